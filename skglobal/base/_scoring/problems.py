"""Read the list of problems that stands in for scikit-learn's data."""

from collections.abc import Iterable
from typing import Any

from skglobal._constraints.constraints import Constraints
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space


def check_problems(problems: Iterable[Any]) -> list[Problem]:
    """Return a list of problems or ``(func, bounds)`` pairs as a list of Problems."""
    if isinstance(problems, Problem):
        problems = [problems]
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        raise TypeError(
            "Expected a list of Problems or (func, bounds) pairs, such as "
            f"skglobal.benchmarks.load_suite('classic'), got {problems!r}."
        )
    return [_as_problem(item, index) for index, item in enumerate(problems)]


def _as_problem(item: Any, index: int) -> Problem:
    if isinstance(item, tuple | list) and len(item) == 2 and callable(item[0]):
        item = Problem(*item)
    if not isinstance(item, Problem):
        raise TypeError(
            f"Item {index} of the problems is {item!r}, but each must be a Problem or "
            "a pair, as in [(func, bounds), ...]."
        )
    try:
        Space.of(item)
        Constraints(item.constraints)
    except (TypeError, ValueError) as error:
        error.add_note(f"This concerns item {index} of the problems, {item.label!r}.")
        raise
    return item
