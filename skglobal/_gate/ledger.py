"""Pay for evaluations: once each, within the limits, and all on record."""

from collections.abc import Sequence

import numpy as np

from skglobal._gate.constraints import Constraints
from skglobal._gate.function import Evaluation, Failure, Function
from skglobal._gate.history import History
from skglobal._gate.limits import Limits
from skglobal._gate.monitor import Monitor
from skglobal._gate.space import Space
from skglobal._gate.stop import Status, Stop
from skglobal._gate.table import PointTable, Rows
from skglobal._typing import Array

# A search that asks this often in a row for what it already has is going in circles.
_MAX_IDLE = 20_000


class Ledger:
    """The only caller of the user's function. It works in the user's units."""

    def __init__(
        self,
        function: Function,
        space: Space,
        constraints: Constraints,
        limits: Limits,
        monitor: Monitor,
        *,
        batch_size: int = 1,
        noisy: bool = False,
    ) -> None:
        self.function = function
        self.limits = limits
        self.monitor = monitor
        self.batch_size = batch_size
        self.history = History(space.n_features)
        self._constraints = constraints if len(constraints) else None
        self._noisy = noisy
        self._n_points = np.inf if noisy and space.dim else space.n_points
        self._gradient_points = PointTable(space.n_features)
        self._gradients = Rows(space.n_features)
        self._idle = 0

    @property
    def n_gradients(self) -> int:
        """The number of gradients that the user's code computed."""
        return len(self._gradients)

    def value(self, x: Array, phase: str) -> float:
        """Return the value of one point."""
        if self.function.vectorized:
            return self.values(x[None], [phase])[0]
        history = self.history
        if not self._noisy and (row := history._points.find(x)) >= 0:
            self.note_idle()
            return history._values[row]
        self.limits.check(len(history))
        value = self._record(x, self.function.value(x), phase)
        self._observe()
        return value

    def values(self, points: Array, phases: Sequence[str]) -> list[float]:
        """Return the values of rows, paying for as many as the limits allow."""
        if not self.function.vectorized:
            return [self.value(x, p) for x, p in zip(points, phases, strict=True)]
        history = self.history
        unpaid = self._unpaid(points)
        self.note_idle(len(points) - len(unpaid))
        while unpaid:
            self.limits.check(len(history))
            size = int(min(len(unpaid), self.limits.ceiling - len(history)))
            batch, unpaid = unpaid[:size], unpaid[size:]
            outcomes = self.function.values(points[batch])
            if isinstance(outcomes, Failure):
                raise outcomes.error
            for i, outcome in zip(batch, outcomes, strict=True):
                self._record(points[i], outcome, phases[i])
            self._observe()
        if self._noisy:
            return history._values[len(history) - len(points) :].tolist()
        return [history._values[history._points.find(x)] for x in points]

    def gradients(self, points: Array, phases: Sequence[str]) -> list[Array]:
        """Return the user's gradient at each row."""
        if self.function.returns_pairs:
            self.values(points, phases)
        return [self._gradient(x) for x in points]

    def note_idle(self, n_requests: int = 1) -> None:
        """Count requests that cost nothing, so that no loop can spin for ever."""
        self._idle += n_requests
        self.limits.check(len(self.history))
        if self._idle > _MAX_IDLE:
            raise Stop(Status.EXHAUSTED, "The search found no new point to try.")

    def _unpaid(self, points: Array) -> list[int]:
        """Return the rows that need an evaluation, each distinct point once."""
        if self._noisy:
            return list(range(len(points)))
        first: dict[bytes, int] = {}
        for i, x in enumerate(points):
            if self.history._points.find(x) < 0:
                first.setdefault(x.tobytes(), i)
        return list(first.values())

    def _gradient(self, x: Array) -> Array:
        if (row := self._gradient_points.find(x)) >= 0:
            self.note_idle()
            return self._gradients.array[row]
        self.limits.check(len(self.history))
        gradient = self.function.gradient(x)
        if isinstance(gradient, Failure):
            raise gradient.error
        self._record_gradient(x, gradient)
        return gradient

    def _record(self, x: Array, outcome: Evaluation | Failure, phase: str) -> float:
        if isinstance(outcome, Failure):
            raise outcome.error
        value, gradient = outcome
        violation = 0.0 if self._constraints is None else self._constraints.violation(x)
        self.history._append(x, value, phase, violation)
        if gradient is not None:
            self._record_gradient(x, gradient)
        self._idle = 0
        return value

    def _record_gradient(self, x: Array, gradient: Array) -> None:
        self._gradient_points.append(x)
        self._gradients.append(gradient)

    def _observe(self) -> None:
        if self.monitor.is_watching:
            self.monitor.observe(self.history)
        if len(self.history) >= self._n_points:
            raise Stop(Status.EXHAUSTED, "Every possible point has been evaluated.")
