"""A categorical variable."""

import reprlib
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np


class Choice:
    """A variable that takes one of several values, which have no order.

    Write it in place of a ``(min, max)`` pair, in a dict or a list of bounds. The
    objective gets the value itself; ``x``, ``xl`` and ``history.x`` hold its index.

    A choice cannot enter a ``LinearConstraint``; write a function of its value. Workers
    and pickles need values that can be pickled. A checkpoint stores strings, numbers
    and None as they are, and only a description of other objects.

    Parameters
    ----------
    values : iterable
        Any objects, each once; ``1``, ``1.0`` and ``True`` are three values. A set is
        sorted by ``repr``, so that a seed gives the same search in every process.

    Examples
    --------
    >>> from skglobal import Choice, minimize
    >>> def cost(p):
    ...     return {"oak": 3, "steel": 1, "glass": 2}[p["material"]] + p["width"]
    >>> bounds = {"material": Choice(["oak", "steel", "glass"]), "width": (1, 2)}
    >>> result = minimize(cost, bounds, rng=0)
    >>> result.params
    {'material': 'steel', 'width': 1.0}
    >>> result.x
    array([1., 1.])
    """

    def __init__(self, values: Iterable[Any]) -> None:
        if isinstance(values, str | bytes) or not np.iterable(values):
            raise TypeError(
                "Choice takes a list of values, as in Choice(['tanh', 'relu']); got "
                f"{reprlib.repr(values)}."
            )
        if isinstance(values, set | frozenset):
            values = sorted(values, key=repr)
        self.values = tuple(values)

    def __repr__(self) -> str:
        return f"Choice({list(self.values)!r})"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Choice)
            and len(self.values) == len(other.values)
            and all(map(is_same, self.values, other.values))
        )

    def __hash__(self) -> int:
        return len(self.values)  # the values need not be hashable


def is_same(a: Any, b: Any) -> bool:
    """Say whether two values are equal and of one type, as 1 and 1.0 are not."""
    return a is b or (type(a) is type(b) and _is_equal(a, b))


def distinct(values: Iterable[Any]) -> list[Any]:
    """Return the values in order, without those that are the same as an earlier one."""
    kept: list[Any] = []
    groups: dict[Any, list[Any]] = {}
    for value in values:
        try:
            group = groups.setdefault(value, [])
        except TypeError:  # it cannot be hashed
            group = groups.setdefault(type(value), [])
        if not any(is_same(value, other) for other in group):
            group.append(value)
            kept.append(value)
    return kept


def index_of(value: Any, choice: Choice) -> int | None:
    """Return the index of the value that best matches, or None if none does.

    A pickled search holds copies, and a copy of an object without ``==``, such as an
    estimator, can be recognised only by its ``repr``.
    """
    has_same_repr = lambda a, b: type(a) is type(b) and repr(a) == repr(b)
    for matches in (is_same, _is_equal, has_same_repr):
        found = [i for i, each in enumerate(choice.values) if matches(value, each)]
        if len(found) == 1:
            return found[0]
    return None


def _is_equal(a: Any, b: Any) -> bool:
    with suppress(TypeError, ValueError):  # `==` gave many answers, or none
        if hasattr(a, "shape") or hasattr(b, "shape"):
            return np.array_equal(a, b)
        return bool(a == b)
    return False
