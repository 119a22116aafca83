"""Say how complete the list of minima probably is."""

import math

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._all_minima._search import Search
from skglobal._typing import Array

# Fitted to runs on functions with known minima, cut off at many lengths.
_RECENCY = 15  # the rate of finds is that of about the last 1 / _RECENCY of the run
_LENGTHS_AHEAD = 2
_DOUBT = 0.1


def report(search: Search, result: OptimizeResult, rows: Array) -> None:
    """Cut the result's list down to the wanted minima, and add the census to it."""
    bottoms = search.bottoms
    wanted = np.flatnonzero(result.funl <= bottoms.level)
    kept = wanted[: search.max_minima]
    if len(kept) < len(wanted) or bottoms.is_full:
        result.message += (
            f" The lowest max_minima={search.max_minima} that were found are listed; "
            "raise it, or set within to ask for fewer."
        )
    listed = np.array([bottoms.of_row[r] for r in rows[wanted].tolist()], dtype=int)
    hits = np.array(bottoms.hits, dtype=int)[listed]
    found_at = np.array(bottoms.found_at)[listed] / max(result.nfev, 1)
    result.xl, result.funl = result.xl[kept], result.funl[kept]
    result.hits = hits[: len(kept)]
    result.shares = search.survey.shares()[listed[: len(kept)]]
    result.n_unseen = estimate_unseen(hits, found_at) + len(wanted) - len(kept)


def estimate_unseen(hits: Array, found_at: Array) -> float:
    """Estimate how many minima are missing.

    Two signs must agree, so their harmonic mean is taken. Many minima that were
    hit only once point to many that were not hit at all (Chao's estimator), but
    hops seldom hit a minimum twice. A high rate of finds at the end, at the shares
    `found_at` of the run, points to more, but also marks the last burst of hops.
    """
    if not len(hits):
        return math.nan
    once, twice = int((hits == 1).sum()), int((hits == 2).sum())
    by_hits = 1 + once * (once - 1) / (2 * (twice + 1))
    last_rate = _RECENCY * float((found_at**_RECENCY).sum())  # finds in a run's length
    by_rate = _DOUBT + _LENGTHS_AHEAD * last_rate
    return 2 / (1 / by_hits + 1 / by_rate)
