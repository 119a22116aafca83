"""Test problems, a harness that compares optimisers, and scorers for tuning them."""

from skglobal._problem.problem import Problem
from skglobal.base._scoring.scorer import Scorer
from skglobal.base._scoring.trace import Trace
from skglobal.benchmarks._compare import compare
from skglobal.benchmarks._references import pickle_formulas_by_problem
from skglobal.benchmarks._scipy_optimizer import ScipyOptimizer
from skglobal.benchmarks._suites import get_problem, load_suite
from skglobal.benchmarks._summary import summarize
from skglobal.benchmarks._table import read_table

__all__ = [
    "Problem",
    "ScipyOptimizer",
    "Scorer",
    "Trace",
    "compare",
    "get_problem",
    "load_suite",
    "read_table",
    "summarize",
]

pickle_formulas_by_problem()
