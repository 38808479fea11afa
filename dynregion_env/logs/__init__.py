"""Platform logs, in latitude, longitude and clock time, as instances."""
