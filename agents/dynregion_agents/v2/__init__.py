"""The recipe v2, which is PPO on previews, and its policies. Start at recipe.py."""
