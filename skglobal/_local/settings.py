"""The tuned numbers of the descents."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class LocalSettings:
    """Distances are in the unit box. A number without a source is a judgement."""

    # The first step, and its growth, of descents that end in the nearest minimum, and
    # of those that end soon in any minimum.
    short_step: float = 3e-3
    short_growth: float = 2.5
    long_step: float = 0.1
    # The first step after the model was dropped, and later as a multiple of the last.
    reset_step: float = 1e-4
    blind_growth: float = 3.0
    # A descent has converged at a step this short. The best minimum gets more digits,
    # if this many gradients are left for confirming it.
    tolerance: float = 1e-7
    best_tolerance: float = 1e-11
    confirmation_cost: int = 10
    # The most steps, plus so many for each axis. This only bounds the work.
    max_steps: tuple[int, int] = (300, 100)
    # A descent ends if it aims this near to a known minimum, and misses by less than
    # this share of the distance left.
    arriving: float = 1e-3
    aim: float = 0.3

    # Goldstein's conditions, on the decrease as a share of what the slope promises.
    # On a parabola the share is 1/2 at the minimum.
    too_little: float = 1e-4
    still_linear: float = 0.85
    # The vertex of the parabola is tried if the share is further than this from 1/2.
    inexact: float = 0.1
    # The factors by which a trial step shrinks, and the most by which it grows.
    backtrack: tuple[float, float] = (0.1, 0.5)
    max_growth: float = 10.0
    # A bracket this narrow ends a line search. Vertices this close lie on one parabola.
    narrow_bracket: float = 1.2
    same_vertex: float = 1.5
    max_trials: int = 30  # A search usually takes one to three.
    lost_gain: float = 3.0  # in noise levels: two deviations of a difference of values

    # A stall is no smooth minimum if the slope is still this share of its recent size.
    # In a smooth basin wider than 1e-3, it would have fallen further.
    steep_stall: float = 1e-4
    # The shortest difference at a kink. Rounding still leaves five digits of it.
    kink_step: float = 1e-11
    # BFGS finds the floor of a kinked valley only if its first steps are far too long.
    restart_step: float = 1e-2
    max_restarts: int = 10  # A descent seldom needs three.
    restart_gain: float = 1e3  # A restart must gain this many differences' worth.
    # A step that changes the slope along it by a smaller share has crossed no kink.
    kink_crossing: float = 1e-2
    # The search for the last digits at a cusp: its first step, and its halvings.
    cusp_step: float = 1e-9
    cusp_halvings: int = 24

    # In limited memory without a known scale, the first step moves this share of the
    # axes by less than the cap. A capped step is forgotten if it shrinks the squared
    # gradient by this factor, and a concave one lengthens the next by this factor.
    # Together these cut the gap left after 1,500 calls on LJ19 from 2.1 to 1.3.
    uncapped_share: float = 0.75
    forget: float = 2.0
    concave_growth: float = 3.0
    # After this many steps for each axis, full BFGS takes over.
    limited_steps: int = 3

    # Differences grow by this factor while they are lost in rounding, up to a step
    # that still measures the basin that it is in.
    widening: float = 50.0
    widest_step: float = 2e-3
    # In round-offs: the least first difference, and the least second one.
    visible_slope: float = 100.0
    visible_curvature: float = 1e4
    wide_step: float = 1e-6  # Beyond it, differences no longer widen for curvature.
    # A probe has met a cliff if it rises as the steepest slope does over this distance.
    cliff: float = 1e-2
    least_angle: float = 0.02  # between a probe and a constraint, which may be curved
    axes_per_gradient: int = 50  # At this size, principal axes cost as much as one.

    # In noise, a second difference of this many levels gives the curvature to a tenth,
    # and a gradient whose error costs a hundredth of the noise. A step stays while it
    # gives between these multiples of that.
    signal: float = 30.0
    signal_range: tuple[float, float] = (0.25, 16.0)
    # The first and the widest such step, and how often it may change at one point.
    noisy_step: float = 1e-3
    widest_noisy_step: float = 0.1
    max_retries: int = 4
    # The least factor of a change, and the factor beside failed points.
    most_narrowing: float = 0.03
    failure_narrowing: float = 0.3
    max_mixed: int = 30  # With more axes, mixed differences cost over seven gradients.
    hidden_valley: float = 3.0  # They show one by lowering the least curvature so much.
    max_hessians: int = 3  # So many in a row without a gain end a descent.

    # An update lowers the curvature at most to this share: Powell, "A fast algorithm
    # for nonlinearly constrained optimization calculations".
    damping: float = 0.2
    # The whole model flattens at most by this factor a step. That halves the cost of
    # g09, and harms no other g problem.
    flattening: float = 0.5
    # After a step that was cut, it steepens at most by this one. Under simulated
    # constraints that saves 6% of the runs to within 1%, over 16 design problems.
    steepening: float = 4.0
    least_curvature: float = 1e-4  # in units of the slope, so that a step stays finite
    max_corrections: int = 12  # for cheap constraints; each at least halves the miss

    # Long steps under simulated constraints: the first, and its growth. Unlimited
    # growth takes 7% more runs on those problems, and five times as many in 30 axes.
    simulated_steps: tuple[float, float] = (0.3, 2.0)
    # The penalty on a simulated constraint is this multiple of its multiplier, and at
    # least this multiple of the slope for each unit of distance. From 0.3 to 10, the
    # second changes the runs by under 3%.
    penalty: float = 2.0
    least_penalty: float = 3.0
    # Multipliers beyond this multiple of the slope show that constraints conflict.
    conflict: float = 1e7
    # That multiple of the slope is this, where the linearised constraints conflict.
    restoring_penalty: float = 1e3
    # A trial is corrected, at most so often, while its miss costs more than this share
    # of its expected gain. A correction aims further inside by this share of the miss.
    max_runs_per_trial: int = 4
    tolerable_miss: float = 0.1
    overshoot: float = 0.05
    # A descent gives up after so many steps in conflict that each leave more than this
    # share of the least violation.
    max_idle_steps: int = 3
    idle_share: float = 0.9
    # At most so many runs move the end of a descent into the constraints, each aiming
    # deeper than the last by this factor.
    max_landings: int = 8
    deepening: float = 4.0
    # Where outputs are coarse, the step of differences is measured again after so many
    # gradients, for the value and the constraints within this distance. A descent has
    # converged at this share of that step.
    coarse_gradients: int = 8
    near_constraint: float = 0.05
    coarse_tolerance: float = 1e-2
    # The second-order test of a minimum: the step of its differences, and the most
    # free directions, beyond which perturbing and descending costs less.
    curvature_step: float = 1e-4
    max_free_directions: int = 6
    # A multiplier is positive beyond this many steps of a difference, as a share of the
    # slope. A curvature must also exceed this share of its largest part.
    significance: float = 100.0
    cancellation: float = 1e-4

    # A compass search tries radii from the first to the second, doubling each time.
    compass_radii: tuple[float, float] = (2e-3, 0.5)

    # Pairs of integers grow as the square, so only so many for each are tried.
    pairs_per_integer: int = 6
    # After an integer's move the rest need only be good enough to judge it. A young
    # quasi-Newton model may underrate the gain by this factor.
    following_tolerance: float = 1e-5
    following_patience: float = 10.0

    # For SciPy's solvers: their tolerance, a failed value in units of the first slope,
    # and a step that is long enough for differences of differences.
    scipy_tolerance: float = 1e-8
    failed_value: float = 1e10
    hessian_step: float = 1e-5


@dataclass(frozen=True)
class LineSettings:
    """Those of the global search along a line, on the same terms."""

    # In widths of a basin, Kanemitsu's Delta and delta.
    large_step: float = 3.0
    small_step: float = 0.2
    # The growth of small steps downhill: as a rule, from the start, and from a probe.
    growth: float = 1.2
    first_growth: float = 2.5
    dip_growth: float = 2.0
    # Steps while nothing is known about the basins. They are powers of e so as never
    # to be a whole number of ripples, whatever round number the period is.
    trial_steps: tuple[float, ...] = tuple(math.exp(-n) for n in (5, 7, 9, 11, 13))
    noisy_steps: tuple[float, ...] = tuple(math.exp(-n) for n in (7, 5, 3))
    usual_step: float = math.exp(-7)
    tiny_step: float = math.exp(-14)
    least_step: float = 1e-9  # Places nearer than this on a continuous axis are one.
    near_enough: float = 1.3  # A known place within this many steps serves as the next.
    same_curvature: float = 0.25  # Two measurements of it may differ by this share.
    # Probes divide the line into at least so many parts, each cut between these shares.
    least_gaps: int = 8
    probe_shares: tuple[float, float] = (0.3, 0.7)
    max_rounds: int = 50  # This bounds the work in noise, or on a fractal.

    # Steps up a hill, as shares of the distance covered. None is a whole number, which
    # could land on the same phase of a ripple time after time.
    steady: float = 0.3
    slow: float = 0.45
    fast: float = 1.1
    fastest: float = 1.9
    still_parabolic: float = 0.7  # A parabola keeps this share of its curvature.
    # A sine wave peaks at twice the distance to its inflection; this leaves a margin.
    past_inflection: float = 2.5

    # A minimum is located in at most so many steps, until its error is this share of
    # its difference from a rival.
    max_refinements: int = 8
    error_allowed: float = 0.1
    # A parabola's error is taken as this share of what a kink in its place could gain,
    # times the ratio of the two gaps, up to this.
    misfit: float = 0.02
    max_gap_ratio: float = 3.0
    least_share: float = 0.1  # A trial this near to the end of its gap tells nothing.


SETTINGS, LINE = LocalSettings(), LineSettings()
