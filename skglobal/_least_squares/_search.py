"""The global search: many short descents, of which the promising ones go on."""

from collections.abc import Iterator

import numpy as np
from scipy.stats import chi2

from skglobal._least_squares._descent import descend
from skglobal._least_squares._guesses import Guesser
from skglobal._least_squares._linear import Projection, Projector, find_linear
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._residual_features import ResidualFeatures
from skglobal._local.termination import Iterate, cannot_catch_up, heads_for, recent_gain
from skglobal._typing import Array

_N_SAMPLES = 10  # each descent starts from the best of so many guesses
_INDEPENDENT_SHARE = 0.4  # of the descents; the others vary a good fit
_TOLERANCE = 1e-9  # a descent ends when its cost falls by a smaller share
_EQUAL = 1e-6  # costs that differ by a smaller share are one
# A descent ends within these shares of a known fit's cost and parameters.
_NEAR_COST, _NEAR_POINT = 2e-3, 3e-2
_SHORT_RUN, _FULL_RUN = 4, 150  # iterations
_HORIZON = 15  # a descent must be on course to become a rival within so many more
_CONFIDENCE = 0.99  # the level at which a fit is told from the best
# The search may end once so many independent starts have led to the best fit, and so
# many descents to none better. Three times as many if the residuals have a pattern.
_N_HITS, _PATIENCE, _PATTERN_FACTOR = 6, 12, 3


