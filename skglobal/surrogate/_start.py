"""One start of the multistart: a design, then global and local steps in turn."""

import numpy as np

from skglobal._numerics.table import Rows
from skglobal._typing import Array
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._landscape import is_usable, spread
from skglobal.surrogate._metric_srs import MetricSRS
from skglobal.surrogate._noisy_trust_region import NoisyTrustRegion
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._samples import Sample, Step
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._trust_region import TrustRegion


class SurrogateStart:
    """The evaluations since the last restart, and the steps that learn from them.

    Attributes
    ----------
    best_x, best_fun
        The point around which it searches, and its value.
    """

    def __init__(
        self,
        domain: Domain,
        parameters: Parameters,
        rng: np.random.Generator,
        n_initial: int,
        least_samples: int,
        ends: list[tuple[Array, float]],
    ) -> None:
        self._domain, self._parameters = domain, parameters
        self._points, self._values = Rows(domain.dim), Rows()
        self._n_initial, self._ends = n_initial, ends
        self._n_needed = max(n_initial / 2, least_samples)
        make = parameters.global_steps
        self._global = make(domain) if make else MetricSRS(domain, parameters, rng)
        region = NoisyTrustRegion if parameters.noisy else TrustRegion
        self._local, self._n_local_failures = region(domain, rng), 0
        self.best_x, self.best_fun = np.full(domain.dim, np.nan), np.inf

    def __len__(self) -> int:
        return len(self._values)

    @property
    def has_converged(self) -> bool:
        """Whether local steps have nothing more to gain."""
        return self._local.has_converged

    def should_restart(self, n_left: float) -> bool:
        """Say whether it is time to restart. Under noise it never is."""
        steps = self._global
        if self._parameters.noisy:
            return False
        if not self._parameters.refine:
            return steps.has_stalled
        dim, metric = self._domain.n_free, self._domain.space.metric
        if n_left < SETTINGS.restart_cost * (dim + 1):
            return False
        return (self.has_converged and steps.n_failures >= steps.patience) or any(
            fun <= self.best_fun
            and metric.distance(x, self.best_x) < SETTINGS.same_basin * dim**0.5
            for x, fun in self._ends
        )

    def propose(
        self, pending: Array, n_local: int, share: float, least_gain: float
    ) -> tuple[Array | None, Step]:
        """Return the next point, if a step finds one, and the kind of that step.

        Of the `pending` points, `n_local` came from local steps. `share` is that of
        the coordinates that a global step moves, and a local step must expect to gain
        more than `least_gain`.
        """
        if self.best_fun == np.inf or len(self) < self._n_needed:
            return None, Step.DESIGN
        points, values = self._evaluations()
        if self._is_local_turn(len(pending), n_local):
            self._local.observe(points, values, self.best_x)
            tolerances = self._tolerances(values, least_gain)
            point = self._local.propose(pending, *tolerances, waiting=n_local > 0)
            if point is not None:
                return point, Step.LOCAL
        point = self._global.propose(points, values, self.best_x, pending, share)
        return point, Step.GLOBAL

    def record(self, sample: Sample, step: Step) -> None:
        """Learn from an evaluation, which `step` asked for."""
        if self._parameters.noisy and not sample.is_allowed:
            return  # The estimate must not fall on it.
        point, value = sample.point, sample.value
        gain = self.best_fun - value if sample.is_eligible else -np.inf
        offset = self._domain.space.metric.offset(self.best_x, point)
        self._local.is_foreign.append(step is Step.TOLD)
        self._points.append(point)
        self._values.append(value)
        if step is Step.LOCAL:
            self._local.record(offset, improved=gain > 0)
            self._n_local_failures = 0 if gain > 0 else self._n_local_failures + 1
        elif 0 < gain < np.inf:
            self._local.recentre(offset)
        if step is Step.GLOBAL:
            self._record_global(gain)
        if gain > 0:
            self.best_x, self.best_fun = point, value

    def mark_converged(self) -> None:
        """Accept the best point as a minimum, and make no more local steps from it."""
        self._local.mark_converged()

    def estimate(self) -> tuple[Array, float]:
        """Return the evaluated point that is probably lowest, and its likely value."""
        if self.best_fun < np.inf:
            self._evaluations()
        return self.best_x, self.best_fun

    def _record_global(self, gain: float) -> None:
        self._n_local_failures = 0
        # Under noise there is no restart, so these steps must stay wide to explore.
        if not (self._parameters.noisy and self._parameters.refine):
            values = self._values.array
            least = SETTINGS.least_progress * spread(values[values < np.inf])
            self._global.record(progress=gain > least)

    def _evaluations(self) -> tuple[Array, Array]:
        """Return the points and values to model: smoothed, and infinite if unusable."""
        points, values = self._points.array, self._values.array
        values = np.where(is_usable(points, values), values, np.inf)
        if isinstance(self._local, NoisyTrustRegion):
            self._local.observe(points, values, self.best_x)
            self.best_x, self.best_fun = self._local.estimate
            values = self._local.smoothed
        return points, values

    def _is_local_turn(self, n_pending: int, n_local: int) -> bool:
        dim = self._domain.n_free
        is_early = len(self) + n_pending < self._n_initial + dim
        patience = int(SETTINGS.local_failures * self._local.warmth)
        # One global step follows a run of failures, even in a batch.
        is_failing = self._n_local_failures >= patience and n_pending == n_local
        has_enough_pending = n_local > dim
        return self._parameters.refine and not (
            self.has_converged or is_early or is_failing or has_enough_pending
        )

    def _tolerances(self, values: Array, least_gain: float) -> tuple[float, float]:
        """Return the least gain that is worth any step, and a step for more digits."""
        n_design = SETTINGS.design_per_variable * (self._domain.n_free + 1)
        first = np.sort(values[values < np.inf][:n_design])
        height = first[len(first) // 2] - self.best_fun
        rounding = 4 * np.spacing(abs(self.best_fun))
        return max(rounding, least_gain), SETTINGS.precision * height
