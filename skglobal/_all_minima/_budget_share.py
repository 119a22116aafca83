"""Share the descents among the steps of the search, by what each step finds."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._basin_assignment import BasinAssignment

# A step goes on for as long as one descent in this many finds a minimum.
_DESCENTS_PER_MINIMUM = 3.0


class BudgetShare:
    """The descents that one step may make.

    It may make `per_sample` for each point of the sample, and a few more for each
    minimum that it has found.
    """

    def __init__(
        self, archive: BasinArchive, assignment: BasinAssignment, per_sample: float
    ) -> None:
        self._archive = archive
        self._assignment = assignment
        self._per_sample = per_sample
        self._effort = 0.0
        self._n_found = 0

    @contextmanager
    def counting(self, n_samples: int) -> Iterator[Callable[[], bool]]:
        """Count the block's work as this step's, and yield a test for budget left."""
        assignment, archive = self._assignment, self._archive
        effort_of_others = assignment.effort - self._effort
        found_by_others = archive.n_found - self._n_found

        def has_budget() -> bool:
            extra = _DESCENTS_PER_MINIMUM * (archive.n_found - found_by_others)
            allowed = self._per_sample * n_samples + extra
            return assignment.effort - effort_of_others < allowed

        yield has_budget
        self._effort = assignment.effort - effort_of_others
        self._n_found = archive.n_found - found_by_others
