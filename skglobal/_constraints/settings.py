"""The tuned numbers of the repair."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RepairSettings:
    """Lengths are in the unit box, and a shortfall is the length of all violations.

    The numbers of Newton's method were chosen for few calls of the constraints on the
    problems g01 to g11. The others are judgements, unless a reason is given.
    """

    # A constraint is slow if a call takes this many seconds, and all calls this many.
    slow_call: float = 1e-3
    slow_total: float = 0.5
    # It brings a warning if it is called this many times as often as the objective.
    slow_ratio: float = 3.0
    # A constraint that fails at its first point is tried at this many others, to learn
    # how many values it has.
    n_first_tries: int = 1024
    # A point is checked, repaired and recorded in turn, so this many are remembered.
    n_cached_margins: int = 2048
    n_cached_repairs: int = 4096

    # A shortfall below this may be rounding error.
    rounding: float = 1e-9
    # A point this many rounding errors inside an inequality still meets it when the
    # user computes the constraint with the operations in another order.
    clearance: float = 16.0
    # Where rounding proves coarser, the clearance grows by this factor, up to a limit.
    widening: float = 16.0
    max_widening: float = 1e4
    # A step aims within this share of the clearance from an equality.
    equality_aim: float = 0.1
    # Even at a double root, where each step only halves the error, 60 reach rounding.
    max_newton_steps: int = 60
    # A step is judged by the share of the shortfall that it leaves. After a fast one
    # the Jacobian is kept. A slow one shows coarse rounding, and a stuck one a minimum.
    fast: float = 0.2
    slow: float = 0.9
    stuck: float = 0.99
    # A step that gains nothing shrinks by this factor, down to this share of itself.
    backtrack: float = 0.3
    least_length: float = 0.02
    # The latest Jacobian is used again where it predicts the margins to within this
    # share of the distance, as it does everywhere for a linear constraint.
    reusable: float = 0.2
    # If it errs by more than this at every row, a new one is taken for all of them.
    nearby: float = 0.01
    # Newton's method nears a convex region from outside, so a step aims inside by a
    # share of the shortfall. That is `overshoot` times the share that the last step
    # left, if it left under `converging`. The least is a difference quotient's error.
    overshoot: float = 2.0
    converging: float = 0.5
    least_overshoot: float = 1e-6
    most_overshoot: float = 0.3
    # For a first step it is this many times the error of the old Jacobian, to a limit.
    first_overshoot: float = 10.0
    most_first_overshoot: float = 0.1
    # A step this many times the largest violation is made again without overshoot.
    detour: float = 10.0
    # If no step meets all the linear constraints, missing one costs this many times
    # as much as moving.
    elastic_cost: float = 1e3

    # These limit the time of one repair, which is valid wherever it stops. Branch and
    # bound is limited by nodes, since a time limit would not be repeatable.
    max_integer_steps: int = 6
    max_tangent_steps: int = 5
    max_nodes: int = 200
    mip_gap: float = 0.5
    # A step within this of a whole number is whole, as in HiGHS.
    whole: float = 1e-6
    # A step along the boundary must shorten the repair to less than this share.
    near_enough: float = 0.995
    # Where Newton's method fails, it starts again at these shares of the way from the
    # nearest of the last feasible points.
    nearer_starts: tuple[float, ...] = (0.5, 0.2, 0.05)
    n_feasible_kept: int = 64
    # The search for a first feasible point ranks this many samples, repairs this many,
    # and then minimises the violation for this many iterations.
    n_samples: int = 4096
    n_repairs: int = 64
    n_violation_steps: int = 30


SETTINGS = RepairSettings()
