"""Finding policies, running them on common days, and reporting the results."""
