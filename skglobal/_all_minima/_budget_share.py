"""Share the work among the steps of the search, by what each finds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment

_REWARD = 3.0  # the descents that a new minimum earns


class BudgetShare:
    """The descents that a step may make: a grant a sample, and a reward a find."""

    def __init__(
        self, bottoms: BasinArchive, scout: BasinAssignment, grant: float
    ) -> None:
        self._bottoms = bottoms
        self._scout = scout
        self._grant = grant
        self._spent = 0.0
        self.n_finds = 0

    @contextmanager
    def paying(self, n_samples: int) -> Iterator[Callable[[], bool]]:
        """Pay for the block, and yield a test of whether anything is left."""
        scout, finds = self._scout, self._bottoms.finds
        others_spent = scout.effort - self._spent
        others_finds = len(finds) - self.n_finds

        def has_funds() -> bool:
            earned = _REWARD * (len(finds) - others_finds)
            return scout.effort - others_spent < self._grant * n_samples + earned

        yield has_funds
        self._spent = scout.effort - others_spent
        self.n_finds = len(finds) - others_finds
