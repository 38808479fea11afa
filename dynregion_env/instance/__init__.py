"""Cities with one recorded day: the data type, its files and the built-in synthetic cities."""
