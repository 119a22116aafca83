"""Share a budget among arms in proportion to their weights, by weighted fair queueing.

Whatever an arm spends is debited to it, and credited to all the arms by their weights.
The next turn goes to the arm whose credit would first cover it. So the shares come out
right however much the turns differ in length, and the weights may change at any time.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from typing import Generic, TypeVar

ArmT = TypeVar("ArmT", bound=Hashable)


class Portfolio(Generic[ArmT]):
    """The accounts of the arms, which may be names or objects. It runs none of them.

    `meter` counts what the calling search has spent, in any unit. For evaluations it is
    ``lambda: scheduler.n_own_evals``, which is right also when turns overlap. Every
    turn is charged at least `least_cost`, so that an idle arm cannot keep the turn.

    Attributes
    ----------
    weights : mapping
        The positive weight of each arm that takes part. The caller may replace it.
    credit : dict
        What each arm is owed. A caller may add to it, to reward a find.
    spent : dict
        What each arm's finished turns have cost.
    n_running : dict
        How many turns of each arm are under way.
    """

    def __init__(
        self,
        meter: Callable[[], float],
        weights: Mapping[ArmT, float] | None = None,
        *,
        least_cost: float = 1.0,
    ) -> None:
        self._meter, self._least_cost = meter, least_cost
        self.weights = weights or {}
        self.credit: dict[ArmT, float] = defaultdict(float)
        self.spent: dict[ArmT, float] = defaultdict(float)
        self.n_running: dict[ArmT, int] = defaultdict(int)

    def next_arm(self, costs: Mapping[ArmT, float] | None = None) -> ArmT:
        """Return the arm whose turn it is.

        `costs` names the arms to choose from, each with the expected cost of its turn.
        By default all take part, and the one that is furthest behind its share is next.
        """
        costs = costs or dict.fromkeys(self.weights, 0.0)

        def wait(arm: ArmT) -> float:
            # A turn under way counts, so that overlapping searches choose other arms.
            debt = costs[arm] + self.n_running[arm] - self.credit[arm]
            return debt / self.weights[arm]

        return min(costs, key=wait)

    @contextmanager
    def turn(self, arm: ArmT) -> Iterator[Callable[[], float]]:
        """Charge the block to `arm`; yield a function that gives its cost so far."""
        start, weights = self._meter(), self.weights
        self.n_running[arm] += 1
        try:
            yield lambda: self._meter() - start
        finally:
            self.n_running[arm] -= 1
            cost = max(self._meter() - start, self._least_cost)
            self.spent[arm] += cost
            self.credit[arm] -= cost
            total = sum(weights.values())
            for other, weight in weights.items():
                self.credit[other] += cost * weight / total
