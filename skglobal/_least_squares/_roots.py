"""List the points at which all the residuals are zero."""

from itertools import islice

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._descent import descend, polish
from skglobal._least_squares._guesses import Guesser
from skglobal._least_squares._linear import Projector
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._noise import signal_at
from skglobal._local.termination import cannot_catch_up, recent_gain
from skglobal._numerics.differences import EPSILON
from skglobal._typing import Array

# Residuals are zero below these shares of the signal. Equations can be met almost to
# rounding, while data are written down with fewer digits.
_ZERO_IN_EQUATIONS, _ZERO_IN_DATA = 1e-12, 1e-10
_NEARLY_ZERO = 1e-6  # below this share, a more careful descent is tried
_MAX_ITERATIONS = 150  # Newton's method gains one bit an iteration at a double root
# After so many iterations, a descent must gain a factor of e within so many more.
_SHORT_RUN, _HORIZON = 6, 20
_BETWEEN = 0.37, 0.71  # no simple fractions, where another root may lie
_SAME_ROOT = 1e-6  # a descent ends within this relative distance of a known root
# Descents without a new root: for each variable up to four, and for exact data.
_PATIENCE, _FOR_DATA = 30, 12
_MAX_ROOTS, _MAX_SINGULAR = 1000, 30  # a curve of roots would fill any list


def root_at(model: Model, fit: Fit) -> Fit | None:
    """Return the root at which a descent has ended, or None if there is none."""
    if _is_root(model, fit):
        return fit
    if fit.cost > (_NEARLY_ZERO * model.accuracy.signal) ** 2:
        return None
    # Forward differences may be too rough for equations of very different sizes.
    *_, fit = islice(polish(model, fit), _MAX_ITERATIONS)
    return fit if _is_root(model, fit) else None


def _is_root(model: Model, fit: Fit) -> bool:
    """Say whether the residuals are zero, compared with how they vary nearby."""
    residuals, accuracy = np.abs(fit.values - model.target), model.accuracy
    if not residuals.any():
        return True
    noise, size = model.noise(fit.values), np.linalg.norm(residuals)
    signal, _ = signal_at(model, fit)
    scale = np.linalg.norm(signal)
    free = model.parameters.free
    if len(residuals) > free.sum():
        # Data may have errors as small as a solver's, and the fit is then not exact.
        return bool(
            size <= _ZERO_IN_DATA * scale + 10 * min(noise, _NEARLY_ZERO * scale)
        )
    if accuracy.is_noisy:
        return bool(size <= 4 * noise)
    if size > _NEARLY_ZERO * max(float(scale), accuracy.signal):
        return False
    # Each equation is judged by its own size, lest a large one hide a small one.
    signal += model.parameters.magnitude(fit.p)[free] @ np.abs(
        Derivatives(model, free)(fit)
    )
    rounding = np.minimum(30 * max(EPSILON * scale, noise), _NEARLY_ZERO * signal)
    return bool((residuals <= _ZERO_IN_EQUATIONS * signal + rounding).all())


class RootSearch:
    """Descends from many starts, and keeps each root once.

    Attributes
    ----------
    roots : list of Fit
        In the order in which they were found.
    is_system : bool
        Whether the residuals are so few that they are equations. Otherwise they are
        exact data, which each order and sign of the model's terms fits as well, and
        new roots do not prolong the search.
    has_singular_root : bool
        Whether some root is multiple, or lies on a curve or a surface of roots.
    """

    def __init__(self, model: Model, first: Fit) -> None:
        self.roots, self.has_singular_root = [first], False
        self._model, self._free = model, model.parameters.free
        self.is_system = len(model.target) <= 2 * self._free.sum()
        self._plain = Projector(model, np.zeros_like(self._free))
        self._points = first.p[None]

    def run(self, guesser: Guesser, projector: Projector, effort: float) -> None:
        """Search until the latest two thirds of the descents have found nothing new."""
        free = np.flatnonzero(self._free)
        patience = _PATIENCE * min(len(free) + 1, 5) if self.is_system else _FOR_DATA
        n_descents = last_find = 0
        self._is_regular(self.roots[0])
        if (projector.linear == self._free).all():
            return
        while n_descents - last_find < effort * max(patience, 2 * last_find):
            if len(self.roots) == _MAX_ROOTS:
                return
            n_descents += 1
            # Solving for the linear variables changes the basins, so both are tried.
            chosen = projector if n_descents % 2 or not self.is_system else self._plain
            root = self._descend(guesser.anywhere(free, self.roots), chosen)
            if root is not None and self._is_new(root):
                is_regular = self._is_regular(root)
                if is_regular or len(self.roots) < _MAX_SINGULAR:
                    self.roots.append(root)
                    self._points = np.vstack([self._points, root.p])
                if self.is_system and is_regular and guesser.covers(root.p):
                    last_find = n_descents

    def other_than(self, best: Fit) -> list[Fit]:
        """Return the roots but the one nearest to `best`, by their costs."""
        nearest = self._nearest(best.p)
        return sorted((r for r in self.roots if r is not nearest), key=lambda r: r.cost)

    def _nearest(self, p: Array) -> Fit:
        return self.roots[np.abs(self._points - p).max(axis=1).argmin()]

    def _descend(self, p: Array, projector: Projector) -> Fit | None:
        """Return the root to which `p` leads, unless it is plainly a known one."""
        model = self._model
        model.phase, logs = "roots", []
        (start,) = projector(p[None])
        # The start sets the scale for a root at zero.
        near = _SAME_ROOT * np.maximum(np.abs(self._points), 1e-3 * np.abs(p))
        for fit in descend(model, projector, start, tolerance=1e-4):
            logs.append(np.log(fit.cost))
            is_known = (np.abs(self._points - fit.p) <= near).all(axis=1).any()
            if is_known or fit.cost == np.inf:
                return None
            is_slow = cannot_catch_up(1.0, 0.0, recent_gain(logs), _HORIZON / 2)
            if len(logs) == _MAX_ITERATIONS or (len(logs) > _SHORT_RUN and is_slow):
                break
        # Most descents that end at no root are spared the test, which costs calls.
        has_stalled = len(logs) > 1 and logs[-1] > logs[0] - 10
        return (
            None if has_stalled and not model.accuracy.is_noisy else root_at(model, fit)
        )

    def _is_new(self, root: Fit) -> bool:
        """Say whether the residuals rise on the way to the nearest known root."""
        model, nearest = self._model, self._nearest(root.p)
        if np.allclose(root.p, nearest.p, rtol=_SAME_ROOT, atol=0):
            return False
        between = root.p + np.outer(_BETWEEN, nearest.p - root.p)
        highest = max(map(model.cost, model(model.parameters.clip(between))))
        noise = model.noise(root.values)
        return highest > 4 * max(root.cost, nearest.cost) + (30 * noise) ** 2

    def _is_regular(self, root: Fit) -> bool:
        """Say whether the Jacobian has full rank, which makes the root isolated."""
        model, free = self._model, self._free
        rows = Derivatives(model, free, central=True)(root)
        units = np.maximum(np.abs(root.p), np.minimum(model.parameters.size, 1.0))[free]
        rows = rows * units[:, None]
        rows /= np.maximum(np.abs(rows).max(axis=0, initial=0.0), 1e-300)
        is_regular = np.linalg.matrix_rank(rows, tol=1e-6) == len(rows)
        self.has_singular_root |= not is_regular
        return bool(is_regular)
