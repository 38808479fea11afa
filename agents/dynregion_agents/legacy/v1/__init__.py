"""The policy `ppo-v1` and its recipe: a network learns from rollouts what each support gains."""
