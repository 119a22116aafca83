"""Plausible values for a parameter whose meaning is unknown.

It may be a position, a width, a rate, a frequency, a level or a pure number. Each
role is tried, and those that lead to good fits are then tried more often.
"""

from typing import NamedTuple

import numpy as np

from skglobal._least_squares._model import Model
from skglobal._least_squares._residual_features import ResidualFeatures
from skglobal._typing import Array

_DECADES = 2.5  # how far below its largest bound a parameter is sought, on average
_MAX_REJECTIONS = 20  # draws outside the bounds, before the first start's value is used
_SIMILAR_TERM = 0.25  # the chance that a term is split from or swapped with another
_NEGATIVE = 0.25  # the chance of a minus sign: most physical constants are positive


class Guesses(NamedTuple):
    """Rows of parameters, and the role behind each value; -1 for none."""

    points: Array
    roles: Array


class Guesser:
    """Draws parameters within their bounds."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._parameters, self._rng = model.parameters, rng
        self._y = model.data.y.ravel()
        self.features = ResidualFeatures(model)
        self._data_features = self.features
        # The weights are prior beliefs, which the successes of each role then scale.
        roles = {
            self._uniform: 3.0,
            self._decades: 2.0,
            self._pure_number: 1.0,
            self._level: 0.3,
        }
        if self._parameters.has_hint:
            roles[self._near_hint] = 3.0
        if self.features.has_axis:
            roles |= {self._position: 1.0, self._width: 1.0, self._rate: 1.0}
            roles[self._frequency] = 1.0
        self._roles = list(roles)
        self._priors = np.tile(list(roles.values()), (len(self._parameters), 1))
        self._priors[~self._parameters.is_closed, 0] = 0.0
        self._wins, self._draws = np.zeros((2, *self._priors.shape))

    def afresh(self, which: Array, n: int) -> Guesses:
        """Return `n` guesses, with new values at `which`."""
        return self._redraw(self._parameters.first, which, n)

    def around(self, p: Array, moving: Array, n: int) -> Guesses:
        """Return `n` variants of `p`, in which a few of `moving` have new values.

        Models are often sums of like terms, whose parameters stand side by side or
        at even intervals. One term is drawn again, or splits or swaps with another.
        """
        rng = self._rng
        size = min(rng.choice([1, 2, 3], p=[0.45, 0.45, 0.1]), len(moving) - 1)
        term, other = self._two_terms(len(moving), size)
        term, other = moving[term], moving[other]
        guesses = self._redraw(p, term, n)
        if rng.random() < _SIMILAR_TERM:
            spreads = 10 ** rng.uniform(-2, -0.3, (n, size))
            shifts = spreads * rng.standard_normal((n, size))
            guesses.points[:, other] = p[other] * np.exp(shifts)
            guesses.points[:, term] = p[other] * np.exp(-shifts)
            guesses.points[0, other], guesses.points[0, term] = p[term], p[other]
            guesses.roles[:] = -1
        return guesses._replace(points=self._parameters.clip(guesses.points))

    def reward(self, guesses: Guesses, winner: int) -> None:
        """Note which of the guesses was the best."""
        roles = guesses.roles
        rows, parameters = np.nonzero(roles >= 0)
        np.add.at(self._draws, (parameters, roles[rows, parameters]), 1)
        won = np.flatnonzero(roles[winner] >= 0)
        self._wins[won, roles[winner, won]] += 1

    def _two_terms(self, n: int, size: int) -> tuple[Array, Array]:
        """Return two different sets of `size` indices below `n`, evenly spaced."""
        spacing = 1 if self._rng.random() < 0.6 else max(n // size, 1)
        offsets = spacing * np.arange(size)
        first, second = self._rng.choice(
            n - offsets[-1], 2, replace=n - offsets[-1] < 2
        )
        return first + offsets, second + offsets

    def _redraw(self, p: Array, which: Array, n: int) -> Guesses:
        guesses = Guesses(np.tile(p, (n, 1)), np.full((n, len(p)), -1))
        for i in which:
            success = (self._wins[i] + 0.5) / (self._draws[i] + 4)
            odds = np.cumsum(self._priors[i] * success)
            for row in range(n):
                guesses.points[row, i], guesses.roles[row, i] = self._draw(i, odds)
        return guesses

    def _draw(self, i: int, odds: Array) -> tuple[float, int]:
        lower, upper = self._parameters.lower[i], self._parameters.upper[i]
        for _ in range(_MAX_REJECTIONS):
            role = int(np.searchsorted(odds, self._rng.random() * odds[-1], "right"))
            value = self._roles[role](i)
            for signed in (value, -value):
                if lower <= signed <= upper:
                    return signed, role
        return self._parameters.first[i], -1

    def _magnitude(self, low: float, high: float) -> float:
        """Return a signed number, with its power of ten uniform between the two."""
        sign = -1.0 if self._rng.random() < _NEGATIVE else 1.0
        return sign * 10 ** self._rng.uniform(low, high)

    def _uniform(self, i: int) -> float:
        parameters, share = self._parameters, self._rng.random()
        return (1 - share) * parameters.lower[i] + share * parameters.upper[i]

    def _decades(self, i: int) -> float:
        parameters = self._parameters
        lower, upper = parameters.lower[i], parameters.upper[i]
        nearest = float(np.clip(0.0, lower, upper))
        if not parameters.is_closed[i]:
            spread = 3 * self._rng.standard_normal()
            return nearest + parameters.size[i] * self._magnitude(spread, spread)
        top = np.log10(max(-lower, upper))
        if nearest:
            return self._magnitude(np.log10(abs(nearest)), top)
        power = top - self._rng.exponential(_DECADES)
        return self._magnitude(power, power)

    def _pure_number(self, i: int) -> float:
        return self._magnitude(-0.7, 0.8)

    def _level(self, i: int) -> float:
        return self._y[self._rng.integers(len(self._y))] * self._magnitude(-0.5, 0.5)

    def _near_hint(self, i: int) -> float:
        hint, size = self._parameters.first[i], self._parameters.size[i]
        spread = 10 ** self._rng.uniform(-1, 0.3) * self._rng.standard_normal()
        if hint and self._rng.random() < 0.7:
            return hint * np.exp(spread)
        return hint + size * spread

    def _some_features(self) -> ResidualFeatures:
        return self.features if self._rng.random() < 0.5 else self._data_features

    def _position(self, i: int) -> float:
        return self._some_features().position(self._rng)

    def _width(self, i: int) -> float:
        return self.features.span(self._rng) * self._magnitude(-2, 0.3)

    def _rate(self, i: int) -> float:
        return self._magnitude(-0.7, 1.7) / self.features.span(self._rng)

    def _frequency(self, i: int) -> float:
        cycles = self._some_features().frequency(self._rng)
        forms = [2 * np.pi * cycles, cycles, 1 / cycles, np.pi * cycles]
        return forms[self._rng.choice(4, p=[0.35, 0.3, 0.25, 0.1])]
