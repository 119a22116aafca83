"""A fixed sample of a problem, which gives its scale, its noise and its seeds."""

from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self
from zlib import crc32

import numpy as np
from numpy.random import SeedSequence

from skglobal._numerics.sampling import SobolStream
from skglobal._problem.numeric import indexed_bounds, numeric_problem
from skglobal._problem.problem import Problem
from skglobal._typing import Array
from skglobal.base._optimizer import BaseOptimizer
from skglobal.base._run import Run
from skglobal.base._scoring.counter import ROUNDING, CallCounter
from skglobal.base._scoring.measure import without_noise
from skglobal.base._scoring.settings import SETTINGS


class _ReferenceSearch(BaseOptimizer):
    """Sample, descend from the lowest points, and repeat until the budget ends."""

    def _search(self, run: Run) -> str:
        stream = SobolStream(run.objective.dim, run.rng)
        while True:
            points, values = run.objective.sample(stream.draw(SETTINGS.n_samples))
            for i in np.argsort(values)[: SETTINGS.n_descents]:
                if values[i] < np.inf:
                    run.descend(points[i], values[i])


@dataclass(frozen=True)
class Reference:
    """The `values` of the sample, and the `least` feasible one of the whole search.

    `spread` is how far the values at one point differed, beyond rounding.
    """

    values: Array
    least: float
    spread: float
    is_constrained: bool

    @classmethod
    def of(cls, problem: Problem, estimators: Any, n_search: int = 0) -> Self:
        """Sample the problem, and spend `n_search` more evaluations on descents.

        If the estimators expect a call to hang, their timeout holds here too.
        """
        problem = without_noise(problem)
        counted = CallCounter(numeric_problem(problem)).counted()

        def tolerant(x: Any) -> Any:
            try:
                return counted.func(x)
            except Exception:  # It is for the runs to raise it, or to skip it.
                return np.full(np.shape(x)[1:], np.nan)

        # A given start is no typical point, but open bounds need it.
        x0 = None if np.isfinite(problem.box).all() else counted.x0
        sampled = replace(counted, func=tolerant, bounds=indexed_bounds(problem), x0=x0)
        search = _ReferenceSearch(
            max_evals=SETTINGS.n_samples + n_search, n_jobs=1, random_state=0
        )
        if limit := max(getattr(e, "eval_timeout", None) or 0 for e in estimators):
            search.set_params(eval_timeout=limit, on_error="skip")
        history = search.fit(sampled).history_
        values, spread = history.fun[: SETTINGS.n_samples], 0.0
        for row in np.flatnonzero(np.isfinite(values))[:1]:
            change = abs(sampled(history.x[row]) - values[row])
            spread = change if change > ROUNDING * abs(values[row]) else 0.0
        least = history.best_fun.min(initial=np.inf)
        is_constrained = bool(problem.constraints or history.maxcv.any())
        return cls(values, least, float(spread), is_constrained)

    def scale(self, optimum: float) -> float:
        """Return a typical gap to the optimum.

        It is the median gap, unless steep walls inflate that. It is then the range
        that evenly spread values with the same least gap would have.
        """
        gaps = np.abs(self.values[np.isfinite(self.values)] - optimum)
        gaps = gaps[(gaps > 0) & (gaps < np.inf)]
        if not len(gaps):
            return 1.0
        return float(min(np.median(gaps), gaps.min() * SETTINGS.n_samples))


class SeedSource:
    """Gives each problem of a list its own seeds, the same in whichever fold it is.

    A problem is known by its name, its box and the order of its sample's values, which
    neither a factor nor an offset changes. Those that agree in all three are numbered.
    """

    def __init__(self) -> None:
        self._seen: Counter[int] = Counter()

    def seeds(
        self, problem: Problem, reference: Reference, numbers: Any, stream: int = 0
    ) -> dict[int, int]:
        """Return a `random_state` for each number. Another `stream` gives others."""
        order = np.argsort(reference.values, kind="stable").tolist()
        known_order: list[int] = [] if reference.spread else order
        facts: list[Any] = [problem.name, problem.box.tolist(), known_order]
        identity = crc32(ascii(facts).encode())
        self._seen[identity] += 1
        entropy = lambda n: [identity, self._seen[identity], n, stream]
        return {n: int(SeedSequence(entropy(n)).generate_state(1)[0]) for n in numbers}
