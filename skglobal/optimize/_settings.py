"""The tuned numbers of the stand-ins for SciPy's solvers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DropInSettings:
    """A gradient is N + 1 evaluations. A number without a reason is a judgement."""

    # SciPy's samples almost never come within this share of the range from a bound. Our
    # descents do, and there a variance may underflow, or 1 + sin(x) round to 0.
    near_bound: float = 1e-5
    # A gradient is taken this far inside the unit box, beyond the margin of `Space`.
    inside: float = 1e-12
    # A change of the value by less than this share is no gain.
    least_gain: float = 1e-9
    # A value that has stood for half of a run, but between these numbers of evaluations
    # a variable, is as settled as SciPy's answers are when it reports convergence.
    settled: tuple[int, int] = (100, 300)

    # differential_evolution and dual_annealing.
    # SciPy's default tol stands for an effort of 1, and no tol for less than this.
    least_effort: float = 0.1
    most_effort: float = 1e6
    # From this many variables on, `AutoSearch` ends far sooner than SciPy's solver,
    # which takes about 600 N ** 2 evaluations on a hard problem.
    long_from: int = 6
    # In gradients. `AutoSearch` ends within this if it sees only one basin.
    trial: int = 400
    # With a limit below this many trials, there is only one search.
    least_trials: int = 4
    # The second search lasts at most this many trials. The problem is hard if the best
    # point ends this far, in the unit box, from the best of this share of a trial.
    early: float = 0.5
    second_trials: int = 2
    other_place: float = 0.01
    # A hard problem gets this many times N ** 2 evaluations, and at least this many.
    evals_per_square: int = 600
    least_evals: int = 65_000

    # What an iteration of SciPy's stands for, in evaluations for each variable.
    # dual_annealing's chain takes 2, and its local searches about as much again.
    annealing_iteration: int = 4
    direct_iteration: int = 8
    # In gradients: what the local searches get besides.
    annealing_descents: int = 100
    shgo_descents: int = 200
    # For each 100 of shgo's samples: the limit in gradients, since some functions have
    # countless minima, and the patience. This lists the minima of a function that has a
    # few, in a tenth of the evaluations that find_minima takes to be sure of them.
    shgo_limit: int = 800
    shgo_patience: float = 0.05
    # The share of the limit that goes to listing, before the lowest minimum is sought.
    listing_share: float = 0.6

    # basinhopping: the boxes.
    # A descent's box reaches this many times a variable's scale to each side, so that
    # few descents leave it, and at least this share of its size, for floats to resolve.
    descent_reach: float = 10.0
    least_reach: float = 1e-6
    # The first step in that box is 0.4 of the scale, and so stays in its basin.
    first_step: float = 0.02
    step_growth: float = 4.0
    # About here, limited memory starts to differ from full BFGS.
    many_variables: int = 12
    # It keeps as many steps as SciPy's L-BFGS-B, and moves no axis further than this.
    memory: int = 10
    max_move: float = 0.02
    # A point within this share of the box from an open side has left it. In ripples or
    # noise, the best point of a global search is only somewhere on the low side.
    edge: float = 0.05
    wide_edge: float = 0.25
    # The box grows by this factor along the axes on which it was left, 1e15 in all.
    box_growth: float = 4.0
    max_boxes: int = 25
    # In gradients: how long a global search stays in a box that it could leave, and
    # the least that it is given in a new one.
    least_stay: int = 30
    least_budget: int = 150
    # A run keeps its history, so a new one begins when that holds this many numbers.
    max_history: float = 2e7
    # The step for the Hessian, in the unit box: the square root of a gradient's error.
    hessian_step: float = 1e-4
    # A curvature below this share of the largest one counts as none.
    flat: float = 1e-10

    # basinhopping: the hops.
    # A descent ends when this many times its recent gain would not change the outcome.
    # On clusters of atoms, 100 cost a third more than 20, and 7 often missed the best.
    patience: float = 30.0
    # Gains below this share of a descent's whole gain, or of the value if that is less,
    # are left to the last descent. That is accurate enough to tell minima apart.
    digits: float = 1e-10
    # A gain of this share of the median gap, of so many minima above the best, is not
    # waited for.
    tie: float = 1e-3
    n_gaps: int = 20
    # A predicted value hits the best one within this share of the height left.
    aim: float = 1e-4
    # For niter_success, a gain must exceed this share of the value, and this number.
    success_gain: tuple[float, float] = (1e-8, 1e-14)
    # The global search may cost this many gradients for each hop and for a few more,
    # which is about what one of SciPy's hops takes in few variables.
    gradients_per_hop: int = 20
    extra_hops: int = 10
    # Its box reaches as far as a random walk of the hops, counted within these limits.
    walk: tuple[int, int] = (4, 10_000)
    # It is replaced by this share more hops where descents are long, and follows this
    # share more hops where a relative step found the best minimum. On clusters of 7 and
    # 19 atoms, the search took 13% to 24% more evaluations, for no better answers.
    hops_instead: float = 0.25
    hops_before: float = 0.5
    # Steps are relative if the variables are typically this far from the step size.
    size_ratio: float = 30.0
    # One step in this many is SciPy's even then.
    plain_step_every: int = 3
    # A relative step moves the logarithm of each variable by up to about this much.
    # Short steps leave the parts of a model swapped, such as two arcs of a circuit.
    log_step: float = 4.0
    # A variable's size counts as at least this share of its start.
    least_size: float = 1e-3


SETTINGS = DropInSettings()
