"""Compiling, caching, threads and algorithms. Nothing here knows of meals."""
