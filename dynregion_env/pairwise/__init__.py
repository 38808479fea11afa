"""DynRegionsPairwise-v0: the same days, with one yes-or-no question about a support at a time."""
