"""The tuned numbers of CMA-ES and differential evolution."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PopulationSettings:
    """Lengths are in the unit box. A number without a source is a judgement."""

    # CMA-ES. The map onto the box is quadratic within this distance of a bound.
    margin: float = 0.02
    # Among many basins the step size drifts upwards. A distribution wider than this,
    # folded into the box, is nearly uniform, and selection no longer moves its mean.
    max_mean_std: float = 0.2
    # Of the covariance; ConditionCov in Hansen's tutorial.
    max_condition: float = 1e14
    # Values that differ by less than this share of their size are equal.
    same_value: float = 1e-14
    # The range of recent values is known after so many generations.
    least_generations: int = 5

    # The quadratic model is used while its rank correlation is this high, on between so
    # many of the latest points. Hansen has 0.85.
    least_tau: float = 0.8
    tau_points: tuple[int, int] = (15, 40)
    # The share of offspring that is evaluated. Hansen evaluates a few at a time and
    # refits; a fixed share needs only one fit a generation.
    evaluated_share: float = 0.25
    # Generations without a fit: at most after bad fits, and after a failed evaluation.
    max_pause: int = 32
    pause_after_failure: int = 5
    # Points for each coefficient of a diagonal and of a full model, as in Hansen.
    points_per_term: tuple[float, float] = (1.5, 1.1)
    # Beyond so many variables a full model has too many terms, and is diagonal.
    max_full_variables: int = 22
    # The weight of the lowest point in a fit, against 1 for the highest, as in Hansen.
    best_weight: float = 20.0

    # SHADE remembers so many pairs of F and CR, and draws with this spread around them,
    # as in jSO.
    memory: int = 5
    spread: float = 0.1
    # Crossover is along the box's axes or the population's. Each has at least this
    # share of the trials, which otherwise follows their success rates.
    least_frame_share: float = 0.1
    first_success_rate: float = 0.2
    success_learning_rate: float = 0.1
    # Beyond so many variables the population's axes cost too much time.
    max_rotated_variables: int = 300

    # Under constraints, this share of a population is ranked by value even if it is
    # infeasible, after Takahama and Sakai. From 0.5 on, CMA-ES does not get feasible.
    tolerated_share: float = 0.4

    # In noise. These five were tuned on noisy BBOB functions: the population, times the
    # usual one; the generations that must be left for a larger one; the factor on the
    # step size when values spread too little; and that spread, in noise levels, before
    # and after the first stall. A wide one fits better, but slows a descent.
    noisy_population: int = 2
    generations_to_grow: int = 12
    widening: float = 1.22
    least_spread: tuple[float, float] = (1.5, 2.5)
    # A wider distribution would mostly sample the bounds.
    max_noisy_std: float = 0.3
    # The noise is measured every so many generations, and the more seldom while it is
    # under this share of the spread.
    noise_intervals: tuple[int, int] = (2, 5)
    slight_noise: float = 0.05
    # The repeats for that, as a share of the population, and the new level's weight.
    repeated_share: float = 1 / 12
    noise_learning_rate: float = 0.4
    # A trend in the values is judged on at least so many generations.
    trend_generations: int = 6
    # A stall is judged on so many generations, plus so many evaluations a variable.
    stall_window: tuple[int, int] = (7, 30)
    # An offspring lies at most this many deviations further out than usual.
    offspring_reach: float = 3.0
    # A recommendation is repaired again from these shares of the way back to it.
    repair_shares: tuple[float, ...] = (0.1, 0.01, 0.001)
    # The quadratic that locates a minimum in noise uses so many of the latest points at
    # most, and grows by this factor from one fit to the next. Its narrowest fit must
    # have residuals below so many noise levels.
    max_fitted_points: int = 20_000
    fit_growth: float = 1.2
    max_scatter: float = 1.5


SETTINGS = PopulationSettings()
