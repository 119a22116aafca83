"""Plausible values for a parameter whose meaning is unknown.

It may be a position, a width, a rate, a frequency, a level or a pure number. Each
role is tried, and those that lead to good fits are then tried more often.
"""

from typing import NamedTuple

import numpy as np

from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._residual_features import ResidualFeatures
from skglobal._least_squares._terms import Terms, swapped
from skglobal._typing import Array

_DECADES = 2.5  # how far below its largest bound a parameter is sought, on average
_MAX_REJECTIONS = 20  # draws outside the bounds, before the first start's value is used
_DISPLACED_TERM = 0.25  # the chance that one takes the place of the term that is drawn
_SIMILAR_TERM = 0.25  # the chance that a term is split from or swapped with another
# On an open side, guesses stay within so many decades of a parameter's size. The range
# widens with each round while the fit is poor, up to a limit that depends on how poor.
_FIRST_REACH, _WIDENING, _MODERATE_REACH, _FULL_REACH = 1.3, 0.15, 2.0, 15.0
_MOST_TERMS = 5  # a count is guessed up to so many times that of the best fit
_NEGATIVE = 0.25  # the chance of a minus sign: most physical constants are positive


class Guesses(NamedTuple):
    """Rows of parameters, and the role behind each value; -1 for none."""

    points: Array
    roles: Array


