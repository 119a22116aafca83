"""Test problems, a harness that compares optimisers, and scorers for tuning them."""

from skglobal._gate.problem import Problem
from skglobal.benchmarks._suites import get_problem, load_suite

__all__ = ["Problem", "get_problem", "load_suite"]
