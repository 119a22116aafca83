"""What `BaseOptimizer` is made of: its result, its score, its display, SciPy's calls."""
