"""Propose candidates from `param_distributions`, and learn from their scores."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from skglobal._evaluation.objective import clip_values
from skglobal._problem.choice import Choice, distinct, is_same
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.model_selection._expected_improvement import ExpectedImprovement
from skglobal.model_selection._settings import SETTINGS
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._proposer import Proposer

Params = dict[str, Any]


class CandidateSearch:
    """A surrogate search for each dict of distributions, which share `n_iter`.

    They take turns for the first part of the candidates. The rest go to the search
    that has the best score.
    """

    def __init__(self, distributions: Any, n_iter: int, seed: int) -> None:
        if isinstance(distributions, Mapping):
            distributions = [distributions]
        if not (
            isinstance(distributions, list | tuple)
            and distributions
            and all(isinstance(each, Mapping) for each in distributions)
        ):
            raise TypeError(
                "param_distributions must be a dict or a list of dicts, got "
                f"{distributions!r}."
            )
        rng, n_dicts = np.random.default_rng(seed), len(distributions)
        budget = n_iter * (1 - SETTINGS.shared + SETTINGS.shared / n_dicts)
        self._searches = [
            _DictSearch(distributions[i], budget, rng) for i in rng.permutation(n_dicts)
        ]
        self._n_iter = n_iter
        self._candidates: list[Params] = []
        self._scores: list[float] = []
        self._pending: list[tuple[_DictSearch, Array, int]] = []

    def ask(self, n: int) -> list[Params]:
        """Return up to `n` new candidates; none once all have been tried."""
        first = len(self._candidates)
        last = min(first + n, self._n_iter)
        while self._searches and len(self._candidates) < last:
            is_early = len(self._candidates) < SETTINGS.shared * self._n_iter
            search = min(
                self._searches,
                key=lambda s: s.n_asked if is_early or not s.n_asked else s.best_loss,
            )
            if (asked := search.ask()) is None:
                self._searches.remove(search)
            else:
                self._pending.append((search, asked[0], self._row_of(asked[1])))
        return self._candidates[first:]

    def tell(self, scores: Iterable[float]) -> None:
        """Learn the scores of the candidates last asked for, NaN where one failed."""
        self._scores.extend(scores)
        for search, point, row in self._pending:
            search.tell(point, -self._scores[row])
        self._pending.clear()

    def _row_of(self, params: Params) -> int:
        """Add a candidate, unless another dict has led to the same one."""
        for row, other in enumerate(self._candidates):
            if other.keys() == params.keys() and all(
                is_same(other[name], value) for name, value in params.items()
            ):
                return row
        self._candidates.append(params)
        return len(self._candidates) - 1


class _DictSearch:
    """The search of one dict. Each variable is an index into a list of values."""

    def __init__(
        self, distributions: Mapping[str, Any], budget: float, rng: np.random.Generator
    ) -> None:
        self._values, bounds = {}, []
        for name in sorted(distributions):
            values, is_ordered = _read_values(name, distributions[name], rng)
            self._values[name], n = values, len(values)
            bounds.append((0, n - 1) if is_ordered else Choice(range(n)))
        self._space = space = Space(bounds or [(0, 0)], integrality=True)
        most = max(SETTINGS.design_share * budget, 2)
        n_initial = int(min(space.n_free + SETTINGS.extra_design, most))
        steps = partial(ExpectedImprovement, rng=rng, budget=budget)
        parameters = Parameters(refine=False, n_initial=n_initial, global_steps=steps)
        self._proposer = Proposer(space, rng, parameters) if space.dim else None
        self.n_asked, self.best_loss = 0, math.inf

    def ask(self) -> tuple[Array, Params] | None:
        """Return a new point of the unit box with its parameters, if one is left."""
        if self.n_asked >= self._space.n_points:
            return None
        self.n_asked += 1
        points = self._proposer.ask() if self._proposer else np.empty((1, 0))
        if not len(points):
            return None
        indices = self._space.to_user(points[0]).astype(int)
        pairs = zip(self._values.items(), indices, strict=False)
        return points[0], {name: values[i] for (name, values), i in pairs}

    def tell(self, point: Array, loss: float) -> None:
        """Learn the loss at a point."""
        losses = clip_values(np.array([loss]))
        self.best_loss = min(self.best_loss, losses[0])
        if self._proposer:
            self._proposer.tell(point[None], losses)


def _read_values(
    name: str, given: Any, rng: np.random.Generator
) -> tuple[list[Any], bool]:
    """Return the values that a parameter may take, and whether they have an order."""
    if hasattr(given, "rvs"):
        values = _quantiles(name, given, rng)
        is_ordered = _are_numbers(values)
    else:
        listed: Any = given.values if isinstance(given, Choice) else given
        if isinstance(listed, str) or not np.iterable(listed):
            raise TypeError(
                f"The parameter {name!r} needs a list of values or a distribution, "
                f"got {given!r}. Put a single value in a list."
            )
        values = distinct(Choice(listed).values)
        numbers = [value for value in values if value is not None]
        is_ordered = not isinstance(given, Choice) and _are_numbers(numbers)
    if not values:
        raise ValueError(f"The parameter {name!r} has no values.")
    # None lifts a limit, as in max_depth=None, so it comes after all numbers.
    order = lambda value: math.inf if value is None else value
    return sorted(values, key=order) if is_ordered else values, is_ordered


def _quantiles(name: str, distribution: Any, rng: np.random.Generator) -> list[Any]:
    """Return distinct quantiles or, where there is only ``rvs``, distinct samples."""
    state, n = np.random.RandomState(rng.integers(2**32)), SETTINGS.n_quantiles
    draw = lambda: distribution.rvs(random_state=state)
    if not hasattr(distribution, "ppf"):
        return distinct(draw() for _ in range(n))
    values = distribution.ppf((np.arange(n) + 0.5) / n)
    if not np.isfinite(values).all():
        raise ValueError(
            f"The distribution of {name!r} has no finite quantiles: check its "
            "arguments."
        )
    is_discrete = np.asarray(draw()).dtype.kind in "iu"
    return np.unique(values.astype(int) if is_discrete else values).tolist()


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(v, Real) and not isinstance(v, bool) for v in values)
