"""The search for ``noisy=True``: explore as usual, and refine by averaging."""

import math
from collections.abc import Callable

import numpy as np

from skglobal._auto._settings import SETTINGS
from skglobal._numerics.noise import sample_deviation
from skglobal._numerics.sampling import SobolStream
from skglobal._population.noisy_cmaes import NoisyCMAES
from skglobal._typing import Array
from skglobal.base._noisy import Replication
from skglobal.base._run import Run


class NoisyAutoSearch:
    """Alternates between refining the best basin and exploring for a lower one.

    `explore` runs the ordinary search until a limit stops it. Its lowest value may
    be luck, so that point's basin must win a race of repeated evaluations.
    """

    def __init__(
        self, run: Run, explore: Callable[[], object], patience: float
    ) -> None:
        self._run, self._objective, self._rng = run, run.objective, run.rng
        self._explore, self._patience = explore, patience
        self._best: NoisyCMAES | None = None
        self._challenger: NoisyCMAES | None = None
        self._n_exploring = 0
        self._level, self._last_progress = math.inf, 0

    def search(self) -> str:
        """Search up to the user's limit or, without one, while that gains enough."""
        replication = Replication(self._run, self._recommend)

        def take_steps() -> str:
            while (reason := self._advance()) is None:
                replication.estimate_if_due()
            return reason

        return replication.after(take_steps)

    def _recommend(self) -> Array | None:
        """Return the estimated minimum of the best basin."""
        if self._best is not None and self._best.level < math.inf:
            return self._best.recommend()
        return self._objective.best_x if self._objective.best_fun < math.inf else None

    def _advance(self) -> str | None:
        """Evolve by a generation or, after a stall, decide how to go on."""
        objective, best = self._objective, self._best
        objective.count_iteration()
        if best is None:
            self._best = self._first_run()
        elif self._challenger is not None:
            self._advance_challenger(self._challenger, best)
        elif not best.has_stalled:
            best.step()
        elif (reason := self._reason_to_stop(best)) is not None:
            return reason
        elif n_evals := self._evals_to_explore(best):
            self._find_challenger(best, n_evals)
        else:
            best.double_population()
        return None

    def _first_run(self) -> NoisyCMAES:
        objective, (each, share) = self._objective, SETTINGS.noisy_samples
        sigma = SETTINGS.noisy_sigmas[len(objective.starts) > 0]
        if not len(objective.starts):
            n = math.ceil(min(each * objective.dim, share * objective.remaining))
            with objective.phase("sample"):
                objective.sample(SobolStream(objective.dim, self._rng).draw(n or 1))
        return NoisyCMAES(objective, objective.best_x, sigma, self._rng)

    def _evals_to_explore(self, best: NoisyCMAES) -> int:
        """Return the length of the exploration that is due, or 0."""
        n_evals, remaining = self._objective.n_evals, self._objective.remaining
        spare = remaining - SETTINGS.last_refinement * (remaining + n_evals)
        has_had_share = self._n_exploring >= SETTINGS.exploring_share * n_evals
        if best.has_converged:
            spare = max(spare, remaining / 2, 1)
        elif has_had_share or spare < SETTINGS.least_exploration * n_evals:
            return 0
        return math.ceil(min(2 * n_evals, spare))

    def _find_challenger(self, best: NoisyCMAES, n_evals: int) -> None:
        objective, first = self._objective, len(self._run.history)
        with self._run.limited_to(n_evals):
            self._explore()
        points, values = objective.evaluated(first)
        self._n_exploring += n_evals
        if values.min(initial=math.inf) == math.inf:
            if not len(values):  # The best run goes on, so that the run cannot idle.
                best.step()
            return
        x = points[values.argmin()]
        if best.covers(x) and not best.has_converged:
            return
        lead = self._race(x, best.recommend())
        challenger = NoisyCMAES(objective, x, SETTINGS.noisy_sigmas[2], self._rng)
        if lead > SETTINGS.race_leads[1]:
            self._best = challenger
        elif lead > -SETTINGS.race_leads[1]:
            self._challenger = challenger

    def _advance_challenger(self, challenger: NoisyCMAES, best: NoisyCMAES) -> None:
        first = self._objective.n_evals
        challenger.step()
        if best.covers(challenger.average_mean()):
            self._challenger = None
        elif challenger.has_stalled:
            self._challenger = None
            if (
                self._race(challenger.recommend(), best.recommend())
                > SETTINGS.race_leads[2]
            ):
                self._best = challenger
        self._n_exploring += self._objective.n_evals - first

    def _race(self, a: Array, b: Array) -> float:
        """Evaluate two points repeatedly; return by how many errors `a` is lower."""
        objective, values = self._objective, np.empty((0, 2))
        least, most = (
            SETTINGS.race_repeats[0],
            SETTINGS.race_repeats[1] * objective.n_evals,
        )
        while True:
            n = max(len(values), least)
            with objective.phase("race"):
                new = objective(np.tile([a, b], (n, 1)))
            values = np.vstack([values, new.reshape(n, 2)])
            gains = np.diff(values[np.isfinite(values).all(axis=1)]).ravel()
            if len(gains) < 2:  # One of them nearly always fails.
                failures = np.isinf(values).sum(axis=0)
                return math.inf if failures[0] < failures[1] else -math.inf
            error = sample_deviation(gains) / math.sqrt(len(gains))
            if not error:
                return math.inf if gains[0] > 0 else -math.inf
            lead = gains.mean() / error
            if abs(lead) > SETTINGS.race_leads[0] or len(values) >= most:
                return float(lead)

    def _reason_to_stop(self, best: NoisyCMAES) -> str | None:
        """Say why a run without limits should end now, if it should."""
        objective = self._objective
        if best.level < self._level - max(
            best.noise, SETTINGS.same_value * abs(best.level)
        ):
            self._level, self._last_progress = best.level, objective.n_evals
        waited = objective.n_evals - self._last_progress
        wait = SETTINGS.noisy_wait * (objective.space.n_free + 1) + self._last_progress
        if objective.limits.set_by_user or waited < self._patience * wait:
            return None
        return (
            f"{waited} evaluations gained less than the noise. Set max_evals to "
            "search for longer."
        )
