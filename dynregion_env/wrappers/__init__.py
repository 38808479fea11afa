"""Other views of the env, for clients that need them.

Each wrapper takes a single env or the native vector env.
"""
