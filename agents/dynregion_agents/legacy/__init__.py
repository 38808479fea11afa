"""The recipes, policies and networks of earlier releases.

They keep working, and nothing current imports them.
"""
