"""The global search: many short descents, of which the promising ones go on."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from skglobal._least_squares._archive import FitArchive
from skglobal._least_squares._descent import descend
from skglobal._least_squares._guesses import Guesser
from skglobal._least_squares._jumps import compass_search, find_counts, find_jumps
from skglobal._least_squares._linear import Projection, Projector, find_linear
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._noise import measure_accuracy
from skglobal._least_squares._roots import is_system, root_at
from skglobal._least_squares._scan import Screen, scan
from skglobal._least_squares._settings import SETTINGS
from skglobal._least_squares._stopping import FitProgress
from skglobal._least_squares._terms import Terms
from skglobal._local.termination import cannot_catch_up, recent_gain
from skglobal._portfolio import Portfolio
from skglobal._typing import Array


class FitSearch:
    """Looks for the best fit, and keeps the others that it meets.

    Five kinds of step share the calls: a start from nothing, a variation of a good fit,
    a rearrangement of its terms, a scan along one of its axes, and the examination of a
    new best fit.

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
    root : Fit or None
        A fit that leaves no residual, which ends the search.
    """

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self.archive, self.guesser = FitArchive(model), Guesser(model, rng)
        self.root: Fit | None = None
        self._model, self._rng, self._fits = model, rng, self.archive.fits
        self._use(model.linear)
        self._progress = FitProgress(model, self.archive)
        self._portfolio: Portfolio[Callable[[], None]] = Portfolio(
            lambda: model.objective.scheduler.n_own_evals
        )
        self._measured: Fit | None = None
        self._examined_cost = self._scanned_cost = np.inf
        self._neighbours: list[Array] | None = None
        self._n_rearrangements = 0  # how often those have all been tried
        self._tried: set[bytes] = set()  # the neighbours so far
        self._has_neighbours = True  # whether the best fit may have untried ones
        self._scans: deque[Iterator[None]] = deque()
        self._n_passes = 0  # how often the scans of the best fit have begun
        self._screen: Screen | None = None

    def descend_from_hint(self) -> Fit | None:
        """Do what SciPy would: descend from the user's start, in all the parameters."""
        model, failures = self._model, self._model.evaluator.failures
        if not model.parameters.has_hint:
            return None
        if failures.first_forgiven is not None and not failures.skips:
            raise failures.first_forgiven
        fit = self.descend(self.projector.at(model.repair(self._first())[0]))
        if fit is not None:
            self.enter(fit)
        return fit

    def run(self, effort: float, from_hint: Fit | None) -> None:
        """Search until the stopping rule holds, with its counts times `effort`."""
        model = self._model
        # With a sparse Jacobian, a projection would cost more than an iteration.
        if (effort or from_hint is None) and model.problem.sparsity is None:
            with model.phase("structure"):
                self._use(find_linear(model, self._test_points(from_hint)))
        if model.parameters.has_hint:
            if effort and model.linear.any():
                self.descend_from_best(self._first())
            self._progress.hint_cost = self._fits[0].cost if self._fits else np.nan
        log = model.objective.log
        if np.isfinite(costs := np.array(log.values[: model.n_known])).any():
            known = model.parameters.clip(log.x[np.nanargmin(costs)])
            self.descend_from_best(known[None])
        if not self._fits:
            self._start_afresh(self._first())
        if model.objective.scheduler.is_asynchronous:
            model.objective.scheduler.run_copies(lambda: self._take_turns(effort))
        self._take_turns(effort)

    def has_unused_best(self) -> bool:
        """Say whether the best call so far is better than any descent's end."""
        best, fits = self._model.best, self._fits
        return best is not None and (
            not fits or fits[0].cost > self.archive.same_cost(best.cost)
        )

    def descend_from_best(
        self, points: Array, *, is_independent: bool = False, parent: Fit | None = None
    ) -> int:
        """Descend from the best of the rows, and return its index.

        Variants of a `parent` are dropped if they all fit much worse than it does.
        """
        with self._model.phase("sample"):
            winner, start = self.projector.lowest(self._model.repair(points))
        self._progress.n_without_gain += 1
        is_hopeless = parent and start.fit.cost > SETTINGS.worst_variant * parent.cost
        if not is_hopeless and (fit := self.descend(start)) is not None:
            self.enter(fit, is_independent=is_independent)
        return winner

    def descend(self, start: Projection, *, to_the_end: bool = False) -> Fit | None:
        """Return where a descent ends, or None if it was given up."""
        model, costs = self._model, list[float]()
        untried = self.projector.moving & model.parameters.is_closed
        untried &= ~model.parameters.is_log & (not to_the_end)
        fits = descend(model, self.projector, start)
        with model.phase("descent"):
            while new := next(fits, None):
                costs.append((fit := new).cost)
                if to_the_end:
                    continue
                if known := self.archive.destination(fit):
                    return known
                if opposite := self._across_bound(fit, untried):
                    fits, costs = descend(model, self.projector, opposite), []
                elif self._is_too_slow(costs):
                    return None
                elif self._is_settled_rival(costs):
                    break
        return fit if fit.cost < np.inf else None

    def settle(self, fit: Fit) -> None:
        """Descend from a fit that is better than any descent's end so far."""
        end = self.descend(self.projector.at(fit.p), to_the_end=True)
        self.enter(min(fit, end or fit, key=_cost))

    def enter(self, fit: Fit, *, is_independent: bool = False) -> None:
        """Keep the end of a descent; an independent start used no earlier fit."""
        progress, best = self._progress, self._fits[0].cost if self._fits else np.inf
        is_tie = bool(self._fits) and self.archive.ties(fit.cost, best)
        if is_tie or best < fit.cost <= self.archive.same_cost(best):
            progress.n_hits += is_independent
        elif fit.cost < best:
            progress.note_best(fit, best, is_independent=is_independent)
            self.guesser.features, self._neighbours = progress.features, None
            self._n_rearrangements, self._has_neighbours = 0, True
        self.archive.add(fit)
        # Where equations fade away, their residuals may be smaller than at a root.
        is_tiny = fit.cost <= SETTINGS.nearly_zero**2 * self._model.accuracy.signal**2
        if self.root is None and is_tiny and (is_system(self._model) or not is_tie):
            with self._model.phase("roots"):
                self.root = root_at(self._model, fit) or self.root

    def measure(self, fit: Fit) -> bool:
        """Renew the model's accuracy, and say whether the noise has changed much."""
        model, last = self._model, self._measured
        before = model.noise(fit.values)
        accuracy = measure_accuracy(model, fit)
        # A solver's jumps are uneven, and a second table nearby may miss them.
        is_nearby = last and np.allclose(fit.p, last.p, SETTINGS.near_point, 0)
        if not is_nearby or accuracy.noise > model.accuracy.noise:
            model.accuracy = accuracy
        self._measured, (low, high) = fit, SETTINGS.same_noise
        return not low * before <= model.noise(fit.values) <= high * before

    def _take_turns(self, effort: float) -> None:
        while self.root is None and (weights := self._weights(effort)):
            self._portfolio.weights = weights
            with self._portfolio.turn(step := self._portfolio.next_arm()):
                step()

    def _weights(self, effort: float) -> dict[Callable[[], None], float]:
        """Return each step's share of the calls; none when the search is over."""
        model, fits, weights = self._model, self._fits, {}
        goes_on = len(self.moving) > 0 and not self._progress.can_stop(effort)
        if fits and fits[0].cost < (1 - SETTINGS.progress) * self._examined_cost:
            is_rough = model.accuracy.is_noisy or model.jumps.any()
            is_urgent = is_rough or model.parameters.integer.any()
            weights[self._examine] = 1.0 if is_urgent else SETTINGS.examine_share
        elif fits and self.has_unused_best():
            weights[self._settle_best_call] = 1.0
        if goes_on:
            # A start from nothing seldom gets every one of many terms right.
            n_terms = max(len(self.terms.groups) / SETTINGS.few_terms, 1)
            is_lost = bool(self._n_passes > 1 and not self._progress.explains_data())
            weights[self._start_afresh] = SETTINGS.fresh_shares[is_lost] / n_terms**2
        if goes_on and fits and len(self.moving) > 1:
            weights[self._vary] = SETTINGS.vary_share
        if goes_on and fits and self._has_neighbours:
            # While the residuals have a pattern, some term is likely to be misplaced.
            is_repeat = self._n_rearrangements > 0 and self._progress.is_adequate()
            weights[self._rearrange] = SETTINGS.rearrange_shares[is_repeat]
        if fits and len(self.moving) and model.problem.sparsity is None:
            if fits[0].cost < (1 - SETTINGS.rescan_gain) * self._scanned_cost:
                self._scanned_cost, self._n_passes = fits[0].cost, 0
                self._scans = deque()
            is_due = self._n_passes == 0 or (self._n_passes == 1 and bool(self._scans))
            if goes_on or (is_due and effort and not self._progress.trusts_hint()):
                weights[self._scan] = SETTINGS.scan_shares[not is_due]
        return weights

    def _use(self, linear: Array) -> None:
        self.projector, self._model.linear = Projector(self._model, linear), linear
        self.moving = np.flatnonzero(self._model.parameters.free & ~linear)
        self.terms = Terms(self._model, np.flatnonzero(self.projector.moving))

    def _first(self) -> Array:
        return self._model.parameters.first[None].copy()

    def _test_points(self, fit: Fit | None) -> Iterator[Array]:
        """Yield points at which to test for linearity, the best fit first."""
        if fit is not None:
            yield fit.p
        yield from self.guesser.afresh(self.moving, SETTINGS.linear_tries).points

    def _settle_best_call(self) -> None:
        assert self._model.best is not None
        self.settle(self._model.best)

    def _start_afresh(self, also: Array | None = None) -> None:
        """Descend from the best of some guesses that rest on no earlier fit."""
        if self._progress.is_adequate():
            self.guesser.narrow()
        elif also is None:
            self.guesser.widen(explains_data=self._progress.explains_data())
        # The best of many guesses is seldom in a basin with steep walls.
        counts = SETTINGS.fresh_guesses
        n = self._rng.choice(counts) if also is None else SETTINGS.n_guesses
        guesses = self.guesser.afresh(self.moving, n)
        if also is not None:
            guesses.points[0], guesses.roles[0] = also, -1
        winner = self.descend_from_best(guesses.points, is_independent=True)
        self.guesser.reward(guesses, winner)

    def _vary(self) -> None:
        """Descend from a good fit with one term drawn again."""
        rng, fits = self._rng, self._fits
        parent = fits[min(rng.geometric(SETTINGS.best_parent_chance), len(fits)) - 1]
        guesses = self.guesser.around(parent.p, self.moving, self.terms)
        with self._model.phase("sample"):
            gains, costs, _ = self._screen_of(parent)(guesses.points)
        self.guesser.reward(guesses, int(gains.argmax()))
        placed = self.terms.placements(parent.p, guesses.points[gains.argmax()])
        lowest = guesses.points[costs.argmin()]
        self.descend_from_best(np.vstack([placed, lowest]), parent=parent)

    def _rearrange(self) -> None:
        """Descend from the best fit with two terms exchanged, or one split in two."""
        if not self._neighbours:
            best, self._neighbours = self._fits[0], []
            with self._model.phase("structure"):
                self.terms.learn(best.p)
                points = self.terms.neighbours(best, self._rng)
                costs = [start.fit.cost for start in self.projector(points)]
            # An exchange of like terms changes nothing.
            order = [
                i
                for i in np.argsort(costs)
                if not self.archive.ties(costs[i], best.cost)
                and points[i].tobytes() not in self._tried
            ]
            n_kept = SETTINGS.neighbours_per_term * len(self.terms.groups)
            self._neighbours = list(points[order[:n_kept][::-1]])
            self._has_neighbours = bool(self._neighbours)
        if self._neighbours:  # The lowest cost is last.
            self._tried.add((point := self._neighbours.pop()).tobytes())
            self.descend_from_best(point[None])
        self._n_rearrangements += self._neighbours is not None and not self._neighbours

    def _screen_of(self, fit: Fit) -> Screen:
        if self._screen is None or self._screen.fit is not fit:
            self._screen = Screen(self._model, fit, self._rng)
        return self._screen

    def _scan(self) -> None:
        """Go on with the scans of the best fit, which take turns."""
        with self._model.phase("scan"):
            if not (scans := self._scans):
                self._n_passes += 1
                screen, is_first = self._screen_of(self._fits[0]), self._n_passes == 1
                for axis in self.moving.tolist():
                    scans.append(self._scan_axis(screen, axis, is_first))
            for _ in (current := scans.popleft()):
                scans.append(current)
                break

    def _scan_axis(self, screen: Screen, axis: int, is_first: bool) -> Iterator[None]:
        """Scan one axis, and pause after each batch. Descend from each new record.

        A later scan first draws the other parameters of the term again.
        """
        fit, guesser, n_calls = screen.fit, self.guesser, 0
        mates = self.terms.mates(axis, self.moving)
        p = fit.p if is_first else guesser.redraw(fit.p, mates, 1, some=True).points[0]
        variance = fit.cost / max(self.archive.n_spare, 1)
        record = min(SETTINGS.clear_scan_gain * variance, fit.cost / SETTINGS.far_above)
        first = guesser.along(p, axis)
        for points, gains in scan(self._model, screen, first, axis):
            n_calls += len(points)
            if gains.max() > record and n_calls > SETTINGS.smooth_scan:
                record = SETTINGS.new_record * gains.max()
                found = points[gains.argmax()]
                self.terms.learn(fit.p)
                mates = self.terms.mates(axis, self.moving)
                variants = guesser.redraw(found, mates, SETTINGS.n_variants, some=True)
                placed = self.terms.placements(fit.p, found)
                self.descend_from_best(np.vstack([placed, variants.points]), parent=fit)
            if n_calls > SETTINGS.longest_scan:
                return
            yield

    def _examine(self) -> None:
        """Go on from a new best fit, if noise, jumps or integers ended its descent."""
        model, fit, moving = self._model, self._fits[0], self.projector.moving
        self._examined_cost = fit.cost
        may_jump = moving & (model.problem.sparsity is None)
        with model.phase("structure"):
            model.counts |= find_counts(model, fit, may_jump & ~model.counts)
            self.guesser.limit_counts(fit.p)
            for _ in range(SETTINGS.max_restarts):
                noise_has_changed = self.measure(fit)
                start = end = self.projector.at(fit.p)
                if not noise_has_changed:
                    moves = find_jumps(model, fit, may_jump)
                    end = compass_search(model, self.projector, start, moves)
                    if end is start:
                        break
                    model.jumps |= (moves > 0) & (end.fit.p != start.fit.p)
                    self._measured = None
                fit = min(fit, self.descend(end, to_the_end=True) or fit, key=_cost)
            if self.archive.ties(self._examined_cost, self._progress.hint_cost):
                self._progress.hint_cost = fit.cost  # The hint's descent has gone on.
            self._examined_cost = fit.cost
            self.enter(fit)
            self.root = self.root or root_at(model, fit)
            is_whole = model.parameters.free & model.parameters.integer | model.counts
            for axis in np.flatnonzero(is_whole).tolist():
                self._step_integer(axis)

    def _step_integer(self, axis: int) -> None:
        """Descend from the values next to the best fit's, and on while that gains."""
        parameters, origin = self._model.parameters, self._fits[0]
        choice = parameters.variables.choices.get(axis)
        steps = np.arange(len(choice.values)) - origin.p[axis] if choice else [-1, 1]
        for step in steps:
            fit = origin
            while True:
                p = parameters.with_value(fit.p, axis, fit.p[axis] + step)
                start = self.projector.at(p) if p[axis] != fit.p[axis] else None
                if not (end := start and self.descend(start, to_the_end=True)):
                    break
                self.enter(end)
                if choice or end.cost >= fit.cost:
                    break
                fit, step = end, 2 * step

    def _across_bound(self, fit: Fit, untried: Array) -> Projection | None:
        """Return the fit at the opposite bound, if that is as good: it is an angle."""
        parameters = self._model.parameters
        for axis in np.flatnonzero(untried & (parameters.active(fit.p) != 0)):
            untried[axis], is_low = False, fit.p[axis] <= parameters.lower[axis]
            p = parameters.with_value(fit.p, axis, np.inf if is_low else -np.inf)
            if self._model.at(p).cost <= (1 + SETTINGS.near_cost) * fit.cost:
                return self.projector.at(p)
        return None

    def _is_settled_rival(self, costs: list[float]) -> bool:
        """Say whether a descent has all but ended, above the best fit."""
        best = self.archive.same_cost(self._fits[0].cost) if self._fits else np.inf
        gain = recent_gain(costs)
        return cannot_catch_up(costs[-1], best, gain, SETTINGS.rival_horizon)

    def _is_too_slow(self, costs: list[float]) -> bool:
        """Say whether a descent is too slow to catch up with the best fit."""
        if not self._fits or len(costs) <= SETTINGS.short_run:
            return False
        # A Gauss-Newton descent gains a factor at each step, hence the logarithms.
        logs = np.log(costs[-3:]).tolist()
        target = np.log(self.archive.rival_cost(self._fits[0].cost))
        return cannot_catch_up(logs[-1], target, recent_gain(logs), SETTINGS.horizon)


def _cost(fit: Fit) -> float:
    return fit.cost
