"""Describe a problem and a call in JSON, the same in every process."""

import reprlib
from collections.abc import Callable, Mapping, Set
from dataclasses import fields as fields_of
from dataclasses import is_dataclass
from enum import Enum
from numbers import Integral, Real
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from skglobal._checkpoint import digest
from skglobal._checkpoint.format import number
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._version import __version__

# These either have a key of their own or do not steer the search.
_NOT_PARAMS = {"max_evals", "max_time", "on_error", "n_jobs", "batch_size", "verbose"}
_NOT_PARAMS |= {"random_state", "eval_timeout", "asynchronous", "pad_batches"}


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
                fields = fields | {"args": digest.digest_numbers(self.args)}
            stored = stored | {"returns": "value", "choices": {}}
        for key, value in stored.items():
            if (given := fields.get(key, value)) == value:
                continue
            if key == "choices" and value == plain(self.choices):
                continue  # Earlier releases stored only the type of most objects.
            if key == "choice_digests":
                if _have_moved(value, given):
                    return "it has the values of a Choice in another order"
                continue  # An object may have changed only in a counter or a cache.
            if key == "args":
                if value in digest.earlier_digests(self.args):
                    continue
                return (
                    "it was written with other data in args (if that makes no "
                    "difference, pass Checkpoint(path, check_args=False))"
                )
            return f"it has {key}={reprlib.repr(value)}, not {reprlib.repr(given)}"
        return None


def _have_moved(stored: dict[str, list[str]], given: dict[str, list[str]]) -> bool:
    """Say whether a stored value of a choice is now found at another index."""
    return any(
        before != now and before in given[i]
        for i in stored.keys() & given.keys()
        for before, now in zip(stored[i], given[i], strict=False)
    )


def describe_problem(
    problem: Problem, space: Space, n_constraints: int
) -> ProblemIdentity:
    """Describe the problem of an optimiser."""
    fields, _, choices = describe_space(space, n_constraints)
    fields = {"name": plain(problem.name)} | fields
    return ProblemIdentity(fields, problem.args, choices)


def describe_space(space: Space, n_constraints: int) -> ProblemIdentity:
    """Describe a problem whose function is not at hand, as with ask and tell."""
    choices = {i: choice.values for i, choice in space.variables.choices.items()}
    fields = {
        "returns": "value",
        "bounds": plain(np.column_stack([space.lower, space.upper])),
        "integrality": plain(space.integrality),
        "names": list(space.variables.names),
        "choices": {
            str(i): plain(values, describe_value) for i, values in choices.items()
        },
        "constraints": n_constraints,
    }
    if choices:
        fields["choice_digests"] = {
            str(i): [digest.digest_objects(value) for value in values]
            for i, values in choices.items()
        }
    return ProblemIdentity(fields, None, choices)


def describe_call(
    problem: Problem | None, space: Space, method: str, settings: dict[str, Any]
) -> dict[str, Any]:
    """Return what, with the seed and the batch size, decides the points asked for."""
    jac = None if problem is None else problem.jac
    return {
        "method": method,
        "params": plain({k: v for k, v in settings.items() if k not in _NOT_PARAMS}),
        "x0": plain(space.x0),
        "jac": "callable" if callable(jac) else bool(jac),
        "asynchronous": bool(settings.get("asynchronous")),
        "max_evals": plain(settings["max_evals"]),
        "max_time": plain(settings["max_time"]),
        "skglobal": __version__,
        "log_scale": plain(space.log_scale),
        "periodic": plain(space.periodicity),
        "invariant": space.invariant is not None,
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


def _name_of(value: Any) -> str:
    return getattr(value, "__name__", type(value).__name__)


def describe_value(value: Any) -> str:
    """Return an object as text that is the same in every process, or else its name."""
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, digest.HAS_EXACT_TEXT | bytes):
        return str(value)
    text = lambda each: repr(plain(each, describe_value))
    if isinstance(value, Set):
        return f"{{{', '.join(sorted(map(text, value)))}}}"
    if is_dataclass(value) and not isinstance(value, type):
        names = [each.name for each in fields_of(value) if each.init and each.compare]
        items = (f"{name}={text(getattr(value, name))}" for name in names)
        return f"{type(value).__name__}({', '.join(items)})"
    return _name_of(value)


def plain(value: Any, describe: Callable[[Any], str] = _name_of) -> Any:
    """Return a parameter as JSON, with what `describe` says of any other object."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else number(float(value))
    if isinstance(value, list | tuple):
        return [plain(each, describe) for each in value]
    if isinstance(value, Mapping):
        return {str(key): plain(each, describe) for key, each in value.items()}
    if hasattr(value, "get_params") and not isinstance(value, type):
        return {type(value).__name__: plain(value.get_params(deep=False), describe)}
    return describe(value)
