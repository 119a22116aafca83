"""Bunnag and Sun's four continuous tabu searches."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from skglobal._checks import check_choice, check_count, check_flag, check_number
from skglobal._typing import Array
from skglobal.base import BaseOptimizer
from skglobal.base._run import Run
from skglobal.tabu._cell_searches import CellSearch, NeighbourCellSearch
from skglobal.tabu._grid import Grid
from skglobal.tabu._radius_search import ContractingSearch, RadiusSearch
from skglobal.tabu._sampling import then_polish
from skglobal.tabu._settings import SETTINGS

_MOST_PARTS = 1e15  # floats cannot tell finer cells apart


@dataclass(kw_only=True, repr=False, eq=False)
class ContinuousTabuSearch(BaseOptimizer):
    """Move to the best of a few samples, keeping away from the latest moves.

    A sample that is the best so far is accepted even where it is tabu. The search
    uses only the order of the values, so it suits steps and kinks.

    Parameters
    ----------
    variant : {"ts1", "ts2", "ts3", "ts4"}, default="ts4"
        Where the samples come from: one random cell of a grid; several random
        cells, and in the end around the best points; the neighbouring cells; or
        a box around the current point that shrinks, again and again.
    polish : bool, default=True
        Whether to descend from the best point at the end. False gives the paper's
        method, and leaves `minima_` empty.
    max_iter : int, default=None
        How many candidates to draw, refused ones included. By default as many as
        `max_evals` or `max_time` allow. Without those, the paper's 400, 800 or
        1,200 for one, two or more variables, and 1,000 for TS4.
    tabu_tenure : int, default=10
        TS3 and TS4: how many of the latest cells or boxes are tabu. TS1 and TS2 draw
        their cells whatever is tabu.
    n_samples : int, default=None
        Samples from each cell or box. By default 1, or 10 for TS4 (fewer on a
        small budget), or as many as fill a batch.
    n_parts : int or sequence of int, default=20
        TS1 to TS3: into how many parts each variable's range is cut.
    n_cells : int, default=None
        TS2: how many cells are sampled; by default 2, 3 or 4 for one, two or more
        variables. TS3: the most neighbours that are sampled; by default 26.
    n_promising : int, default=3
        TS2 and TS3: how many of the latest best points are remembered.
    radius : float, default=0.5
        TS4: the radius at the start and after each contraction, as a fraction of
        the box.
    min_radius : float, default=0.001
        TS4: the radius at which a contraction ends.
    growth : float, default=2.0
        TS4: the factor by which the radius grows or shrinks.
    extensions : bool, default=True
        TS4: whether the tabu boxes are small ones around the ends of contractions.
        False gives the paper's rule, whose list stops changing once a box covers the
        domain, and which stalls if `radius` times `growth` exceeds 1.
    local_method : str, default=None
        A method of :func:`scipy.optimize.minimize` for the polish. By default, a
        quasi-Newton descent that stays in the basin where it starts.
    max_evals, max_time, on_error, n_jobs, batch_size, asynchronous, eval_timeout, \
