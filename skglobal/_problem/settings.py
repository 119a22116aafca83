"""The tuned numbers of the map to the unit box."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SpaceSettings:
    """All are judgements."""

    # A continuous variable is kept off its bounds by this share of its range, which is
    # far below the least step of a descent.
    margin: float = 1e-13
    # In its own units the margin is at most this, so that a constraint that holds only
    # on the bound is still met.
    largest_margin: float = 1e-10
    # It is at least this many floats, so that x / bound does not round to 1.
    margin_floats: int = 4
    # An open side ends this far from x0, in units of the size of x0 or of 1.
    open_reach: float = 1e9
    # With this growth, half of the samples fall within about twice the size of x0.
    open_growth: float = 1.5
    # A step or a hop multiplies the distance from x0 by at most about this. Without
    # the limit, 43 of 120 runs on unbounded angles ended too far out to be polished.
    open_step: float = 10.0
    # A start in this range suggests small units. A larger one may be a round guess, and
    # a smaller one stands for 0.
    small_units: tuple[float, float] = (1e-100, 1e-3)
    # A moved box keeps this share of each range, so that the problem stays as hard.
    least_moved_width: float = 0.25


SETTINGS = SpaceSettings()
