"""Ask and tell in the user's units, with a history as `fit` keeps it."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.spatial.distance import cdist

from skglobal._checkpoint.identity import describe_call, describe_space
from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.assembly import new_history
from skglobal._evaluation.evaluator import Evaluator
from skglobal._evaluation.history import History
from skglobal._evaluation.objective import clip_values
from skglobal._minima.archive import MinimaArchive
from skglobal._numerics.blas import one_blas_thread
from skglobal._problem.numeric import numeric_constraints
from skglobal._problem.space import Space
from skglobal._record.record import Record
from skglobal._record.stop import Status, Stop
from skglobal._typing import Array
from skglobal.base._result import build_result
from skglobal.surrogate._ask_tell_log import METHOD, AskTellFile, AskTellLog
from skglobal.surrogate._driver import report_estimate
from skglobal.surrogate._landscape import Landscape
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._step import Step
from skglobal.surrogate._told import read_report

_MAX_REPEATED = SETTINGS.max_replayed


class AskTellState:
    """A search whose evaluations are made elsewhere. `budget` limits what it asks.

    Only its log is stored. The proposer is rebuilt by replaying that, so neither a
    pickle nor a checkpoint depends on what the proposer holds.
    """

    def __init__(
        self,
        space: Space,
        constraints: Any,
        parameters: Parameters,
        seed: int,
        budget: float,
    ) -> None:
        if not space.dim:
            raise ValueError(
                "The bounds fix every variable, so there is nothing to ask."
            )
        if isinstance(constraints, Iterator):
            constraints = list(constraints)
        self._space, self._given_constraints = space, constraints
        self._parameters, self._budget = parameters, budget
        self._log = AskTellLog(new_history(space), seed)
        self._x0 = space.x0.tolist()
        self._file: AskTellFile | None = None
        region, centre = self._region, space.snap(np.full(space.dim, 0.5))
        if region is not None and not region.is_feasible(region.repair(centre)):
            raise ValueError(
                "No point in the bounds was found that meets the constraints."
            )

    def use_checkpoint(self, checkpoint: Any, params: dict[str, Any]) -> None:
        """Take up what a file holds, and keep it up to date from now on."""
        run = describe_call(None, self._space, METHOD, params)
        if params["random_state"] is not None:
            run["seed"] = self._log.seed
        self._file = self._make_file(checkpoint, run)
        with self._synchronised():
            pass

    def get_state(self) -> dict[str, Any]:
        """Return everything, as plain data and the user's own objects."""
        parameters, file = self._parameters, self._file
        return vars(self._log) | {
            "space": self._space.arguments(),
            "constraints": self._given_constraints,
            "settings": vars(parameters) | {"landscape": vars(parameters.landscape)},
            "budget": self._budget,
            "x0": self._x0,
            "checkpoint": file and (os.fspath(file.checkpoint), file.run),
        }

    def set_state(self, state: dict[str, Any]) -> Self:
        """Take up what `get_state` returned. The replay waits until it is needed."""
        parameters = state["settings"]
        landscape = Landscape(**parameters["landscape"])
        self._space = Space(**state["space"])
        self._given_constraints = state["constraints"]
        self._parameters = Parameters(**parameters | {"landscape": landscape})
        self._budget, self._x0 = state["budget"], np.array(state["x0"]).tolist()
        self._log = AskTellLog(**{f.name: state[f.name] for f in fields(AskTellLog)})
        self._log.events = list(self._log.events)
        stored = state.get("checkpoint")
        self._file = self._make_file(*stored) if stored else None
        return self

    @property
    def history(self) -> History:
        """The values told so far."""
        return self._log.history

    @property
    def pending(self) -> Array:
        """The points that were asked for and not yet told."""
        points = [asked.point for asked in self._proposer.pending]
        return self._space.to_user(np.reshape(points, (len(points), self._space.dim)))

    def ask(self, n: int) -> Array:
        """Return up to `n` rows, x0 first."""
        points: list[Array] = []
        with self._synchronised(), one_blas_thread():
            n = int(min(n, self._budget - self._proposer.n_asked))
            while len(points) < n and (x := self._ask_one()) is not None:
                points.append(x)
        return np.reshape(points, (len(points), self._space.n_features))

    def tell(self, X: Any, y: Any) -> None:
        """Record all the rows, or none if one is wrong."""
        with self._synchronised():
            log = self._log
            asked = (event[1] for event in log.events if event[0] == "ask")
            points, values = read_report(X, y, self._space, asked)
            evaluator = self._evaluator
            records = evaluator.accept_all(list(map(Record, points, values.tolist())))
            violations = np.array([record.maxcv for record in records])
            phases = self._tell(self._proposer, points, values, violations)
            for record, phase in zip(records, phases, strict=True):
                record.phase = phase
                evaluator.enter(record)
            log.events.append(("tell", len(points)))
            log.n_tells += 1

    def result(self) -> OptimizeResult:
        """Return the result so far."""
        stop = Stop(Status.MAX_EVALS, "This is the best of the values told so far.")
        result, _ = build_result(
            self._space,
            self._evaluator,
            MinimaArchive(self._space.dim),
            stop,
            n_iter=self._log.n_tells,
        )
        if self._parameters.noisy:
            report_estimate(result, self._proposer, self._space)
        return result

    def _ask_one(self) -> Array | None:
        proposer, log = self._proposer, self._log
        if self._x0:
            x, step = np.array(self._x0.pop(0)), Step.X0
            point = self._space.to_unit(x)
        else:
            n_restarts, before = len(proposer.ends), self._rng.bit_generator.state
            proposal = proposer.propose()
            log.rng = self._rng.bit_generator.state
            if len(proposer.ends) > n_restarts:
                log.events.append(("restart",))
                log.rng_at_restart = before
            if proposal is None:
                return None
            point, step = proposal.point, proposal.step
            x = self._space.to_user(point)
        proposer.expect(point, step)
        log.events.append(("ask", x.tolist(), step.value))
        return x

    def _tell(
        self, proposer: Proposer, points: Array, values: Array, violations: Array
    ) -> list[str]:
        """Pass values on, as ``inf`` if failed or infeasible; return their phases."""
        points, is_infeasible = self._space.to_unit(points), violations > FEASIBLE
        if is_infeasible.any() and proposer.pending:
            # Rounding pushes points off an equality, yet their values tell as much.
            gaps = cdist(points, [p.point for p in proposer.pending], "chebyshev")
            is_infeasible &= gaps.min(axis=1) > SETTINGS.rounding
        usable = np.where(is_infeasible, math.inf, clip_values(values))
        return proposer.tell(points, usable)

    def _violations(self, points: Array) -> Array:
        if not len(self._constraints):
            return np.zeros(len(points))
        return np.array([self._constraints.violation(x) for x in points])

    def _make_file(self, checkpoint: Any, run: dict[str, Any]) -> AskTellFile:
        problem = describe_space(self._space, len(self._constraints))
        return AskTellFile(checkpoint, problem, run)

    @contextmanager
    def _synchronised(self) -> Iterator[None]:
        """Catch up with the checkpoint, if there is one, and then write to it."""
        if self._file is None:
            yield
            return
        with self._file.synchronised(self._log, self._violations) as log:
            if log is not self._log:
                self._log = log
                self.__dict__.pop("_proposer", None)
                self.__dict__.pop("_evaluator", None)
                known = [event[1] for event in log.events if event[0] == "ask"]
                known += log.history.x.tolist()
                self._x0 = [x for x in self._x0 if x not in known]
            yield

    @cached_property
    def _constraints(self) -> Constraints:
        return Constraints(
            numeric_constraints(self._given_constraints, self._space.variables)
        )

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._log.history, constraints=self._constraints)

    @cached_property
    def _region(self) -> Region | None:
        constraints = self._constraints
        return Region(constraints, self._space) if len(constraints) else None

    @cached_property
    def _proposer(self) -> Proposer:
        rng = np.random.default_rng(self._log.seed)
        proposer = Proposer(
            self._space,
            rng,
            budget=self._budget,
            region=self._region,
            parameters=self._parameters,
        )
        if self._log.events:
            with one_blas_thread():
                self._replay(proposer, rng)
        if self._log.rng is not None:
            rng.bit_generator.state = self._log.rng
        self._rng = rng
        return proposer

    def _replay(self, proposer: Proposer, rng: np.random.Generator) -> None:
        """Take a new proposer through the events.

        Proposing changes its models, so the proposals since the last restart are made
        again, for as long as they agree with the stored ones. Earlier starts have left
        nothing but their points and values.
        """
        space, history, events = self._space, self._log.history, self._log.events
        points, values, violations = history.x, history.fun, history.maxcv
        first = max((i for i, e in enumerate(events) if e[0] == "restart"), default=0)
        asks = [i for i in range(first, len(events)) if events[i][0] == "ask"]
        warm_up = min(asks[-SETTINGS.warm_up :], default=first)
        is_exact, n_told = len(asks) <= _MAX_REPEATED, 0
        for i, (kind, *details) in enumerate(events):
            is_repeated = i >= (first if is_exact else warm_up)
            if kind == "restart":
                if self._log.rng_at_restart is not None:
                    rng.bit_generator.state = self._log.rng_at_restart
                proposer.restart()
            elif kind == "tell":
                rows = slice(n_told, n_told := n_told + details[0])
                self._tell(proposer, points[rows], values[rows], violations[rows])
                if is_repeated and self._parameters.noisy:
                    proposer.estimate()  # as `tell` did, which updates the model
            else:
                x, step = details[0], Step(details[1])
                point = space.to_unit(np.array(x))
                if is_repeated and step is not Step.X0:
                    again = proposer.propose()
                    if again is not None and space.to_user(again.point).tolist() == x:
                        point = again.point
                    else:
                        is_exact = False
                proposer.expect(point, step)
