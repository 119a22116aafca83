"""Read the data that a user has already paid for."""

import os
import re
import reprlib
import warnings
from collections.abc import Container, Mapping
from enum import Enum
from typing import Any
from zlib import crc32

import numpy as np

from skglobal._checkpoint.identity import describe_value, plain
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.log import KNOWN
from skglobal._problem.choice import index_of
from skglobal._problem.returned import read_point, read_points
from skglobal._problem.space import Space
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._problem.variables import Variables
from skglobal._record.evaluation import Evaluation
from skglobal._record.record import ConstraintNames, Record
from skglobal._typing import Array

# A history's frame has these columns too, and they follow from the others.
_DERIVED = ("best_fun", "phase", "maxcv")


class KnownData:
    """The argument ``known``, as points of this problem with their outcomes.

    A row whose value of a choice is not among this problem's has no place here, and
    is left out. So is one whose point is in `skipped`, as bytes.

    Attributes
    ----------
    points : ndarray of shape (n, d)
        The points.
    outside : list of bool
        Which of them lie outside the bounds, or between two integers.
    names : ConstraintNames or None
        The constraints that the rows hold. It is None for a table and for plain
        values, where only the function's first result shows which to look for.
    """

    def __init__(
        self, known: Any, space: Space, skipped: Container[bytes] = ()
    ) -> None:
        self._space = space
        self.names: ConstraintNames | None = None
        known = getattr(known, "history_", known)
        if isinstance(known, Mapping) and "history" in known:
            known = known["history"]
        if isinstance(known, str | os.PathLike):
            known = _read_checkpoint(known)
        if isinstance(known, History):
            records = self._read_history(known)
        elif hasattr(known, "columns"):
            records = self._read_table(known)
        elif isinstance(known, tuple | list) and len(known) == 2:
            records = self._read_pair(*known)
        else:
            raise TypeError(
                "known must be a result, a History, the path of a checkpoint, a "
                f"DataFrame or a pair (X, y); got {reprlib.repr(known)}."
            )
        for record in records:
            record.x = space.wrap(record.x)
        self._records = [r for r in records if r.x.tobytes() not in skipped]
        self.points = np.reshape([r.x for r in self._records], (-1, space.n_features))
        is_valid = self.points == space.nearest_valid(self.points)
        self.outside: list[bool] = (~is_valid.all(axis=1)).tolist()

    @property
    def has_other_columns(self) -> bool:
        """Whether some numbers in a table may turn out to be constraints."""
        infos = (record.info or {} for record in self._records)
        return any(isinstance(v, int | float) for info in infos for v in info.values())

    def digest(self) -> str:
        """Return a short text that differs for other data."""
        values = np.array([record.fun for record in self._records])
        return f"{crc32(self.points.tobytes() + values.tobytes()):08x}"

    def records(self, names: ConstraintNames | None = None) -> list[Record]:
        """Return the rows, with the other columns of these `names` as constraints.

        A row that lacks one of them counts as a failed run.
        """
        records = []
        for source in self._records:
            record = Record(source.x, source.fun, KNOWN, source.error, info=source.info)
            if np.isfinite(source.fun) and names:
                record.info = info = dict(source.info or {})
                values = np.array([_number(_pop(info, name)) for name in names.labels])
                if np.isnan(values).any():
                    record.fun = np.nan
                else:
                    record.names, record.constraints = names, values
            elif np.isfinite(source.fun):
                record.names, record.constraints = source.names, source.constraints
            records.append(record)
        return records

    def check_has(self, names: ConstraintNames) -> None:
        """Refuse data that lack one of the function's constraints, or garble it."""
        finite = [r.info or {} for r in self._records if np.isfinite(r.fun)]
        for name in names.labels:
            cells = [_pop(dict(info), name) for info in finite]
            for cell in cells:
                _check_is_no_garbled_number(cell, name, "A row")
            if cells and all(cell is None for cell in cells):
                raise ValueError(
                    f"The function returns the constraint {name!r}, but known has no "
                    "values of it. Give a table a column of that name, or give (X, y) "
                    "an Evaluation for each point."
                )

    def _read_history(self, history: History) -> list[Record]:
        log, ours = log_of(history), self._space.variables
        theirs, points = log.variables, log.x.copy()
        self._check_width(points)
        order = list(range(points.shape[1]))
        if theirs.names and ours.names:
            order = [theirs.position(name, "bounds") for name in ours.names]
        points = points[:, order]
        for i, j in enumerate(order):
            if i in ours.choices or j in theirs.choices:
                values = theirs.decode(log.x.T)
                column = list(values.values())[j] if theirs.names else values[j]
                points[:, i] = [_coordinate(ours, i, value) for value in column]
        records = [log.record(row) for row in range(len(log))]
        for record, x in zip(records, points, strict=True):
            record.x = x
        if np.isfinite(history.fun).any():
            self.names = log.names or ConstraintNames()
        return [record for record in records if not np.isnan(record.x).any()]

    def _read_table(self, table: Any) -> list[Record]:
        table = table.rename(columns=lambda label: str(label).strip())
        if repeated := list(table.columns[table.columns.duplicated()]):
            raise ValueError(f"known has two columns called {repeated[0]!r}.")
        variables = self._space.variables
        names = variables.names or [f"x{i}" for i in range(self._space.n_features)]
        names, value = [name.strip() for name in names], "fun"
        while value in names:
            value += "_"
        for name in [*names, value]:
            if name not in table.columns:
                raise ValueError(
                    f"known has no column {name!r}. It needs {[*names, value]}, and "
                    f"has {reprlib.repr(list(table.columns))}."
                )
        cells = table.astype(object).where(table.notna(), None)
        records, strangers = [], set()
        for label, row in zip(table.index, cells.to_dict("records"), strict=True):
            row = {k: None if _is_blank(v) else v for k, v in row.items()}
            point = [row.pop(name) for name in names]
            if all(cell is None for cell in [*point, row[value]]):
                continue
            x = np.array([_coordinate(variables, *cell) for cell in enumerate(point)])
            for i in np.flatnonzero(~np.isfinite(x)).tolist():
                if point[i] is None or i not in variables.choices:
                    raise ValueError(
                        f"Row {label!r} of known has {point[i]!r} in the column "
                        f"{names[i]!r}, which is no value of that variable."
                    )
                strangers.add(f"{point[i]!r} for {names[i]!r}")
            _check_is_no_garbled_number(row[value], value, f"Row {label!r}")
            fun = _number(row.pop(value))
            info = {
                k: v
                for k, v in row.items()
                if isinstance(v, str | int | float)
                and not (k in _DERIVED and "best_fun" in row)
                and not k.startswith("Unnamed: ")  # the index of a saved frame
            }
            if np.isfinite(x).all():
                records.append(Record(x, fun, info=info))
        if strangers:  # In a table, this may be a slip of the pen.
            warnings.warn(
                f"Rows of known were left out, since their values are not among the "
                f"choices: {', '.join(sorted(strangers))}.",
                stacklevel=user_stacklevel(),
            )
        return records

    def _read_pair(self, X: Any, y: Any) -> list[Record]:
        if not np.size(X):
            return []
        points = np.array(self._space.variables.encode(X, "known"), float, ndmin=2)
        if self._space.n_features == 1 and len(points) == 1:
            points = points.T
        self._check_width(points)
        if not np.isfinite(points).all():
            raise ValueError("The points of known must be finite.")
        records = read_outcomes(points + 0.0, y, "known")
        finite = [record for record in records if np.isfinite(record.fun)]
        kinds = {record.names or ConstraintNames() for record in finite}
        if len(kinds) > 1 or any(np.isnan(r.own_violation) for r in finite):
            raise ValueError("The rows of known differ in their constraints.")
        self.names = next(filter(len, kinds), None)
        return records

    def _check_width(self, points: Array) -> None:
        if points.ndim != 2 or points.shape[1] != self._space.n_features:
            raise ValueError(
                f"known has points of {points.shape[-1]} variables, but bounds has "
                f"{self._space.n_features}."
            )


