"""Score an optimiser on a list of problems, for scikit-learn's model selection."""

from collections.abc import Iterable
from typing import Any

from skglobal._gate.problem import Problem


def check_problems(problems: Iterable[Any]) -> list[Problem]:
    """Return a list of problems or ``(func, bounds)`` pairs as a list of Problems."""
    if isinstance(problems, Problem):
        return [problems]
    if isinstance(problems, str) or not isinstance(problems, Iterable):
        raise TypeError(
            "Expected a list of Problems or (func, bounds) pairs, such as "
            f"skglobal.benchmarks.load_suite('classic'), got {problems!r}."
        )
    return [_as_problem(item, index) for index, item in enumerate(problems)]


def _as_problem(item: Any, index: int) -> Problem:
    if isinstance(item, Problem):
        return item
    if isinstance(item, tuple | list) and len(item) == 2 and callable(item[0]):
        return Problem(*item)
    raise TypeError(
        f"Item {index} of the problems is {item!r}, but each must be a Problem or a "
        "pair, as in [(func, bounds), ...]."
    )
