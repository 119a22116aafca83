"""Test problems, a harness that compares optimisers, and scorers for tuning them."""

from skglobal._base.scoring import Scorer
from skglobal._gate.problem import Problem
from skglobal.benchmarks._compare import compare
from skglobal.benchmarks._suites import get_problem, load_suite
from skglobal.benchmarks._trace import Trace

__all__ = ["Problem", "Scorer", "Trace", "compare", "get_problem", "load_suite"]
