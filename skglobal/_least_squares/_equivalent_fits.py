"""Choose, among fits that give the same values, the one that a user would expect.

A width and its negative, angles a turn apart, and a frequency and its aliases all
fit equally well, and a global search may end at any of them.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from skglobal._least_squares._derivatives import slopes_at
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._search import FitSearch
from skglobal._least_squares._settings import SETTINGS
from skglobal._least_squares._terms import swapped
from skglobal._typing import Array


class EquivalentFits:
    """The fits that tie for best.

    Attributes
    ----------
    preferred : Fit
        The one most like `p0`; without it, the lowest alias, with positive numbers.
    """

    def __init__(self, model: Model, search: FitSearch) -> None:
        self._model, self._search, self._archive = model, search, search.archive
        self._sensitivities: dict[bytes, Array] = {}
        self._is_angle = model.parameters.periodic.copy()
        self._moving = np.flatnonzero(search.projector.moving)
        self.preferred = search.archive.fits[0]

    def explore(self) -> None:
        """Try other aliases, signs, angles and orders while that changes the choice."""
        model, search = self._model, self._search
        if not len(self._moving) or model.problem.sparsity is not None:
            return
        self._find_angles(self.preferred)
        self._choose()
        for axis in self._moving.tolist():
            for alias in self._aliases(self.preferred, axis):
                search.descend_from_best(alias[None])
            self._choose()
        search.terms.learn(self.preferred.p)
        for _ in range(2 * len(self._moving)):
            before = self.preferred
            for image in search.projector(self._symmetric_images(before.p)):
                if self._is_equivalent(image.fit, before):
                    self._archive.add(model.at(image.fit.p))
            self._choose()
            if self.preferred is before:
                return

    def _is_equivalent(self, fit: Fit, other: Fit) -> bool:
        """Say whether two fits tie; in noise, where many do, also in their values."""
        if not self._archive.ties(fit.cost, other.cost):
            return False
        accuracy = self._model.accuracy
        distance = np.linalg.norm(fit.values - other.values)
        noise = SETTINGS.noise_levels * accuracy.noise
        least = noise + SETTINGS.same_place * accuracy.signal
        return bool(not accuracy.is_noisy or distance < least)

    def _find_angles(self, fit: Fit) -> None:
        """Mark the parameters that may turn by 2 pi without changing the values."""
        model, parameters = self._model, self._model.parameters
        for axis in self._moving.tolist():
            for turn in (2 * np.pi, -2 * np.pi):
                values = fit.p[axis] + turn * np.array([1, SETTINGS.odd_shares[0]])
                points = parameters.with_value(fit.p, axis, values)
                if (points[:, axis] == values).all():
                    whole, part = np.linalg.norm(model(points) - fit.values, axis=1)
                    self._is_angle[axis] |= SETTINGS.far_above**2 * whole < part
                    break

    def _choose(self) -> None:
        archive = self._archive
        highest = archive.same_cost(archive.fits[0].cost)
        fits = [fit for fit in archive.fits if fit.cost <= highest]
        fits = sorted(fits, key=self._rank)[: SETTINGS.max_copies]
        if len(fits) > 1:
            sensitivities = np.array([self._sensitivity(fit).sum() for fit in fits])
            has_hint = self._model.parameters.has_hint
            factor = SETTINGS.alias_sensitivities[has_hint]
            fits = list(compress(fits, sensitivities <= factor * sensitivities.min()))
        lowest = min(fit.cost for fit in fits)
        chosen = next(fit for fit in fits if archive.ties(fit.cost, lowest))
        if self._model.accuracy.is_noisy:
            # Noise scatters descents around one minimum, and the lowest is then best.
            chosen = next(fit for fit in archive.fits if _are_neighbours(fit, chosen))
        self.preferred = chosen

    def _rank(self, fit: Fit) -> tuple[float, ...]:
        """Order fits by their unexpected signs, and then by their distance.

        A negative width is odder than a negative amplitude, and a negative angle is
        not odd at all. Like terms end in ascending order, unless a hint sets one.
        """
        parameters, p = self._model.parameters, fit.p
        expected = parameters.first if parameters.has_hint else 1.0 * ~self._is_angle
        is_odd = (p * np.where(expected == 0, 1.0, expected) < 0) & ~self._is_angle
        linear = self._search.projector.linear
        unit = parameters.scale(parameters.first) if parameters.has_hint else 1.0
        gaps = np.arcsinh(p / unit) - np.arcsinh(expected / unit)
        # Rounding must not decide between two orders of the same terms.
        distance = float(f"{gaps @ gaps:.3g}")
        return is_odd[~linear].sum(), is_odd[linear].sum(), distance, *p[~linear]

    def _sensitivity(self, fit: Fit) -> Array:
        """Return the change in the values for a relative change of each parameter."""
        if (key := fit.p.tobytes()) not in self._sensitivities:
            slopes = slopes_at(self._model, fit, self._search.projector.moving)
            self._sensitivities[key] = slopes * np.abs(fit.p)
        return self._sensitivities[key]

    def _aliases(self, fit: Fit, axis: int) -> Iterator[Array]:
        """Yield the fit with one parameter read as a frequency, and folded down."""
        value, parameters = abs(fit.p[axis]), self._model.parameters
        for x in self._model.data.columns:
            gaps = np.diff(np.unique(x))
            # Beyond the Nyquist frequency, a wave turns about once for each point.
            least = len(gaps) * fit.cost**0.5
            if not len(gaps) or self._sensitivity(fit)[axis] <= least:
                continue
            for unit, power in [(2 * np.pi, 1), (np.pi, 1), (1.0, 1), (1.0, -1)]:
                turns = (value / unit) ** power * gaps.min()
                folded = abs(turns - round(turns)) / gaps.min()
                if turns > 0.5 and folded > 0:
                    alias = np.copysign(unit * folded**power, fit.p[axis])
                    yield parameters.with_value(fit.p, axis, alias)

    def _symmetric_images(self, p: Array) -> Array:
        """Return `p` with signs flipped, angles turned by pi, and terms exchanged."""
        parameters, moving = self._model.parameters, self._moving
        images = [swapped(p, *pair) for pair in self._search.terms.pairs()]
        each = np.arange(len(p))
        centres = parameters.first if parameters.has_hint else parameters.clip(0 * p)
        for i in moving:
            turns = np.round((p[i] - centres[i]) / np.pi)
            turned = [p[i] - np.pi * (turns + k) for k in (-1, 0, 1) if turns + k]
            images += [np.where(each == i, v, p) for v in [-p[i], *turned]]
            # A frequency flips with its phase, and a width with its area.
            if p[i] * (parameters.first[i] if parameters.has_hint else 1.0) < 0:
                for j in moving[moving != i]:
                    both = np.where((each == i) | (each == j), -p, p)
                    images += [both, both + np.pi * (each == j)]
        points = self._model.objective.space.wrap(np.array(images))
        return points[(parameters.clip(points) == points)[:, moving].all(axis=1)]


def _are_neighbours(fit: Fit, other: Fit) -> bool:
    return bool((np.abs(fit.p - other.p) <= np.abs(other.p) / 2).all())
