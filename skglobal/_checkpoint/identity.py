"""Describe a problem and a call in JSON, the same in every process."""

import reprlib
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from skglobal._checkpoint.digest import digest_numbers
from skglobal._checkpoint.format import number
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal._version import __version__

# These either have a key of their own or do not steer the search.
_NOT_PARAMS = {"max_evals", "max_time", "on_error", "n_jobs", "batch_size"}
_NOT_PARAMS |= {
    "random_state",
    "verbose",
    "eval_timeout",
    "asynchronous",
    "pad_batches",
}


class ProblemIdentity(NamedTuple):
    """What must stay the same for stored values to be of use.

    `fields` is JSON, while `args` and the values of `choices` are the user's objects.
    `args` is None where they are unknown.
    """

    fields: dict[str, Any]
    args: tuple[Any, ...] | None
    choices: Any = None

    def difference(self, stored: dict[str, Any], version: int) -> str | None:
        """Say how a stored problem differs. A key that it lacks is not compared."""
        fields = self.fields
        if version == 1:
            if self.args is not None:
                fields = fields | {"args": digest_numbers(self.args)}
            stored = stored | {"returns": "value", "choices": {}}
        for key, value in stored.items():
            if (given := fields.get(key, value)) == value:
                continue
            if key == "args":
                return (
                    "it was written with other data in args (if that makes no "
                    "difference, pass Checkpoint(path, check_args=False))"
                )
            return f"it has {key}={reprlib.repr(value)}, not {reprlib.repr(given)}"
        return None


def describe_problem(
    problem: Problem, space: Space, n_constraints: int
) -> ProblemIdentity:
    """Describe the problem of an optimiser."""
    fields, _, choices = describe_space(space, n_constraints)
    return ProblemIdentity(
        {"name": plain(problem.name)} | fields, problem.args, choices
    )


def describe_space(space: Space, n_constraints: int) -> ProblemIdentity:
    """Describe a problem whose function is not at hand, as with ask and tell."""
    choices = {i: choice.values for i, choice in space.variables.choices.items()}
    fields = {
        "returns": "value",
        "bounds": plain(np.column_stack([space.lower, space.upper])),
        "integrality": plain(space.integrality),
        "names": list(space.variables.names),
        "choices": plain(choices),
        "constraints": n_constraints,
    }
    return ProblemIdentity(fields, None, choices)


def describe_call(
    problem: Problem | None, space: Space, method: str, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return what, with the seed and the batch size, decides the points asked for."""
    jac = None if problem is None else problem.jac
    return _describe_call(method, settings, space.x0, jac) | {
        "log_scale": plain(space.log_scale),
        "periodic": plain(space.periodicity),
        "invariant": space.invariant is not None,
    }


def describe_fit(
    lower: Array,
    upper: Array,
    x0: Any,
    data: tuple[Any, ...],
    has_jac: bool,
    method: str,
    settings: dict[str, Any],
) -> tuple[ProblemIdentity, dict[str, Any]]:
    """Describe a least-squares problem and the call that solves it."""
    fields = {"returns": "residuals", "bounds": plain(np.column_stack([lower, upper]))}
    return ProblemIdentity(fields, data), _describe_call(method, settings, x0, has_jac)


def _describe_call(
    method: str, settings: dict[str, Any], x0: Any, jac: Any
) -> dict[str, Any]:
    return {
        "method": method,
        "params": plain({k: v for k, v in settings.items() if k not in _NOT_PARAMS}),
        "x0": plain(x0),
        "jac": "callable" if callable(jac) else bool(jac),
        "asynchronous": bool(settings.get("asynchronous")),
        "max_evals": plain(settings["max_evals"]),
        "max_time": plain(settings["max_time"]),
        "skglobal": __version__,
    }


def agree(run: dict[str, Any], stored: dict[str, Any], *ignored: str) -> bool:
    """Say whether two calls agree in all that both describe, but for `ignored`.

    A parameter that only one of them has is newer than the other.
    """
    shared = (run.keys() & stored.keys()) - {"params", "skglobal", "objects", *ignored}
    ours, theirs = run["params"], stored.get("params", {})
    return all(run[key] == stored[key] for key in shared) and all(
        ours[name] == theirs[name] for name in ours.keys() & theirs.keys()
    )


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
