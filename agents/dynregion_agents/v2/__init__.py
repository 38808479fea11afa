"""The policy `ppo-v2` and its recipe: PPO on previews, from random weights. Start at recipe.py."""