pad_batches, random_state, verbose
        As in :class:`BaseOptimizer`, which also lists the fitted attributes.

    References
    ----------
    D. Bunnag and M. Sun, "Continuous Tabu Search", research report MRG4880151, 2007.

    Examples
    --------
    >>> import numpy as np
    >>> from skglobal import ContinuousTabuSearch
    >>> def rippled(x):
    ...     return np.sum(x**2 - np.cos(18 * x))
    >>> opt = ContinuousTabuSearch(max_evals=2000, random_state=0)
    >>> round(opt.fit(rippled, [(-1, 2)] * 2).best_fun_, 6)
    -2.0
    """

    variant: str = "ts4"
    polish: bool = True
    max_iter: int | None = None
    tabu_tenure: int = 10
    n_samples: int | None = None
    n_parts: Any = 20
    n_cells: int | None = None
    n_promising: int = 3
    radius: float = 0.5
    min_radius: float = 0.001
    growth: float = 2.0
    extensions: bool = True
    local_method: str | None = None

    def _check_params(self, run: Run) -> None:
        check_choice("variant", self.variant, ("ts1", "ts2", "ts3", "ts4"))
        check_flag("polish", self.polish)
        check_flag("extensions", self.extensions)
        check_count("tabu_tenure", self.tabu_tenure, least=0)
        check_count("n_promising", self.n_promising)
        for name in ("max_iter", "n_samples", "n_cells"):
            if getattr(self, name) is not None:
                check_count(name, getattr(self, name))
        radius = check_number("radius", self.radius, above=0, at_most=1)
        check_number("min_radius", self.min_radius, above=0, at_most=radius)
        check_number("growth", self.growth, above=1)
        self._parts(run)

    def _search(self, run: Run) -> str:
        objective = run.objective
        with then_polish(run, self.polish), objective.phase("tabu"):
            if len(objective.starts):
                start = objective.starts[0]
            else:
                (start,), _ = objective.sample(run.rng.random((1, objective.dim)))
            if self.variant == "ts4":
                self._iterate(run, self._radius_search(run, start))
            elif self.variant == "ts2":
                self._iterate_then_intensify(run, self._cell_search(run, start))
            else:
                self._iterate(run, self._cell_search(run, start))
        return f"Completed {self._n_iterations(run)} iterations."

    def _iterate(self, run: Run, search: CellSearch | RadiusSearch) -> None:
        n_iterations = self._n_iterations(run)
        for _ in count() if n_iterations is None else range(n_iterations):
            search.step()
            run.objective.count_iteration()

    def _iterate_then_intensify(self, run: Run, search: CellSearch) -> None:
        objective = run.objective
        wanted = SETTINGS.promising_samples_per_variable * objective.dim
        n_samples = int(min(wanted, SETTINGS.promising_share * objective.remaining))
        with objective.limits.reserving(n_samples):
            self._iterate(run, search)
        search.search_promising(n_samples)

    def _n_iterations(self, run: Run) -> int | None:
        """Return the limit on iterations, or None if another limit ends the run."""
        if self.max_iter is not None:
            return int(self.max_iter)
        if run.objective.limits.set_by_user:
            return None
        if self.variant == "ts4":
            return SETTINGS.ts4_iterations
        return _by_dim(run, SETTINGS.cell_iterations)

    def _cell_search(self, run: Run, start: Array) -> CellSearch:
        if self.variant == "ts3":
            n_cells = min(self.n_cells or SETTINGS.ts3_cells, 3**run.objective.dim - 1)
        else:
            n_cells = self.n_cells or _by_dim(run, SETTINGS.ts2_cells)
        return (NeighbourCellSearch if self.variant == "ts3" else CellSearch)(
            run,
            Grid(self._parts(run), run.rng, run.objective.space.periodic),
            n_cells=1 if self.variant == "ts1" else int(n_cells),
            n_samples=self.n_samples and int(self.n_samples),
            tabu=deque(maxlen=int(self.tabu_tenure)),
            promising=deque([start], maxlen=int(self.n_promising)),
        )

    def _radius_search(self, run: Run, start: Array) -> RadiusSearch:
        most = max(run.objective.remaining / SETTINGS.ts4_least_iterations, 2)
        return (ContractingSearch if self.extensions else RadiusSearch)(
            run,
            start,
            n_samples=int(self.n_samples or math.ceil(min(SETTINGS.ts4_samples, most))),
            fills_batches=self.n_samples is None,
            tabu=deque(maxlen=int(self.tabu_tenure)),
            radius=self.radius,
            min_radius=self.min_radius,
            growth=self.growth,
        )

    def _parts(self, run: Run) -> list[int]:
        """Return `n_parts` for each axis of the unit box."""
        space = run.objective.space
        given = (
            list(self.n_parts)
            if np.ndim(self.n_parts)
            else [self.n_parts] * space.n_features
        )
        if len(given) != space.n_features:
            raise ValueError(
                f"n_parts must be one number, or one for each of the "
                f"{space.n_features} variables; got {len(given)}."
            )
        parts = [check_count("n_parts", n) for n in given]
        check_number("n_parts", max(parts), above=0, at_most=_MOST_PARTS)
        return [parts[i] for i in space.free]


def _by_dim(run: Run, settings: tuple[int, int, int]) -> int:
    """Pick the setting for one, two or more variables."""
    return settings[min(run.objective.dim, len(settings)) - 1]
