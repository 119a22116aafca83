"""The tuned numbers of the multistart methods."""

from dataclasses import dataclass


@dataclass(frozen=True)
class MultistartSettings:
    """The numbers that are not parameters. Lengths are in the unit box."""

    # The stopping rules.
    compromise: float = 0.5  # Voglis and Lagaris's factor p
    warm_up: int = 20  # trials before a variance means anything; a judgement
    # A variance halves in about twice the trials, but on rare seeds in 100 times as
    # many. So the wait is cut off at this multiple.
    longest_wait: float = 3.0
    # The descents since the last new minimum must be enough to hit the rarest known
    # one so often, and at most so many. Both were chosen on Bohachevsky's function,
    # Guillin Hills and Griewank's in 10 variables.
    hits_on_rarest: float = 5.0
    most_quiet_descents: int = 200
    skipped_sample: float = 0.05  # It counts as this much of a descent: about its cost.

    # ADAPT begins every second descent along the gradient. A step is this share of
    # the distance between minima; on Bird's function, 0.1 found no more of them.
    steepest_step: float = 0.25
    most_steepest_steps: int = 100  # This only bounds the cost.

    # Taboo multistart. Kanemitsu gives no sizes, so each is a judgement.
    samples_per_variable: int = 100
    sample_share: float = 0.25  # of max_evals, at most
    samples_per_candidate: int = 4
    candidates_per_concentrated: int = 5
    awaited_share: float = (
        0.75  # An asynchronous run waits for this much of the sample.
    )
    shortest_concentration: float = 1e-3
    # Ursem's points are evenly spaced, and all miss the hills of a function whose
    # period divides the distance. These are multiples of the golden ratio, modulo 1.
    hill_valley_shares: tuple[float, ...] = (0.618, 0.236, 0.854)


SETTINGS = MultistartSettings()
