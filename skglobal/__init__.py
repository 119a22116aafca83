"""Global optimisation with scikit-learn's conventions and SciPy's results."""
