"""Answer the requests of searches in step so that every batch is full."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from skglobal._evaluation.dispatch import Dispatcher
from skglobal._evaluation.settings import SETTINGS
from skglobal._record.record import Record
from skglobal._typing import Array


@dataclass(eq=False)
class Request:
    """Rows whose records a search waits for, and the answers so far."""

    points: Array
    phase: str
    wants_gradient: bool
    is_urgent: bool = False
    step: int = 0  # asynchronously, the requests of an earlier step go first
    answers: dict[int, Record] = field(default_factory=dict)  # by row

    @property
    def is_answered(self) -> bool:
        """Whether the search can go on."""
        return len(self.answers) == len(self.points)

    @property
    def records(self) -> list[Record]:
        """The answers in the order of the rows."""
        return [self.answers[row] for row in range(len(self.points))]


# One point of a request, and whether it needs an evaluation.
_Item = tuple[Request, Array, bool]


class BatchQueue:
    """The open requests of searches in step.

    `AsynchronousDispatcher` has the same four members, and takes its place.
    """

    def __init__(self, dispatcher: Dispatcher) -> None:
        self._dispatcher = dispatcher
        self._requests: list[Request] = []

    @property
    def load(self) -> int:
        """How many of the workers the open requests are sure to occupy."""
        return len(self._requests)

    def submit(self, request: Request) -> None:
        """Add a request."""
        self._requests.append(request)

    def serve(self) -> list[Request]:
        """Evaluate some points, and return the requests that are now answered."""
        _serve(self._dispatcher, requests := self._requests)
        self._requests = [request for request in requests if not request.is_answered]
        return [request for request in requests if request.is_answered]

    def withdraw(self) -> None:
        """Forget the open requests."""
        self._requests = []


def _serve(dispatcher: Dispatcher, requests: Sequence[Request]) -> None:
    """Answer some of `requests`: the urgent ones first, then the oldest.

    Known points come first, then gradients, which may cost next to nothing. So by
    the time that values are evaluated, every search is waiting for one.
    """
    by_urgency = sorted(requests, key=lambda request: not request.is_urgent)
    open_items = [_open_items(dispatcher, request) for request in by_urgency]
    known = [items for items in open_items if not _new(items)]
    unknown = [items for items in open_items if _new(items)]
    is_patient = dispatcher.evaluator.n_cached < SETTINGS.patience
    chosen = (known or unknown) if is_patient else (unknown or known)
    items = [item for items in chosen for item in items]
    gradients = [item for item in items if item[0].wants_gradient]
    if gradients:
        items = gradients
    elif not dispatcher.function.vectorized:
        items = _whole_batches(items, dispatcher.batch_size)
    points, phases = [x for _, x, _ in items], [request.phase for request, *_ in items]
    answers = dispatcher.evaluate(points, phases, bool(gradients))
    for (request, *_), answer in zip(items, answers, strict=True):
        request.answers[len(request.answers)] = answer


def _open_items(dispatcher: Dispatcher, request: Request) -> list[_Item]:
    points = request.points[len(request.answers) :]
    is_new = lambda x: not dispatcher.find(x, request.wants_gradient)
    return [(request, x, is_new(x)) for x in points]


def _new(items: list[_Item]) -> list[int]:
    return [i for i, (_, _, is_new) in enumerate(items) if is_new]


def _whole_batches(items: list[_Item], batch_size: int) -> list[_Item]:
    """Return items that fill whole batches; no more batches than the urgent need."""
    new = _new(items)
    n_urgent = sum(items[i][0].is_urgent for i in new)
    n_batches = math.ceil(n_urgent / batch_size) or len(new) // batch_size
    size = n_batches * batch_size
    return items[: new[size]] if 0 < size < len(new) else items
