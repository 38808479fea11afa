"""From a city's days to an answer: how to cut it, and which policy to run."""
