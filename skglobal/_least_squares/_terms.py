"""Find the terms of a model that is a sum, such as the peaks of a spectrum.

Two parameters belong to different terms if their effects add up. That is the test
of differential grouping (Omidvar, Li, Mei and Yao). Repeated parts that do not add up,
such as the layers of a film or the elements of a circuit, show in their equal bounds.
"""

from itertools import combinations

import numpy as np
from scipy.optimize import linear_sum_assignment

from skglobal._least_squares._derivatives import slopes_at
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._typing import Array


class Terms:
    """The groups of nonlinear parameters that act together.

    Attributes
    ----------
    groups : list of ndarray
        The parameters of each term; empty if the model has no such parts. A parameter
        that several terms share is in none.
    """

    def __init__(self, model: Model, moving: Array) -> None:
        self.groups: list[Array] = []
        self._model, self._moving = model, moving
        self._interacts = np.zeros((len(moving),) * 2, dtype=bool)
        is_worthwhile = len(moving) > 1 and model.problem.sparsity is None
        self._tries_left = SETTINGS.term_tries * is_worthwhile

    def learn(self, p: Array) -> None:
        """Test at `p` the parameters that have not yet shown an effect."""
        is_known, moving = self._interacts.diagonal().copy(), self._moving
        if is_known.all() or not self._tries_left:
            return
        self._tries_left -= 1
        model, parameters = self._model, self._model.parameters
        p = model.revived(p, p)
        moves = SETTINGS.term_move * parameters.unit(p)
        moves = np.diag(np.where(p + moves < parameters.upper, moves, -moves))[moving]
        base = model.at(p).values
        effects = model(parameters.clip(p + moves)) - base
        rounding = SETTINGS.rounding_errors * model.precision * np.linalg.norm(base)
        error = rounding + SETTINGS.far_above * model.noise(base)
        has_effect = np.linalg.norm(effects, axis=1) > SETTINGS.far_above**2 * error
        np.fill_diagonal(self._interacts, is_known | has_effect)
        for i in np.flatnonzero(has_effect & ~is_known):
            is_later = np.arange(len(moving)) > i
            others = np.flatnonzero(has_effect & (is_known | is_later))
            joint = model(parameters.clip(p + moves[i] + moves[others])) - base
            excess = np.linalg.norm(joint - effects[i] - effects[others], axis=1)
            self._interacts[i, others] = self._interacts[others, i] = ~(excess <= error)
        self.groups = self._group() or self._repeats()

    def pairs(self) -> list[tuple[Array, Array]]:
        """Return the corresponding parameters of each two terms."""
        return [self.match(a, b) for a, b in combinations(self.groups, 2)]

    def mates(self, axis: int, moving: Array) -> Array:
        """Return the other parameters of the term of `axis`, or else of `moving`."""
        term = next((term for term in self.groups if axis in term), moving)
        return term[term != axis]

    def placements(self, p: Array, variant: Array) -> Array:
        """Return a variant of one term of `p`, and `p` with it in each other place."""
        points = [variant]
        for term in (each for each in self.groups if (p != variant)[each].any()):
            for other in (each for each in self.groups if each is not term):
                source, place = self.match(term, other)
                points.append(p.copy())
                points[-1][place] = variant[source]
        return self._model.parameters.clip(np.array(points))

    def neighbours(self, fit: Fit, rng: np.random.Generator) -> Array:
        """Return `fit` with each two terms exchanged, and each split by another."""
        p, pairs = fit.p, self.pairs()
        if not pairs:
            return np.empty((0, len(p)))
        clip, (moves, is_lead) = self._model.parameters.clip, self._splitting_moves(fit)
        # Values that lie outside another term's bounds belong to a different kind.
        points = [q for pair in pairs if (clip(q := swapped(p, *pair)) == q).all()]
        for spare, split in [*pairs, *(pair[::-1] for pair in pairs)]:
            point = p.copy()
            point[spare] = p[split]
            if (clip(point) == point).all():
                move = moves[split] * rng.choice(SETTINGS.split_shares, len(split))
                # The halves part in the most sensitive parameter, such as a position.
                # In the others, such as a width, they may both shrink instead.
                is_common = (rng.random(len(split)) < 0.5) & ~is_lead[split]
                shrunk = p[split] - np.copysign(move, p[split])
                halves = np.where(is_common, shrunk, [p[split] + move, p[split] - move])
                point[spare], point[split] = halves
                points.append(point)
        return clip(np.reshape(points, (-1, len(p))))

    def _splitting_moves(self, fit: Fit) -> tuple[Array, Array]:
        """Return moves that change each term by a moderate share of itself.

        The same share of each parameter would move a narrow peak much too far. So the
        most sensitive parameter of a term is given the effect of the next one. A mask
        of those is returned too.
        """
        is_moving = np.isin(np.arange(len(fit.p)), self._moving)
        moves = SETTINGS.split_move * np.abs(fit.p)
        effects = slopes_at(self._model, fit, is_moving) * moves
        is_lead = np.zeros_like(is_moving)
        for term in self.groups:
            *others, first = term[np.argsort(effects[term])]
            is_lead[first] = True
            if others and effects[others[-1]] > 0:
                moves[first] *= effects[others[-1]] / effects[first]
        return moves, is_lead

    def match(self, term: Array, other: Array) -> tuple[Array, Array]:
        """Pair the parameters of two terms: by equal bounds, and else in order."""
        bounds = self._model.parameters.bounds
        differs = (bounds[:, term, None] != bounds[:, None, other]).any(axis=0)
        gaps = np.subtract.outer(np.arange(len(term)), np.arange(len(other))) ** 2
        rows, columns = linear_sum_assignment(differs + gaps / (1 + gaps.sum()))
        return term[rows], other[columns]

    def _group(self) -> list[Array]:
        """Group the parameters that interact with the very same ones."""
        rows = np.unique(self._interacts[self._interacts.diagonal()], axis=0)
        # A shared parameter interacts with all that some term does, and with more.
        is_shared = [(row >= rows).all(axis=1).sum() > 1 for row in rows]
        groups = [
            self._moving[(self._interacts == row).all(axis=1)]
            for row in rows[~np.array(is_shared, dtype=bool)]
        ]
        return sorted(groups, key=min) if len(groups) > 1 else []

    def _repeats(self) -> list[Array]:
        """Group the parameters by their bounds, if several pairs of those recur.

        The first parameter with each such pair is in the first group, and so on.
        """
        parameters = self._model.parameters
        closed = self._moving[parameters.is_closed[self._moving]]
        pairs = parameters.bounds[:, closed]
        kinds = np.unique(pairs, axis=1, return_inverse=True)[1].ravel()
        counts = np.bincount(kinds)
        for size in np.unique(counts[counts > 1])[::-1]:
            if len(alike := np.flatnonzero(counts == size)) > 1:
                return list(np.sort([closed[kinds == k] for k in alike], 0).T)
        return []


def swapped(p: Array, term: Array, other: Array) -> Array:
    """Return `p` with the values of two terms exchanged."""
    image = p.copy()
    image[term], image[other] = p[other], p[term]
    return image
