"""Ask and tell in the user's units, with a history as `fit` keeps it."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._blas import one_blas_thread
from skglobal._constraints.constraints import FEASIBLE, Constraints
from skglobal._constraints.repair import Region
from skglobal._evaluation.history import History, log_of
from skglobal._evaluation.objective import clip_values
from skglobal._evaluation.stop import Status, Stop
from skglobal._local.archive import MinimaArchive
from skglobal._problem.bounds import check_inside
from skglobal._problem.numeric import numeric_constraints
from skglobal._problem.space import Space
from skglobal._typing import Array
from skglobal.base._result import build_result
from skglobal.surrogate._driver import report_estimate
from skglobal.surrogate._landscape import Landscape
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import Settings

# A proposal takes about 10 ms, so this keeps a replay to a few seconds.
_MAX_REPEATED = 300
# Where a replay cannot be exact, this many proposals give the local model the time
# to learn its metric again, and to notice that it has converged.
_N_WARM_UP = 20


class AskTellState:
    """A search whose evaluations are made elsewhere. `budget` limits what it asks.

    What it stores is its seed, its history and a list of events: ``("ask", x,
    phase)``, ``("tell", n_rows)`` and ``("restart",)``. The proposer is rebuilt by
    replaying them, so a pickle does not depend on what the proposer holds.
    """

    def __init__(
        self,
        space: Space,
        constraints: Any,
        settings: Settings,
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
        self._settings, self._seed, self._budget = settings, seed, budget
        self._history, self._n_tells = History(space.n_features), 0
        log_of(self._history).variables = space.variables
        self._starts = list(space.x0)
        self._events: list[tuple[Any, ...]] = []
        self._rng = np.random.default_rng(seed)
        self._rng_at_restart: Any = None
        region, centre = self._region, space.snap(np.full(space.dim, 0.5))
        if region is not None and not region.is_feasible(region.repair(centre)):
            raise ValueError(
                "No point in the bounds was found that meets the constraints."
            )

    def get_state(self) -> dict[str, Any]:
        """Return everything, as plain data and the user's own objects."""
        settings = self._settings
        return {
            "space": self._space.arguments(),
            "constraints": self._given_constraints,
            "settings": vars(settings) | {"landscape": vars(settings.landscape)},
            "seed": self._seed,
            "budget": self._budget,
            "history": self._history,
            "n_tells": self._n_tells,
            "x0": self._starts,
            "events": self._events,
            "rng_at_restart": self._rng_at_restart,
            "rng": self._rng.bit_generator.state,
        }

    def set_state(self, state: dict[str, Any]) -> Self:
        """Take up what `get_state` returned. The replay waits until it is needed."""
        settings = state["settings"]
        landscape = Landscape(**settings["landscape"])
        self._space = Space(**state["space"])
        self._given_constraints = state["constraints"]
        self._settings = Settings(**settings | {"landscape": landscape})
        self._seed, self._budget = state["seed"], state["budget"]
        self._history, self._n_tells = state["history"], state["n_tells"]
        self._starts, self._events = list(state["x0"]), list(state["events"])
        self._rng = np.random.default_rng(self._seed)
        self._rng.bit_generator.state = state["rng"]
        self._rng_at_restart = state["rng_at_restart"]
        return self

    @property
    def pending(self) -> Array:
        """The points that were asked for and not yet told."""
        points = [asked.point for asked in self._proposer.pending]
        return self._space.to_user(np.reshape(points, (len(points), self._space.dim)))

    def ask(self, n: int) -> Array:
        """Return up to `n` rows, x0 first."""
        n = int(min(n, self._budget - self._proposer.n_asked))
        points: list[Array] = []
        with one_blas_thread():
            while len(points) < n and (x := self._ask_one()) is not None:
                points.append(x)
        return np.reshape(points, (len(points), self._space.n_features))

    def tell(self, X: Any, y: Any) -> OptimizeResult:
        """Record all the rows, or none if one is wrong; return the result so far."""
        points, values = self._read(X, y)
        violations = np.zeros(len(points))
        if len(self._constraints):
            violations = np.array([self._constraints.violation(x) for x in points])
        phases = self._proposer.tell(
            self._space.to_unit(points), _usable(values, violations)
        )
        for row in zip(points, values.tolist(), phases, violations, strict=True):
            log_of(self._history).append(*row)
        self._events.append(("tell", len(points)))
        self._n_tells += 1
        return self._result()

    def _ask_one(self) -> Array | None:
        proposer = self._proposer
        if self._starts:
            x, phase = self._starts.pop(0), "x0"
            point = self._space.to_unit(x)
        else:
            n_restarts, rng_state = len(proposer.ends), self._rng.bit_generator.state
            proposal = proposer.propose()
            if len(proposer.ends) > n_restarts:
                self._events.append(("restart",))
                self._rng_at_restart = rng_state
            if proposal is None:
                return None
            point, phase = proposal.point, proposal.phase
            x = self._space.to_user(point)
        proposer.expect(point, phase)
        self._events.append(("ask", x.tolist(), phase))
        return x

    @cached_property
    def _constraints(self) -> Constraints:
        return Constraints(
            numeric_constraints(self._given_constraints, self._space.variables)
        )

    @cached_property
    def _region(self) -> Region | None:
        constraints = self._constraints
        return Region(constraints, self._space) if len(constraints) else None

    @cached_property
    def _proposer(self) -> Proposer:
        rng = np.random.default_rng(self._seed)
        proposer = Proposer(
            self._space,
            rng,
            budget=self._budget,
            region=self._region,
            settings=self._settings,
        )
        if self._events:
            with one_blas_thread():
                self._replay(proposer, rng)
            rng.bit_generator.state = self._rng.bit_generator.state
        self._rng = rng
        return proposer

    def _replay(self, proposer: Proposer, rng: np.random.Generator) -> None:
        """Take a new proposer through the events.

        Proposing changes its models, so the proposals since the last restart are made
        again, for as long as they agree with the stored ones. Earlier starts have left
        nothing but their points and values.
        """
        space, history, events = self._space, self._history, self._events
        points = space.to_unit(history.x)
        values = _usable(history.fun, history.maxcv)
        first = max((i for i, e in enumerate(events) if e[0] == "restart"), default=0)
        asks = [i for i in range(first, len(events)) if events[i][0] == "ask"]
        warm_up = min(asks[-_N_WARM_UP:], default=first)
        is_exact, n_told = len(asks) <= _MAX_REPEATED, 0
        for i, (kind, *details) in enumerate(events):
            is_repeated = i >= (first if is_exact else warm_up)
            if kind == "restart":
                rng.bit_generator.state = self._rng_at_restart
                proposer.restart()
            elif kind == "tell":
                rows = slice(n_told, n_told := n_told + details[0])
                proposer.tell(points[rows], values[rows])
                if is_repeated and self._settings.noisy:
                    proposer.estimate()  # as `tell` did, which updates the model
            else:
                x, phase = details
                point = space.to_unit(np.array(x))
                if is_repeated and phase != "x0":
                    again = proposer.propose()
                    if again is not None and space.to_user(again.point).tolist() == x:
                        point = again.point
                    else:
                        is_exact = False
                proposer.expect(point, phase)

    def _read(self, X: Any, y: Any) -> tuple[Array, Array]:
        space = self._space
        try:
            points = np.array(X, dtype=float, ndmin=2)
            values = np.array(y, dtype=float).ravel()
        except (TypeError, ValueError) as error:
            raise ValueError(f"X and y must be arrays of numbers: {error}") from None
        if points.ndim != 2 or len(points) != len(values) or not len(values):
            raise ValueError(
                "tell needs one or more rows in X and a value for each in y; got "
                f"shapes {np.shape(X)} and {np.shape(y)}."
            )
        check_inside("X", points, space.lower, space.upper, space.variables)
        for row, i in np.argwhere(points != space.nearest_valid(points)):
            label = space.variables.label(i)
            raise ValueError(
                f"{label} is an integer, but X has {points[row, i]} there."
            )
        return points, values

    def _result(self) -> OptimizeResult:
        stop = Stop(Status.MAX_EVALS, "This is the best of the values told so far.")
        result, _ = build_result(
            self._space,
            self._history,
            MinimaArchive(self._space.dim),
            stop,
            n_iter=self._n_tells,
            constrained=bool(len(self._constraints)),
        )
        if self._settings.noisy:
            report_estimate(result, self._proposer, self._space)
        return result


def _usable(values: Array, violations: Array) -> Array:
    """Return the values as a search sees them: ``inf`` if failed or infeasible."""
    return np.where(violations > FEASIBLE, math.inf, clip_values(values))
