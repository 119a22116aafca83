"""Choose, among fits that give the same values, the one that a user would expect.

A width and its negative, angles a turn apart, and a frequency and its aliases all
fit equally well, and a global search may end at any of them.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._search import FitSearch
from skglobal._typing import Array

_MAX_EQUIVALENT = 8  # so many are compared, since each costs a Jacobian
# A higher alias of a frequency is more sensitive to its parameters than the lowest,
# while signs and orders of terms are all alike. A fit is passed over if it is this
# many times as sensitive as another. A hint may mean an alias, but not a very high one.
_ALIAS_SENSITIVITY, _ALIAS_SENSITIVITY_WITH_HINT = 1.5, 100


class EquivalentFits:
    """The fits that tie for best.

    Attributes
    ----------
    preferred : Fit
        The one nearest to `p0`; without it, the lowest alias, with numbers nearest 1.
    """

    def __init__(self, model: Model, search: FitSearch) -> None:
        self._model, self._search = model, search
        self._sensitivities: dict[bytes, Array] = {}
        self.preferred = search.fits[0]

    def explore(self) -> None:
        """Try other aliases, signs and angles while that changes the preferred fit."""
        search = self._search
        if not len(search.moving):
            return
        self._choose()
        for axis in search.moving.tolist():
            for alias in self._aliases(self.preferred, axis):
                search.descend_from_best(alias[None], is_independent=False)
            self._choose()
        for _ in range(2 * len(search.moving)):
            before = self.preferred
            for image in search.projector(self._symmetric_images(before.p)):
                if search.ties(image.fit.cost, before.cost):
                    search.enter(self._model.at(image.fit.p), is_independent=False)
            self._choose()
            if self.preferred is before:
                return

    def _choose(self) -> None:
        search, parameters = self._search, self._model.parameters
        lowest = search.fits[0].cost
        fits = [fit for fit in search.fits if fit.cost <= search.same_cost(lowest)]
        fits = sorted(fits, key=lambda fit: parameters.distance_from_expected(fit.p))[
            :_MAX_EQUIVALENT
        ]
        if len(fits) > 1:
            sensitivities = np.array([self._sensitivity(fit).sum() for fit in fits])
            factor = (
                _ALIAS_SENSITIVITY_WITH_HINT
                if parameters.has_hint
                else _ALIAS_SENSITIVITY
            )
            fits = list(compress(fits, sensitivities <= factor * sensitivities.min()))
        lowest = min(fit.cost for fit in fits)
        self.preferred = next(fit for fit in fits if search.ties(fit.cost, lowest))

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

    def _symmetric_images(self, p: Array) -> Array:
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
