"""The parts of `BaseOptimizer`: its result, score and display, and SciPy's calls."""
