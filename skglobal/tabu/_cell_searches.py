"""TS1, TS2 and TS3 of Bunnag and Sun: tabu searches that move from cell to cell."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.tabu._grid import Cell, Grid
from skglobal.tabu._sampling import points_near
from skglobal.tabu._settings import SETTINGS


@dataclass
class CellSearch:
    """TS1 and TS2: move to the best sample from `n_cells` random cells.

    Attributes
    ----------
    cell : Cell
        Where the search is.
    tabu : deque of Cell
        The cells of the latest moves.
    promising : deque of ndarray
        The latest points that were the best so far; at first, the start.
    """

    run: Run
    grid: Grid
    n_cells: int
    n_samples: int | None
    tabu: deque[Cell]
    promising: deque[Array]

    def __post_init__(self) -> None:
        self.cell = self.grid.cell_of(self.promising[0])

    def step(self) -> None:
        """Draw a candidate, and move to it if it is not tabu or is the best so far."""
        filling = math.ceil(self.run.objective.batch_size / self.n_cells)
        n_each = self.n_samples or filling
        samples = self.grid.points_in(self._cells_to_sample(), n_each)
        best = self.run.objective.best_fun
        points, values = self.run.objective.sample(samples)
        x, is_best = points[values.argmin()], values.min() < best
        cell = self.grid.cell_of(x)
        if cell in self.tabu and not is_best:  # the aspiration condition
            self._after_refusal(cell)
            return
        self.cell = cell
        self.tabu.append(cell)
        if is_best:
            self.promising.append(x)

    def search_promising(self, n_samples: int) -> None:
        """TS2's step 6: share samples among cell-sized boxes around the best points."""
        run, radius = self.run, 0.5 / self.grid.parts
        centres = np.resize(self.promising, (n_samples, run.objective.dim))
        with run.objective.phase("promising"):
            run.objective.sample(points_near(run, centres, radius, n_samples))

    def _cells_to_sample(self) -> list[Cell]:
        return self.grid.random_cells(self.n_cells)

    def _after_refusal(self, refused: Cell) -> None:
        """Stay, since the next cells are drawn at random anyway."""


class NeighbourCellSearch(CellSearch):
    """TS3: move to the best sample from up to `n_cells` neighbouring cells."""

    def _cells_to_sample(self) -> list[Cell]:
        return self.grid.neighbours(self.cell, self.n_cells) or [self.cell]

    def _after_refusal(self, refused: Cell) -> None:
        """Step 6: jump to a cell that is not nearby, tabu or promising."""
        barred = {*self.tabu, *map(self.grid.cell_of, self.promising)}
        for _ in range(SETTINGS.jump_draws):
            (self.cell,) = self.grid.random_cells(1)
            if self.cell not in barred and not self.grid.touch(self.cell, refused):
                return
