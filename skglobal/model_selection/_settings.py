"""The tuned numbers of the search for hyperparameters."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SearchCVSettings:
    """The design was tuned on the benchmark `search_cv`. Lengths are in a unit box."""

    # A distribution is searched at this many quantiles. The outermost leave out the
    # ends, which may be infinite or invalid, and no score rewards a finer step.
    n_quantiles: int = 1000
    # The design has this many points more than there are parameters, but at most this
    # share of the candidates.
    extra_design: int = 4
    design_share: float = 0.5
    # Several dicts take turns for this share of the candidates; a judgement.
    shared: float = 0.5

    # Expected improvement: tuned on the tasks of the benchmark `search_cv`. A prior is
    # log-normal, and given by its median and the spread of its logarithm.
    length_prior: tuple[float, float] = (0.7, 0.8)  # with three variables
    signal_prior: tuple[float, float] = (1.35, 0.7)  # in deviations of the values
    noise_prior: tuple[float, float] = (0.03, 1.0)
    prior_reach: float = 3.0  # the bounds of the fit, in spreads
    fit_iterations: int = 4  # at each step, going on from the last estimate
    pessimism: float = 0.7  # how much worse than the mean it expects far from any point
    sd_schedule: tuple[float, float] = (2.0, 0.4)  # scales error bars, first to last
    near_candidates: int = 700
    uniform_candidates: int = 300
    candidate_centres: int = 3  # the best points
    step_decades: tuple[float, float] = (-2.2, -0.3)  # of a near candidate
    redrawn: float = 0.25  # the chance that a variable with few values is drawn anew
    few_values: int = 12
    least_distance: float = 4e-3  # from a known point, if any candidate is so far
    max_points: int = 100  # only the best are modelled, which bounds the time of a step


SETTINGS = SearchCVSettings()
