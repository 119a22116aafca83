"""The ways in which a point comes to be evaluated."""

from enum import Enum


class Step(Enum):
    """What chose a point. The value is the point's phase in the history."""

    X0 = "x0"
    DESIGN = "design"
    GLOBAL = "global"
    LOCAL = "local"
    TOLD = "told"  # it was never asked for
