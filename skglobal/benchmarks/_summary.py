"""A comparison's success rates, ranks and tests, with a row for each optimiser."""

from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.stats import rankdata

from skglobal._checks import check_choice, check_flag, check_number, draw_seed
from skglobal._typing import Array, Seed
from skglobal.base._scoring.settings import SETTINGS
from skglobal.base._scoring.targets import warn, warn_of_guess
from skglobal.base._scoring.trace import Trace
from skglobal.benchmarks._statistics import WinShare, holm, over_problems, over_seeds
from skglobal.benchmarks._table import comparison, pandas

if TYPE_CHECKING:
    import pandas as pd


def summarize(
    table: Any,
    *,
    baseline: str | None = None,
    resample: str | None = None,
    speed: bool = False,
    confidence: float = 0.95,
    random_state: Seed = 0,
) -> "pd.DataFrame":
    """Sum up a table of :func:`compare`, and test which optimisers differ.

    Of two runs on one problem, that with the lower value wins. Values that differ by
    no more than the last target tie, which counts half. A win share is the share of all
    such pairs of runs that an optimiser wins, averaged over the problems. Problems that
    lack the runs of some optimiser are left out, with a warning.

    Parameters
    ----------
    table : pandas.DataFrame
        The comparison, or some of its rows.
    baseline : str, optional
        The label of the one optimiser to set the others against. By default every pair
        is tested.
    resample : {"problems", "seeds"}, optional
        What the intervals and tests take as random. With ``"problems"`` they speak of
        other problems of this kind, and with ``"seeds"`` only of these. The default is
        ``"problems"``, unless there are fewer than 10 and at least 3 seeds. The choice
        is in the summary's ``attrs["resample"]``.
    speed : bool, default=False
        Whether, of two runs that reach every target, the faster wins.
    confidence : float, default=0.95
        The level of the intervals.
    random_state : int, RandomState or Generator, default=0
        The seed of the resampling.

    Returns
    -------
    pandas.DataFrame
        A row for each optimiser, under its label, with these columns:

        - ``runs``, ``share``, ``success_rate``: the number of runs, and their means.
        - ``ert``: the expected running time, which is the evaluations of all runs, each
          up to its success, over the number of successes.
        - ``mean_rank``: its rank on a problem, on average; 1 is best.
        - ``win_share``, ``win_low``, ``win_high``: its win share against the baseline,
          with a percentile bootstrap interval.
        - ``p_value``: the mid-p value of a two-sided permutation test that the share is
          a half, corrected by Holm's method for the number of pairs tested.

        Without a baseline the last four stand once for each opponent, as in
        ``"win_share vs SLSQP"``.

    Examples
    --------
    >>> from skglobal.benchmarks import compare, get_problem, summarize
    >>> solvers, problems = ["differential_evolution", "SLSQP"], [get_problem("branin")]
    >>> table = compare(solvers, problems, max_evals=100, seeds=8)
    >>> row = summarize(table, baseline="differential_evolution").loc["SLSQP"]
    >>> float(row.success_rate), float(row.win_share), bool(row.p_value < 0.01)
    (1.0, 1.0, True)
    """
    table = _on_shared_problems(comparison(table))
    labels = table["optimizer"].unique().tolist()
    if baseline is not None and baseline not in labels:
        raise ValueError(f"baseline must be one of {labels}, got {baseline!r}.")
    check_choice("resample", resample, (None, "problems", "seeds"))
    check_flag("speed", speed)
    confidence = check_number("confidence", confidence, above=0, at_most=1)
    if len(guessed := table["problem"][table["f_min"].isna()].unique()):
        warn_of_guess(", ".join(map(repr, guessed)))

    places: dict[Any, list[Array]] = {label: [] for label in labels}
    for _, runs in table.groupby("problem", sort=False):
        order = _places(list(runs["trace"]), runs["fun"].to_numpy(), speed=speed)
        for label in labels:
            places[label].append(order[(runs["optimizer"] == label).to_numpy()])
    summary = _means(table, places)
    summary.attrs["resample"] = resample = resample or _what_to_resample(places)

    test = over_problems if resample == "problems" else over_seeds
    rng = np.random.default_rng(draw_seed(random_state))
    pairs = [p for p in combinations(labels, 2) if baseline is None or baseline in p]
    shares = [test(places[a], places[b], confidence, rng) for a, b in pairs]
    corrected = holm(np.array([share.p_value for share in shares]))
    cells = {}
    for (a, b), share, p in zip(pairs, shares, corrected, strict=True):
        cells[a, b] = share._replace(p_value=p)
        cells[b, a] = cells[a, b].reversed()
    columns = {
        name if baseline is not None else f"{name} vs {other}": [
            cells[label, other][i] if label != other else np.nan for label in labels
        ]
        for other in (labels if baseline is None else [baseline])
        for i, name in enumerate(WinShare._fields)
    }
    return summary.assign(**columns)


def _on_shared_problems(table: Any) -> Any:
    n_optimizers = table.groupby("problem")["optimizer"].transform("nunique")
    is_shared = n_optimizers == table["optimizer"].nunique()
    if not is_shared.any():
        raise ValueError("No problem has runs of all the optimizers in the table.")
    if len(lacking := table["problem"][~is_shared].unique()):
        warn(f"Some optimizer has no run on {list(lacking)}, so those are left out.")
    return table[is_shared]


def _places(traces: list[Trace], values: Array, *, speed: bool) -> Array:
    """Rank the runs of one problem. Runs that tie share their mean rank."""
    last = min(traces[0].targets)
    order = np.argsort(values)
    with np.errstate(invalid="ignore"):  # Two runs without a value tie.
        is_worse = np.diff(values[order], prepend=values[order[0]]) > last
    levels = np.empty(len(values))
    levels[order] = np.cumsum(is_worse)
    times = np.array([trace.evals_to(last) for trace in traces])
    is_done = times < np.inf
    levels[is_done] = -1 / times[is_done] if speed else -1
    return rankdata(levels)


def _means(table: Any, places: dict[Any, list[Array]]) -> "pd.DataFrame":
    spent = np.minimum([trace.evals_to() for trace in table["trace"]], table["nfev"])
    runs = table.assign(spent=spent).groupby("optimizer", sort=False)
    mean_places = [[np.mean(each) for each in lists] for lists in places.values()]
    successes = runs["success"].sum()
    return pandas().DataFrame(
        {
            "runs": runs.size(),
            "share": runs["share"].mean(),
            "success_rate": runs["success"].mean(),
            "ert": (runs["spent"].sum() / successes).where(successes > 0, np.inf),
            "mean_rank": rankdata(mean_places, axis=0).mean(axis=1),
        }
    )


def _what_to_resample(places: dict[Any, list[Array]]) -> str:
    sizes = np.array([list(map(len, lists)) for lists in places.values()])
    has_few_problems = sizes.shape[1] < SETTINGS.least_problems
    has_seeds = sizes.min() >= SETTINGS.least_seeds
    return "seeds" if has_few_problems and has_seeds else "problems"
