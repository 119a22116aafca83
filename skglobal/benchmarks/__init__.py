"""Test problems, a harness that compares optimisers, and scorers for tuning them."""

from skglobal._problem.problem import Problem
from skglobal.base._scoring import Scorer
from skglobal.benchmarks._compare import compare
from skglobal.benchmarks._references import pickle_formulas_by_problem
from skglobal.benchmarks._suites import get_problem, load_suite
from skglobal.benchmarks._trace import Trace

__all__ = ["Problem", "Scorer", "Trace", "compare", "get_problem", "load_suite"]

pickle_formulas_by_problem()
