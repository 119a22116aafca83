"""Our multistart methods beside Tables 1 and 2 of "Towards 'Ideal Multistart'"."""

import math
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from skglobal import AdaptiveMultistart, Multistart, Status, TabooMultistart
from skglobal.benchmarks import compare, get_problem, load_suite
from skglobal.multistart._attraction import Attraction
from skglobal.multistart._stopping import STOPPING_RULES
from tests.benchmarks.problems.true_minima import (
    PAPER_METHODS,
    PAPER_RULES,
    TABLE_1,
    TABLE_2,
    geometric_mean,
    match,
)
from tests.benchmarks.report import command_line, publish, run_parts, sized

PROBLEMS = sized(load_suite("adapt"), [get_problem("rastrigin", suite="adapt")])
LIMIT = sized(None, 2000)
MOST_TRIALS = 30_000  # Boender and Kan's rule is not run where it needs more.


class Outcome(NamedTuple):
    found: float
    wrong: float
    calls: float
    n_cut: int = 0  # of the runs, by their limit

    def __str__(self):
        return f"{self.found:.4g} / {self.calls:,.0f}" + "†" * bool(self.n_cut)


def outcome_of(problem, result):
    calls, is_cut = result.nfev + result.njev, result.status == Status.MAX_EVALS
    return Outcome(*match(problem, result.xl), calls, is_cut)


def mean_of(outcomes):
    found, wrong, calls, n_cut = np.transpose(outcomes)
    return Outcome(found.mean(), wrong.sum(), calls.mean(), n_cut.sum())


class AllRules(AdaptiveMultistart):
    """ADAPT until each of `rules` is met, noting the calls and minima at that time.

    A rule only watches the trials, so one run stands for a run under each.
    """

    def _search(self, run):
        objective, trial = run.objective, self._make_trial(run)
        rules = {
            name: STOPPING_RULES[name](*run.rng.spawn(1), True) for name in self.rules
        }
        while rules:
            minimum = trial(run.rng.random(objective.dim))
            for name, rule in list(rules.items()):
                rule.record(*minimum)
                if rule.is_met:
                    del rules[name]
                    rows = objective.space.to_user(run.minima.points)
                    self.stops[name] = rows, objective.n_evals + self.gradient_calls
        return "Every rule was met."

    def measure(self, problem):
        """Return the outcome of one run under each rule that is within reach."""
        w = problem.n_minima
        is_far = lambda name: name == "boender-kan" and 2 * w**2 + 3 * w > MOST_TRIALS
        self.rules = [name for name in STOPPING_RULES if not is_far(name)]
        self.stops, self.gradient_calls = {}, 0

        def jac(x):
            self.gradient_calls += 1
            return problem.jac(x)

        at_limit = outcome_of(problem, self.fit(problem, jac=jac).result_)
        return dict.fromkeys(self.rules, at_limit) | {
            name: Outcome(*match(problem, rows), calls)
            for name, (rows, calls) in self.stops.items()
        }


@cache
def adapt(n_runs):
    """Return ADAPT's mean outcome for each rule and problem; None if it was not run."""
    outcomes = {name: [] for name in STOPPING_RULES}
    for problem in PROBLEMS:
        runs = [
            AllRules(max_evals=LIMIT, random_state=seed).measure(problem)
            for seed in range(n_runs)
        ]
        for name, column in outcomes.items():
            column.append(mean_of([r[name] for r in runs]) if name in runs[0] else None)
        print(problem.name, *(c[-1] for c in outcomes.values()), sep=" | ", flush=True)
    return outcomes


def summary(outcomes, reported):
    """Sum up the problems on which every run ended by its rule."""
    rows = [
        (ours.found / problem.n_minima, ours.calls / theirs.calls)
        for ours, theirs, problem in zip(outcomes, reported, PROBLEMS, strict=True)
        if ours and not ours.n_cut
    ]
    shares, ratios = np.transpose(rows or [(np.nan, np.nan)])
    wrong = sum(ours.wrong for ours in outcomes if ours)
    return len(rows), shares.mean(), wrong, geometric_mean(ratios)


def publish_beside_paper(name, title, columns, write):
    """Print every function's outcomes and publish the totals.

    `columns` maps the name of a method or a rule to (ours, the paper's).
    """
    header, body, totals = ["function", "minima"], [], []
    for label, (ours, reported) in columns.items():
        header += [f"{label}, paper", "ours"]
        body += [reported, [outcome or "not run" for outcome in ours]]
        n, share, wrong, ratio = summary(ours, reported)
        totals.append([label, n, f"{share:.1%}", f"{wrong:.0f}", f"{ratio:.2f}"])
    rows = [
        [p.name, p.n_minima, *cells] for p, *cells in zip(PROBLEMS, *body, strict=True)
    ]
    publish("each function", header, rows, write=False)
    header = [title, "functions", "minima found", "wrong", "calls, over the paper's"]
    publish(name, header, totals, write=write)


