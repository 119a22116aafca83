"""Describe a problem and a call in JSON, the same in every process."""

import hashlib
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from skglobal._evaluation.checkpoint.format import number
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal._version import __version__

# These either have a key of their own or do not steer the search.
_NOT_PARAMS = {"max_evals", "max_time", "on_error", "n_jobs", "batch_size"}
_NOT_PARAMS |= {"random_state", "verbose"}
# A call that differs only in these is likely to ask for the same points at first.
_MAY_GROW = ("max_evals", "max_time", "skglobal")


def describe_problem(
    problem: Problem, space: Space, n_constraints: int
) -> dict[str, Any]:
    """Return what must stay the same for stored values to be of use."""
    return {
        "name": plain(problem.name),
        "bounds": plain(np.column_stack([space.lower, space.upper])),
        "integrality": plain(space.integrality),
        "constraints": n_constraints,
        "args": _digest(problem.args),
    }


def describe_call(
    problem: Problem, space: Space, method: str, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return what, with the seed and the batch size, decides the points asked for."""
    return {
        "method": method,
        "params": plain({k: v for k, v in settings.items() if k not in _NOT_PARAMS}),
        "x0": plain(space.x0),
        "log_scale": plain(space.log_scale),
        "jac": "callable" if callable(problem.jac) else bool(problem.jac),
        "max_evals": plain(settings["max_evals"]),
        "max_time": plain(settings["max_time"]),
        "skglobal": __version__,
    }


def is_same_search(run: dict[str, Any], stored: dict[str, Any]) -> bool:
    """Say whether two calls differ at most in their limits and library version."""
    return all(stored.get(key) == run[key] for key in run if key not in _MAY_GROW)


def plain(value: Any) -> Any:
    """Return a parameter as JSON; of an arbitrary object only the name is kept."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else number(float(value))
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items()}
    if hasattr(value, "get_params") and not isinstance(value, type):
        return {type(value).__name__: plain(value.get_params(deep=False))}
    return getattr(value, "__name__", type(value).__name__)


def _digest(args: tuple[Any, ...]) -> str:
    digest = hashlib.sha256()
    for numbers in _numbers_in(args, set()):
        kind = "<c16" if numbers.dtype.kind == "c" else "<f8"
        digest.update(np.ascontiguousarray(numbers, dtype=kind).ravel().data)
    return digest.hexdigest()[:16]


def _numbers_in(value: Any, within: set[int]) -> Iterator[Array]:
    """Yield the data in `value`. Paths, handles and the like may change freely."""
    if id(value) in within:
        return
    if isinstance(value, list | tuple | dict):
        for each in value.values() if isinstance(value, dict) else value:
            yield from _numbers_in(each, within | {id(value)})
    elif isinstance(value, int | float | complex | np.ndarray | np.generic) or (
        hasattr(value, "to_numpy")
    ):
        numbers = np.asarray(value)
        if numbers.dtype.kind in "biufc":
            yield numbers
