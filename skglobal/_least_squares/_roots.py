"""List the points at which all the residuals are zero."""

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._descent import descend, end_of, polish
from skglobal._least_squares._guesses import Guesser
from skglobal._least_squares._linear import Projector
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._noise import both_sides, generic_move, signal_at
from skglobal._least_squares._settings import SETTINGS
from skglobal._local.termination import cannot_catch_up, recent_gain
from skglobal._minima.archive import Classification, MinimaArchive
from skglobal._numerics.differences import EPSILON
from skglobal._typing import Array


def is_system(model: Model) -> bool:
    """Say whether the residuals are so few that they are equations, and not data."""
    return len(model.target) <= 2 * model.parameters.free.sum()


def root_at(model: Model, fit: Fit) -> Fit | None:
    """Return the root at which a descent has ended, or None if there is none."""
    if not _is_zero(model, fit):
        if fit.cost > (SETTINGS.nearly_zero * model.accuracy.signal) ** 2:
            return None
        # Forward differences may be too rough for equations of very different sizes.
        fit = end_of(polish(model, fit))
        if not _is_zero(model, fit):
            return None
    return None if _fades_away(model, fit) else fit


def _is_zero(model: Model, fit: Fit) -> bool:
    """Say whether the residuals are zero, compared with how they vary nearby."""
    residuals, accuracy = np.abs(fit.values - model.target), model.accuracy
    if not residuals.any():
        return True
    noise, size = model.noise(fit.values), np.linalg.norm(residuals)
    signal, _ = signal_at(model, fit)
    scale, free = np.linalg.norm(signal), model.parameters.smooth
    if len(residuals) > model.parameters.free.sum():
        # Data may have errors as small as a solver's, and the fit is then not exact.
        scale = min(scale, np.float64(model.data_size))
        rounding = SETTINGS.far_above * min(noise, SETTINGS.nearly_zero * scale)
        return bool(size <= SETTINGS.zero_in_data * scale + rounding)
    if accuracy.is_noisy:
        return bool(size <= SETTINGS.noise_levels * noise)
    if size > SETTINGS.nearly_zero * max(float(scale), accuracy.signal):
        return False
    # Each equation is judged by its own size, lest a large one hide a small one.
    slopes = np.abs(Derivatives(model, free)(fit))
    signal += model.parameters.magnitude(fit.p)[free] @ slopes
    largest = SETTINGS.root_ratio * max(EPSILON * scale, noise)
    errors = np.minimum(largest, SETTINGS.nearly_zero * signal)
    return bool((residuals <= SETTINGS.zero_in_equations * signal + errors).all())


def _fades_away(model: Model, fit: Fit) -> bool:
    """Say whether an equation only tends to zero here, as ``exp(-x)`` does far out.

    Beside a root, the shortest move multiplies the residuals. Where one is exactly zero
    all around, the edge of that region is tested: an underflow jumps there from zero to
    a tiny number, and then hardly grows.
    """
    parameters, p = model.parameters, fit.p
    if not is_system(model) or model.accuracy.is_noisy or not parameters.smooth.any():
        return False
    residuals_at = lambda x: np.abs(model(parameters.clip(x)) - model.target)
    here = np.abs(fit.values - model.target)
    lengths = SETTINGS.same_place * parameters.unit(p)
    move = generic_move(model, parameters.smooth, lengths)
    beside = np.fmax(*residuals_at(p + both_sides(model, p, move)))
    if (beside < SETTINGS.root_ratio * here).any():
        return True
    if beside.all():
        return False
    log = model.objective.log
    costs = np.nan_to_num(log.values, posinf=0.0)[model.n_known :]
    way = log.x[model.n_known + costs.argmax()] - p
    (far,), low, high = residuals_at((p + way)[None]), 0.0, 1.0
    if not (is_zero := (beside == 0) & (far > 0)).any():
        return False
    size_at = lambda share: residuals_at((p + share * way)[None])[0, is_zero].max()
    for _ in range(np.finfo(np.float32).nmant):
        middle = (low + high) / 2
        low, high = (middle, high) if size_at(middle) == 0 else (low, middle)
    edge, further = size_at(high), size_at(high + SETTINGS.far_above * (high - low))
    return bool(further <= 2 * edge and edge < SETTINGS.zero_in_data * far.max())


