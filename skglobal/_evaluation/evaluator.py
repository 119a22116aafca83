"""Pay for evaluations: once each, within the limits, and all on record."""

import math
import sys
from collections.abc import Callable, Iterable, Sequence

from skglobal._evaluation.checkpoint.format import Gradient, Record
from skglobal._evaluation.dispatch import Dispatcher, Order
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.monitor import Monitor
from skglobal._evaluation.stop import Status, Stop
from skglobal._evaluation.table import PointTable, Rows
from skglobal._problem.space import Space
from skglobal._typing import Array

Points = Array | Sequence[Array]

# A search that asks this often in a row for what it already has is going in circles.
_MAX_IDLE = 20_000
# Unless it is retracing adopted work, at up to this many requests a point.
_IDLE_PER_ADOPTED = 4


class Evaluator:
    """Decides what is paid for, and keeps the history. It works in the user's units.

    What it does depends on the requests and the batch size, and never on who
    evaluates a point or on whether a checkpoint already holds its value.
    """

    def __init__(
        self,
        cashier: Dispatcher,
        space: Space,
        monitor: Monitor,
        *,
        batch_size: int = 1,
        noisy: bool = False,
    ) -> None:
        self.function = cashier.function
        self.limits = cashier.limits
        self.monitor = monitor
        self.batch_size = batch_size
        self.history = History(space.n_features)
        self.log = log_of(self.history)
        self._cashier = cashier
        self._backlog = cashier.backlog
        self._failures = cashier.failures
        self._noisy = noisy
        # A batch is finished before a target or a callback may end the run. If
        # neither can, the workers need not wait for each other.
        pauses = monitor.can_stop and not self.function.vectorized
        self._between_looks = batch_size if pauses else sys.maxsize
        self._one_by_one = (
            cashier.is_direct
            and not self.function.vectorized
            and (batch_size == 1 or not pauses)
        )
        self._only_shows = monitor.is_watching and not monitor.can_stop
        self._n_points = math.inf if noisy and space.dim else space.n_points
        self._gradient_points = PointTable(space.n_features)
        self._gradients = Rows(space.n_features)
        self._is_plain = cashier.constraints is None and not self.function.returns_pairs
        self._idle, self._max_idle = 0, _MAX_IDLE

    @property
    def n_gradients(self) -> int:
        """The number of gradients that the user's code computed."""
        return len(self._gradients)

    @property
    def n_idle(self) -> int:
        """The number of requests since the last one that had to be paid for."""
        return self._idle

    def has_value_at(self, x: Array) -> bool:
        """Say whether asking for the value at `x` costs nothing."""
        return not self._noisy and self.history._log.points.find(x) >= 0

    def has_gradient_at(self, x: Array) -> bool:
        """Say whether asking for the gradient at `x` costs nothing."""
        return self._gradient_points.find(x) >= 0

    def value(self, x: Array, phase: str) -> float:
        """Return the value of one point."""
        if not self._cashier.is_direct:
            return self.values([x], [phase])[0]
        history = self.history
        if not self._noisy and (row := history._log.points.find(x)) >= 0:
            self.note_idle()
            return history._values[row]
        self._buy_one(x, phase)
        return history._values[-1]

    def values(self, points: Points, phases: Sequence[str]) -> list[float]:
        """Return the values of rows, paying for as many as the limits allow."""
        if self._one_by_one:
            return self._values_one_by_one(points, phases)
        history, orders = self.history, list(zip(points, phases, strict=True))
        if self._noisy:
            rows = self._buy(orders, self.has_value_at)
        else:
            unpaid = _distinct(orders, self.has_value_at)
            if not unpaid:
                self.note_idle(len(orders))
            rows = self._buy(unpaid, self.has_value_at)
            if len(rows) < len(orders):
                rows = [history._log.points.find(x) for x, _ in orders]
        return [history._values[row] for row in rows]

    def gradients(self, points: Points, phases: Sequence[str]) -> list[Array]:
        """Return the user's gradient at each row."""
        if len(points) == 1:  # as nearly always, and worth a short way
            if (row := self._gradient_points.find(points[0])) >= 0:
                self.note_idle()
                return [self._gradients.array[row]]
            if self._cashier.is_direct and not self.function.returns_pairs:
                self.limits.check(len(self.history))
                self._enter_gradient(gradient := self._cashier.differentiate(points[0]))
                return [gradient.jac]
        unpaid = _distinct(zip(points, phases, strict=True), self.has_gradient_at)
        if not unpaid:
            self.note_idle(len(points))
        elif self.function.returns_pairs:
            self._buy(unpaid, self.has_gradient_at)
        else:
            points_unpaid, n_evals = [x for x, _ in unpaid], len(self.history)
            self._cashier.pay_for_gradients(
                points_unpaid, n_evals, self._enter_gradient
            )
        return [self._gradients.array[self._gradient_points.find(x)] for x in points]

    def note_idle(self, n_requests: int = 1) -> None:
        """Count requests that cost nothing, so that no loop can spin for ever."""
        self._idle += n_requests
        self.limits.check(len(self.history))
        if self._idle > self._max_idle:
            raise Stop(Status.EXHAUSTED, "The search found no new point to try.")

    def inherit(self) -> None:
        """Start the history with what other searches left in the checkpoint."""
        if records := self._backlog.take_foreign():
            self._adopt(records)
            self._observe()

    def close(self) -> None:
        """End the history with whatever was paid for and never asked for."""
        for record in self._backlog.take_all():
            self._record(record)

    def _values_one_by_one(self, points: Points, phases: Sequence[str]) -> list[float]:
        """Do as `values` does, without the cost of forming batches."""
        history, values = self.history, []
        first = n_evals = len(history)
        for x, phase in zip(points, phases, strict=True):
            if self._noisy or (row := history._log.points.find(x)) < 0:
                self._buy_one(x, phase)
                row, n_evals = n_evals, n_evals + 1
            values.append(history._values[row])
        if n_evals == first:
            self.note_idle(len(values))
        return values

    def _buy_one(self, x: Array, phase: str) -> None:
        """Evaluate a point here and now. A plain value skips the making of a record."""
        history = self.history
        n_evals = len(history._values)
        self.limits.check(n_evals)
        outcome = self._cashier.call(x)
        if self._is_plain and type(outcome) is tuple:
            history._append(x, outcome[0], phase)
            self._idle = 0
        else:
            self._enter(self._cashier.record_of(x, phase, outcome))
        if self.monitor.is_watching or n_evals + 1 >= self._n_points:
            self._observe()

    def _buy(self, orders: list[Order], is_known: Callable[[Array], bool]) -> list[int]:
        """Enter `orders` a batch at a time; return the rows of those not adopted."""
        rows: list[int] = []
        done, first = 0, len(self.history)
        while done < len(orders):
            self.limits.check(first)
            size = int(min(self._between_looks, self.limits.ceiling - first))
            batch = orders[done : done + size]
            agreed = self._backlog.count_agreeing(first, batch)
            self._cashier.pay(first, batch[:agreed], self._enter)
            rows += range(first, first + agreed)
            done, first = done + agreed, first + agreed
            if agreed < len(batch):
                self._adopt(self._backlog.take_segment(first))
                orders = [order for order in orders[done:] if not is_known(order[0])]
                done, first = 0, len(self.history)
            self._observe()
        return rows

    def _adopt(self, records: list[Record]) -> None:
        """Enter stored evaluations that this search did not ask for."""
        for record in records:
            self._record(record)
        self._max_idle += _IDLE_PER_ADOPTED * len(records)
        if self._cashier.journal is not None:
            self._cashier.journal.note_adoption(len(self.history))

    def _enter(self, record: Record) -> None:
        self._record(record)
        if record.error is not None:
            self._failures.check("func", len(self.history))
        if self._only_shows:
            self.monitor.observe(self.log)

    def _record(self, record: Record) -> None:
        x, value, phase, gradient, error, violation = record
        self.history._append(x, value, phase, violation, error)
        if error is not None:
            self._failures.count("func", error)
        if gradient is not None:
            self._gradient_points.append(x)
            self._gradients.append(gradient)
        self._idle = 0

    def _enter_gradient(self, gradient: Gradient) -> None:
        self._gradient_points.append(gradient.x)
        self._gradients.append(gradient.jac)
        if gradient.error is not None:
            self._failures.count("jac", gradient.error)
            self._failures.check("jac", self.n_gradients)

    def _observe(self) -> None:
        if self.monitor.is_watching:
            self.monitor.observe(self.log)
        if len(self.history) >= self._n_points:
            raise Stop(Status.EXHAUSTED, "Every possible point has been evaluated.")


def _distinct(
    orders: Iterable[Order], is_known: Callable[[Array], bool]
) -> list[Order]:
    """Return the orders that need paying for, each point once."""
    first: dict[bytes, Order] = {}
    for order in orders:
        if not is_known(order[0]):
            first.setdefault(order[0].tobytes(), order)
    return list(first.values())
