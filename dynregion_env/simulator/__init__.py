"""The paper's dynamics, compiled, on arrays that can be batched and copied. Start at epoch.py."""
