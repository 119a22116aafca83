"""The global search: many short descents, of which the promising ones go on."""

from collections.abc import Iterator

import numpy as np

from skglobal._least_squares._archive import FitArchive
from skglobal._least_squares._descent import descend
from skglobal._least_squares._guesses import Guesser
from skglobal._least_squares._jumps import compass_search, find_counts, find_jumps
from skglobal._least_squares._linear import Projection, Projector, find_linear
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._noise import measure_accuracy
from skglobal._least_squares._residual_features import ResidualFeatures
from skglobal._least_squares._roots import root_at
from skglobal._least_squares._stopping import FitProgress
from skglobal._least_squares._terms import Terms
from skglobal._local.termination import cannot_catch_up, recent_gain
from skglobal._typing import Array

_N_SAMPLES = 10  # each descent starts from the best of so many guesses
_INDEPENDENT_SHARE = 0.4  # of the descents; the others vary a good fit
_NEIGHBOUR_SHARE = 0.7  # of those, while the best fit has untried neighbours
_NEIGHBOURS_PER_TERM = 4  # there is one for each pair, and only the lowest are kept
_TOLERANCE = 1e-9  # a descent ends when its cost falls by a smaller share
_SHORT_RUN, _FULL_RUN = 4, 150  # iterations
_HORIZON = 15  # a descent must be on course to become a rival within so many more
_RIVAL_HORIZON = 100  # and a rival is refined until so many would not make it the best
_PROGRESS = 1e-3  # a fit that is better by a smaller share does not prolong the search
_MAX_RESTARTS = 5  # of a descent, as its noise is learnt or its jumps are crossed