class RootSearch:
    """Descends from many starts, and keeps each root once.

    Exact data are fitted as well by each order and sign of the model's terms. So new
    roots prolong the search only for a system of equations.

    Attributes
    ----------
    has_singular_root : bool
        Whether some root is multiple, or lies on a curve or a surface of roots.
    """

    def __init__(self, model: Model, first: Fit) -> None:
        self._model, self._free = model, model.parameters.smooth
        self.has_singular_root = False
        self._archive = MinimaArchive(len(first.p))
        self._roots: list[Fit] = []  # by row of the archive
        self._keep(first)

    def run(self, guesser: Guesser, projector: Projector, effort: float) -> None:
        """Search until the latest two thirds of the descents have found nothing new."""
        model, free = self._model, np.flatnonzero(self._model.parameters.free)
        patiences = SETTINGS.root_patiences
        patience = patiences[min(len(free), len(patiences) - 1) * is_system(model)]
        n_descents = last_find = 0
        self._is_regular(self._roots[0])
        if (projector.linear == model.parameters.free).all():
            return
        while n_descents - last_find < effort * max(patience, 2 * last_find):
            if len(self._roots) == SETTINGS.max_roots:
                return
            n_descents += 1
            # Solving for the linear variables changes the basins, so both are tried.
            is_plain = is_system(model) and n_descents % 2 == 0
            (start,) = model.repair(guesser.anywhere(free, self._roots)[None])
            root = self._descend(start, Projector(model) if is_plain else projector)
            if root is not None and self._is_new(root):
                is_regular = self._is_regular(root)
                if is_regular or len(self._roots) < SETTINGS.max_singular_roots:
                    self._keep(root)
                if is_system(model) and is_regular and guesser.covers(root.p):
                    last_find = n_descents

    def other_than(self, best: Fit) -> list[Fit]:
        """Return the roots but the one nearest to `best`, by their costs."""
        nearest = self._roots[self._archive.nearest(self._place(best.p))[0]]
        others = (root for root in self._roots if root is not nearest)
        return sorted(others, key=lambda root: root.cost)

    def _place(self, p: Array) -> Array:
        """Return coordinates that let the hill decide, even between very near roots."""
        p = self._model.objective.space.wrap(p)
        return p / np.minimum(self._model.parameters.size, 1.0) / SETTINGS.same_place

    def _keep(self, root: Fit) -> None:
        self._archive.add(self._place(root.p), root.cost)
        self._roots.append(self._model.wrapped(root))

    def _descend(self, p: Array, projector: Projector) -> Fit | None:
        """Return the root to which `p` leads, unless it is plainly a known one."""
        model, logs, tolerance = self._model, [], SETTINGS.negligible_gain
        # The start sets the scale for a root at zero.
        points = np.array([root.p for root in self._roots])
        sizes = np.maximum(abs(points), SETTINGS.same_place * abs(p))
        near = SETTINGS.nearly_zero * sizes
        for fit in descend(model, projector, projector.at(p), tolerance):
            logs.append(np.log(fit.cost))
            if fit.cost == np.inf or (abs(points - fit.p) <= near).all(axis=1).any():
                return None
            is_slow = cannot_catch_up(1, 0, recent_gain(logs), SETTINGS.root_horizon)
            if is_slow and len(logs) > SETTINGS.root_short_run:
                break
        # Most descents that end at no root are spared the test, which costs calls.
        has_stalled = len(logs) > 1 and logs[-1] > logs[0] + np.log(tolerance)
        if has_stalled and not model.accuracy.is_noisy:
            return None
        return root_at(model, fit)

    def _is_new(self, root: Fit) -> bool:
        """Say whether the residuals rise on the way to the nearest known root."""
        model, parameters = self._model, self._model.parameters

        def is_parted(row: int) -> bool:
            known = self._roots[row]
            way, period = known.p - root.p, np.ptp(parameters.bounds, axis=0)
            way -= np.where(parameters.periodic, period * np.rint(way / period), 0.0)
            between = parameters.clip(root.p + np.outer(SETTINGS.odd_shares, way))
            highest = max(map(model.cost, model(between)))
            noise = SETTINGS.root_ratio * model.noise(root.values)
            is_higher = highest > 4 * max(root.cost, known.cost) + noise**2
            return is_higher or bool(way[parameters.integer].any())

        end = Classification(self._place(root.p), root.cost)
        return self._archive.find(end, is_parted) is None

    def _is_regular(self, root: Fit) -> bool:
        """Say whether the Jacobian has full rank, which makes the root isolated."""
        model, free = self._model, self._free
        rows = Derivatives(model, free, central=True)(root)
        if model.feasible_set is not None:
            _, normals, equal = model.feasible_set.linearise(root.p, free)
            rows = np.hstack([rows, normals[equal].T])
        rows = rows * model.parameters.unit(root.p)[free, None]
        rows /= np.abs(rows).max(axis=0, initial=np.finfo(float).tiny)
        rank = np.linalg.matrix_rank(rows, tol=SETTINGS.nearly_zero) if len(rows) else 0
        self.has_singular_root |= rank < len(rows)
        return bool(rank == len(rows))
