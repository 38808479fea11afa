"""What the agent sees of a day: the layout in features.py, filled in by observe.py."""
