"""The glue to Stable-Baselines3: vector envs for it, and its saved models as policies."""