class Guesser:
    """Draws parameters within their bounds."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._parameters, self._rng = model, model.parameters, rng
        self._base, self._reach = model.parameters.first, _FIRST_REACH
        self._largest = np.full(len(model.parameters), np.inf)
        self._y = model.data.y.ravel()
        self.features = ResidualFeatures(model)
        self._data_features = self.features
        # The weights are prior beliefs, which the successes of each role then scale.
        roles = {
            self._uniform: 3.0,
            self._decades: 2.0,
            self._pure_number: 1.0,
            self._nearby: 3.0 if self._parameters.has_hint else 1.0,
        }
        if len(self._y):
            roles[self._level] = 0.3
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

    def around(self, p: Array, moving: Array, terms: Terms, n: int) -> Guesses:
        """Return `n` variants of `p`, in which a few of `moving` have new values.

        One term of the model is drawn again, or splits or swaps with another.
        """
        rng = self._rng
        whole, other = self._two_terms(moving, terms)
        term, other = terms.match(whole, other)
        choice = rng.random()
        if terms.groups and choice > 1 - _DISPLACED_TERM:
            p, whole = swapped(p, term, other), other
        guesses = self._redraw(p, whole, n)
        if choice < _SIMILAR_TERM:
            spreads = 10 ** rng.uniform(-2.5, -0.3, (n, len(term)))
            shifts = spreads * rng.standard_normal(spreads.shape)
            guesses.points[:, other] = p[other] * np.exp(shifts)
            guesses.points[:, term] = p[other] * np.exp(-shifts)
            if not terms.groups:
                guesses.points[0] = swapped(p, term, other)
            guesses.roles[:] = -1
        points = np.clip(guesses.points, -self._largest, self._largest)
        return guesses._replace(points=self._parameters.clip(points))

    def anywhere(self, which: Array, known: list[Fit]) -> Array:
        """Return a start from which to look for a root that is not yet `known`."""
        rng, parameters = self._rng, self._parameters
        p = self.afresh(which, 1).points[0]
        choice = rng.random()
        if choice < 0.25:  # Roots come in clusters, and often share some coordinates.
            a, b = (known[i].p for i in rng.integers(len(known), size=2))
            p = np.where(
                rng.random(len(p)) < 0.3, p, a + rng.normal(0, 0.5, len(p)) * (b - a)
            )
            p = p if self.covers(p) else self.afresh(which, 1).points[0]
        elif choice < 0.75:
            p[parameters.is_closed] = [
                *map(self._uniform, np.flatnonzero(parameters.is_closed).tolist())
            ]
        return parameters.clip(p)

    def covers(self, p: Array) -> bool:
        """Say whether `p` lies within the range of the guesses."""
        parameters = self._parameters
        is_near = np.abs(p) <= 10**self._reach * parameters.size
        return bool((is_near | parameters.is_closed).all())

    def widen(self, *, explains_data: bool) -> None:
        """Let the guesses on open sides go a little further out."""
        most = _MODERATE_REACH if explains_data else _FULL_REACH
        self._reach = min(self._reach + _WIDENING, most)

    def limit_counts(self, p: Array) -> None:
        """Keep counts near their values in `p`: the model loops over them."""
        counts = self._model.counts & ~self._parameters.is_closed
        self._largest[counts] = _MOST_TERMS * np.maximum(np.abs(p[counts]), 2)

    def narrow(self) -> None:
        """Take the guesses on open sides back to their first range."""
        self._reach = _FIRST_REACH

    def reward(self, guesses: Guesses, winner: int) -> None:
        """Note which of the guesses was the best."""
        roles = guesses.roles
        rows, parameters = np.nonzero(roles >= 0)
        np.add.at(self._draws, (parameters, roles[rows, parameters]), 1)
        won = np.flatnonzero(roles[winner] >= 0)
        self._wins[won, roles[winner, won]] += 1

    def _two_terms(self, moving: Array, terms: Terms) -> tuple[Array, Array]:
        """Draw two terms, or else two sets of parameters that may be alike."""
        rng, n = self._rng, len(moving)
        if terms.groups and rng.random() < 0.85:  # Shared parameters need draws too.
            first, second = rng.choice(len(terms.groups), 2, replace=False)
            return terms.groups[first], terms.groups[second]
        # The parameters of like parts stand side by side or at even intervals.
        size = min(rng.choice([1, 2, 3], p=[0.45, 0.45, 0.1]), n - 1)
        spacing = 1 if self._rng.random() < 0.6 else max(n // size, 1)
        offsets = spacing * np.arange(size)
        first, second = self._rng.choice(
            n - offsets[-1], 2, replace=n - offsets[-1] < 2
        )
        return moving[first + offsets], moving[second + offsets]

    def _redraw(self, p: Array, which: Array, n: int) -> Guesses:
        self._base = p
        guesses = Guesses(
            np.tile(self._parameters.clip(p), (n, 1)), np.full((n, len(p)), -1)
        )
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
                if lower <= signed <= upper and abs(signed) <= self._largest[i]:
                    return signed, role
        return np.clip(self._parameters.first[i], lower, upper), -1

    def _magnitude(self, low: float, high: float) -> float:
        """Return a signed number, with its power of ten uniform between the two."""
        sign = -1.0 if self._rng.random() < _NEGATIVE else 1.0
        return sign * 10 ** self._rng.uniform(low, high)

    def _uniform(self, i: int) -> float:
        parameters, share = self._parameters, self._rng.random()
        return (1 - share) * parameters.lower[i] + share * parameters.upper[i]

    def _decades(self, i: int) -> float:
        parameters = self._parameters
        lower, upper = parameters.bounds[:, i]
        nearest = float(np.clip(0.0, lower, upper))
        if not parameters.is_closed[i]:
            return nearest + parameters.size[i] * self._magnitude(
                -self._reach, self._reach
            )
        top = np.log10(max(-lower, upper))
        if nearest:
            return self._magnitude(np.log10(abs(nearest)), top)
        power = top - self._rng.exponential(_DECADES)
        return self._magnitude(power, power)

    def _pure_number(self, i: int) -> float:
        return self._magnitude(-0.7, 0.8)

    def _level(self, i: int) -> float:
        return self._y[self._rng.integers(len(self._y))] * self._magnitude(-0.5, 0.5)

    def _nearby(self, i: int) -> float:
        value, size = self._base[i], self._parameters.size[i]
        spread = 10 ** self._rng.uniform(-1, 0.3) * self._rng.standard_normal()
        if value and self._rng.random() < 0.7:
            return value * np.exp(np.clip(spread, -3, 3))
        return value + size * spread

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
