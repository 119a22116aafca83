"""The map between points as the user writes them and the numeric array `x`."""

import reprlib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from numbers import Real
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skglobal._problem.choice import Choice, index_of
from skglobal._problem.labels import labelled, refuse_masked, rows_of
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._typing import Array

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = Real | np.bool_
_INDICES = np.dtype(float, metadata={"choices": "indices"})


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
    labels : tuple
        The labels of bounds that came as a series or a table. Other labelled input is
        matched to them, but they do not change the user's form of a point.
    """

    names: tuple[str, ...] = ()
    choices: dict[int, Choice] = field(default_factory=dict)
    integers: tuple[int, ...] = ()
    labels: tuple[Any, ...] = ()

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
        if name in (labels := self.names or self.labels):
            return labels.index(name)
        if not labels:
            raise ValueError(
                f"{where} names {name!r}, but only a dict of bounds gives the "
                "variables names."
            )
        close = get_close_matches(str(name), list(map(str, labels)), n=1)
        raise ValueError(
            f"{where} names {name!r}, which is not among the variables "
            f"{list(labels)}." + (f" Did you mean {close[0]!r}?" if close else "")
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

        `where` is the name of the argument.
        """
        refuse_masked(where, points)
        has_order = self.names or self.labels or isinstance(points, Mapping)
        if points is None or not (has_order or self.choices):
            return points
        if isinstance(points, np.ndarray) and points.dtype.kind == "f":
            return self.marked(self._encode_floats(points, where))
        if hasattr(points, "columns"):
            table = (self._in_order(row, where) for row in rows_of(points))
            return self.marked(np.array([self._encode_one(r, where) for r in table]))
        items = self._in_order(points, where)
        try:
            return self.marked(self._encode_one(items, where))
        except ValueError:
            if isinstance(points, Mapping) or not all(map(_is_collection, items)):
                raise
        rows = [self.encode(item, where) for item in items]
        if len({np.shape(row) for row in rows}) > 1:
            raise ValueError(f"The points of {where} differ in length.")
        return self.marked(np.array(rows))

    def by_label(self, row: Any) -> Mapping[Any, Any] | None:
        """Return a dict, or a row whose labels are meant as the variables', as a dict.

        A row that is merely numbered gives None, and so does a tuple whose fields have
        other names altogether.
        """
        if isinstance(row, Mapping):
            return row
        items = labelled(row) or {}
        is_meant = any(label in (self.names or self.labels) for label in items)
        if self.names and not isinstance(row, tuple):
            is_meant = any(isinstance(label, str) for label in items)
        return items if is_meant else None

    def marked(self, x: Array) -> Array:
        """Return `x` so that `encode` will take its choices for indices, not values.

        The mark is in the dtype, so it survives slices, copies and pickles. It is set
        only if an index is also the value of another entry of its `Choice`.
        """
        return x.view(_INDICES) if self._is_ambiguous else x

    @property
    def _is_ambiguous(self) -> bool:
        return any(
            isinstance(value, _NUMBER)
            and value != index
            and value in range(len(choice.values))
            for choice in self.choices.values()
            for index, value in enumerate(choice.values)
        )

    def _encode_floats(self, points: Array, where: str) -> Array:
        """Read the choices in an array as values or as indices, whichever they are."""
        x = np.array(points, float, ndmin=1)
        if points.dtype.metadata == _INDICES.metadata or not self.choices:
            return x
        if max(self.choices) >= x.shape[-1]:  # The caller names this fault.
            return x
        by_value, are_indices = x.copy(), True
        for i, choice in self.choices.items():
            values = [v if isinstance(v, _NUMBER) else np.nan for v in choice.values]
            matches = x[..., i, None] == np.array(values, points.dtype)
            if not matches.any(axis=-1).all():
                return x
            by_value[..., i] = matches.argmax(axis=-1)
            are_indices &= bool(np.isin(x[..., i], range(len(values))).all())
        if are_indices and not np.array_equal(by_value, x, equal_nan=True):
            doubt = (
                f"{where} is an array of floats in which a Choice could be a value or "
                "an index. Write values in a list or a dict, as with .tolist(). For "
                "indices, pass result.x or history.x itself."
            )
            if where != "x0":  # A wrong start costs little, but wrong data mislead.
                raise ValueError(doubt)
            warnings.warn(
                f"{doubt} It is read as values.", stacklevel=user_stacklevel()
            )
        return by_value

    def frame(
        self, points: Array, others: Iterable[tuple[str, Any]] = (), /, **columns: Any
    ) -> "pd.DataFrame":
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
        for name, column in [*others, *columns.items()]:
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

    def _in_order(self, point: Any, where: str) -> list[Any]:
        if (row := self.by_label(point)) is None:
            return list(point) if _is_collection(point) else [point]
        for label in row:
            self.position(label, where)
        labels = self.names or self.labels
        if missing := [label for label in labels if label not in row]:
            raise ValueError(f"{where} has no value for {missing[0]!r}.")
        return [row[label] for label in labels]

    def _encode_one(self, point: list[Any], where: str) -> Array:
        if self.names and len(point) != len(self.names):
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
