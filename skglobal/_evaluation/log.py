"""The growing record of a run's evaluations, as the package reads and writes it."""

from array import array
from math import inf

from skglobal._constraints.constraints import FEASIBLE
from skglobal._numerics.table import PointTable
from skglobal._problem.variables import Variables
from skglobal._typing import Array


class EvaluationLog:
    """Evaluations in the user's units, a row each. `History` is its public view.

    Read the attributes freely, and write rows only through `append`.

    Attributes
    ----------
    variables : Variables
        The names and choices, which whoever knows the problem sets.
    points : PointTable
        The points. ``points.find(x)`` is the first row of `x`, or -1.
    values, violations : array of float
        Each row's value, and its largest violation of a constraint.
    errors : dict of int to str
        The exception of each row that failed, in words.
    best_row : int
        The least violating row, and of the feasible ones the lowest. It is 0 if no
        value is finite, and -1 while there are no rows.
    best_fun : float
        The least finite feasible value, or ``inf``.
    """

    def __init__(self, n_features: int) -> None:
        self.variables = Variables()
        self.points = PointTable(n_features)
        self.values = array("d")
        self.violations = array("d")
        self.errors: dict[int, str] = {}
        self.best_row = -1
        self.best_fun = inf
        self._best_rank = (inf, inf)
        self._phases = array("H")
        self._phase_codes: dict[str, int] = {}

    def __len__(self) -> int:
        return len(self.values)

    def append(
        self,
        x: Array,
        value: float,
        phase: str,
        violation: float = 0.0,
        error: str | None = None,
    ) -> None:
        """Add a row."""
        codes, row = self._phase_codes, len(self.values)
        if error is not None:
            self.errors[row] = error
        self.points.append(x)
        self._phases.append(codes.setdefault(phase, len(codes)))
        self.violations.append(violation)
        # The value comes last, so that Ctrl-C cannot leave half a row in view.
        self.values.append(value)
        if -inf < value < inf:
            rank = (violation if violation > FEASIBLE else 0.0, value)
            if rank < self._best_rank:
                self.best_row, self._best_rank = row, rank
                self.best_fun = inf if rank[0] else value
        elif self.best_row < 0:
            self.best_row = 0

    @property
    def x(self) -> Array:
        """A read-only view of the points."""
        points = self.points.rows.array[: len(self.values)]
        points.flags.writeable = False
        return points

    def best(self) -> tuple[Array, float, float]:
        """Return a copy of the point of `best_row`, its value and its violation."""
        row = self.best_row
        return self.x[row].copy(), self.values[row], self.violations[row]

    def phases(self) -> list[str]:
        """Return each row's phase."""
        names = list(self._phase_codes)
        return [names[code] for code in self._phases[: len(self)]]

    def count_phases(self, start: int = 0) -> dict[str, int]:
        """Count the rows by phase, from row `start` on."""
        names, codes = list(self._phase_codes), self._phases[start:]
        return {names[code]: codes.count(code) for code in set(codes)}
