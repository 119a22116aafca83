"""Read the labels and masks that come with the user's numbers.

Converting to a NumPy array would drop both without a word.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

# A table with these row labels has a column for each variable.
_SIDES = [("min", "max"), ("low", "high"), ("lower", "upper"), ("lb", "ub")]


def labelled(row: Any) -> dict[Any, Any] | None:
    """Return a series, a named tuple or a NumPy record as a dict, and else None."""
    labels: Any
    if isinstance(row, np.void):
        labels = row.dtype.names
    elif hasattr(row, "keys") and not isinstance(row, Mapping):
        labels = list(row.keys())
    else:
        labels = getattr(row, "_fields", None)
    if labels is None or len(set(labels)) < len(labels):
        return None
    return dict(zip(labels, row, strict=True))


def rows_of(table: Any) -> list[Any]:
    """Return the rows of a data frame as series, in which each cell keeps its type."""
    table = table.to_pandas() if hasattr(table, "to_pandas") else table
    return [row for _, row in table.astype(object).iterrows()]


def labelled_bounds(bounds: Any) -> tuple[tuple[Any, ...], Any]:
    """Return the labels and the pairs of a series or a table; others have no labels."""
    if not hasattr(bounds, "columns"):
        pairs = labelled(bounds) if hasattr(bounds, "keys") else None
        return ((), bounds) if pairs is None else (tuple(pairs), list(pairs.values()))
    labels = tuple(getattr(bounds, "index", ()))
    if tuple(str(label).lower() for label in labels) in _SIDES:
        return tuple(bounds.columns), np.asarray(bounds).T.tolist()
    return labels, np.asarray(bounds).tolist()


def refuse_masked(name: str, given: Any) -> None:
    """Refuse masked entries, since the numbers under a mask mean nothing."""
    if isinstance(given, list | tuple | dict):
        for each in given.values() if isinstance(given, dict) else given:
            refuse_masked(name, each)
    elif np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries. Fill them in, or leave them out.")
