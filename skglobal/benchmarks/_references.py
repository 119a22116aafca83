"""Pickle a test problem's functions as the public call that returns them."""

import copyreg
from functools import cache, partial
from operator import attrgetter
from typing import Any

from skglobal._pickling import DeferredCall, public_name
from skglobal.benchmarks._catalogue import (
    FIXED_SIZE,
    FormulaGradient,
    FormulaValue,
    any_size,
)
from skglobal.benchmarks._suites import DEFAULT_DIM, SUITES, get_problem, load_suite


def pickle_formulas_by_problem() -> None:
    """Make a formula pickle as ``get_problem(name, suite=suite).func`` or ``.jac``."""
    copyreg.pickle(FormulaValue, _reduce)
    copyreg.pickle(FormulaGradient, _reduce)


def _reduce(function: Any) -> tuple[Any, ...]:
    suite, name, field = _origins()[_key(function)]
    lookup = partial(public_name("skglobal.benchmarks:get_problem"), suite=suite)
    return DeferredCall(attrgetter, field), (DeferredCall(lookup, name),)


def _key(function: Any) -> tuple[Any, ...]:
    formula = function.formula
    return formula.func, *formula.keywords.items(), getattr(function, "offset", 0)


@cache
def _origins() -> dict[tuple[Any, ...], tuple[str | None, str, str]]:
    """Return, for each function, a suite, problem and field where it is found."""
    plain = [get_problem(name) for name in FIXED_SIZE | any_size(DEFAULT_DIM)]
    suites = {None: plain} | {suite: load_suite(suite) for suite in SUITES}
    origins: dict[tuple[Any, ...], tuple[str | None, str, str]] = {}
    for suite, problems in suites.items():
        for problem in problems:
            for field in ("func", "jac"):
                if (function := getattr(problem, field)) is not None:
                    origins.setdefault(_key(function), (suite, problem.label, field))
    return origins
