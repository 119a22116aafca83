"""What the searches of the portfolio have in common."""

from abc import ABC, abstractmethod

from skglobal._auto._descents import Descents
from skglobal.base._run import Run


class Arm(ABC):
    """A search that advances in short steps, taking turns with the others.

    Attributes
    ----------
    phase : str
        Its name in the history.
    reentrant : bool
        Whether several of its steps may be under way at once, to fill a batch.
    crosses_small_basins : bool
        Whether it can cross many small basins at once.
    """

    phase: str
    reentrant = False
    crosses_small_basins = False

    def __init__(self, run: Run, descents: Descents) -> None:
        self.run = run
        self.objective = run.objective
        self.rng = run.rng
        self.descents = descents

    @property
    @abstractmethod
    def share(self) -> float:
        """Its current share of the budget, relative to the other arms'."""

    @abstractmethod
    def step(self) -> None:
        """Make a few evaluations."""
