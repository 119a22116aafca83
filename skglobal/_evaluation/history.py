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
from skglobal._record.record import ConstraintNames, Record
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
        The name of the step that asked for each point; "known" for a row of `known`.
    maxcv : ndarray of shape (n,)
        Each point's largest violation of a constraint.
    feasible : ndarray of shape (n,)
        Which points are inside the bounds and meet the constraints.
    constraints, equalities : ndarray of shape (n, m), or dict of columns
        What each :class:`Evaluation` held; NaN where the run failed.
    info : list of dict
        The side outputs of each :class:`Evaluation`.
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
        for segment in contents.segments[-1:]:
            history._log.tolerance = segment.run.get("constraint_tol", FEASIBLE)
        for segment in contents.segments:
            for r in segment.in_order():
                history._log.append(r)
        return history

    def __getstate__(self) -> dict[str, Any]:
        codes: dict[str, int] = {}
        phase = [codes.setdefault(name, len(codes)) for name in self._log.phases()]
        state: dict[str, Any] = {"x": self.x, "fun": self.fun, "maxcv": self.maxcv}
        state |= {"phase": np.array(phase, dtype=np.uint16)}
        log = self._log
        state |= {"variables": vars(log.variables), "tolerance": log.tolerance}
        state |= {"info": log.infos, "outside": sorted(log.outside)}
        if log.names is not None:
            state["constraint_names"] = log.names.constraints, log.names.equalities
            state["constraints"] = log.constraints
        return add_version({**state, "phase_names": list(codes), "errors": self.errors})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = check_version(state)
        points, names, errors = state["x"], state["phase_names"], state["errors"]
        self._log = log = EvaluationLog(points.shape[1])
        log.variables = Variables(**state.get("variables", {}))
        log.tolerance = state.get("tolerance", FEASIBLE)
        infos, outside = state.get("info", {}), set(state.get("outside", ()))
        labels = ConstraintNames(*state.get("constraint_names", ()))
        columns = [state[key].tolist() for key in ("fun", "phase", "maxcv")]
        for row, (x, fun, code, maxcv) in enumerate(zip(points, *columns, strict=True)):
            record = Record(x, fun, names[code], errors.get(row))
            record.maxcv, record.info = maxcv, infos.get(row)
            if "constraints" in state:
                record.names, record.constraints = labels, state["constraints"][row]
            log.append(record, is_outside=row in outside)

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
        return self._log.variables.marked(self._log.x)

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
    def feasible(self) -> Array:
        feasible = self.maxcv <= self._log.tolerance
        feasible[list(self._log.outside)] = False
        if self._log.names:
            feasible &= np.isfinite(self.fun)
        return feasible

    @property
    def constraints(self) -> Any:
        return (self._log.names or ConstraintNames()).split(self._log.constraints)[0]

    @property
    def equalities(self) -> Any:
        return (self._log.names or ConstraintNames()).split(self._log.constraints)[1]

    @property
    def info(self) -> list[dict[str, Any]]:
        return [dict(self._log.infos.get(row, ())) for row in range(len(self))]

    @property
    def best_fun(self) -> Array:
        values = self.fun
        counts = np.isfinite(values) & self.feasible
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
            if a constraint was ever violated. Each constraint of an `Evaluation` has a
            column, under its name or as ``constraint0``, ..., ``equality0``, ..., and
            so has each side output. A name that is taken gets a trailing underscore.
        """
        columns = {"fun": self.fun, "best_fun": self.best_fun, "phase": self.phase}
        log, infos = self._log, self.info
        if self.maxcv.any() or log.names:
            columns["maxcv"] = self.maxcv
        labels = log.names.labels if log.names else ()
        outputs: list[Any] = [
            *columns.items(),
            *zip(labels, log.constraints.T, strict=True),
        ]
        for name in dict.fromkeys(name for info in infos for name in info):
            outputs.append((name, [info.get(name, np.nan) for info in infos]))
        return log.variables.frame(self.x, outputs)


def log_of(history: History) -> EvaluationLog:
    """Return the log behind a history, for the package's own use."""
    return history._log
