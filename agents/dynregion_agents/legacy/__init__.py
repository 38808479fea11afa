"""The recipes and policies of earlier releases.

They keep working, and nothing current imports them.
"""
