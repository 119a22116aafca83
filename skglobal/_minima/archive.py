"""The archive of minima, which decides whether two points are the same place."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple, Self

import numpy as np

from skglobal._evaluation.objective import Objective
from skglobal._minima.basins import hill_between
from skglobal._minima.settings import SETTINGS
from skglobal._numerics.distances import BoxMetric, PointSet
from skglobal._numerics.table import Rows
from skglobal._typing import Array


class MinimumKind(Enum):
    """What a search has found."""

    ISOLATED = auto()
    VALLEY = auto()  # one of a curve or a surface of equal minima
    PLATEAU = auto()  # the objective is constant around it
    UNCONFIRMED = auto()


class Classification(NamedTuple):
    """The end of a search, and what it is.

    Attributes
    ----------
    x, fun, kind
        The point, its value and its kind.
    tie : float
        Values that differ from `fun` by less are equal, for all that is known.
    radius : float
        The minimum may lie this far from `x`; 0 if the search converged.
    features : ndarray or None
        A vector that is equal for copies, in place of the archive's invariant.
    features_tie : float
        The distance up to which such vectors are equal.
    payload : object
        Anything that the caller wants to keep with the row.
    excess : float
        How far `fun` may lie above the minimum, by the accuracy of a descent.
    """

    x: Array
    fun: float
    kind: MinimumKind = MinimumKind.UNCONFIRMED
    tie: float = 0.0
    radius: float = 0.0
    features: Array | None = None
    features_tie: float = 0.0
    payload: Any = None
    excess: float = 0.0


class MinimaArchive(PointSet):
    """The distinct places at which searches have ended, in order of discovery.

    `find` is the one test of "the same place". A copy of a minimum, by a symmetry,
    is another place and has a row, but only its original is listed.

    `metric` may be the number of axes, if none is periodic. Without an `objective`
    nothing is ever evaluated, and the coordinates need not be those of the unit box.

    Attributes
    ----------
    hits : list of int
        How many searches ended at each row.
    radii : list of float
        How far the place of each is in doubt; 0 for most confirmed minima.
    discovered_at : list of int
        The number of evaluations at which each was added.
    payloads : list
        What came with the lowest end at each.
    original : list of int
        The row of which each is a copy, or the row itself.
    unconfirmed : set of int
        The rows that are not known to be minima.
    valleys : dict of int to float
        The rows that stand for a curve or surface of equal minima, with the
        difference up to which values count as equal there.
    plateaus : set of int
        Those among them around which the objective is constant.
    given_up : list of ndarray
        The points at which the cap on its cost ended a confirmation.
    """

    def __init__(
        self,
        metric: BoxMetric | int,
        objective: Objective | None = None,
        invariant: Callable[[Array], Array] | None = None,
    ) -> None:
        if not isinstance(metric, BoxMetric):
            metric = BoxMetric(np.zeros(metric, dtype=bool))
        super().__init__(metric)
        self._objective, self._invariant = objective, invariant
        self._values = Rows()
        self._features: dict[int, Classification] = {}  # of the originals
        self.hits: list[int] = []
        self.radii: list[float] = []
        self.discovered_at: list[int] = []
        self.payloads: list[Any] = []
        self.original: list[int] = []
        self.unconfirmed: set[int] = set()
        self.valleys: dict[int, float] = {}
        self.plateaus: set[int] = set()
        self.given_up: list[Array] = []

    @classmethod
    def of(cls, objective: Objective) -> Self:
        """Return an empty archive that looks for hills, and knows the symmetries."""
        space = objective.space
        return cls(space.metric, objective, space.invariant)

    @property
    def values(self) -> Array:
        """The values, of shape (k,)."""
        return self._values.array

    def enter(
        self, end: Classification, is_parted: Callable[[int], bool] | None = None
    ) -> tuple[int, bool]:
        """Count a hit on the row of `end`, which is added or improved as need be.

        Return the row, and whether it is news: a new place that is no copy, or the
        first confirmation of an old one.
        """
        row = self.find(end, is_parted)
        is_news = row is None
        if row is None:
            row = self.add(end.x, end.fun, end.radius)
            self.unconfirmed.add(row)
            self.payloads[row] = end.payload
        is_confirmed = end.kind is not MinimumKind.UNCONFIRMED
        if row in self.unconfirmed and (is_news or is_confirmed):
            self.classify(row, end)
            is_news = self.original[row] == row
        elif is_confirmed or row in self.unconfirmed:
            self.improve(row, end.x, end.fun, end.payload)
        self.hits[row] += 1
        return row, is_news

    def find(
        self, end: Classification, is_parted: Callable[[int], bool] | None = None
    ) -> int | None:
        """Return the row that differs from `end` only by imprecision, if any.

        That is the nearest row, if it lies within the two radii, or if it is nearby
        and no hill parts them. ``is_parted(row)`` replaces the search for a hill, and
        is then asked at any distance.
        """
        row, distance = self.nearest(end.x)
        if row < 0:
            return None
        objective = self._objective
        if objective and (self.points[row] != end.x)[objective.space.integer].any():
            return None
        radius = max(end.radius + self.radii[row], SETTINGS.same_point)
        if distance < radius:
            return row
        if is_parted is not None:
            return None if is_parted(row) else row
        is_nearby = distance < max(SETTINGS.nearby, SETTINGS.nearby_radii * radius)
        return row if is_nearby and not self._may_have_hill(end, row) else None

    def add(self, x: Array, fx: float, radius: float = 0.0) -> int:
        """Add an isolated minimum that is known to be new, and return its row."""
        self.append(x)
        self._values.append(fx)
        self.radii.append(radius)
        self.hits.append(0)
        self.discovered_at.append(self._objective.n_evals if self._objective else 0)
        self.payloads.append(None)
        self.original.append(len(self) - 1)
        return len(self) - 1

    def classify(self, row: int, end: Classification) -> None:
        """Let a row stand for `end`, as a copy if it is one."""
        self.move(row, end.x)
        self.values[row], self.radii[row] = end.fun, end.radius
        self.payloads[row] = end.payload
        if end.kind is MinimumKind.UNCONFIRMED:
            self.unconfirmed.add(row)
            return
        self.unconfirmed.discard(row)
        if end.kind is not MinimumKind.ISOLATED:
            self.valleys[row] = end.tie
        if end.kind is MinimumKind.PLATEAU:
            self.plateaus.add(row)
        end = self._with_features(end)
        if (original := self.original_of(end)) is not None:
            self.original[row] = original
        elif end.features is not None:
            self._features[row] = end

    def improve(self, row: int, x: Array, fx: float, payload: Any = None) -> None:
        """Move a row to a lower point next to it, but not to a merely luckier one."""
        noise = self._objective.noise.at(fx) if self._objective else 0.0
        if fx < self.values[row] - SETTINGS.real_gain * noise:
            self.move(row, x)
            self.values[row], self.payloads[row] = fx, payload

    def merge(self, row: int, other: int) -> None:
        """List only the earlier of two rows that have proved to be one valley."""
        kept, dropped = sorted([self.original[row], self.original[other]])
        self.original[:] = [kept if r == dropped else r for r in self.original]

    def original_of(self, end: Classification) -> int | None:
        """Return the confirmed minimum of which `end` is a copy, if any."""
        if not self._features:
            return None
        rows = np.fromiter(self._features, int)
        values = self.values[rows]
        ties = np.array([other.tie + other.excess for other in self._features.values()])
        ties += end.tie + end.excess + SETTINGS.copy_tie * abs(end.fun)
        for row in rows[np.abs(values - end.fun) <= ties].tolist():
            end, other = self._with_features(end), self._features[row]
            if end.features is not None and other.features is not None:
                gap = np.linalg.norm(end.features - other.features)
                if gap <= max(end.features_tie, other.features_tie):
                    return self.original[row]
        return None

    def counts(self, row: int) -> bool:
        """Say whether a result would list this row, were the run to end now."""
        is_step = row in self.plateaus and self.values[row] > self._best_fun()
        return self.original[row] == row and not (is_step or row in self.unconfirmed)

    def ranked(self, best_fun: float) -> Array:
        """Return the rows to report, best first.

        A plateau above `best_fun` is left out: it may be only a step of a staircase.
        """
        if self._objective and has_one_value(self._objective):
            return np.empty(0, dtype=int)
        order = np.argsort(self.values, kind="stable")
        higher = [row for row in self.plateaus if self.values[row] > best_fun]
        is_copy = np.array(self.original, dtype=int)[order] != order
        return order[~(np.isin(order, [*higher, *self.unconfirmed]) | is_copy)]

    def total_hits(self) -> Array:
        """Return the hits of each row, with those of its copies; 0 for a copy."""
        original = np.array(self.original, dtype=int)
        return np.bincount(original, self.hits, len(self)).astype(int)

    def valleys_at(self, value: float) -> list[int]:
        """Return the rows that stand for valleys at this level."""
        values = self.values
        return [r for r, tie in self.valleys.items() if abs(values[r] - value) <= tie]

    def notes(self) -> Iterator[str]:
        """Yield what a result should say about the points that it does not list."""
        confirmed = np.delete(self.points, list(self.unconfirmed), axis=0)
        gaps = (self.metric.distances(x, confirmed) for x in self.given_up)
        if any(gap.min(initial=np.inf) > SETTINGS.nearby for gap in gaps):
            yield (
                "Confirming a minimum reached the cap on its cost, as it may at a "
                "cliff or a kink, so that point is not listed among the minima."
            )
        if self._objective and has_one_value(self._objective):
            yield "Only one value was seen, so no minimum is claimed."

    def _best_fun(self) -> float:
        return self._objective.best_fun if self._objective else self.values.min()

    def _may_have_hill(self, end: Classification, row: int) -> bool:
        if self._objective is None:
            return True
        other, f_other = self.points[row].copy(), self.values[row]
        high, low = (end.x, other) if end.fun > f_other else (other, end.x)
        level = max(end.fun, f_other)
        level += end.tie or self._objective.noise.tie(level)
        # An end that is not confirmed is worth one evaluation only.
        n_shares = 1 if end.kind is MinimumKind.UNCONFIRMED else None
        shares = SETTINGS.hill_shares[:n_shares]
        return hill_between(self._objective, high, low, level, shares)

    def _with_features(self, end: Classification) -> Classification:
        """Add the invariant, and how much the doubt about the place may change it."""
        if end.features is not None or self._invariant is None:
            return end
        features = self._invariant(end.x)
        doubt = SETTINGS.copy_radii * max(end.radius, SETTINGS.same_point)
        moves = np.diag(np.where(end.x > 0.5, -doubt, doubt))
        if self._objective:
            moves = moves[~self._objective.space.integer]
        changes = [np.linalg.norm(self._invariant(end.x + m) - features) for m in moves]
        return end._replace(
            features=features, features_tie=float(np.max(changes, initial=0))
        )


def has_one_value(objective: Objective) -> bool:
    """Say whether all finite values are equal, though other points may be lower.

    With constraints, a constant objective is a way to ask for any feasible point.
    """
    log = objective.log
    if objective.is_constrained or log.best_fun == np.inf:
        return False
    values = np.array(log.values)
    is_flat = ((values == log.best_fun) | ~np.isfinite(values)).all()
    return bool(is_flat and 1 < np.isfinite(values).sum() < objective.space.n_points)
