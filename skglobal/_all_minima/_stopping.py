"""When the search for all minima has evidence enough to stop."""

import math

import numpy as np

from skglobal._all_minima._archive import BasinArchive
from skglobal._all_minima._sample import GrowingSample
from skglobal._evaluation.objective import Objective

# The search ends when it has all of the following, each multiplied by `patience`.
_LEAST_SAMPLE = 550  # times the square root of the number of variables, up to 5
_SAMPLES_PER_BASIN = 12
_LEAST_STARTS = 100  # These bound the share of a missed basin by a few percent.
_QUIET = 0.5  # the evaluations since the last new basin, as a share of those before

# From three variables on, a sample's low points miss most small basins, and only
# uniform starts find them. So more starts are needed for each variable beyond two,
# unless every minimum has been hit so often that there is no sign of small basins.
_STARTS_PER_VARIABLE, _MOST_STARTS = 300, 1000
_ENOUGH_HITS = 24

# With `within` and no limit, a longer time without a wanted minimum will also do.
# Where the others are too many to resolve, these evaluations replace the sample.
_RUGGED_EVALS_PER_VARIABLE = 5000
_RUGGED_QUIET = 2.0


class Evidence:
    """Weighs the sample, the starts, and the time since the last new minimum.

    Attributes
    ----------
    least_sample : float
        The smallest sample that can end a search of patience 1.
    """

    def __init__(
        self,
        objective: Objective,
        archive: BasinArchive,
        sample: GrowingSample,
        patience: float,
    ) -> None:
        self._objective = objective
        self._archive = archive
        self._sample = sample
        self._patience = patience
        self.least_sample = _LEAST_SAMPLE * math.sqrt(min(objective.dim, 5))

    def reason_to_stop(self) -> str | None:
        """Return the result's message if the search may end."""
        objective, archive = self._objective, self._archive
        if archive.is_full:
            return "The objective has too many minima to find them all."
        is_resolved = self.has_enough_sample() and self.has_enough_starts()
        if is_resolved and self._is_quiet(archive.found_at, _QUIET):
            if not archive.n_found and objective.best_fun < math.inf:
                return "No minimum could be confirmed."
            return "New minima stopped appearing; further ones may exist."
        if archive.wants_all or objective.limits.set_by_user:
            return None
        least_evals = self._patience * _RUGGED_EVALS_PER_VARIABLE * objective.dim
        is_enough = is_resolved or objective.n_evals >= least_evals
        if is_enough and self._is_quiet(archive.wanted_found_at, _RUGGED_QUIET):
            return (
                "New minima this low stopped appearing, though higher ones did not; "
                "further ones may exist. Set max_evals to search for longer."
            )
        return None

    def has_enough_sample(self) -> bool:
        """Say whether the sample would resolve basins like those found so far."""
        needed = max(self.least_sample, _SAMPLES_PER_BASIN * len(self._archive))
        return len(self._sample) >= self._patience * needed

    def has_enough_starts(self) -> bool:
        """Say whether enough uniform starts have been assigned to basins."""
        hits = np.array(self._archive.hits)[self._archive.wanted()]
        needed = _LEAST_STARTS
        if (hits < self._patience * _ENOUGH_HITS).any():
            by_dim = _STARTS_PER_VARIABLE * (self._objective.dim - 2)
            needed = max(needed, min(by_dim, _MOST_STARTS))
        return self._sample.count_uniform_starts()[0] >= self._patience * needed

    def _is_quiet(self, times: list[int], share: float) -> bool:
        last = max(times, default=1)
        return self._objective.n_evals >= (1 + self._patience * share) * last
