"""Read a saved comparison back."""

import json
import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from skglobal.base._scoring.trace import Trace

if TYPE_CHECKING:
    import pandas as pd


def read_table(source: Any) -> "pd.DataFrame":
    """Return a table of :func:`compare` that was saved, with its traces and arrays.

    ``to_csv`` and ``to_parquet`` write ``x``, ``xl`` and ``trace`` as JSON.
    :func:`summarize` and the plots also take the table with that text in it.

    Parameters
    ----------
    source : path or pandas.DataFrame
        A CSV file, a file whose name ends in ``.parquet``, or what pandas read.

    Returns
    -------
    pandas.DataFrame
        The table as :func:`compare` returned it.

    Examples
    --------
    >>> from io import StringIO
    >>> from skglobal.benchmarks import compare, get_problem, read_table
    >>> table = compare(["SLSQP"], [get_problem("branin")], max_evals=50, seeds=1)
    >>> saved = StringIO(table.to_csv(index=False))
    >>> read_table(saved).trace[0].gap(20) == table.trace[0].gap(20)
    True
    """
    pd = pandas()
    from skglobal.benchmarks._frame import ComparisonFrame

    if isinstance(source, str | os.PathLike) and str(source).endswith(".parquet"):
        source = pd.read_parquet(source)
    elif not isinstance(source, pd.DataFrame):
        labels = {"optimizer": str, "problem": str}  # even "None" or "007"
        source = pd.read_csv(
            source, dtype=labels, keep_default_na=False, na_values=[""]
        )
    table = ComparisonFrame(source.copy())
    for name in table.columns.intersection(["x", "xl", "trace"]):
        cells = [_from_text(cell) for cell in table[name]]
        table[name] = pd.Series(cells, table.index, dtype=object)
    return table


def comparison(table: Any) -> "pd.DataFrame":
    """Return some rows of a comparison, or refuse anything else."""
    if "trace" not in getattr(table, "columns", ()) or table.empty:
        raise ValueError("table must hold rows of skglobal.benchmarks.compare.")
    table = read_table(table).reset_index(drop=True)
    if "f_min" in table:
        for _, runs in table[table["f_min"].isna()].groupby("problem"):
            _share_least_value(table, runs[np.isfinite(runs["fun"])])
    return table


def _share_least_value(table: Any, runs: Any) -> None:
    """Measure a problem's runs from one optimum, though several studies guessed it."""
    guesses = (runs["fun"] - runs["gap"]).sort_values()
    for row, offset in (guesses - guesses.min()).items():
        lowest, own = (table.at[i, "trace"] for i in (guesses.index[0], row))
        if offset > min(lowest.targets):
            trace = replace(lowest, evals=own.evals, gaps=own.gaps + offset)
            for name, value in scores_of(trace).items():
                table.at[row, name] = value


def scores_of(trace: Trace) -> dict[str, Any]:
    """Return the cells of a row that follow from its trace."""
    cells = {"trace": trace, "gap": trace.gap(), "share": trace.share()}
    return cells | {"success": cells["gap"] <= trace.tolerance}


def pandas() -> Any:
    """Import and return pandas."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError(
            "A comparison needs pandas: pip install 'skglobal[plot]'"
        ) from error
    return pd


def _from_text(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell if isinstance(cell, Trace | np.ndarray | list) else None
    try:
        data = json.loads(cell)
    except ValueError:  # an array as NumPy prints it, from a plain DataFrame
        return cell
    if isinstance(data, list):
        return np.array(data, float)
    arrays = {name: np.array(data[name], float) for name in ("gaps", "targets")}
    return Trace(np.array(data["evals"], int), tolerance=data["tolerance"], **arrays)
