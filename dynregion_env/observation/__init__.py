"""What the agent sees of a day.

features.py declares the features, and observe.py fills in the default ones. previews.py and
entities.py make the other two values of `observation`.
"""
