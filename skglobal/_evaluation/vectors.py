"""Evaluate a function that returns a vector of residuals."""

from collections import defaultdict, deque
from collections.abc import Callable
from typing import Any

from skglobal._checkpoint.format import Record
from skglobal._evaluation.evaluator import Evaluator, Points
from skglobal._problem.function import Evaluation, Failure, Function
from skglobal._problem.problem import Problem
from skglobal._typing import Array


class VectorFunction(Function):
    """A function whose evaluation is a cost with the vector behind it.

    `read` and `read_jacobian` check and convert what `func` and `jac` returned, and
    `cost` turns a vector into the value that the history holds. These three run in
    the calling process, though perhaps on another thread.
    """

    def __init__(
        self,
        func: Callable[..., Any],
        jac: Callable[..., Any] | None,
        args: tuple[Any, ...] = (),
        *,
        read: Callable[[Any], Array],
        cost: Callable[[Array], float],
        read_jacobian: Callable[[Any], Array],
    ) -> None:
        super().__init__(Problem(func, None, args=args, jac=jac))
        self.returns_floats = False
        self._read, self._cost, self._read_jacobian = read, cost, read_jacobian

    def _read_value(self, x: Array, returned: Any) -> Evaluation:
        # The copy protects against a function that fills the same array every time.
        vector = self._read(returned).copy()
        return float(self._cost(vector)), vector

    def _read_gradient(self, x: Array, returned: Any) -> Array:
        return self._read_jacobian(returned)


class VectorEvaluator(Evaluator):
    """An evaluator that hands vectors and Jacobians over, and keeps only the costs.

    So a point is evaluated as often as it is asked for. The exception is a point
    that was adopted from a checkpoint, whose vector is in memory already.

    Attributes
    ----------
    on_vector : callable
        Called with the point, vector and cost of each row that did not fail, in
        order. It also sees the rows of a request that a limit cuts short.
    """

    def __init__(self, *args: Any, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.on_vector: Callable[[Array, Array, float], Any] = lambda *row: None
        self._received: defaultdict[bytes, deque[Array | None]] = defaultdict(deque)
        self._adopted: dict[bytes, Array | None] = {}
        self._jacobian: Array | None = None

    def has_value_at(self, x: Array) -> bool:
        """Say whether the vector at `x` needs no evaluation."""
        return bool(self._adopted) and x.tobytes() in self._adopted

    def vectors(self, points: Points, phase: str) -> list[Array | None]:
        """Return the vector at each row, or None where the call failed."""
        received = self._received
        received.clear()
        new = [(x, phase) for x in points if not self.has_value_at(x)]
        if not new:
            self.count_cached(len(points))
        elif self._is_one_by_one:
            for query in new:
                self._evaluate_one(*query)
        else:
            self._evaluate_many(new, self.has_value_at)
        keys = (x.tobytes() for x in points)
        return [
            received[k].popleft() if received[k] else self._adopted[k] for k in keys
        ]

    def jacobian(self, x: Array) -> Array | None:
        """Return the user's Jacobian at a point, or None if the call failed."""
        self._differentiate([x])
        return self._jacobian

    def _record_of(self, x: Array, phase: str, outcome: Evaluation | Failure) -> Record:
        record = super()._record_of(x, phase, outcome)
        return record._replace(jac=None, vector=record.jac)

    def _adopt(self, records: list[Record]) -> None:
        self._adopted |= {record.x.tobytes(): record.vector for record in records}
        super()._adopt(records)

    def _append(self, record: Record) -> None:
        super()._append(record)
        self._received[record.x.tobytes()].append(record.vector)
        if record.vector is not None:
            self.on_vector(record.x, record.vector, record.fun)

    def _keep_gradient(self, x: Array, jac: Array, *, has_failed: bool) -> None:
        self._jacobian = None if has_failed else jac
