"""`SharedPolicy`, the flat rows that it reads, and `MixedVecEnv`, which makes those."""
