"""The tuned numbers of the surrogate search. Lengths are shares of the unit box."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SurrogateSettings:
    """Each group names its source. "BBOB" means tuned on it in 2 to 10 variables."""

    # Global steps. The paper leaves these to Regis and Shoemaker; they are pySOT's.
    design_per_variable: int = 2  # the design has this many points times d + 1
    score_weights: tuple[float, ...] = (0.3, 0.5, 0.8, 0.95)  # of the prediction
    candidates_per_variable: int = 100
    largest_sigma: float = 0.2  # the candidates' standard deviation
    least_sigma: float = 0.2 / 64
    successes_to_double: int = 3
    least_patience: int = 4  # failures that halve sigma; more with more variables
    halvings_to_restart: int = 4
    dycors_coordinates: int = 20  # how many a first step of DYCORS moves
    least_progress: float = 1e-3  # of a success, as a share of the values' spread

    # Global steps: judgements.
    least_distance: float = 1e-4  # of a candidate from any known point
    choice_change: float = 0.5  # the chance that a choice is drawn anew
    dycors_above: int = 10  # variables; the paper has no larger problem
    dycors_horizon: int = 100  # steps for each variable, when the budget is open
    spread_quantile: float = 0.25  # low, so that huge values do not set the scale
    penalty_jump: float = 1e6  # values this many times all lower ones are penalties
    cluster_extent: float = 0.05  # unless the lower ones lie this close together
    # The start and the range of each parameter of scikit-learn's Gaussian process.
    gp_length: tuple[float, tuple[float, float]] = (0.3, (1e-2, 1e2))
    gp_signal: tuple[float, tuple[float, float]] = (1.0, (1e-2, 1e3))
    gp_noise: tuple[float, tuple[float, float]] = (1e-4, (1e-8, 1.0))

    # The local model: BBOB. Weights are those of the kernel's terms, with the
    # quadratic's as 1. Without the limits, the likelihood lets the residual replace the
    # polynomial, so that predictions revert to the mean and steps shrink.
    initial_weights: tuple[float, ...] = (30, 1, 1, 1, 0.1, 0.1, 1e-3, 1e-4)
    max_residual_weight: float = 1e-4
    learning_rate: float = 0.7  # of the weights
    largest_ratio: float = 10.0  # by which the likelihood may ask to change a weight
    least_share: float = 1e-3  # degrees of freedom that a term keeps, so it can return
    matern_length: float = 2.0  # in units of the points' distance from the centre
    log_offsets: tuple[float, ...] = (3, 1, 0.3, 0.1)  # in median heights
    square_offsets: tuple[float, ...] = (3, 1, 0.3)  # in heights next to the least
    warp_penalty: tuple[float, float] = (3.0, 0.05)  # log-likelihood, and per point
    other_choice_noise: float = 0.03  # as a share of the linear term
    points_per_coefficient: float = 1.15  # of a full quadratic
    points_per_variable: float = 4.5
    least_points: int = 6

    # Known points: tuned on smooth functions and BBOB, as in the benchmark `design`.
    thinning: float = 0.05  # their spacing in the local model, in radii
    max_warmth: float = 2.0  # see `TrustRegion.warmth`

    # The trust region and its metric: BBOB.
    initial_radius: float = 0.18  # as a share of the box's diagonal
    radius_growth: float = 2.2  # after a success the radius is this many steps,
    radius_kept: float = 0.75  # and at least this share of what it was
    radius_shrinkage: float = 0.77  # after a failure in two variables
    radius_slack: float = 4.0  # a failure also draws it in towards this many steps
    radius_after_move: float = 0.5  # its least share of a global step that succeeded
    curvature_rate: float = 0.2
    largest_axis_change: float = 0.25  # of the logarithm of an axis, in one update
    least_curvature: float = 1e-4  # as a share of the greatest
    path_memory: float = 0.8
    path_rate: float = 0.12
    path_threshold: float = 0.5  # the squared length above which the path stretches
    max_condition: float = 1e6

    # Local steps: BBOB.
    newton_steps: int = 3
    newton_tolerance: float = 0.02  # the last correction, as a share of the step
    backtracks: tuple[float, ...] = (1, 0.7, 0.5, 0.3, 0.1, 0.03)
    local_candidates: int = 30
    candidate_decades: float = 2.0  # the range of their distances from the minimum
    sd_inflation: float = 2.2  # wider error bars than the model's spread the points
    leaves_bounds: float = 0.3  # the share of candidates that may leave a bound
    local_failures: int = 3  # this many in a row call for a global step
    steps_to_converge: int = 3  # in a row that expect a negligible gain
    tiny_step: float = 1e-5  # a shorter step only adds digits
    precision: float = 1e-14  # its least gain, as a share of the design's spread
    least_radius: float = 1e-11  # below it, rounding spoils the model's offsets
    catch_up_share: float = 0.04  # the least gain, over the lag behind an earlier start

    # Local steps under noise: judgements.
    noisy_reach: float = 4.0  # the model takes in the points within this many radii
    significance: float = 3.0  # in standard deviations of the noise
    noisy_widening: float = 1.1  # of the radius, at a step that the noise decided

    # Models of constraints. This group and the next two are judgements, checked on the
    # training problems of the benchmark `design`. A kernel weighs `_Basis`'s terms.
    kernel_weights: tuple[tuple[float, ...], ...] = (
        (1, 0.1, 0.01, 0.1, 1, 0.1),  # rough
        (1, 1, 0.1, 1, 0.01, 0.01),  # smooth
        (1, 1e-2, 1e-4, 1e-2, 1e-5, 1e-5),  # slightly curved
        (1, 1, 1e-7, 1, 1e-9, 1e-9),  # quadratic
        (1, 1e-5, 1e-7, 1, 1e-7, 1e-7),  # quadratic without cross terms
        (1, 1e-4, 1e-6, 1, 1e-6, 1),  # additive
        (1, 1e-6, 1e-9, 1e-6, 1e-9, 1e-9),  # linear
    )
    noisy_kernels: int = 3  # under noise only the first ones are tried,
    noise_weights: tuple[float, ...] = (1e-6, 1e-4, 1e-3, 1e-2, 0.1, 1)  # with these
    pole_gaps: tuple[float, ...] = (3, 1, 0.3, 0.1, 0.03, 0.01)  # in median heights
    output_warp_penalty: float = 2.0  # in log-likelihood
    samples_per_coefficient: float = 1.5  # of a full quadratic, in a local step
    model_samples: tuple[int, int] = (15, 150)  # the least and the most
    latest_samples: int = 3  # these are modelled however far they lie
    model_tolerance: float = 1e-10  # of SLSQP on the models
    model_iterations: int = 30

    # Local steps with modelled constraints. The trust region is a box.
    first_box: float = 0.2  # half its side
    noisy_box: float = 0.1  # the least under noise
    box_growth: float = 2.0  # after a success it is this many steps,
    box_kept: float = 0.6  # and at least this share of what it was
    box_shrinkage: float = 0.4  # after a failure in one variable
    penalty_factor: float = 2.0  # times the multipliers, which makes the penalty exact
    least_penalty: float = 1.0
    largest_penalty: float = 1e3
    first_margin: float = 1.0  # in standard errors of a constraint's model
    margin_factor: float = 1.5  # it grows so after an infeasible step, or else shrinks
    margin_range: tuple[float, float] = (0.3, 3.0)
    margin_cost: float = 0.5  # the share of a step's gain that the margin may take
    least_margin: float = 1e-12  # covers rounding; a share of a constraint's slope
    negligible_steps: int = 2  # so many in a row mean convergence
    max_idle_steps: int = 10  # failures after which a repeated point means convergence
    value_tolerance: float = 2e-8  # a negligible gain, as a share of the value,
    least_size: float = 1e-3  # or of this share of its slope if the value is smaller
    least_repair: float = 0.01  # a negligible share of the violation
    steps_to_halve: int = 5  # the violation, times d + 1, or else the start ends
    catch_up: float = 0.1  # a negligible share of the lag behind an earlier start
    noisy_margin: float = 1.5  # in standard errors
    caution: float = 1.0  # standard errors that a noisy answer keeps to spare
    frequent_crashes: tuple[int, int] = (2, 6)  # so many of the latest so many
    crash_samples: int = 4  # times d + 1, to which a plane is fitted
    crash_penalty: float = 100.0  # the C of its support vector machine

    # Global steps with modelled constraints. Pairs are for the first and later starts.
    global_steps: tuple[int, int] = (2, 3)  # before the descent
    distance_cycle: tuple[tuple[float, ...], ...] = ((0.1, 0.3), (0.7, 0.45, 0.25))
    distance_retreats: tuple[float, ...] = (1, 0.4, 0.15)  # until a point is feasible
    noisy_local_steps: int = 4  # under noise, a global step follows so many local ones
    global_candidates: int = 200
    global_starts: int = 2  # of SLSQP, from the best candidates
    max_neighbours: int = 10  # of the best point's integers, tried on the models
    optimism: float = 1.0  # standard errors in a candidate's favour
    global_penalty: float = 10.0
    avoided_samples: int = 3  # the nearest ones, which SLSQP is told to keep away from

    # The estimate under noise: checked by the benchmark `noisy_errors`.
    regression_rows: int = 3  # for each term,
    regression_share: float = 0.25  # or this share of all rows if that is more
    regression_freedom: int = 6  # with fewer degrees of freedom the error is unknown
    selection_factor: float = 1.5  # widens the error, as the point was chosen for luck

    # Restarts and the confirmation of minima: judgements. Costs are times d + 1.
    same_basin: float = 0.03  # the distance of two starts, over the box's diagonal
    restart_cost: int = 3  # a design and a few steps
    failed_restarts: int = 3  # this many in a row end a search that has no limit
    same_value: float = 1e-6  # as a share of the way from the median to the least
    same_in_noise: float = 4.0  # in standard deviations of the noise
    confirmation_cost: int = 16  # of smooth minima, 10 confirm a quarter and 16 most
    confirmation_share: float = 1 / 3  # of the budget, at most
    ample_budget: int = 50  # with this much left, a minimum is confirmed at once
    budget_to_confirm: int = 30  # a shorter run confirms none
    workers_per_budget: int = 3  # so many asynchronous workers need one ample budget

    # Ask and tell: judgements.
    rounding: float = 0.02  # of a told point; this allows two significant digits
    max_replayed: int = 300  # proposals, which keeps a replay to a few seconds
    warm_up: int = 20  # proposals that an inexact replay repeats, to learn the metric
    lock_wait: float = 30.0  # seconds; another process holds the file for one `ask`
    lock_poll: float = 0.05

    # These bound the time of a step, and are judgements.
    max_candidates: int = 2000
    max_surface_points: int = 500
    pruned_surface_points: int = 300
    max_local_points: int = 300
    max_noisy_points: int = 200
    max_refits: int = 8
    max_repairs: int = 6
    gp_retuning: float = 1.3  # the growth of the data that calls for a new fit
    random_points: int = 200  # in one draw, when no model proposes a point
    random_draws: int = 25


SETTINGS = SurrogateSettings()
