"""Say how complete the list of minima probably is."""

import math

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.special import betainccinv

from skglobal._all_minima._search import MinimaEnumeration
from skglobal._all_minima._settings import SETTINGS
from skglobal._record.stop import Status
from skglobal._typing import Array


def report(search: MinimaEnumeration, result: OptimizeResult, rows: Array) -> None:
    """Cut the result's list down to the wanted minima, and add hits and estimates."""
    minima = search.minima
    wanted = np.flatnonzero(result.funl <= search.wanted.threshold)
    kept = wanted[: search.max_minima]
    if len(kept) < len(wanted) or search.wanted.is_full:
        result.message += (
            f" The lowest max_minima={search.max_minima} that were found are listed; "
            "raise it, or set within to ask for fewer."
        )
    listed = rows[wanted]
    hits = np.maximum(minima.total_hits()[listed], 1)
    found_at = np.array(minima.discovered_at)[listed] / max(result.nfev, 1)
    result.xl, result.funl = result.xl[kept], result.funl[kept]
    result.hits = hits[: len(kept)]
    result.shares = search.sample.shares()[listed[: len(kept)]]
    result.n_unseen = float(len(wanted) - len(kept)) if len(wanted) else math.nan
    if result.status == Status.EXHAUSTED and search.has_seen_every_point:
        result.unseen_share = 0.0
        return
    result.n_unseen += estimate_unseen(hits, found_at)
    result.unseen_share = bound_unseen_share(
        *search.sample.count_uniform_starts(),
        len(search.wanted.found_at(any_height=True)),
    )
    if result.unseen_share < 1:
        result.message += (
            f" Any minimum that was missed draws less than "
            f"{_percent_above(result.unseen_share)} of random starts, at "
            f"{1 - SETTINGS.risk:.0%} confidence."
        )


def bound_unseen_share(n_starts: int, n_in_vain: int, n_basins: int) -> float:
    """Return an upper confidence bound on the share of starts of every missed basin.

    A missed basin can have drawn only the starts that were in vain, which gives
    Clopper and Pearson's limit. The largest missed basin is one of the
    ``n_basins + 1`` largest of all, so the risk is divided among that many.
    """
    if n_in_vain >= n_starts:
        return 1.0
    risk = SETTINGS.risk / (n_basins + 1)
    return float(betainccinv(n_in_vain + 1, n_starts - n_in_vain, risk))


def _percent_above(share: float) -> str:
    """Round up to two digits, so that the message claims no more than the bound."""
    unit = 10.0 ** (math.floor(math.log10(100 * share)) - 1)
    return f"{math.ceil(100 * share / unit) * unit:g}%"


def estimate_unseen(hits: Array, found_at: Array) -> float:
    """Estimate how many minima are missing.

    Two signs must agree, so their harmonic mean is taken. Many minima that were
    hit only once point to many that were not hit at all (Chao's estimator), but
    the neighbour search seldom hits a minimum twice. A high rate of discovery at
    the end points to more, but may be the last burst of the neighbour search.
    `found_at` holds the share of the run at which each minimum was found.
    """
    if not len(hits):
        return math.nan
    once, twice = int((hits == 1).sum()), int((hits == 2).sum())
    by_hits = 1 + once * (once - 1) / (2 * (twice + 1))
    last_rate = SETTINGS.recency * float(
        (found_at**SETTINGS.recency).sum()
    )  # per length of the run
    by_rate = SETTINGS.least_unseen + SETTINGS.lengths_ahead * last_rate
    return 2 / (1 / by_hits + 1 / by_rate)
