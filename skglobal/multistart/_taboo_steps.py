"""The steps M2 to M7 of Kanemitsu's algorithm Mg."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skglobal._evaluation.objective import INFEASIBLE, Objective
from skglobal._local.descent import Descent
from skglobal._local.line_search import line_search
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._minima.basins import falls_into, hill_between
from skglobal._minima.known import known_sample
from skglobal._typing import Array
from skglobal.base._run import Run
from skglobal.multistart._attraction import gradient_or_zero
from skglobal.multistart._settings import SETTINGS


@dataclass(eq=False)
class Candidate:
    """A point to descend from."""

    x: Array
    fun: float


# Says whether a candidate would lead to the minimum that a descent has found.
BasinTest = Callable[[Objective, Candidate, Descent], bool]


def select_candidates(run: Run, n_samples: int, n_candidates: int) -> list[Candidate]:
    """M2 and M3: return the lowest of some samples and the user's starts, sorted.

    Known points that are as low are further candidates, up to as many again.
    """
    objective = run.objective
    known, known_values = known_sample(objective)
    with objective.phase("sample"):
        points, values = _sample(run, run.rng.random((n_samples, objective.dim)))
    lowest = np.argsort(values, kind="stable")[:n_candidates]
    as_low = np.flatnonzero(known_values <= values[lowest[-1]])[:n_candidates]
    pairs = [
        *zip(objective.starts, objective.start_values, strict=True),
        *zip(known[as_low], known_values[as_low], strict=True),
        *zip(points[lowest], values[lowest], strict=True),
    ]
    candidates = [Candidate(x, float(fx)) for x, fx in pairs if fx < math.inf]
    return sorted(candidates, key=lambda candidate: candidate.fun)


def _sample(run: Run, draws: Array) -> tuple[Array, Array]:
    """Evaluate rows. Asynchronously, up to a quarter may be left running."""
    objective = run.objective
    waiting, done = iter(draws[:, None]), []

    def evaluate_some() -> None:
        for row in waiting:
            done.append(objective.sample(row))

    if objective.scheduler.is_asynchronous:
        run.run_copies(evaluate_some, wait=False)
    if len(done) < SETTINGS.awaited_share * len(draws):  # No point is evaluated twice.
        return objective.sample(draws)
    points, values = zip(*done, strict=True)
    return np.vstack(points), np.hstack(values)


def concentrate(run: Run, candidates: list[Candidate], n_concentrated: int) -> None:
    """M4: move the highest candidates down their line of steepest descent."""
    objective = run.objective
    waiting = candidates[max(len(candidates) - n_concentrated, 0) :]

    def move_down() -> None:
        while waiting:
            candidate = waiting.pop(0)
            gradient = gradient_or_zero(objective, candidate.x)
            if not gradient.any():
                continue
            lower = line_search(
                objective,
                candidate.x,
                candidate.fun,
                gradient,
                gradient * (-SHORT_STEPS.first / math.hypot(*gradient)),
                shortest=SETTINGS.shortest_concentration,
                longest=1 / SHORT_STEPS.first,
                exact=True,
            )
            if lower is not None:
                candidate.x, candidate.fun = (
                    objective.domain.project(lower[0]),
                    lower[1],
                )

    if not objective.space.integer.all():
        with objective.phase("concentrate"):
            run.run_copies(move_down, wait=False)


def descend_from_all(
    run: Run, candidates: list[Candidate], basin_test: BasinTest | None
) -> None:
    """M5 to M7: descend from each candidate, lowest first, unless Rc drops it.

    The paper tests all candidates after each new minimum. Here a candidate takes the
    same tests when its turn comes, so that no worker waits for another's descent.
    """
    objective = run.objective
    waiting = deque(sorted(candidates, key=lambda candidate: candidate.fun))
    found: dict[int, Descent] = {}

    def descend_from_some() -> None:
        while waiting:
            candidate = waiting.popleft()
            with objective.phase("basin test"):
                # On the way to a minimum, a violation falls whatever the value does.
                if (
                    basin_test
                    and candidate.fun < INFEASIBLE
                    and any(
                        basin_test(objective, candidate, descent)
                        for descent in [*found.values()]
                    )
                ):
                    continue
            descent = run.descend(candidate.x, candidate.fun)
            objective.count_iteration()
            if descent.minimum is not None:
                found.setdefault(descent.minimum, descent)

    run.run_copies(descend_from_some)


def taboo_test(
    objective: Objective, c: Candidate, descent: Descent, *, step: float, radius: float
) -> bool:
    """Apply the paper's test: no rise on the way to the minimum."""
    return falls_into(objective, c.x, c.fun, descent.x, step=step, radius=radius)


def hill_valley_test(objective: Objective, c: Candidate, descent: Descent) -> bool:
    """Apply Ursem's test: no point between the two that is higher than both."""
    level = max(c.fun, descent.fun)
    level += objective.noise.tie(level)
    return not hill_between(
        objective, c.x, descent.x, level, SETTINGS.hill_valley_shares
    )
