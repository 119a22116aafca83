"""Ask and tell in the user's units, with a history as `fit` keeps it."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._checkpoint.identity import describe_call, describe_space
from skglobal._constraints.calls import CallPolicy
from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.assembly import new_history
from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.failures import Failures
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.known import KnownData, read_outcomes
from skglobal._minima.archive import MinimaArchive
from skglobal._numerics.blas import one_blas_thread
from skglobal._problem.numeric import numeric_constraints
from skglobal._problem.space import Space
from skglobal._problem.stacklevel import user_stacklevel
from skglobal._record.record import Record
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array
from skglobal.base._outputs import add_outputs
from skglobal.base._result import build_result
from skglobal.surrogate._ask_tell_log import METHOD, AskTellFile, AskTellLog
from skglobal.surrogate._estimate import report_estimate
from skglobal.surrogate._landscape import Landscape
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._replay import learn_rows, replay
from skglobal.surrogate._samples import Step
from skglobal.surrogate._told import match, read_points


@dataclass(eq=False)
class AskTellState:
    """A search whose evaluations are made elsewhere. `budget` limits what it asks.

    Only its log is stored. The history and the proposer are rebuilt from that, so
    neither a pickle nor a checkpoint depends on what the proposer holds.
    """

    space: Space
    constraints: Any
    parameters: Parameters
    budget: float
    log: AskTellLog
    constraint_tol: float = FEASIBLE
    on_error: str = "raise"
    known: KnownData | None = None
    file: AskTellFile | None = None

    def begin(self, known: Any, checkpoint: Any, params: dict[str, Any]) -> None:
        """Check the problem, and take up what is known and what a file holds."""
        space = self.space
        if not space.dim:
            raise ValueError(
                "The bounds fix every variable, so there is nothing to ask."
            )
        if isinstance(self.constraints, Iterator):
            self.constraints = list(self.constraints)
        self.constraint_tol = self._evaluator.log.tolerance
        region, centre = self._region, space.snap(np.full(space.dim, 0.5))
        if region is not None and not region.is_feasible(region.repair(centre)):
            raise ValueError(
                "No point in the bounds was found that meets the constraints."
            )
        if checkpoint is not None:
            run = describe_call(None, space, METHOD, params)
            run["constraint_tol"] = self.constraint_tol
            if params["random_state"] is not None:
                run["seed"] = self.log.seed
            self._use_file(checkpoint, run)
        with self._transaction():
            if known is not None:
                told = {record.x.tobytes() for record in self.log.records}
                self.known = KnownData(known, space, told)
                self._forget()

    def get_state(self) -> dict[str, Any]:
        """Return everything, as plain data and the user's own objects."""
        parameters, file, known = self.parameters, self.file, self.known
        state = {name: v for name, v in vars(self.log).items() if name != "records"}
        return state | {
            "history": self._history_of(self.log.records),
            "known": known and (self._history_of(known.records()), known.names is None),
            "space": self.space.arguments(),
            "constraints": self.constraints,
            "settings": vars(parameters) | {"landscape": vars(parameters.landscape)},
            "budget": self.budget,
            "constraint_tol": self.constraint_tol,
            "on_error": self.on_error,
            "checkpoint": file and (os.fspath(file.checkpoint), file.run),
        }

    def set_state(self, state: dict[str, Any]) -> Self:
        """Take up what `get_state` of any release returned."""
        parameters, rows = state["settings"].copy(), log_of(state["history"])
        parameters.pop("expected_improvement", None)  # always False, up to version 0.2
        landscape = Landscape(**parameters["landscape"])
        self.space = Space.from_arguments(state["space"])
        self.constraints, self.budget = state["constraints"], state["budget"]
        self.parameters = Parameters(**parameters | {"landscape": landscape})
        self.constraint_tol = state.get("constraint_tol", FEASIBLE)
        self.on_error = state.get("on_error", "raise")
        state = state | {"records": [rows.record(row) for row in range(len(rows))]}
        stored = {f.name: state[f.name] for f in fields(AskTellLog)}
        self.log = copy(AskTellLog(**stored))
        if state.get("known"):
            history, awaits_names = state["known"]
            self.known = KnownData(history, self.space)
            self.known.names = None if awaits_names else self.known.names
        if state.get("checkpoint"):
            self._use_file(*state["checkpoint"])
        return self

    @property
    def history(self) -> History:
        """The known rows, and the values told so far."""
        return self._evaluator.history

    @property
    def pending(self) -> Array:
        """The points that were asked for and not yet told."""
        return self._proposer.pending_points

    def ask(self, n: int) -> Array:
        """Return up to `n` rows, x0 first."""
        points: list[Array] = []
        with self._transaction():
            n = int(min(n, self.budget - self._proposer.n_asked))
            while len(points) < n and (x := self._ask_one()) is not None:
                points.append(x)
        return self._as_rows(points)

    def tell(self, X: Any, y: Any, *, replace: bool) -> None:
        """Record all the rows, or with `replace` correct them."""
        with self._transaction():
            points = self._read(X)
            try:
                outcomes = read_outcomes(points, y, "tell")
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"y must hold numbers or Evaluations, a value for each row: {error}"
                ) from None
            (self._correct if replace else self._add)(outcomes)

    def cancel(self, X: Any) -> None:
        """Give up pending points."""
        with self._transaction():
            pending = self.pending
            for row in self._find(self._read(X), pending, "is not pending"):
                self.log.events.append(("cancel", pending[row].tolist()))
                self._proposer.cancel(pending[row])

    def result(self) -> OptimizeResult:
        """Return the result so far."""
        stop = Stop(Status.MAX_EVALS, "This is the best of the values told so far.")
        space, evaluator = self.space, self._evaluator
        minima, n_iter = MinimaArchive(space.metric), self.log.n_tells
        result, _ = build_result(space, evaluator, minima, stop, n_iter=n_iter)
        if self.parameters.noisy:
            report_estimate(result, self._proposer)
        add_outputs(result, evaluator)
        return result

    def _ask_one(self) -> Array | None:
        proposer, log, space = self._proposer, self.log, self.space
        find = self._evaluator.log.points.find
        for x in space.x0:
            if find(x) < 0 and x.tolist() not in log.asked():
                log.events.append(("ask", x.tolist(), Step.X0.value))
                proposer.expect(space.to_unit(x), Step.X0)
                return x
        n_restarts, proposal = len(proposer.ends), proposer.propose()
        log.events += [("restart",)] * (len(proposer.ends) - n_restarts)
        log.rng = proposer.rng.bit_generator.state
        log.rng_at_restart = proposer.rng_at_restart or log.rng_at_restart
        if proposal is None:
            return None
        x = space.to_user(proposal.point)
        log.events.append(("ask", x.tolist(), proposal.step.value))
        proposer.expect(proposal.point, proposal.step)
        return x

    def _add(self, outcomes: list[Record]) -> None:
        evaluator, proposer, log = self._evaluator, self._proposer, self.log
        records, awaited_names = self._accept(outcomes), evaluator.awaits_names
        steps = proposer.steps_of(np.array([record.x for record in records]))
        for record, step in zip(records, steps, strict=True):
            record.phase = step.value
        log.add(records)
        evaluator.adopt(records)
        if awaited_names and not evaluator.awaits_names:
            del self._proposer  # It has yet to see the known rows.
        else:
            end = len(evaluator.log)
            learn_rows(proposer, evaluator.log, slice(end - len(records), end))

    def _correct(self, outcomes: list[Record]) -> None:
        """Replace outcomes. Of several at one point, the last ones are meant."""
        records, outcomes = self.log.records, outcomes[::-1]
        told = self._as_rows([record.x for record in reversed(records)])
        points = np.array([outcome.x for outcome in outcomes])
        fault = "was never told, so it has no value to replace"
        rows = [len(records) - 1 - row for row in self._find(points, told, fault)]
        for row, outcome in zip(rows, outcomes, strict=True):
            outcome.x, outcome.phase = records[row].x, records[row].phase
        for row, record in zip(rows, self._accept(outcomes), strict=True):
            self.log.events.append(("correction", row))
            records[row] = record
        self._forget()

    def _accept(self, outcomes: list[Record]) -> list[Record]:
        records = self._evaluator.accept_all(outcomes)
        for error in [record.error for record in records if record.error][:1]:
            message = f"As on_error='skip', a row counts as failed after {error}"
            warnings.warn(message, RuntimeWarning, stacklevel=user_stacklevel())
        return records

    def _read(self, X: Any) -> Array:
        return read_points(X, self.space, self._as_rows(self.log.asked()))

    def _find(self, points: Array, among: Array, fault: str) -> list[Any]:
        rows = match(points, among, self.space)
        if None in rows:
            point = self.space.variables.decode(points[rows.index(None)])
            raise ValueError(f"The point {point} {fault}.")
        return rows

    def _as_rows(self, points: list[Any]) -> Array:
        return np.reshape(points, (len(points), self.space.n_features))

    def _history_of(self, records: list[Record]) -> History:
        history = new_history(self.space, self.constraint_tol)
        for record in records:
            log_of(history).append(record)
        return history

    def _use_file(self, checkpoint: Any, run: dict[str, Any]) -> None:
        problem = describe_space(self.space, len(self._cheap_constraints))
        self.file = AskTellFile(checkpoint, problem, run)

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        """Catch up with any checkpoint, and then write to it; on an error, undo all."""
        file, before = self.file, copy(self.log)
        try:
            with file.synchronised(self.log) if file else nullcontext(self.log) as log:
                if log is not self.log:
                    self.log, before = log, copy(log)
                    self._forget()
                with one_blas_thread():
                    yield
        except BaseException as error:
            # Bad input is refused before anything changes, and needs no replay.
            if self.log.events != before.events or not isinstance(error, ValueError):
                self.log = before
                self._forget()
            raise

    def _forget(self) -> None:
        """Drop what was derived from the log."""
        for name in ("_evaluator", "_proposer"):
            self.__dict__.pop(name, None)

    @cached_property
    def _cheap_constraints(self) -> Constraints:
        policy = CallPolicy(self.space, self.on_error, lambda: len(self.log.records))
        given = numeric_constraints(self.constraints, self.space.variables)
        return Constraints(given, policy=policy)

    @cached_property
    def _region(self) -> Region | None:
        constraints = self._cheap_constraints
        return Region(constraints, self.space) if len(constraints) else None

    @cached_property
    def _evaluator(self) -> Evaluator:
        evaluator = Evaluator(
            self._history_of([]),
            failures=Failures(self.on_error),
            constraints=self._cheap_constraints,
            noisy=self.parameters.noisy,
        )
        if self.known is not None:
            evaluator.add_known(self.known)
        records = list(map(copy, self.log.records))
        for record in records:
            record.maxcv = 0.0  # The cheap constraints may have changed.
        evaluator.adopt(evaluator.accept_all(records))
        return evaluator

    @cached_property
    def _proposer(self) -> Proposer:
        rng = np.random.default_rng(self.log.seed)
        proposer = Proposer(self.space, rng, self.parameters, self.budget, self._region)
        with one_blas_thread():
            replay(proposer, self.log, self._evaluator)
        return proposer
