"""Put the outcome of each call on record, wherever it was made."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from skglobal._checkpoint.journal import Journal
from skglobal._constraints.constraints import Constraints
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.known import KnownData
from skglobal._evaluation.limits import Limits
from skglobal._evaluation.monitor import Monitor
from skglobal._evaluation.recent import RecentRecords
from skglobal._evaluation.settings import SETTINGS
from skglobal._record.record import ConstraintNames, Failure, Record
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array


class Evaluator:
    """Checks outcomes, and enters them in the history. It works in the user's units.

    It makes no call itself. A `Dispatcher` makes them in a run, and the user does so
    with ask and tell. An outcome is first `accept`-ed, as soon as it arrives, and its
    record is then `enter`-ed in its turn.

    With `noisy`, a point is evaluated as often as it is asked for. Otherwise the run
    stops once all the `n_points` points that exist are known.

    Attributes
    ----------
    values, gradients : RecentRecords
        The latest records that have derivatives or residuals: those of the function,
        and those of a separate `jac`.
    n_gradients : int
        The number of gradients so far.
    n_cached : int
        The requests for known points since the last evaluation.
    """

    def __init__(
        self,
        history: History,
        *,
        limits: Limits | None = None,
        failures: Failures | None = None,
        monitor: Monitor | None = None,
        constraints: Constraints | None = None,
        journal: Journal | None = None,
        noisy: bool = False,
        n_points: float = math.inf,
    ) -> None:
        self.history, self.log = history, log_of(history)
        self.limits = limits or Limits(None, None, math.inf)
        self.failures = failures or Failures("raise")
        self.monitor = monitor or Monitor()
        self.constraints, self.journal, self.noisy = constraints or None, journal, noisy
        self.values, self.gradients = RecentRecords(), RecentRecords()
        self.n_gradients = self.n_cached = 0
        self._n_points, self._max_cached = n_points, SETTINGS.max_cached
        self._table: KnownData | None = None  # whose columns may hold constraints
        self._names = self.log.names
        if self._names is None and np.isfinite(self.log.values).any():
            self._names = _NONE

    @property
    def awaits_names(self) -> bool:
        """Whether the feasibility of known rows is open until the first evaluation."""
        return self._table is not None and self._table.has_other_columns

    @property
    def is_observed(self) -> bool:
        """Whether `observe` has anything to do."""
        return self.monitor.is_watching or self._n_points < math.inf

    @property
    def is_plain(self) -> bool:
        """Whether a bare value needs nothing but its row in the log."""
        return self._names is _NONE and self.constraints is None

    def add_known(self, known: KnownData) -> None:
        """Start the history with data that were paid for before the run."""
        self._names = known.names
        self._table = known if known.names is None else None
        for record, is_outside in zip(self._judged(known), known.outside, strict=True):
            self.log.append(record, is_outside=is_outside)
        if not self.noisy and self._n_points < math.inf:
            inside = self.log.x[self.log.rows_inside()]
            self._n_points += len(self.log) - len(np.unique(inside, axis=0))

    def _judged(
        self, known: KnownData, names: ConstraintNames | None = None
    ) -> list[Record]:
        """Return known rows with violations. No constraint is called out of bounds."""
        records = known.records(names)
        for each, is_outside in zip(records, known.outside, strict=True):
            each.maxcv = each.own_violation if is_outside else self.violation(each)
        return records

    def violation(self, record: Record) -> float:
        """Return a record's largest violation, of its own and the cheap constraints."""
        if self.constraints is None:
            return record.own_violation
        return max(record.own_violation, self.constraints.violation(record.x))

    def accept(self, x: Array, phase: str, outcome: Record | Failure) -> Record:
        """Return the record of an outcome; raise a failure unless it is tolerated."""
        has_names = self._names is not _NONE
        if type(outcome) is Record and (has_names or outcome.names is not None):
            outcome = self._check_constraints(outcome)
        if isinstance(outcome, Failure):
            outcome = Record(x, error=self.failures.tolerate("func", outcome))
        outcome.phase = phase
        if outcome.names or self.constraints is not None:
            outcome.maxcv = self.violation(outcome)
        return outcome

    def accept_all(self, outcomes: Sequence[Record]) -> list[Record]:
        """Accept records that have their phases; if one is refused, change nothing."""
        before = self._names
        try:
            return [self.accept(each.x, each.phase, each) for each in outcomes]
        except BaseException:
            self._names = before
            raise

    def _check_constraints(self, record: Record) -> Record | Failure:
        """Refuse constraints that are NaN, or not those of the other records."""
        if not -math.inf < record.fun < math.inf:
            record.names = record.constraints = record.constraints_jac = None
            return record
        names, problem = record.names or _NONE, None
        if self._names is not None and names != self._names:
            problem = (
                f"had {_listed(self._names)} before, but it has {_listed(names)}. "
                "Their number and order must be the same at each point, known ones "
                "included"
            )
        elif names and record.constraints is not None:
            for i in np.flatnonzero(np.isnan(record.constraints))[:1]:
                problem = (
                    f"gave NaN for the constraint {names.labels[i]!r}. If the run has "
                    "failed, return NaN as its value, or raise an exception"
                )
        if problem is None:
            self._names = names
            return record
        error = ValueError(f"The function {problem}.")
        error.add_note(f"It was evaluating x = {record.x.tolist()}.")
        return Failure(error)

    def enter(self, record: Record) -> None:
        """Append an evaluation that the search asked for."""
        self._append(record)
        if record.error is not None:
            self.failures.check("func", self.log.n_evals)
        if self.monitor.only_shows:
            self.monitor.observe(self.log)

    def adopt(self, records: list[Record]) -> None:
        """Append evaluations in other rows than the search meant them for."""
        for record in records:
            self._append(record)
        self._max_cached += SETTINGS.cached_per_adopted * len(records)
        if self.journal is not None:
            self.journal.note_adoption(self.log.n_evals)

    def _append(self, record: Record) -> None:
        log = self.log
        log.append(record)
        self.n_cached = 0
        if record.error is not None:
            self.failures.count("func", record.error)
        if record.jac is not None or record.residuals is not None:
            self.n_gradients += record.jac is not None
            self.values.add(record, is_best=log.best_row == len(log) - 1)
        if (self._table or self._names is None) and math.isfinite(record.fun):
            self._complete_known(record.names or _NONE)

    def _complete_known(self, names: ConstraintNames) -> None:
        """Read the known rows' constraints, now that their names are known."""
        table, self._table, self._names = self._table, None, names
        if table is not None and names:
            self.log.replace(dict(enumerate(self._judged(table, names))))
            table.check_has(names)

    def add_gradient(self, x: Array, outcome: Record | Failure) -> Record:
        """Save and enter the outcome of a separate `jac`, and return its record."""
        if isinstance(outcome, Failure):
            error = self.failures.tolerate("jac", outcome)
            outcome = Record(x, error=error, jac=np.full_like(x, np.nan))
        if self.journal is not None:
            self.journal.save_gradient(outcome)
        self._enter_gradient(outcome)
        return outcome

    def replay_gradient(self, x: Array) -> Record | None:
        """Enter and return the checkpoint's gradient at a point, if it has one."""
        record = self.journal.take_gradient(x) if self.journal else None
        if record is not None:
            self._enter_gradient(record)
        return record

    def _enter_gradient(self, record: Record) -> None:
        self.n_gradients += 1
        self.gradients.add(record)
        if record.error is not None:
            self.failures.count("jac", record.error)
            self.failures.check("jac", self.n_gradients)

    def count_cached(self, n_requests: int = 1) -> None:
        """Count requests that needed no evaluation, so that no loop runs for ever."""
        self.n_cached += n_requests
        self.limits.check(self.log.n_evals)
        if self.n_cached > self._max_cached:
            raise Stop(Status.EXHAUSTED, "The search found no new point to try.")

    def observe(self) -> None:
        """Report on the run, and stop it at the target or when no point is left."""
        if self.monitor.is_watching:
            self.monitor.observe(self.log)
        if len(self.log.values) >= self._n_points:
            raise Stop(Status.EXHAUSTED, "Every possible point has been evaluated.")

    def close(self) -> None:
        """End the history with the stored evaluations that were never asked for."""
        if self.journal is not None:
            self.adopt(self.journal.take_all())
            # Once the user has mended the function, the same call must try again.
            if broken := self.failures.never_worked:
                with suppress(OSError):
                    self.journal.withdraw_failures(broken)


_NONE = ConstraintNames()


def _listed(names: ConstraintNames) -> str:
    labels = ", ".join(names.labels[:6]) + ", ..." * (len(names) > 6)
    return f"{len(names)} constraints" + (f" ({labels})" if names else "")
