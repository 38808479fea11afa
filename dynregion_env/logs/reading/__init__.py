"""A log's tables as days of orders and shifts, with their times and places."""
