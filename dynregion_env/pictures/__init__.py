"""The map that the env draws, and the look of all pictures.

Importing a module here loads matplotlib.
"""
