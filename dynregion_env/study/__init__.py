"""The paper's computational study (its section 5), run again."""