class FitSearch:
    """Looks for the best fit, and keeps the others that it meets.

    Attributes
    ----------
    archive : FitArchive
        Where the descents that ran to their end have ended.
    projector : Projector
        Solves for the linear parameters.
    moving : ndarray
        The indices of the others, which have to be sought.
    terms : Terms
        How those group into the terms of a sum.
    is_exact : bool
        Whether the best fit leaves no residual.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.archive, self.guesser = FitArchive(model), Guesser(model, rng)
        self.is_exact = False
        self._model, self._rng, self._fits = model, rng, self.archive.fits
        self._use(np.zeros_like(model.parameters.free))
        self._progress = FitProgress(model, self.archive)
        self._examined: Fit | None = None
        self._neighbours: list[Projection] | None = None

    def run(self, effort: float) -> None:
        """Search until the stopping rule holds, with its counts times `effort`."""
        model = self._model
        self._begin(is_local=not effort)
        if self.has_unused_best():  # such as one that a checkpoint has brought
            assert model.best is not None
            self.descend_from_best(model.best.p[None])
        while len(self.moving) and not self.is_exact:
            if self._progress.can_stop(effort):
                return
            self._progress.n_without_gain += 1
            self._try_next()

    def _begin(self, *, is_local: bool) -> None:
        """Descend from the first start, and find the linear parameters."""
        model, parameters = self._model, self._model.parameters
        first = parameters.clip(parameters.first)[None]
        (start,) = self.projector(first)
        fit, failures = None, model.evaluator.failures
        if parameters.has_hint:
            if failures.first_forgiven is not None and not failures.skips:
                raise failures.first_forgiven
            fit = self.descend(start)
        if fit is not None and is_local:
            self.enter(fit)
            return
        self._use(find_linear(model, self._test_points(fit)))
        if fit is not None:
            self.enter(fit)
        self.descend_from_best(first, is_independent=not parameters.has_hint)
        if parameters.has_hint and self._fits:
            self._progress.hint_cost = self._fits[0].cost

    def has_unused_best(self) -> bool:
        """Say whether the best call so far is better than any descent's end."""
        best, fits = self._model.best, self._fits
        return best is not None and (
            not fits or fits[0].cost > self.archive.same_cost(best.cost)
        )

    def descend_from_best(self, points: Array, *, is_independent: bool = False) -> int:
        """Descend from the best of the rows, and return its index."""
        self._model.phase = "sample"
        starts = self.projector(points)
        winner = int(np.argmin([start.fit.cost for start in starts]))
        if (fit := self.descend(starts[winner])) is not None:
            self.enter(fit, is_independent=is_independent)
        return winner

    def descend(self, start: Projection, *, to_the_end: bool = False) -> Fit | None:
        """Return where a descent ends, or None if it was given up."""
        if start.fit.cost == np.inf:
            return None
        self._model.phase = "descent"
        costs: list[float] = []
        for fit in descend(self._model, self.projector, start, tolerance=_TOLERANCE):
            costs.append(fit.cost)
            if len(costs) > _FULL_RUN:
                break
            if to_the_end:
                continue
            if known := self.archive.destination(fit, self.projector.linear):
                return known
            if self._is_too_slow(costs):
                return None
            if self._is_settled_rival(costs):
                break
        return fit if fit.cost < np.inf else None

    def enter(self, fit: Fit, *, is_independent: bool = False) -> None:
        """Keep the end of a descent; an independent start used no earlier fit."""
        examined_cost = self._examined.cost if self._examined else np.inf
        if fit.cost < (1 - _PROGRESS) * examined_cost and not self.is_exact:
            fit = self._examine(fit)
        best = self._fits[0].cost if self._fits else np.inf
        if self._fits and self.archive.ties(fit.cost, best):
            self._progress.n_hits += is_independent
        elif fit.cost < best:
            if fit.cost < (1 - _PROGRESS) * best:
                self._progress.n_without_gain = 0
            self._progress.n_hits, self._neighbours = int(is_independent), None
            self._progress.features = ResidualFeatures(self._model, fit)
            self.guesser.features = self._progress.features
        self.archive.add(fit)

    def _use(self, linear: Array) -> None:
        self.projector, self._model.linear = Projector(self._model, linear), linear
        self._is_moving = self._model.parameters.free & ~linear
        self.moving = np.flatnonzero(self._is_moving)
        self.terms = Terms(self._model, self.moving)

    def measure(self, fit: Fit) -> bool:
        """Renew the model's accuracy, and say whether the noise has changed much."""
        model, last = self._model, self._examined
        model.phase, before = "noise", model.noise(fit.values)
        accuracy = measure_accuracy(model, fit)
        # A solver's jumps are uneven, and a second table nearby may miss them.
        is_nearby = last is not None and np.allclose(fit.p, last.p, rtol=0.05, atol=0)
        if not is_nearby or accuracy.noise > model.accuracy.noise:
            model.accuracy = accuracy
        self._examined = fit
        after = model.noise(fit.values)
        return after > 1e3 * before or after < before / 4

    def _examine(self, fit: Fit) -> Fit:
        """Go on from a new best fit, if noise or jumps have ended its descent."""
        model = self._model
        model.phase = "structure"
        model.counts |= find_counts(model, fit, self._is_moving & ~model.counts)
        self.guesser.limit_counts(fit.p)
        for _ in range(_MAX_RESTARTS):
            noise_has_changed = self.measure(fit)
            if not len(self.moving):
                break
            (start,) = (end,) = self.projector(fit.p[None])
            if not noise_has_changed:
                model.phase = "jumps"
                moves = find_jumps(model, fit, self._is_moving)
                end = compass_search(model, self.projector, start, moves)
                if end is start:
                    break
                model.jumps |= (moves > 0) & (end.fit.p != start.fit.p)
                self._examined = None
            fit = self.descend(end, to_the_end=True) or fit
        root = root_at(model, fit)
        self.is_exact = root is not None
        return root or fit

    def _test_points(self, fit: Fit | None) -> Iterator[Array]:
        """Yield points at which to test for linearity, the best fit first."""
        self._model.phase = "structure"
        if fit is not None:
            yield fit.p
        yield from self.guesser.afresh(self.moving, 12).points

    def _try_next(self) -> None:
        """Start afresh, or from a good fit with a few parameters changed."""
        rng, moving, fits = self._rng, self.moving, self._fits
        if self._progress.is_adequate():
            self.guesser.narrow()
        else:
            self.guesser.widen(explains_data=self._progress.explains_data())
        # A start from nothing seldom gets every one of many terms right.
        share = _INDEPENDENT_SHARE * min(1, 3 / max(len(self.terms.groups), 1)) ** 2
        if not fits or len(moving) == 1 or rng.random() < share:
            guesses = self.guesser.afresh(moving, _N_SAMPLES)
            winner = self.descend_from_best(guesses.points, is_independent=True)
        elif self._untried_neighbours() and rng.random() < _NEIGHBOUR_SHARE:
            assert self._neighbours
            if (fit := self.descend(self._neighbours.pop())) is not None:
                self.enter(fit)
            return
        else:
            parent = fits[min(rng.geometric(0.7), len(fits)) - 1]
            guesses = self.guesser.around(parent.p, moving, self.terms, _N_SAMPLES)
            winner = self.descend_from_best(guesses.points)
        self.guesser.reward(guesses, winner)

    def _untried_neighbours(self) -> list[Projection]:
        """Return the best fit with its terms rearranged, the lowest cost last."""
        if self._neighbours is None:
            best, self._model.phase = self._fits[0], "sample"
            self.terms.learn(best.p)
            points = self.terms.neighbours(best, self._rng)
            starts = self.projector(points) if len(points) else []
            # An exchange of like terms changes nothing.
            starts = [s for s in starts if not self.archive.ties(s.fit.cost, best.cost)]
            starts.sort(key=lambda start: start.fit.cost)
            n_kept = _NEIGHBOURS_PER_TERM * len(self.terms.groups)
            self._neighbours = starts[:n_kept][::-1]
        return self._neighbours

    def _is_settled_rival(self, costs: list[float]) -> bool:
        """Say whether a descent has all but ended, above the best fit."""
        best = self.archive.same_cost(self._fits[0].cost) if self._fits else np.inf
        return cannot_catch_up(costs[-1], best, recent_gain(costs), _RIVAL_HORIZON)

    def _is_too_slow(self, costs: list[float]) -> bool:
        """Say whether a descent is too slow to catch up with the best fit."""
        if not self._fits or len(costs) <= _SHORT_RUN:
            return False
        # A Gauss-Newton descent gains a factor at each step, hence the logarithms.
        logs = np.log(costs[-3:]).tolist()
        target = np.log(self.archive.rival_cost(self._fits[0].cost))
        return cannot_catch_up(logs[-1], target, recent_gain(logs), _HORIZON / 2)
