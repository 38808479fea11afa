"""Fitting a city to its log's delivered times, and judging the fit."""