def publish_shortfalls(outcomes, reported, write):
    rows = [
        [problem.name, problem.n_minima, theirs, ours]
        for problem, ours, theirs in zip(PROBLEMS, outcomes, reported, strict=True)
        if ours.calls > theirs.calls or ours.found < 0.95 * problem.n_minima
    ]
    header = ["function", "minima", "ADAPT, paper", "ours"]
    publish("adapt-shortfalls", header, rows, write=write)


def reported(table, column):
    cells = [table[problem.name][column] for problem in PROBLEMS]
    return [Outcome(found, 0, calls) for found, calls in cells]


def table_1(options):
    plain = Multistart(max_evals=options.cap, random_state=0)
    columns = {
        "ADAPT": (
            adapt(options.runs)["double-box"],
            reported(TABLE_1, PAPER_METHODS.index("ADAPT")),
        ),
        "Multistart": (
            [outcome_of(p, plain.fit(p).result_) for p in PROBLEMS],
            reported(TABLE_1, PAPER_METHODS.index("Multistart")),
        ),
    }
    publish_beside_paper("adapt-table-1", "method", columns, options.write)
    publish_shortfalls(*columns["ADAPT"], options.write)
    _, share, wrong, ratio = summary(*columns["ADAPT"])
    return {
        "ADAPT finds 97% of the minima": share >= 0.97,
        "it lists at most 5 wrong rows in all": wrong <= 5,
        "it needs no more calls than the paper's": ratio <= 1,
    }


def table_2(options):
    columns = {
        rule: (adapt(options.runs)[rule], reported(TABLE_2, column))
        for column, rule in enumerate(PAPER_RULES)
    }
    publish_beside_paper("adapt-table-2", "rule", columns, options.write)


class AlongTheGradient(AdaptiveMultistart):
    """ADAPT whose descents begin with steepest descent in short steps of one length.

    The length is a tenth of the distance between the nearest minimum and the next.
    """

    def _make_trial(self, run):
        objective, minima = run.objective, run.minima
        attraction = Attraction(objective, minima)

        def approach(x):
            fx = objective(x)
            if len(minima) > 1:
                offsets = minima.points - minima.points[minima.nearest(x)[0]]
                length = 0.1 * np.sort(np.linalg.norm(offsets, axis=1))[1]
                while slope := math.hypot(*(gradient := objective.gradient(x))):
                    y = np.clip(x - length / slope * gradient, 0, 1)
                    if not (fy := objective(y)) < fx - length * slope / 2:
                        break
                    x, fx = y, fy
            return x, fx

        def trial(x):
            minimum, chance_of_another = attraction.guess(x)
            if run.rng.random() < chance_of_another:
                minimum = run.descend(*approach(x)).minimum
            attraction.record(x, minimum)
            return minimum, True

        return trial


def bird(options):
    """Show that ADAPT's cost on Bird comes from the path of the descent."""
    rows = []
    for problem in (get_problem(n, suite="adapt") for n in ("bird", "bohachevsky")):
        fits = (
            AlongTheGradient(max_evals=LIMIT, random_state=seed)
            for seed in range(options.runs)
        )
        ours = mean_of([outcome_of(problem, o.fit(problem).result_) for o in fits])
        found, calls = TABLE_1[problem.name][PAPER_METHODS.index("ADAPT")]
        rows.append([problem.name, problem.n_minima, Outcome(found, 0, calls), ours])
    header = ["function", "minima", "ADAPT, paper", "ours, along the gradient"]
    publish("adapt-bird", header, rows, write=options.write)


def taboo(options):
    rows, claims, himmelblau = [], {}, get_problem("himmelblau")
    tests = {
        repr(t): TabooMultistart(basin_test=t) for t in (None, "taboo", "hill-valley")
    }
    for given, problem in {
        "no": replace(himmelblau, jac=None),
        "yes": himmelblau,
    }.items():
        runs = compare(
            tests, [problem], max_evals=None, seeds=sized(30, 1), gradient=True
        )
        runs = runs.assign(calls=runs["nfev"] + runs["njev"], found=runs["xl"].map(len))
        means = runs.groupby("optimizer", sort=False)[["found", "calls"]].mean()
        means["ratio"] = means["calls"] / means["calls"]["None"]
        rows += [
            [f"`{test}`", given, f"{found:.2f}", f"{calls:.0f}", f"{ratio:.2f}"]
            for test, found, calls, ratio in means.itertuples()
        ]
        found, _, ratio = means.loc["'taboo'"]
        claims[f"4 minima in 0.6 of the calls (gradient: {given})"] = (
            found == 4 and ratio <= 0.6
        )
    header = ["`basin_test`", "gradient", "minima of 4", "calls", "over `None`"]
    publish("taboo", header, rows, write=options.write)
    return claims


def main():
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=sized(5, 1), help="of ADAPT")
    parser.add_argument(
        "--cap", type=int, default=sized(100_000, 1000), help="of plain Multistart"
    )
    run_parts(parser, taboo, table_1, table_2, bird)
