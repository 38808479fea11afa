"""`planner-v2`. benchmarks/fit_planner.py makes its weights."""