def read_outcomes(points: Array, y: Any, where: str) -> list[Record]:
    """Return the records of rows, given a value, None or an `Evaluation` for each.

    One `Evaluation` may also stand for several rows, as a vectorised function's does.
    """
    if isinstance(y, Evaluation) and np.size(y.fun) == len(points) > 1:
        return read_points(points, y)
    if np.ma.isMaskedArray(y):
        y = np.ma.filled(y.astype(float), np.nan)
    outcomes = np.array(y, dtype=object).ravel().tolist()
    if len(outcomes) != len(points):
        raise ValueError(
            f"{where} needs a value in y for each row of X; got {len(points)} rows and "
            f"{len(outcomes)} values."
        )
    return [
        read_point(x, np.nan if _is_blank(outcome) else outcome)
        for x, outcome in zip(points, outcomes, strict=True)
    ]


def _read_checkpoint(path: str | os.PathLike[str]) -> History:
    try:
        return History.from_checkpoint(path)
    except ValueError as error:
        error.add_note(
            "To pass a table as known, read it first, as by pandas.read_csv."
        )
        raise


def _is_blank(cell: Any) -> bool:
    is_missing = cell is None or type(cell).__name__ == "NAType"
    return is_missing or (isinstance(cell, str) and not cell.strip())


def _pop(info: dict[str, Any], name: str) -> Any:
    """Take a constraint's column, which a frame renames if a variable has its name."""
    return info.pop(name) if name in info else info.pop(f"{name}_", None)


def _number(cell: Any) -> float:
    if isinstance(cell, str):
        cell = cell.replace("\N{MINUS SIGN}", "-")
    try:
        return float(cell) + 0.0
    except (TypeError, ValueError):
        return np.nan


def _check_is_no_garbled_number(cell: Any, column: str, row: str) -> None:
    """Refuse a text such as "1,5". Only a word such as "failed" means no value."""
    if np.isnan(_number(cell)) and re.match(r"\W*\d", str(cell)):
        raise ValueError(
            f"{row} of known has the text {cell!r} in the column {column!r}. Read the "
            "table so that it holds numbers."
        )


def _coordinate(variables: Variables, i: int, value: Any) -> float:
    """Return the entry of `x` that a value stands for, or NaN if there is none."""
    if i not in variables.choices:
        return _number(value)
    choice = variables.choices[i]
    if (index := index_of(value, choice)) is None:  # A file holds a value as text.
        texts = set(map(str.strip, (str(value), str(plain(value, describe_value)))))
        matches = [j for j, each in enumerate(choice.values) if texts & _texts(each)]
        index = matches[0] if len(matches) == 1 else None
    return np.nan if index is None else float(index)


def _texts(value: Any) -> set[str]:
    """Return the ways in which a table or a checkpoint may spell a choice."""
    name = value.name if isinstance(value, Enum) else str(value)
    return {name, str(value), str(plain(value, describe_value))}
