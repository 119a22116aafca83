"""TS1, TS2 and TS3 of Bunnag and Sun: tabu searches that move from cell to cell."""

import math
from collections import deque

import numpy as np

from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.tabu._grid import Cell, Grid, touch
from skglobal.tabu._sampling import best_of, points_near

# A small grid may have no cell to jump to, so after this many draws any will do.
_JUMP_DRAWS = 50


class CellSearch:
    """TS1 and TS2: move to the best sample from `n_cells` random cells.

    Attributes
    ----------
    cell : Cell
        Where the search is.
    tabu : deque of Cell
        The cells of the latest moves.
    promising : deque of ndarray
        The latest points that were the best so far.
    """

    def __init__(
        self,
        run: Run,
        grid: Grid,
        start: Array,
        *,
        n_cells: int,
        n_samples: int | None,
        tabu_tenure: int,
        n_promising: int,
    ) -> None:
        self._run = run
        self._grid = grid
        self._n_cells = n_cells
        self._n_samples = n_samples
        self.cell = grid.cell_of(start)
        self.tabu: deque[Cell] = deque(maxlen=tabu_tenure)
        self.promising = deque([start], maxlen=n_promising)

    def step(self) -> None:
        """Draw a candidate, and move to it if it is not tabu or is the best so far."""
        filling = math.ceil(self._run.objective.batch_size / self._n_cells)
        n_each = self._n_samples or filling
        samples = self._grid.points_in(self._cells_to_sample(), n_each)
        x, is_best = best_of(self._run.objective, samples)
        cell = self._grid.cell_of(x)
        if cell in self.tabu and not is_best:  # the aspiration condition
            self._after_refusal(cell)
            return
        self.cell = cell
        self.tabu.append(cell)
        if is_best:
            self.promising.append(x)

    def search_promising(self, n_samples: int) -> None:
        """TS2's step 6: share samples among cell-sized boxes around the best points."""
        run, radius = self._run, 0.5 / self._grid.parts
        centres = np.resize(self.promising, (n_samples, run.objective.dim))
        with run.objective.phase("promising"):
            run.objective.sample(points_near(centres, radius, n_samples, run.rng))

    def _cells_to_sample(self) -> list[Cell]:
        return self._grid.random_cells(self._n_cells)

    def _after_refusal(self, refused: Cell) -> None:
        """Stay, since the next cells are drawn at random anyway."""


class NeighbourCellSearch(CellSearch):
    """TS3: move to the best sample from up to `n_cells` neighbouring cells."""

    def _cells_to_sample(self) -> list[Cell]:
        return self._grid.neighbours(self.cell, self._n_cells) or [self.cell]

    def _after_refusal(self, refused: Cell) -> None:
        """Step 6: jump to a cell that is not nearby, tabu or promising."""
        barred = {*self.tabu, *map(self._grid.cell_of, self.promising)}
        for _ in range(_JUMP_DRAWS):
            (self.cell,) = self._grid.random_cells(1)
            if self.cell not in barred and not touch(self.cell, refused):
                return
