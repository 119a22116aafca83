"""Choose, among fits that give the same values, the one that a user would expect.

A width and its negative, angles a turn apart, and a frequency and its aliases all
fit equally well, and a global search may end at any of them.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._search import Search
from skglobal._typing import Array

_MAX_TWINS = 8
# Only aliases differ in sensitivity by more than this factor.
_MUCH_ROUGHER = 1.5
_ABSURDLY_ROUGHER = 100  # such an alias is not what a hint can have meant


class EquivalentFits:
    """The fits that tie for best.

    Attributes
    ----------
    plainest : Fit
        The one nearest to `p0`; without it, the smoothest with the plainest numbers.
    """

    def __init__(self, model: Model, search: Search) -> None:
        self._model, self._search = model, search
        self._sensitivities: dict[bytes, Array] = {}
        self.plainest = search.fits[0]

    def explore(self) -> None:
        """Try other aliases, signs and angles while that gives plainer ones."""
        search = self._search
        if not len(search.moving):
            return
        self._choose()
        for axis in search.moving.tolist():
            for alias in self._aliases(self.plainest, axis):
                search.descend_from_best(alias[None], is_fresh=False)
            self._choose()
        for _ in range(2 * len(search.moving)):
            before = self.plainest
            for twin in search.projector(self._mirror_images(before.p)):
                if search.ties(twin.fit.cost, before.cost):
                    search.enter(self._model.at(twin.fit.p), is_fresh=False)
            self._choose()
            if self.plainest is before:
                return

    def _choose(self) -> None:
        search, parameters = self._search, self._model.parameters
        lowest = search.fits[0].cost
        fits = [fit for fit in search.fits if fit.cost <= search.same_cost(lowest)]
        fits = sorted(fits, key=lambda fit: parameters.strangeness(fit.p))[:_MAX_TWINS]
        if len(fits) > 1:
            roughness = np.array([self._sensitivity(fit).sum() for fit in fits])
            factor = _ABSURDLY_ROUGHER if parameters.has_hint else _MUCH_ROUGHER
            fits = list(compress(fits, roughness <= factor * roughness.min()))
        lowest = min(fit.cost for fit in fits)
        self.plainest = next(fit for fit in fits if search.ties(fit.cost, lowest))

    def _sensitivity(self, fit: Fit) -> Array:
        """Return the change in the values for a relative change of each parameter."""
        if (key := fit.p.tobytes()) not in self._sensitivities:
            moving = np.isin(np.arange(len(fit.p)), self._search.moving)
            slopes = np.zeros(len(fit.p))
            slopes[moving] = np.linalg.norm(
                Derivatives(self._model, moving)(fit), axis=1
            )
            self._sensitivities[key] = slopes * np.abs(fit.p)
        return self._sensitivities[key]

    def _aliases(self, fit: Fit, axis: int) -> Iterator[Array]:
        """Yield the fit with one parameter read as a frequency, and folded down."""
        value, parameters = abs(fit.p[axis]), self._model.parameters
        for x in self._model.data.columns:
            gaps = np.diff(np.unique(x))
            # Beyond the Nyquist frequency, a wave turns about once for each point.
            if (
                not len(gaps)
                or self._sensitivity(fit)[axis] <= len(gaps) * fit.cost**0.5
            ):
                continue
            for unit, power in [(2 * np.pi, 1), (np.pi, 1), (1.0, 1), (1.0, -1)]:
                turns = (value / unit) ** power * gaps.min()
                folded = abs(turns - round(turns)) / gaps.min()
                if turns > 0.5 and folded > 0:
                    alias = fit.p.copy()
                    alias[axis] = np.copysign(unit * folded**power, fit.p[axis])
                    yield parameters.clip(alias)

    def _mirror_images(self, p: Array) -> Array:
        """Return `p` with signs flipped, and with angles turned by multiples of pi."""
        parameters, moving = self._model.parameters, self._search.moving
        images, each = [], np.arange(len(p))
        for i in moving:
            turns = np.round((p[i] - parameters.first[i]) / np.pi)
            turned = [p[i] - np.pi * (turns + k) for k in (-1, 0, 1) if turns + k]
            images += [np.where(each == i, v, p) for v in [-p[i], *turned]]
            if p[i] * parameters.first[i] < 0:  # a frequency flips with its phase
                for j in moving[moving != i]:
                    both = np.where((each == i) | (each == j), -p, p)
                    images += [both, both + np.pi * (each == j)]
        return parameters.clip(np.array(images))
