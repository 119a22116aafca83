"""What the user has chosen for a search."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from skglobal._checks import check_count, check_flag
from skglobal._problem.stacklevel import user_stacklevel
from skglobal.surrogate._landscape import Landscape
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._surface import check_surrogate


@dataclass(frozen=True)
class Parameters:
    """The parameters of `SurrogateSearch` that a `Proposer` needs, checked.

    `global_steps` makes, for a `Domain`, something to take the place of `MetricSRS`.
    """

    surrogate: Any = "rbf"
    landscape: Landscape = field(default_factory=Landscape)
    refine: bool = True
    dycors: bool | None = None
    n_initial: int | None = None
    noisy: bool = False
    global_steps: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        check_surrogate(self.surrogate)
        check_flag("refine", self.refine)
        check_flag("noisy", self.noisy)
        if self.dycors is not None:
            check_flag("dycors", self.dycors)
        if self.n_initial is not None:
            check_count("n_initial", self.n_initial)

    def warn_of_those_unused_with_constraints(self) -> None:
        """Tell the user who has tuned the paper's steps that they are not taken."""
        if self != Parameters(n_initial=self.n_initial, noisy=self.noisy):
            warnings.warn(
                "The function returns constraints, which have models of their own. So "
                "surrogate, landscape, threshold, temperature, refine and dycors have "
                "no effect.",
                stacklevel=user_stacklevel(),
            )

    def design_size(self, dim: int, budget: float) -> int:
        """Return the number of points with which a start begins."""
        if self.n_initial is not None:
            return int(self.n_initial)
        usual = SETTINGS.design_per_variable * (dim + 1)
        return int(min(usual, max(dim + 1, budget / 2)))

    def uses_dycors(self, dim: int) -> bool:
        """Say whether a global step moves only some of the coordinates."""
        if self.dycors is not None:
            return self.dycors
        return self.refine or dim > SETTINGS.dycors_above
