"""Learned reshaping policies."""
