"""The growing record of a run's evaluations, as the package reads and writes it."""

from array import array
from collections.abc import Mapping
from math import inf
from typing import Any

import numpy as np

from skglobal._constraints.constraints import FEASIBLE
from skglobal._numerics.table import PointTable, Rows
from skglobal._problem.variables import Variables
from skglobal._record.record import ConstraintNames, Record
from skglobal._typing import Array

KNOWN = "known"  # the phase of the rows that were paid for before the run


class EvaluationLog:
    """Records in columns, without their derivatives and residuals.

    `History` is its public view. Read the attributes freely, and write rows only
    through the methods.

    Attributes
    ----------
    variables : Variables
        The names and choices, which whoever knows the problem sets.
    tolerance : float
        The violation up to which a row is feasible.
    points : PointTable
        The points. ``points.find(x)`` is the first row of `x`, or -1.
    values, violations : array of float
        Each row's value, and its largest violation of a constraint.
    names : ConstraintNames or None
        The constraints that the function returns; None before its first `Evaluation`.
    errors, infos : dict
        By row, the exception of each failure in words, and the side outputs.
    n_evals : int
        The number of rows that count against the budget: all but the known ones.
    outside : set of int
        The known rows that are no valid points of this problem, so never the best.
    best_row : int
        The least violating row, and of the feasible ones the lowest. If no value is
        finite it is the first row inside the bounds, and -1 while there is none.
    best_fun : float
        The least finite feasible value, or ``inf``.
    """

    def __init__(self, n_features: int) -> None:
        self.variables = Variables()
        self.tolerance = FEASIBLE
        self.points = PointTable(n_features)
        self.values = array("d")
        self.violations = array("d")
        self.names: ConstraintNames | None = None
        self.errors: dict[int, str] = {}
        self.infos: dict[int, dict[str, Any]] = {}
        self.n_evals = 0
        self.outside: set[int] = set()
        self.best_row, self.best_fun, self._best_rank = -1, inf, (inf, inf)
        self._constraints = Rows(0)  # It ends with the last row that has any.
        self._phases = array("H")
        self._phase_codes: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self.values)

    def append(self, record: Record, *, is_outside: bool = False) -> None:
        """Add a row."""
        if record.names is not None or record.error is not None or record.info:
            self._set_outputs(len(self), record)
        if is_outside:
            self.outside.add(len(self))
        self.append_value(record.x, record.fun, record.phase, record.maxcv)

    def append_value(
        self, x: Array, fun: float, phase: str, maxcv: float = 0.0
    ) -> None:
        """Add a row that has no other outputs."""
        self.points.append(x)
        self._phases.append(self._phase_codes.setdefault(phase, len(self._phase_codes)))
        self.violations.append(maxcv)
        # The value comes last, so that Ctrl-C cannot leave half a row in view.
        self.values.append(fun)
        self.n_evals += phase != KNOWN
        if not fun >= self.best_fun:
            self._rank(len(self.values) - 1)

    def replace(self, records: Mapping[int, Record]) -> None:
        """Give rows other outcomes. Their points and phases stay."""
        for row, record in records.items():
            self.errors.pop(row, None)
            self.infos.pop(row, None)
            self._constraints.array[row : row + 1] = np.nan
            self._set_outputs(row, record)
            self.values[row], self.violations[row] = record.fun, record.maxcv
        self.best_row, self.best_fun, self._best_rank = -1, inf, (inf, inf)
        for row in range(len(self)):
            self._rank(row)

    def _set_outputs(self, row: int, record: Record) -> None:
        if record.error is not None:
            self.errors[row] = record.error
        if record.info:
            self.infos[row] = record.info
        if record.names is not None and not self.names:
            self.names, self._constraints = record.names, Rows(len(record.names))
        if record.names:
            while len(self._constraints) <= row:
                self._constraints.append(np.nan)
            self._constraints.array[row] = record.constraints

    def _rank(self, row: int) -> None:
        value, violation = self.values[row], self.violations[row]
        if row in self.outside:
            return
        if -inf < value < inf:
            rank = (violation if violation > self.tolerance else 0.0, value)
            if rank < self._best_rank:
                self.best_row, self._best_rank = row, rank
                self.best_fun = inf if rank[0] else value
        elif self.best_row < 0:
            self.best_row = row

    @property
    def x(self) -> Array:
        """A read-only view of the points."""
        points = self.points.rows.array[: len(self.values)]
        points.flags.writeable = False
        return points

    @property
    def constraints(self) -> Array:
        """The values of the constraints in `names`; NaN in a row that has none."""
        stored = self._constraints.array[: len(self)]
        missing = np.full((len(self) - len(stored), stored.shape[1]), np.nan)
        return np.vstack([stored, missing])

    def record(self, row: int) -> Record:
        """Return a row."""
        phase = list(self._phase_codes)[self._phases[row]]
        record = Record(self.points.rows.array[row], self.values[row], phase)
        record.error = self.errors.get(row)
        record.maxcv, record.info = self.violations[row], self.infos.get(row)
        if self.names is not None:
            record.names, stored = self.names, self._constraints.array
            missing = np.full(len(self.names), np.nan)
            record.constraints = stored[row] if row < len(stored) else missing
        return record

    def best(self) -> tuple[Array, float, float]:
        """Return a copy of the point of `best_row`, its value and its violation."""
        row = self.best_row
        return self.x[row].copy(), self.values[row], self.violations[row]

    def rows_inside(self, start: int = 0) -> Array | slice:
        """Return an index of the rows inside the bounds, from the `start`-th on."""
        if start > max(self.outside, default=-1):
            return slice(start + len(self.outside), len(self))
        return np.delete(np.arange(len(self)), list(self.outside))[start:]

    def phases(self) -> list[str]:
        """Return each row's phase."""
        names = list(self._phase_codes)
        return [names[code] for code in self._phases[: len(self)]]
