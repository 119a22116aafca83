"""Plausible values for a parameter whose meaning is unknown.

It may be a position, a width, a rate, a frequency, a level or a pure number. Each
role is tried, and those that lead to good fits are then tried more often.
"""

from typing import NamedTuple

import numpy as np

from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._residual_features import ResidualFeatures
from skglobal._least_squares._settings import SETTINGS
from skglobal._least_squares._terms import Terms
from skglobal._typing import Array


class Guesses(NamedTuple):
    """Rows of parameters, and the role behind each value; -1 for none."""

    points: Array
    roles: Array


class Guesser:
    """Draws parameters within their bounds."""

    def __init__(self, model: Model, rng: np.random.Generator) -> None:
        self._model, self._parameters, self._rng = model, model.parameters, rng
        parameters = model.parameters
        self._base, self._reach = parameters.first, SETTINGS.reaches[0]
        self._largest = np.full(len(parameters), np.inf)
        self._ends = parameters.to_even(parameters.bounds)
        self._ends += np.outer([-0.5, 0.5], parameters.integer & ~parameters.is_log)
        self._y = model.data.y.ravel()
        self.features = self._data_features = ResidualFeatures(model)
        self._roles = [self._uniform, self._decades, self._pure_number, self._nearby]
        self._roles += [self._level, self._position, self._width, self._rate]
        self._roles += [self._frequency]
        # These are prior beliefs, which the successes of each role then scale.
        self._priors = np.tile(SETTINGS.role_weights, (len(parameters), 1))
        self._priors[~parameters.is_closed, 0] = 0.0
        self._priors[:, 3] *= SETTINGS.hint_weight if parameters.has_hint else 1.0
        self._priors[:, 4] *= len(self._y) > 0
        self._priors[:, 5:] *= self.features.has_axis
        is_even = parameters.periodic.copy()
        is_even[list(parameters.variables.choices)] = True
        self._priors[is_even, 1:] = 0.0
        self._wins, self._draws = np.zeros((2, *self._priors.shape))

    def afresh(self, which: Array, n: int) -> Guesses:
        """Return `n` guesses, with new values at `which`."""
        return self.redraw(self._parameters.first, which, n)

    def redraw(self, p: Array, which: Array, n: int, *, some: bool = False) -> Guesses:
        """Return `n` copies of `p` with new values at `which`, or at `some` of them."""
        self._base, rng = p, self._rng
        guesses = Guesses(np.tile(p, (n, 1)), np.full((n, len(p)), -1))
        wins, draws = SETTINGS.prior_record
        for i in which:
            success = (self._wins[i] + wins) / (self._draws[i] + draws)
            odds = np.cumsum(self._priors[i] * success)
            for row in range(n):
                if not some or rng.random() * (len(which) + 1) < 2:
                    guesses.points[row, i], guesses.roles[row, i] = self._draw(i, odds)
        return guesses._replace(points=self._parameters.clip(guesses.points))

    def along(self, p: Array, axis: int) -> Array:
        """Return the first points of a scan: guesses, and the bounds."""
        points = self.redraw(p, np.array([axis]), SETTINGS.first_scan).points
        if self._parameters.is_closed[axis]:
            points[:2, axis] = self._parameters.bounds[:, axis]
        return self._parameters.clip(points)

    def around(self, p: Array, moving: Array, terms: Terms) -> Guesses:
        """Return variants of `p`, in which one term of the model is drawn again."""
        rng, n = self._rng, len(moving)
        if terms.groups and rng.random() < SETTINGS.term_chance:
            part = terms.groups[rng.integers(len(terms.groups))]
        else:  # The parameters of a part stand side by side or at even intervals.
            size = min(1 + rng.choice(3, p=SETTINGS.part_sizes), n - 1)
            offsets = rng.choice([1, max(n // size, 1)]) * np.arange(size)
            part = moving[rng.integers(n - offsets[-1]) + offsets]
        return self.redraw(p, part, SETTINGS.n_screened)

    def anywhere(self, which: Array, known: list[Fit]) -> Array:
        """Return a start from which to look for a root that is not yet `known`."""
        rng, parameters = self._rng, self._parameters
        p = self.afresh(which, 1).points[0]
        choice = rng.choice(3, p=SETTINGS.root_starts)
        if choice == 0:  # Roots come in clusters, and often share some coordinates.
            a, b = (known[i].p for i in rng.integers(len(known), size=2))
            near = a + rng.normal(0, 0.5, len(p)) * (b - a)
            near = np.where(rng.random(len(p)) < SETTINGS.redrawn_in_root, p, near)
            p = near if self.covers(near) else p
        elif choice == 1:
            closed = np.flatnonzero(parameters.is_closed).tolist()
            p[closed] = [self._uniform(i) for i in closed]
        return parameters.clip(p)

    def covers(self, p: Array) -> bool:
        """Say whether `p` lies within the range of the guesses."""
        parameters = self._parameters
        is_near = np.abs(p) <= 10**self._reach * parameters.size
        return bool((is_near | parameters.is_closed).all())

    def widen(self, *, explains_data: bool) -> None:
        """Let the guesses on open sides go a little further out."""
        most = SETTINGS.reaches[1 if explains_data else 2]
        self._reach = min(self._reach + SETTINGS.widening, most)

    def narrow(self) -> None:
        """Take the guesses on open sides back to their first range."""
        self._reach = SETTINGS.reaches[0]

    def limit_counts(self, p: Array) -> None:
        """Keep counts near their values in `p`: the model loops over them."""
        parameters = self._parameters
        counts = (self._model.counts | parameters.integer) & ~parameters.is_closed
        self._largest[counts] = SETTINGS.count_factor * np.maximum(np.abs(p[counts]), 2)

    def reward(self, guesses: Guesses, winner: int) -> None:
        """Note which of the guesses was the best."""
        roles = guesses.roles
        rows, parameters = np.nonzero(roles >= 0)
        np.add.at(self._draws, (parameters, roles[rows, parameters]), 1)
        won = np.flatnonzero(roles[winner] >= 0)
        self._wins[won, roles[winner, won]] += 1

    def _draw(self, i: int, odds: Array) -> tuple[float, int]:
        lower, upper = self._parameters.lower[i], self._parameters.upper[i]
        for _ in range(SETTINGS.max_draws):
            role = int(odds.searchsorted(self._rng.random() * odds[-1], "right"))
            value = self._roles[role](i)
            for signed in (value, -value):
                rounded = np.rint(signed) if self._parameters.integer[i] else signed
                if lower <= rounded <= upper and abs(signed) <= self._largest[i]:
                    return signed, role
        return self._parameters.first[i], -1

    def _magnitude(self, low: float, high: float) -> float:
        """Return a signed number, with its power of ten uniform between the two."""
        sign = -1.0 if self._rng.random() < SETTINGS.negative_chance else 1.0
        return sign * 10 ** (low + (high - low) * self._rng.random())

    def _uniform(self, i: int) -> float:
        share = self._rng.random()
        value = (1 - share) * self._ends[0, i] + share * self._ends[1, i]
        return np.exp(value) if self._parameters.is_log[i] else value

    def _decades(self, i: int) -> float:
        parameters = self._parameters
        lower, upper = parameters.bounds[:, i]
        nearest = min(max(0.0, lower), upper)
        if not parameters.is_closed[i]:
            reach = self._reach
            return nearest + parameters.size[i] * self._magnitude(-reach, reach)
        top = np.log10(max(-lower, upper))
        if nearest:
            return self._magnitude(np.log10(abs(nearest)), top)
        power = top - self._rng.exponential(SETTINGS.decades_below)
        return self._magnitude(power, power)

    def _pure_number(self, i: int) -> float:
        return self._magnitude(*SETTINGS.pure_powers)

    def _level(self, i: int) -> float:
        level = self._y[self._rng.integers(len(self._y))]
        return level * self._magnitude(*SETTINGS.level_powers)

    def _nearby(self, i: int) -> float:
        value, rng = self._base[i], self._rng
        spread = self._magnitude(*SETTINGS.nearby_powers) * rng.standard_normal()
        is_log = self._parameters.is_log[i]
        if is_log or (value and rng.random() < SETTINGS.by_factor_chance):
            return value * np.exp(spread)
        return value + self._parameters.size[i] * spread

    def _some_features(self) -> ResidualFeatures:
        return self.features if self._rng.integers(2) else self._data_features

    def _position(self, i: int) -> float:
        return self._some_features().position(self._rng)

    def _width(self, i: int) -> float:
        return self.features.span(self._rng) * self._magnitude(*SETTINGS.width_powers)

    def _rate(self, i: int) -> float:
        return self._magnitude(*SETTINGS.rate_powers) / self.features.span(self._rng)

    def _frequency(self, i: int) -> float:
        cycles = self._some_features().frequency(self._rng)
        forms = [2 * np.pi * cycles, cycles, 1 / cycles, np.pi * cycles]
        return forms[self._rng.choice(len(forms), p=SETTINGS.frequency_forms)]
