"""The runs of a comparison: which are left to do, and the table of those done."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from math import inf, nan
from typing import Any

from skglobal._checkpoint.digest import digest_data
from skglobal._problem.problem import Problem
from skglobal.base._scoring.measure import Measurement, RunRules, measure
from skglobal.base._scoring.reference import Reference, SeedSource
from skglobal.base._scoring.settings import SETTINGS
from skglobal.base._scoring.targets import Targets, warn, warn_if_misleading
from skglobal.benchmarks._study_file import StudyFile
from skglobal.benchmarks._table import pandas, read_table, scores_of

COLUMNS = [
    *("optimizer", "problem", "dim", "seed", "fun", "gap", "share"),
    *("nfev", "njev", "cpu_time", "x", "xl", "trace"),
    *("success", "f_min", "random_state", "error"),
]
RunName = tuple[str, str, int]  # the optimiser, the problem and the seed


@dataclass(frozen=True)
class PlannedRun:
    """One run, with all that a worker needs for it."""

    name: RunName
    estimator: Any
    problem: Problem
    random_state: int
    rules: RunRules

    def __call__(self, *, skip: bool) -> tuple[RunName, Measurement]:
        try:
            run = measure(
                self.estimator, self.problem, self.random_state, self.rules, skip=skip
            )
        except Exception as error:
            error.add_note("This was {!r} on {!r}, with seed {}.".format(*self.name))
            raise
        return self.name, run


@dataclass
class Study:
    """The arguments of `compare`, checked, and the runs that have finished."""

    optimizers: dict[str, Any]
    problems: dict[str, Problem]
    seeds: list[int]
    max_evals: int | None
    per_variable: bool
    gradient: bool
    stop_at_target: bool
    targets: Any
    file: StudyFile
    done: dict[RunName, Measurement] = field(default_factory=dict)
    _references: dict[str, Reference] = field(default_factory=dict)
    _random_states: dict[str, dict[int, int]] = field(default_factory=dict)
    _keys: dict[RunName, str] = field(default_factory=dict)

    def runs_left(self) -> Iterator[PlannedRun]:
        """Yield the runs that the file lacks, and sample each problem before its own.

        They go problem by problem, so that a part of the study compares like with like.
        """
        source = SeedSource()
        for name, problem in self.problems.items():
            key = _problem_key(name, problem)
            if (reference := self.file.load(key, Reference)) is None:
                reference = Reference.of(problem, self.optimizers.values())
                self.file.save(key, reference)
            self._references[name], rules = reference, self._rules(problem, reference)
            states = source.seeds(problem, reference, self.seeds)
            self._random_states[name] = states
            for seed, (label, estimator) in product(states, self.optimizers.items()):
                which = label, name, seed
                run = PlannedRun(which, estimator, problem, states[seed], rules)
                self._keys[which] = _run_key(key, run)
                if stored := self.file.load(self._keys[which], Measurement):
                    self.done[which] = stored
                else:
                    yield run

    def add(self, name: RunName, run: Measurement) -> None:
        """Keep a finished run. One that failed is made again on resuming."""
        self.done[name] = run
        if run.error is None:
            self.file.save(self._keys[name], run)

    def table(self) -> Any:
        """Return a row for each finished run."""
        targets = {}
        for name, least in self._least_values().items():
            if (optimum := self.problems[name].f_min) is None:
                optimum = least if least < inf else 0.0  # Without a value, any will do.
            targets[name] = Targets.of(self._references[name], optimum, self.targets)
        names = product(self.optimizers, self.problems, self.seeds)
        rows = [
            self._row(name, targets[name[1]]) for name in names if name in self.done
        ]
        return read_table(pandas().DataFrame(rows, columns=COLUMNS))

    def warn(self) -> None:
        """Warn of whatever makes the table misleading."""
        for name, least in self._least_values().items():
            warn_if_misleading(self.problems[name], self._references[name], least)
        if failed := [(*name, r.error) for name, r in self.done.items() if r.error]:
            first = "{!r} on {!r}, with seed {}: {}".format(*failed[0])
            warn(
                f"{len(failed)} of {len(self.done)} runs failed, and count as far as "
                f"they came; see the column 'error'. The first was {first}"
            )

    def _rules(self, problem: Problem, reference: Reference) -> RunRules:
        budget, target = self.max_evals, -inf
        if budget is not None and self.per_variable:
            budget *= problem.dim
        if self.stop_at_target and problem.f_min is not None:
            last = Targets.of(reference, problem.f_min, self.targets).gaps[-1]
            target = problem.f_min + float(min(last, SETTINGS.last_gap))
        return RunRules(budget, self.gradient, target)

    def _least_values(self) -> dict[str, float]:
        least: dict[str, float] = {}
        for (_, name, _), run in self.done.items():
            least[name] = min(least.get(name, inf), run.values.min(initial=inf))
        return least

    def _row(self, name: RunName, targets: Targets) -> dict[str, Any]:
        run, problem = self.done[name], self.problems[name[1]]
        return vars(run) | {
            **dict(zip(("optimizer", "problem", "seed"), name, strict=True)),
            "dim": problem.dim,
            "fun": run.fun,
            **scores_of(targets.trace(run)),
            "f_min": nan if problem.f_min is None else float(problem.f_min),
            "random_state": self._random_states[name[1]][name[2]],
        }


def _problem_key(name: str, problem: Problem) -> str:
    changes = {"bounds": problem.box, "f_min": None, "x_min": None, "n_minima": None}
    return digest_data([name, _data_in(vars(problem) | changes)])


def _run_key(problem_key: str, run: PlannedRun) -> str:
    unused = {"random_state": None, "verbose": None}
    kind, params = type(run.estimator).__name__, run.estimator.get_params() | unused
    facts = [problem_key, run.name, kind, _data_in(params), run.random_state, run.rules]
    return digest_data(facts)


def _data_in(fields: dict[str, Any]) -> dict[str, Any]:
    """Make all functions alike, so that a study can go on after a bug is mended."""
    return {k: callable(v) or v for k, v in fields.items() if v is not None}