class FitSearch:
    """Looks for the best fit, and keeps the others that it meets.

    Attributes
    ----------
    fits : list of Fit
        Where the descents that ran to their end have ended, best first.
    projector : Projector
        Solves for the linear parameters.
    moving : ndarray
        The indices of the others, which have to be sought.
    """

    def __init__(
        self, model: Model, rng: np.random.Generator, *, absolute_sigma: bool
    ) -> None:
        self.fits: list[Fit] = []
        self._model, self._rng = model, rng
        self._absolute_sigma = absolute_sigma
        self._guesser = Guesser(model, rng)
        self._free = model.parameters.free
        self._plain = self.projector = Projector(model, np.zeros_like(self._free))
        self.moving = np.flatnonzero(self._free)
        self._n_without_gain = self._n_hits = 0
        target = model.target
        # A cost below this is rounding, or at best the data's last digits.
        self.exact_cost = float(
            1e-20 * np.sum((target - target.mean()) ** 2)
            + (10 * model.precision) ** 2 * (target @ target)
        )
        n_free = int(self._free.sum())
        self._n_spare = len(target) - n_free
        self._rival_gap = float(chi2.ppf(_CONFIDENCE, max(n_free, 1)))

    def run(self, *, use_stopping_rule: bool) -> None:
        """Search until the stopping rule holds or, without it, until a limit."""
        model, first = self._model, self._model.parameters.first
        (start,) = self._plain(first[None])
        if model.parameters.has_hint:
            if model.first_error is not None:
                raise model.first_error
            self._descend(start, self._plain, is_independent=True)
        self.projector = Projector(model, find_linear(model, self._test_points()))
        self.moving = np.flatnonzero(self._free & ~self.projector.linear)
        self.descend_from_best(
            first[None], is_independent=not model.parameters.has_hint
        )
        while len(self.moving) and not self._is_exact():
            if use_stopping_rule and self._can_stop():
                return
            self._n_without_gain += 1
            self._try_guesses()

    def ties(self, cost: float, other: float) -> bool:
        """Say whether two costs are equal, as far as descents can tell."""
        return abs(cost - other) <= _EQUAL * min(cost, other) + self.exact_cost

    def variance(self, cost: float) -> float:
        """Return the variance of a weighted observation, given the best cost."""
        if self._absolute_sigma:
            return 1.0
        return cost / self._n_spare if self._n_spare > 0 else np.inf

    def same_cost(self, cost: float) -> float:
        """Return the cost up to which a fit is as good, for any purpose.

        Rounding alone parts a very high alias from the true frequency by this much.
        """
        return cost * (1 + _EQUAL + 0.01 / len(self._model.target)) + self.exact_cost

    def rival_cost(self, cost: float) -> float:
        """Return the cost up to which the data cannot tell a fit from the best."""
        variance = self.variance(cost) if self._n_spare > 0 else cost
        return cost + self._rival_gap * variance + self.exact_cost

    def _is_exact(self) -> bool:
        return bool(self.fits) and self.fits[0].cost <= self.exact_cost

    def _can_stop(self) -> bool:
        """Stop sooner if the best fit is often found, and leaves only noise."""
        n_moving = len(self.moving)
        factor = (
            1
            if self.fits and self._guesser.features.looks_like_noise
            else _PATTERN_FACTOR
        )
        least = factor * (_PATIENCE + 2 * n_moving)
        most = factor * _PATIENCE * (n_moving + 2)
        return self._n_without_gain >= (
            least if self._n_hits >= factor * _N_HITS else most
        )

    def _test_points(self) -> Iterator[Array]:
        """Yield points at which to test for linearity, the best fit first."""
        free = np.flatnonzero(self._free)
        points = self._guesser.afresh(free, 12).points
        if self.fits:
            yield self.fits[0].p
        yield from points

    def _try_guesses(self) -> None:
        """Start afresh, or from a good fit with a few parameters drawn again."""
        rng, moving = self._rng, self.moving
        is_independent = (
            not self.fits or len(moving) == 1 or rng.random() < _INDEPENDENT_SHARE
        )
        if is_independent:
            guesses = self._guesser.afresh(moving, _N_SAMPLES)
        else:
            parent = self.fits[min(rng.geometric(0.7), len(self.fits)) - 1]
            guesses = self._guesser.around(parent.p, moving, _N_SAMPLES)
        winner = self.descend_from_best(guesses.points, is_independent=is_independent)
        self._guesser.reward(guesses, winner)

    def descend_from_best(self, points: Array, *, is_independent: bool) -> int:
        """Descend from the best of the rows, and return its index."""
        starts = self.projector(points)
        winner = int(np.argmin([start.fit.cost for start in starts]))
        self._descend(starts[winner], self.projector, is_independent=is_independent)
        return winner

    def _descend(
        self, start: Projection, projector: Projector, *, is_independent: bool
    ) -> None:
        if start.fit.cost == np.inf:
            return
        costs: list[float] = []
        for fit in descend(self._model, projector, start, tolerance=_TOLERANCE):
            costs.append(fit.cost)
            if len(costs) > _FULL_RUN or fit.cost <= self.exact_cost:
                break
            if known := self._destination(fit, projector.linear):
                fit = known
                break
            if self._is_too_slow(costs):
                return
        if fit.cost < np.inf:
            self.enter(fit, is_independent=is_independent)

    def _destination(self, fit: Fit, linear: Array) -> Fit | None:
        """Return the known fit at which a descent has as good as arrived."""
        for known in self.fits:
            if fit.cost <= (1 + _NEAR_COST) * known.cost:
                # Distances are relative, and the linear parameters follow the others.
                units = np.where(linear, np.inf, np.abs(known.p) + 1e-300)
                at = Iterate.at_rest(fit.p / units, fit.cost)
                if heads_for(at, known.p / units, known.cost, radius=_NEAR_POINT):
                    return known
        return None

    def _is_too_slow(self, costs: list[float]) -> bool:
        """Say whether a descent is too slow to catch up with the best fit."""
        if not self.fits or len(costs) <= _SHORT_RUN:
            return False
        # A Gauss-Newton descent gains a factor at each step, hence the logarithms.
        logs = np.log(costs[-3:]).tolist()
        target = np.log(self.rival_cost(self.fits[0].cost))
        return cannot_catch_up(logs[-1], target, recent_gain(logs), _HORIZON / 2)

    def enter(self, fit: Fit, *, is_independent: bool) -> None:
        """Keep the end of a descent; an independent start used no earlier fit."""
        if self.fits and self.ties(fit.cost, self.fits[0].cost):
            self._n_hits += is_independent
        elif not self.fits or fit.cost < self.fits[0].cost:
            if not self.fits or fit.cost < (1 - 1e-3) * self.fits[0].cost:
                self._n_without_gain = 0
            self._n_hits = int(is_independent)
            self._guesser.features = ResidualFeatures(self._model, fit)
        for i, known in enumerate(self.fits):
            if np.allclose(fit.p, known.p, rtol=1e-3, atol=0):
                self.fits[i] = min(fit, known, key=lambda each: each.cost)
                break
        else:
            self.fits.append(fit)
        self.fits.sort(key=lambda each: each.cost)
