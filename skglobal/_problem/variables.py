"""The map between points as the user writes them and the numeric array `x`."""

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skglobal._problem.choice import Choice, index_of
from skglobal._typing import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Variables:
    """The names and types of the variables. ``vars()`` of it is plain data.

    The user's form of a point is a dict if the variables have names, else a list if
    one is a `Choice`, else `x` itself. In `x` a choice is the index of its value.

    Attributes
    ----------
    names : tuple of str
        One for each variable, or none.
    choices : dict of int to Choice
        The categorical variables, by position.
    integers : tuple of int
        The positions of the variables that are whole numbers, choices included.
    """

    names: tuple[str, ...] = ()
    choices: dict[int, Choice] = field(default_factory=dict)
    integers: tuple[int, ...] = ()

    @classmethod
    def from_description(cls, problem: dict[str, Any]) -> Self:
        """Return the variables that the header of a checkpoint describes."""
        choices = problem.get("choices", {})
        return cls(
            tuple(problem.get("names", ())),
            {int(i): Choice(values) for i, values in choices.items()},
            tuple(np.flatnonzero(problem.get("integrality", [])).tolist()),
        )

    @property
    def is_plain(self) -> bool:
        """Whether the user's form of a point is `x` itself."""
        return not (self.names or self.choices)

    def label(self, i: int) -> str:
        """Return what a message calls a variable."""
        return repr(self.names[i]) if self.names else f"x[{i}]"

    def position(self, name: Any, where: str) -> int:
        """Return the position of the variable that the argument `where` names."""
        if name in self.names:
            return self.names.index(name)
        if not self.names:
            raise ValueError(
                f"{where} names {name!r}, but only a dict of bounds gives the "
                "variables names."
            )
        close = get_close_matches(str(name), self.names, n=1)
        raise ValueError(
            f"{where} names {name!r}, which is not among the variables "
            f"{list(self.names)}." + (f" Did you mean {close[0]!r}?" if close else "")
        )

    def bounds(self, pairs: Iterable[tuple[float, float]]) -> Any:
        """Return the bounds of `x` in the user's form, with the names and choices."""
        items = [self.choices.get(i, pair) for i, pair in enumerate(pairs)]
        return dict(zip(self.names, items, strict=True)) if self.names else items

    def decode(self, x: Array) -> Any:
        """Return a point in the user's form. Shape (d, S) gives arrays of S values."""
        if self.is_plain:
            return x
        values = self._columns(x) if x.ndim == 2 else self._values(x)
        return dict(zip(self.names, values, strict=True)) if self.names else values

    def decode_rows(self, points: Array) -> Any:
        """Return rows of `x` as a list of points in the user's form."""
        return points if self.is_plain else [self.decode(x) for x in points]

    def encode(self, points: Any, where: str) -> Any:
        """Return one of the user's points as `x`, or several as rows.

        A NumPy array of floats is taken to be `x` already. `where` is the argument.
        """
        is_x = isinstance(points, np.ndarray) and points.dtype.kind == "f"
        if hasattr(points, "columns") and self.names:  # a data frame
            points = points.to_dict("records")
        if isinstance(points, Mapping):
            return self._encode_one(points, where)
        if self.is_plain or is_x or points is None:
            return points
        if hasattr(points, "keys") and self.names:  # a series
            return self._encode_one(dict(points), where)
        items = list(points) if _is_collection(points) else [points]
        try:
            return self._encode_one(items, where)
        except ValueError:
            if not all(map(_is_collection, items)):
                raise
        rows = [self.encode(item, where) for item in items]
        if len({np.shape(row) for row in rows}) > 1:
            raise ValueError(f"The points of {where} differ in length.")
        return np.array(rows)

    def frame(self, points: Array, **columns: Any) -> "pd.DataFrame":
        """Return a table of rows of `x` by name and value, and then other columns.

        A variable keeps its name; another column of that name gets a trailing "_".
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(
                "A frame needs pandas: install it, or skglobal's 'plot' extra."
            ) from error
        names = self.names or [f"x{i}" for i in range(points.shape[1])]
        values = points.T if self.is_plain else self._columns(points.T)
        table = dict(zip(names, values, strict=True))
        for name, column in columns.items():
            while name in table:
                name += "_"
            table[name] = column
        return pd.DataFrame(table)

    def _values(self, x: Array) -> list[Any]:
        values = x.tolist()
        for i in self.integers:
            if values[i] == values[i]:  # x is NaN if nothing was evaluated
                whole = round(values[i])
                is_choice = i in self.choices
                values[i] = self.choices[i].values[whole] if is_choice else whole
        return values

    def _columns(self, x: Array) -> list[Array]:
        columns = list(x)
        for i in self.integers:
            columns[i] = np.rint(x[i]).astype(int)
        for i, choice in self.choices.items():
            columns[i] = np.fromiter(choice.values, dtype=object)[columns[i]]
        return columns

    def _encode_one(self, point: Any, where: str) -> Array:
        if isinstance(point, Mapping):
            for name in point:
                self.position(name, where)
            if missing := [name for name in self.names if name not in point]:
                raise ValueError(f"{where} has no value for {missing[0]!r}.")
            point = [point[name] for name in self.names]
        elif self.names and len(point) != len(self.names):
            raise ValueError(
                f"{where} has {len(point)} variables, but bounds has {len(self.names)}."
            )
        return np.array([self._number(i, v, where) for i, v in enumerate(point)])

    def _number(self, i: int, value: Any, where: str) -> float:
        if i in self.choices:
            if (index := index_of(value, self.choices[i])) is not None:
                return float(index)
            wanted = f"one of {reprlib.repr(list(self.choices[i].values))}"
        elif hasattr(value, "__float__") and not _is_collection(value):
            return float(value)
        else:
            wanted = "a number"
        raise ValueError(
            f"In {where}, {self.label(i)} must be {wanted}; got {reprlib.repr(value)}."
        )


def _is_collection(value: Any) -> bool:
    return not isinstance(value, str | bytes) and np.iterable(value)
