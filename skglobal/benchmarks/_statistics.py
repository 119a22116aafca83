"""The share of pairs of runs that one optimiser wins, with its interval and its test.

Each optimiser comes as an array of ranks for each problem, with an entry for each run.
The share on one problem is the statistic A of Vargha and Delaney, "A critique and
improvement of the CL common language effect size statistics of McGraw and Wong".
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import rankdata

from skglobal._typing import Array
from skglobal.base._scoring.counter import ROUNDING
from skglobal.base._scoring.settings import SETTINGS


class WinShare(NamedTuple):
    """A share, the ends of its interval, and the p-value of its being a half."""

    win_share: float
    win_low: float
    win_high: float
    p_value: float

    def reversed(self) -> "WinShare":
        """Return the same from the opponent's side."""
        share, low, high, p_value = self
        return WinShare(1 - share, 1 - high, 1 - low, p_value)


def over_problems(
    ours: list[Array], theirs: list[Array], confidence: float, rng: np.random.Generator
) -> WinShare:
    """Resample the problems. Under the null, each may favour either side."""
    shares = np.array([_wins(a, b).mean() for a, b in zip(ours, theirs, strict=True)])
    resampled = _bootstrap_weights(len(shares), rng) @ shares
    signs = rng.choice([-1.0, 1.0], (SETTINGS.n_resamples, len(shares)))
    null = 0.5 + signs @ (shares - 0.5) / len(shares)
    return _win_share(shares.mean(), resampled, null, confidence)


def over_seeds(
    ours: list[Array], theirs: list[Array], confidence: float, rng: np.random.Generator
) -> WinShare:
    """Resample each problem's runs. Under the null, any could be of either side."""
    shares, resampled, null = [], [], []
    for a, b in zip(ours, theirs, strict=True):
        wins, n, m = _wins(a, b), len(a), len(b)
        shares.append(wins.mean())
        weighted = _bootstrap_weights(n, rng) @ wins * _bootstrap_weights(m, rng)
        resampled.append(weighted.sum(axis=1))
        ranks = np.tile(rankdata([*a, *b]), (SETTINGS.n_resamples, 1))
        their_sums = rng.permuted(ranks, axis=1)[:, :m].sum(axis=1)
        null.append((their_sums - m * (m + 1) / 2) / (n * m))  # Mann and Whitney's U
    share, nulls = float(np.mean(shares)), np.mean(null, axis=0)
    return _win_share(share, np.mean(resampled, axis=0), nulls, confidence)


def holm(p_values: Array) -> Array:
    """Follow Holm, "A simple sequentially rejective multiple test procedure"."""
    order, corrected = np.argsort(p_values), np.empty(len(p_values))
    factors = np.arange(len(p_values), 0, -1)
    corrected[order] = np.maximum.accumulate(factors * p_values[order])
    return np.minimum(corrected, 1)


def _wins(ours: Array, theirs: Array) -> Array:
    return (1 + np.sign(theirs - ours[:, None])) / 2


def _bootstrap_weights(n: int, rng: np.random.Generator) -> Array:
    return rng.multinomial(n, np.full(n, 1 / n), SETTINGS.n_resamples) / n


def _win_share(
    share: float, resampled: Array, null: Array, confidence: float
) -> WinShare:
    low, high = np.quantile(resampled, (1 + np.array([-1, 1]) * confidence) / 2)
    excess = np.abs(null - 0.5) - abs(share - 0.5)
    n_further, n_equal = np.sum(excess > ROUNDING), np.sum(abs(excess) <= ROUNDING) + 1
    # Lancaster's mid-p keeps a test on few runs near its level. It would overstate the
    # most extreme outcome that there is.
    p_value = (n_further + n_equal / (2 if n_further else 1)) / (len(null) + 1)
    return WinShare(share, np.clip(low, 0, share), np.clip(high, share, 1), p_value)
