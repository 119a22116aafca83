"""Checks of single arguments, with errors that name the cause."""

import inspect
import math
import sys
from collections.abc import Callable, Collection
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from skglobal._typing import Seed


def check_count(name: str, value: Any, *, least: int = 1) -> int:
    """Return `value` as an int. A whole float, such as 1e4, will do."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a whole number, got {value!r}.")
    if not (float(value).is_integer() and float(value) >= least):
        raise ValueError(
            f"{name} must be a whole number of at least {least}, got {value!r}."
        )
    return int(value)  # type: ignore[call-overload]


def check_number(
    name: str, value: Any, *, above: float = -math.inf, at_most: float = math.inf
) -> float:
    """Return `value` as a float in ``(above, at_most]``."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    if not above < float(value) <= at_most:
        raise ValueError(f"{name} must be in ({above:g}, {at_most:g}], got {value!r}.")
    return float(value)


def check_flag(name: str, value: Any) -> bool:
    """Return `value`, which must be True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[str | None]) -> None:
    """Refuse a value that is not among `choices`, and suggest the nearest."""
    if (value is None or isinstance(value, str)) and value in choices:
        return
    close = get_close_matches(str(value), [c for c in choices if c is not None], n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    listed = ", ".join(map(repr, choices))
    raise ValueError(f"{name} must be one of {listed}; got {value!r}.{hint}")


def parameters_of(func: Callable[..., Any]) -> list[inspect.Parameter]:
    """Return the parameters of the user's function; none if it has no signature."""
    options: dict[str, Any] = {}
    if sys.version_info >= (3, 14):  # An annotation may name what is never imported.
        from annotationlib import Format

        options["annotation_format"] = Format.FORWARDREF
    try:
        return list(inspect.signature(func, **options).parameters.values())
    except ValueError:
        return []


def draw_seed(random_state: Seed) -> int:
    """Return the one integer that all of a run's randomness comes from."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator):
        return int(random_state.integers(2**53))
    if isinstance(random_state, np.random.RandomState):
        return int(random_state.randint(2**53, dtype=np.int64))
    if isinstance(random_state, Integral):
        return check_count("random_state", random_state, least=0)
    raise TypeError(
        "random_state must be None, an int, a numpy RandomState or a Generator, "
        f"got {random_state!r}."
    )
