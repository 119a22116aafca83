"""When the search for all minima has evidence enough to stop."""

import math
from dataclasses import dataclass

from skglobal._all_minima._sample import GrowingSample
from skglobal._all_minima._settings import SETTINGS
from skglobal._all_minima._wanted import WantedMinima
from skglobal._evaluation.objective import INFEASIBLE
from skglobal._typing import Array
from skglobal.base._run import Run


@dataclass(eq=False)
class Evidence:
    """Weighs the sample, the starts, and the time since the last new minimum."""

    _run: Run
    _wanted: WantedMinima
    _sample: GrowingSample
    _patience: float

    @property
    def least_sample(self) -> float:
        """The smallest sample that can end a search of patience 1."""
        dim = min(self._run.objective.dim, SETTINGS.least_sample_variables)
        return SETTINGS.least_sample * math.sqrt(dim)

    def reason_to_stop(self) -> str | None:
        """Return the result's message if the search may end."""
        objective, wanted = self._run.objective, self._wanted
        if wanted.is_full:
            return "The objective has too many minima to find them all."
        is_resolved = self.has_enough_sample() and self.has_enough_starts()
        basins_found_at = wanted.found_at(any_height=True)
        if is_resolved and self._is_quiet(basins_found_at, SETTINGS.quiet):
            if not len(wanted.rows) and objective.best_fun < INFEASIBLE:
                return "No minimum could be confirmed."
            return "New minima stopped appearing; further ones may exist."
        if wanted.wants_all or objective.limits.set_by_user:
            return None
        least_evals = SETTINGS.rugged_evals_per_variable * objective.dim
        is_enough = is_resolved or objective.n_evals >= self._patience * least_evals
        if is_enough and self._is_quiet(wanted.found_at(), SETTINGS.rugged_quiet):
            return (
                "New minima this low stopped appearing, though higher ones did not; "
                "further ones may exist. Set max_evals to search for longer."
            )
        return None

    def has_enough_sample(self) -> bool:
        """Say whether the sample would resolve basins like those found so far."""
        n_basins = len(self._wanted.found_at(any_height=True))
        needed = max(self.least_sample, SETTINGS.samples_per_basin * n_basins)
        return len(self._sample) >= self._patience * needed

    def has_enough_starts(self) -> bool:
        """Say whether enough uniform starts have been assigned to basins."""
        hits = self._run.minima.total_hits()[self._wanted.rows]
        needed = SETTINGS.least_starts
        if (hits < self._patience * SETTINGS.enough_hits).any():
            by_dim = SETTINGS.starts_per_variable * (self._run.objective.dim - 2)
            needed = max(needed, min(by_dim, SETTINGS.most_starts))
        return self._sample.count_uniform_starts()[0] >= self._patience * needed

    def _is_quiet(self, times: Array, share: float) -> bool:
        last = times.max(initial=1)
        return self._run.objective.n_evals >= (1 + self._patience * share) * last
