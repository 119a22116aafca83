"""The tuned numbers of AutoSearch."""

from dataclasses import dataclass


@dataclass(frozen=True)
class AutoSettings:
    """Lengths are in the unit box, and efforts in units of d + 1 evaluations.

    A number without a source was tuned by hand, on the benchmark suites, or is a
    judgement where it only bounds time or memory. The benchmark `race` sets those
    marked "(race)" against half and twice their values.
    """

    # Size. A descent keeps d by d matrices, each of 200 MB at this many variables.
    max_variables: int = 5000
    # The history of a run without limits holds at most so many numbers, or 800 MB.
    max_numbers: int = 10**8
    # Beyond so many variables the unit of effort grows only as the root of d.
    many_variables: int = 100

    # The weights; see `Arm.weight`. This effort without a gain halves a weight. (race)
    horizon: float = 30.0
    # A weight is divided by 1 + this times the square of the ruggedness.
    rugged_penalty: float = 12.0
    # The fastest arm's weight is multiplied by 1 + this, over the share of the budget
    # that is left or `final_share` if that is more. (race)
    pace_bonus: float = 6.0
    # This effort without a gain halves that bonus.
    bonus_half_life: float = 20.0
    # The efforts that halve an arm's pace: its own, and that of the other arms.
    pace_half_lives: tuple[float, float] = (5.0, 10.0)
    # How far a promising population holds back work on the best point. (race)
    wait: float = 7.0
    # The effort that an arm, and a population over the whole box, needs for a first
    # gain.
    first_cost: float = 10.0
    first_population_cost: float = 40.0
    # The evaluations that a turn without any is charged.
    idle_cost: float = 10.0

    # Progress. A smaller gain, or noise, is none; as shares of the typical gap.
    least_gain: float = 1e-9
    least_noise: float = 1e-7
    # Nor is a gain below this share of the value.
    same_value: float = 1e-13
    # A shorter move only refines the best point, and an end this near is in its basin.
    same_place: float = 1e-2
    same_basin: float = 1e-3
    # The share of the budget that is kept for finishing the best point.
    final_share: float = 0.12
    # A run without limits plans for this effort. It waits so long for progress if it
    # has seen one basin, and if several, plus this share of what progress has taken.
    nominal_effort: float = 1000.0
    stall_waits: tuple[float, float] = (60.0, 400.0)
    late_progress: float = 0.25
    # So many independent descents must agree before it claims that there is one basin.
    agreeing_descents: int = 3

    # Descents. The first starts amid the better half of so many samples.
    opening_samples: int = 12
    # One is given up if it lies this many times its recent gain above the best. (race)
    descent_patience: float = 30.0
    # Its most steps, plus so many for each variable: as a rule, and among tiny basins.
    max_steps: tuple[int, int] = (50, 25)
    max_rugged_steps: tuple[int, int] = (15, 2)
    # A descent along kinks gains a little for ever. So beyond these few steps it may
    # take only this share of the budget, or that share if it opens the run.
    least_steps: int = 15
    descent_share: float = 0.025
    opening_share: float = 0.1
    # Among several basins the last digits are left to the polish: once a descent has
    # cost so many evaluations, and its recent gain is this share of its whole gain.
    cheap_descent: int = 100
    nearly_done: float = 2e-2
    # That leaves out so many first steps, which may only reach the floor of a valley.
    first_steps: int = 3
    # With a gradient in many variables, once its next step is this short.
    relaxed_step: float = 1e-6
    # The place of an end is in doubt by this much, since most have not converged.
    end_radius: float = 2.5e-3
    # The typical gap is measured on so many of the latest ends.
    recent_ends: int = 300

    # The landscape. A ray's points lie at these distances for each variable.
    ray: tuple[float, ...] = tuple(5e-5 * 2.0**k for k in range(7))
    # The run grows by this factor from one ray to the next, and each has this weight.
    ray_interval: float = 1.5
    ray_weight: float = 1 / 3
    # At least the cost of so many steps of a descent, or of rays, comes before each.
    ray_pause: int = 4
    # The steps of two second differences. At a kink they shrink 10 times, and in a
    # parabola 100 times; the ratio parts the two.
    probe_steps: tuple[float, float] = (1e-4, 1e-5)
    smooth_ratio: float = 30.0
    # So many points of a sample are tested for a hill.
    hill_tests: int = 4

    # The surrogate takes milliseconds a point, which only a costly function repays. It
    # may use a whole budget of the first number for each variable, up to so many
    # evaluations, and in any case the second as an effort. See `surrogate_allowance`.
    surrogate_efforts: tuple[float, float] = (50.0, 30.0)
    surrogate_evals: int = 500
    surrogate_variables: int = 30
    # Where the function returns constraints, it has that effort of any budget up to
    # this one. Without it, 220d runs scored less on design problems than 30(d + 1).
    simulator_effort: float = 400.0
    # With less effort than this it would not get beyond its first design.
    least_surrogate_effort: float = 10.0
    # With this weight it leads for 30 units even if it gains nothing.
    surrogate_weight: float = 8.0

    # Multistart draws so many samples a step for each of d + 2, up to so many
    # variables.
    samples: int = 10
    sampled_variables: int = 10
    kept_samples: int = 2000
    # A start must be lower than so many neighbours, or two for each variable if fewer.
    neighbours: int = 6
    multistart_step: float = 0.03
    # With so few variables its horizon is doubled, since samples then cover the box.
    # What is added falls with this power of their number.
    few_variables: int = 6
    coverage_power: int = 3
    # On a plateau no descent starts. Then so many steps stand for one that agrees.
    steps_per_descent: int = 3

    # Hops from the best point. Their first, least and greatest length for each
    # variable.
    hop_length: float = 0.04
    hop_lengths: tuple[float, float] = (1e-3, 0.15)
    # The deviation of its logarithm, and its factor after a hop that falls back. After
    # any other hop it is divided by that factor.
    hop_spread: float = 0.4
    hop_growth: float = 1.12
    # The first step of its descent as a share of the hop, and the growth of the steps.
    hop_steps: tuple[float, float] = (1 / 3, 3.0)
    # A new basin may be this many times deeper than the best basin's curvature says.
    hop_patience: float = 3.0
    # A descent falls back if it aims within this share of the hop from the best point,
    # or at the same value within this share of the hop's height.
    return_radius: float = 0.2
    same_level: float = 1e-4
    # The mean number of variables in a subspace, and the least move of each.
    subspace_size: float = 2.2
    subspace_hop: float = 0.15
    # The share of subspaces whose variables are adjacent.
    adjacent_share: float = 0.5
    # The samples in a subspace, for each of its variables.
    subspace_samples: int = 10
    # This share of the subspaces' lowest points gets a descent, judged on so many.
    descended_share: float = 0.2
    recent_hops: int = 30
    # A turn of mutations has so many generations of so many offspring.
    mutations: tuple[int, int] = (3, 8)
    # The logarithms of a mutation's size, and the share that keeps the variables'
    # total.
    mutation_decades: tuple[float, float] = (-2.5, -0.3)
    transfer_share: float = 0.3

    # Basin hopping with a gradient; all tuned on clusters, with other seeds than the
    # benchmark's. Its weight, for each evaluation that a gradient saves.
    hopper_weight: float = 0.5
    # Its descents: the cap on each variable's first moves and later ones, and the
    # memory.
    capped_steps: tuple[float, float] = (0.03, 0.1)
    memory: int = 8
    # The first hop for each variable, if all move and if a few do; the greatest; and
    # the factors on it after a hop that falls back and one that does not.
    walk_lengths: tuple[float, float] = (0.08, 0.2)
    max_walk_length: float = 0.4
    walk_factors: tuple[float, float] = (1.1, 0.96)
    # The share of hops that move only a few variables.
    few_share: float = 0.2
    # A direction is softened by so many gradients, at this distance and this rate.
    softenings: int = 5
    softening_distance: float = 0.02
    softening_rate: float = 0.7
    # As shares of the median difference between neighbouring minima: the temperature,
    # the gain at which a descent ends, what is no change, and the most that a new walk
    # may start above the best value.
    temperature: float = 0.8
    loose_gain: float = 3e-3
    same_minimum: float = 0.03
    restart_height: float = 3.0
    # A walk ends after so many hops without a new low, and the next lasts this much
    # longer. It starts in this middle part of the box.
    idle_hops: float = 8.0
    idle_growth: float = 1.15
    start_width: float = 0.5

    # Line searches. Cusps and fractals would take many hundreds of evaluations a line.
    line_evals: int = 120
    # A shorter move stays in its basin. So many such lines end a sweep of one basin.
    jump: float = 2e-3
    idle_lines: int = 3
    # Effects add up if they do within this share.
    additive: float = 1e-6

    # CMA-ES. Beyond so many variables a covariance, and a quadratic model, cost far
    # more time than they save. From so many on, scales are learnt apart.
    cmaes_variables: int = 300
    model_variables: int = 100
    accelerated_from: int = 12
    # Times the usual population: the first global run, a local run, a finishing run,
    # and the least at a run's start and at its end. And the most in all.
    global_population: int = 4
    local_populations: tuple[int, int] = (4, 2)
    least_populations: tuple[float, float] = (2.5, 1.5)
    max_population: int = 2000
    # The budget that is left must allow so many generations for each variable.
    generations: int = 20
    # A run is given up if it lies this many times its range of values above the best.
    cmaes_patience: float = 10.0
    # A global run starts amid this best share of so many samples, plus two for each
    # variable, with this step size.
    global_share: float = 0.25
    global_samples: int = 20
    global_sigma: float = 0.2
    # The logarithms of the first step size of a local run, and of a finishing run.
    local_decades: tuple[tuple[float, float], ...] = ((-2.3, -1.2), (-3.3, -2.3))
    # A local run ends after so many generations plus d + 1 without a gain if it is this
    # small, and otherwise after so many times that.
    idle_generations: int = 10
    least_std: float = 1e-7
    local_patience: int = 15
    # Another finishing run follows one that added this share to their gain.
    last_gain: float = 0.03
    # A population within this distance of a finished minimum has returned to it.
    return_distance: float = 0.05

    # Differential evolution expects this share of the evaluations up to its deadline.
    expected_share: float = 0.5
    # The evaluations of a run for each of its first members. (race)
    evals_per_member: float = 150.0
    # The least members, and the most for each variable as in L-SHADE.
    members: tuple[int, int] = (12, 18)
    # A run lasts at most this many times what its population needs.
    max_stretch: float = 4.0
    # Among few integers, so many generations in a row may find no new point.
    max_repeats: int = 5

    # With noisy=True, tuned on noisy BBOB. The first samples, for each variable and at
    # most as a share of the budget.
    noisy_samples: tuple[int, float] = (5, 0.1)
    # First step sizes: from a sample, from x0, and from the end of an exploration.
    noisy_sigmas: tuple[float, float, float] = (0.2, 0.05, 0.02)
    # Refining gains only as the root of its evaluations. So exploring gets up to this
    # share of the run, in parts of at least that share, but none of its last quarter.
    exploring_share: float = 0.4
    least_exploration: float = 0.1
    last_refinement: float = 0.25
    # A race repeats each of two points at least so often, and for at most this share of
    # the run. In standard errors: the lead that ends it, the lead with which a point
    # wins or loses outright, and the lead with which it wins once it is refined.
    race_repeats: tuple[int, float] = (4, 0.02)
    race_leads: tuple[float, float, float] = (3.0, 2.0, 1.0)
    # The effort that a run without limits waits for a gain.
    noisy_wait: float = 200.0


SETTINGS = AutoSettings()
