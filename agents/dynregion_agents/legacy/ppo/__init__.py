"""The policy `ppo` and its recipe: PPO on the default observation, with a network that all pairs
share.
"""
