"""Platform logs as instances. importer.py runs the three parts in turn: reading, building,
calibrating.
"""
