"""Distinct labels for the rows of a table or the lines of a plot."""

from collections.abc import Callable, Iterable, Mapping
from itertools import count
from typing import Any


def by_label(items: Any, label: Callable[[Any], str]) -> dict[str, Any]:
    """Return one item, a list or a dict as a dict. Repeated labels are numbered."""
    if isinstance(items, Mapping):
        return dict(items)
    if isinstance(items, str) or not isinstance(items, Iterable):
        items = [items]
    labelled: dict[str, Any] = {}
    for item in items:
        stem = label(item)
        candidates = (stem if n == 1 else f"{stem} ({n})" for n in count(1))
        labelled[next(c for c in candidates if c not in labelled)] = item
    return labelled
