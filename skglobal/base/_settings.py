"""The tuned numbers of a run and its result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ResultSettings:
    """How a run judges its answer. The benchmark ``noisy_errors`` checks the noise.

    Attributes
    ----------
    active : float
        A constraint is active within this share of its median size in the history,
        since a search by models ends near a constraint and not on it. A judgement.
    least_repeats : int
        Of the fresh evaluations at a point. With 8, Student's factor is only 1.2.
    most_share : float
        Of the budget, for the last estimate. A judgement.
    first : int
        A run may be cut short at any time, so from this length on it makes an estimate
        whenever its length has doubled. A judgement.
    target_growth : float
        After a value below the target, this growth in length is enough. A judgement.
    n_neighbours : int
        The points whose differences are a second measure of the noise. A judgement:
        enough to meet a rare large value, and few enough to be near.
    signal : float
        If their median difference is this many times the spread of the repeats, it
        shows the function and not its noise. Normal noise gives a ratio of about 1.
    most_widening : float
        The factor by which they may widen the error, since they hold some of the
        function's slope too.
    few_evals : int
        No global search ends by itself within this many evaluations for each variable,
        so a lower limit of SciPy's is a budget to be planned for.
    """

    active: float = 1e-4
    least_repeats: int = 8
    most_share: float = 1 / 3
    first: int = 100
    target_growth: float = 1.25
    n_neighbours: int = 30
    signal: float = 8.0
    most_widening: float = 2.5
    few_evals: int = 60


SETTINGS = ResultSettings()
