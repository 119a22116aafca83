"""The record of every evaluation, as the user sees it."""

from math import inf
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from skglobal._checkpoint.reader import read
from skglobal._constraints.constraints import FEASIBLE
from skglobal._evaluation.log import EvaluationLog
from skglobal._pickling import add_version, check_version
from skglobal._problem.variables import Variables
from skglobal._typing import Array

if TYPE_CHECKING:
    import pandas as pd


class History:
    """Every evaluation of a run, in order.

    Attributes
    ----------
    x : ndarray of shape (n, d)
        The points, read-only. A :class:`Choice` is the index of its value.
    fun : ndarray of shape (n,)
        Their values, as the objective returned them; NaN where it failed.
    best_fun : ndarray of shape (n,)
        The least feasible value so far, infinite until there is one.
    phase : ndarray of shape (n,)
        The name of the step that asked for each point.
    maxcv : ndarray of shape (n,)
        Each point's largest violation of a constraint.
    errors : dict of int to str
        For each row that failed under ``on_error="skip"``, the exception in words.

    Examples
    --------
    >>> from skglobal import TabooMultistart
    >>> opt = TabooMultistart(max_evals=40, random_state=0)
    >>> history = opt.fit(lambda x: x @ x, [(-1, 2)] * 2).history_
    >>> len(history), history.x.shape, str(history.phase[0])
    (40, (40, 2), 'sample')
    """

    def __init__(self, n_features: int) -> None:
        self._log = EvaluationLog(n_features)

    @classmethod
    def from_checkpoint(cls, path: str | PathLike[str]) -> Self:
        """Read the evaluations in a checkpoint, even while a run is writing it.

        Parameters
        ----------
        path : path
            The file that was given as `checkpoint`.

        Returns
        -------
        History
            Every finished evaluation, of every run that used the file.

        Examples
        --------
        >>> from tempfile import TemporaryDirectory
        >>> from skglobal import History, minimize
        >>> with TemporaryDirectory() as folder:
        ...     path = f"{folder}/run.jsonl"
        ...     result = minimize(sum, [(0, 1)], max_evals=5, checkpoint=path)
        ...     History.from_checkpoint(path) == result.history
        True
        """
        contents = read(Path(path).expanduser())
        if contents.problem is None:
            raise ValueError(f"The checkpoint {str(path)!r} is empty.")
        history = cls(len(contents.problem["bounds"]))
        history._log.variables = Variables.from_description(contents.problem)
        for segment in contents.segments:
            for r in segment.in_order():
                history._log.append(r.x, r.fun, r.phase, r.maxcv, r.error)
        return history

    def __getstate__(self) -> dict[str, Any]:
        codes: dict[str, int] = {}
        phase = [codes.setdefault(name, len(codes)) for name in self._log.phases()]
        state: dict[str, Any] = {"x": self.x, "fun": self.fun, "maxcv": self.maxcv}
        state |= {"phase": np.array(phase, dtype=np.uint16)}
        state |= {"variables": vars(self._log.variables)}
        return add_version({**state, "phase_names": list(codes), "errors": self.errors})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = check_version(state)
        points, names, errors = state["x"], state["phase_names"], state["errors"]
        self._log = log = EvaluationLog(points.shape[1])
        log.variables = Variables(**state.get("variables", {}))
        columns = [state[key].tolist() for key in ("fun", "phase", "maxcv")]
        for row, (x, fun, code, maxcv) in enumerate(zip(points, *columns, strict=True)):
            log.append(x, fun, names[code], maxcv, errors.get(row))

    def __len__(self) -> int:
        return len(self._log.values)

    def __repr__(self) -> str:
        return f"<History of {len(self)} evaluations>"

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, History)
            and np.array_equal(self.x, other.x)
            and np.array_equal(self.fun, other.fun, equal_nan=True)
        )

    @property
    def x(self) -> Array:
        return self._log.x

    @property
    def fun(self) -> Array:
        return np.array(self._log.values)

    @property
    def maxcv(self) -> Array:
        return np.array(self._log.violations[: len(self)], dtype=float)

    @property
    def errors(self) -> dict[int, str]:
        return self._log.errors

    @property
    def best_fun(self) -> Array:
        values = self.fun
        counts = np.isfinite(values) & (self.maxcv <= FEASIBLE)
        return np.minimum.accumulate(np.where(counts, values, inf))

    @property
    def phase(self) -> Array:
        return np.array(self._log.phases(), dtype=str)

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each evaluation. Needs pandas.

        Returns
        -------
        pandas.DataFrame
            A column for each variable, under its name or as ``x0``, ``x1``, ..., with
            the values of choices; then ``fun``, ``best_fun``, ``phase``, and ``maxcv``
            if a constraint was ever violated. One of these that a variable is also
            called gets a trailing underscore.
        """
        columns = {"fun": self.fun, "best_fun": self.best_fun, "phase": self.phase}
        if self.maxcv.any():
            columns["maxcv"] = self.maxcv
        return self._log.variables.frame(self.x, **columns)


def log_of(history: History) -> EvaluationLog:
    """Return the log behind a history, for the package's own use."""
    return history._log
