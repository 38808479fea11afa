"""Base regions, courier allocation and expansion sets."""
