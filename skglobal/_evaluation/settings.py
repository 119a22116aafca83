"""The numbers by which a run guards itself. Each is a judgement, with its reason."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RunSettings:
    """The guards of the evaluator, which no method changes.

    Attributes
    ----------
    max_cached : int
        A search that asks only for known points so many times in a row is taken to be
        in an endless loop. That many lookups take a fraction of a second.
    cached_per_adopted : int
        A resumed search may retrace each adopted point this many times more.
    check_cost, repair_cost : int
        Checking the cheap constraints, and a repair, take as long as so many lookups.
    patience : int
        After so many known points in a row, the searches that need an evaluation get
        their turn, so that one that only repeats itself cannot hold them up.
    first_calls : int
        If so many first calls all fail, the function is taken to have a bug. One that
        fails in half of its box starts so badly once in a thousand runs.
    polish_time : float
        The share of `max_time` that is held back for a last descent, which needs few
        evaluations.
    cache_bytes : int
        The room for residuals and derivatives. A search asks for them soon after the
        value, or at the best point.
    record_bytes : int
        What the objects around a record's arrays take of that room.
    longest_message, n_kinds : int
        The characters of a failure that are kept, and how many kinds of failure the
        warning lists. Both keep the text short enough to read.
    """

    max_cached: int = 20_000
    cached_per_adopted: int = 4
    check_cost: int = 10
    repair_cost: int = 100
    patience: int = 1000
    first_calls: int = 10
    polish_time: float = 0.1
    cache_bytes: int = 2**24
    record_bytes: int = 600
    longest_message: int = 300
    n_kinds: int = 3


SETTINGS = RunSettings()
