"""Our multistart methods beside Tables 1 and 2 of "Towards 'Ideal Multistart'"."""

import json
import math
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from skglobal import AdaptiveMultistart, Multistart, Status, TabooMultistart
from skglobal.benchmarks import compare, get_problem, load_suite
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
FIRST_SEED = 200  # Lower ones were used to choose the settings.
MOST_TRIALS = 5000  # Boender and Kan's rule is not run where it needs more.
MOST_PLAIN_CALLS = 200_000  # nor is Multistart, where the paper's needed more


class AllRules(AdaptiveMultistart):
    """ADAPT until each of `rules` is met, noting the minima and calls at that time.

    A rule only watches the trials, so one run stands for a run under each.
    """

    def _search(self, run):
        objective, trial = run.objective, self._make_trial(run)
        rules = {r: STOPPING_RULES[r](*run.rng.spawn(1), True) for r in self.rules}
        while rules:
            outcome = trial(run.rng.random(objective.dim))
            for name, rule in list(rules.items()):
                rule.record(*outcome)
                if rule.is_met:
                    del rules[name]
                    rows = run.minima.points[run.minima.ranked(objective.best_fun)]
                    calls = objective.n_evals + run.evaluator.n_gradients
                    self.stops[name] = objective.space.to_user(rows), calls
        return "Every rule was met."


def one_run(method, problem, seed):
    """Return for each rule the minima found, wrong rows, calls, and if it was cut."""
    kind = AllRules if method == "ADAPT" else Multistart
    opt = kind(max_evals=sized(None, 2000), random_state=FIRST_SEED + seed)
    is_far = 2 * problem.n_minima**2 + 3 * problem.n_minima > MOST_TRIALS
    opt.rules = [r for r in STOPPING_RULES if not (is_far and r == "boender-kan")]
    opt.stops = {}
    result = opt.fit(problem).result_
    is_cut = result.status == Status.MAX_EVALS
    outcomes = {}
    for rule in opt.rules if method == "ADAPT" else ["double-box"]:
        rows, calls = opt.stops.get(rule, (result.xl, result.nfev + result.njev))
        counts = *match(problem, rows), calls, is_cut and rule not in opt.stops
        outcomes[rule] = [int(n) for n in counts]
    return outcomes


def measure(options):
    """Return the runs of each method on each problem, making those that are missing.

    The cheapest come first, so that a limit on the time costs the fewest runs.
    """
    runs, file = defaultdict(list), options.checkpoint
    for line in file.read_text().splitlines() if file and file.exists() else []:
        method, name, outcomes = json.loads(line)
        runs[method, name].append(outcomes)
    queue = [
        ((seed + 1) * calls, seed, method, i)
        for i, problem in enumerate(PROBLEMS)
        for method in ("ADAPT", "Multistart")
        for _, calls in [TABLE_1[problem.name][PAPER_METHODS.index(method)]]
        for seed in range(len(runs[method, problem.name]), options.runs)
        if method == "ADAPT" or calls <= MOST_PLAIN_CALLS
    ]
    for _, seed, method, i in sorted(queue):
        if time.process_time() > options.seconds:
            break
        outcomes = one_run(method, PROBLEMS[i], seed)
        runs[method, PROBLEMS[i].name].append(outcomes)
        if file:
            with file.open("a") as stream:
                print(json.dumps([method, PROBLEMS[i].name, outcomes]), file=stream)
    return runs


def compare_with_paper(runs, method, rule):
    """Return a row for each function, the row of totals, and the totals as numbers."""
    rows, figures = [], []
    for problem in PROBLEMS:
        if not (ours := [r[rule] for r in runs[method, problem.name] if rule in r]):
            continue
        found, wrong, calls, is_cut = np.transpose(ours)
        paper = (
            TABLE_1[problem.name][PAPER_METHODS.index(method)]
            if rule == "double-box"
            else TABLE_2[problem.name][PAPER_RULES.index(rule)]
        )
        shares, ratios = found / problem.n_minima, calls / paper[1]
        figures.append(
            [len(ours), shares.mean(), shares.min(), wrong.sum(), ratios.mean()]
        )
        cells = [problem.name, problem.n_minima, f"{paper[0]:g} / {paper[1]:,}"]
        cells += [len(ours), f"{found.mean():.1f} ({found.min()})"]
        cells += [f"{calls.mean():,.0f} ({calls.max():,})" + "†" * int(is_cut.any())]
        rows.append((cells, ratios.mean() > 1 or shares.mean() < 0.97))
    n, share, worst, wrong, ratio = np.transpose(figures)
    totals = share.mean(), wrong.sum(), geometric_mean(ratio), ratio.max(), n.min()
    row = [method, rule, len(n), f"{n.sum():.0f}", f"{share.mean():.1%}"]
    row += [f"{worst.min():.0%}", f"{wrong.sum():.0f}", f"{totals[2]:.2f}"]
    return rows, row, totals


def tables(options):
    runs = measure(options)
    rows, adapt, totals = compare_with_paper(runs, "ADAPT", "double-box")
    header = ["function", "minima", "paper: found / calls", "runs"]
    header += ["found (worst)", "calls (worst)"]
    publish("each function", header, [cells for cells, _ in rows], write=False)
    shortfalls = [cells for cells, falls_short in rows if falls_short]
    publish("adapt-shortfalls", header, shortfalls, write=options.write)
    others = [("ADAPT", rule) for rule in PAPER_RULES] + [("Multistart", "double-box")]
    body = [adapt, *(compare_with_paper(runs, *other)[1] for other in others)]
    header = ["method", "rule", "functions", "runs", "minima found", "worst run"]
    header += ["wrong", "calls, over the paper's"]
    publish("adapt-totals", header, body, write=options.write)
    share, wrong, ratio, worst_ratio, fewest_runs = totals
    return {
        "every function has 20 runs": len(rows) == len(PROBLEMS) and fewest_runs >= 20,
        "ADAPT finds 97% of the minima": share >= 0.97,
        "it lists at most 5 wrong rows in all": wrong <= 5,
        "it needs no more calls than the paper's": ratio <= 1,
        "nor twice as many on any function": worst_ratio <= 2,
    }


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
        worst = runs.groupby("optimizer")["found"].min()
        means["ratio"] = means["calls"] / means["calls"]["None"]
        rows += [
            [
                f"`{test}`",
                given,
                f"{found:.2f} ({worst[test]})",
                f"{calls:.0f}",
                f"{ratio:.2f}",
            ]
            for test, found, calls, ratio in means.itertuples()
        ]
        found, _, ratio = means.loc["'taboo'"]
        claims[f"4 minima in 0.6 of the calls (gradient: {given})"] = (
            found == 4 and ratio <= 0.6
        )
    header = ["`basin_test`", "gradient", "minima of 4 (worst)", "calls", "over `None`"]
    publish("taboo", header, rows, write=options.write)
    return claims


def main():
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=sized(20, 1))
    parser.add_argument("--checkpoint", type=Path, help="keeps the runs, to resume")
    parser.add_argument(
        "--seconds", type=float, default=math.inf, help="of CPU time for new runs"
    )
    run_parts(parser, taboo, tables)
