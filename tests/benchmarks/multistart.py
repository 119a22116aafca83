"""Our multistart methods beside Tables 1 and 2 of "Towards 'Ideal Multistart'"."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from skglobal import AdaptiveMultistart, Multistart, TabooMultistart
from skglobal.benchmarks import compare, get_problem, load_suite
from tests.benchmarks.report import command_line, publish, run_parts
from tests.benchmarks.true_minima import (
    PAPER_METHODS,
    PAPER_RULES,
    TABLE_1,
    TABLE_2,
    TRUE_MINIMA,
    geometric_mean,
    match,
)

PROBLEMS = [p for p in load_suite("adapt") if p.name in TRUE_MINIMA]


class Outcome(NamedTuple):
    found: float
    wrong: float
    calls: float
    was_capped: bool

    def __str__(self):
        return f"{self.found:.4g} / {self.calls:,.0f}" + (
            "†" if self.was_capped else ""
        )


def measure(optimizer, problem, n_runs, n_jobs):
    runs = compare(
        [optimizer],
        [problem],
        max_evals=None,
        seeds=n_runs,
        gradient=True,
        n_jobs=n_jobs,
    )
    found, wrong = np.mean([match(problem, rows) for rows in runs["xl"]], axis=0)
    calls = (runs["nfev"] + runs["njev"]).mean()
    return Outcome(found, wrong, calls, runs["nfev"].max() == optimizer.max_evals)


def summary(outcomes, reported):
    share = np.mean(
        [o.found / p.n_minima for o, p in zip(outcomes, PROBLEMS, strict=True)]
    )
    ratio = geometric_mean(
        [o.calls / r.calls for o, r in zip(outcomes, reported, strict=True)]
    )
    return share, sum(o.wrong for o in outcomes), ratio


def publish_beside_paper(name, columns, write):
    """Publish a table; `columns` maps a title to (ours, the paper's)."""
    header, body, last = ["function", "minima"], [], ["**all**", ""]
    for title, (ours, reported) in columns.items():
        header += [f"{title}, paper", "ours"]
        body += [reported, ours]
        last += [
            "",
            "**{:.1%}, {:.1f} wrong, {:.2f} of the calls**".format(
                *summary(ours, reported)
            ),
        ]
    rows = [
        [p.name, p.n_minima, *cells] for p, *cells in zip(PROBLEMS, *body, strict=True)
    ]
    publish(name, header, [*rows, last], write=write)


def reported(table, column):
    cells = [table[problem.name][column] for problem in PROBLEMS]
    return [Outcome(found, 0, calls, False) for found, calls in cells]


def table_1(options):
    on_all = lambda opt, n: [measure(opt, p, n, options.jobs) for p in PROBLEMS]
    columns = {
        "ADAPT": (
            on_all(AdaptiveMultistart(), options.runs),
            reported(TABLE_1, PAPER_METHODS.index("ADAPT")),
        ),
        "Multistart": (
            on_all(Multistart(max_evals=options.cap), 1),
            reported(TABLE_1, PAPER_METHODS.index("Multistart")),
        ),
    }
    publish_beside_paper("adapt-table-1", columns, options.write)
    share, wrong, ratio = summary(*columns["ADAPT"])
    return {
        "ADAPT finds 97% of the minima": share >= 0.97,
        "it lists at most 5 wrong rows in all": wrong <= 5,
        "it needs no more calls than the paper's": ratio <= 1,
    }


def table_2(options):
    columns = {}
    for column, rule in enumerate(PAPER_RULES):
        optimizer = AdaptiveMultistart(stopping=rule, max_evals=options.cap)
        ours = [measure(optimizer, p, 1, options.jobs) for p in PROBLEMS]
        columns[rule] = ours, reported(TABLE_2, column)
    publish_beside_paper("adapt-table-2", columns, options.write)


def taboo(options):
    rows, claims, himmelblau = [], {}, get_problem("himmelblau")
    tests = {
        repr(t): TabooMultistart(basin_test=t) for t in (None, "taboo", "hill-valley")
    }
    for given, problem in {
        "no": replace(himmelblau, jac=None),
        "yes": himmelblau,
    }.items():
        runs = compare(tests, [problem], max_evals=None, seeds=30, gradient=True)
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
    parser.add_argument("--runs", type=int, default=3, help="of ADAPT in Table 1")
    parser.add_argument("--cap", type=int, default=100_000, help="in the other columns")
    run_parts(parser, taboo, table_1, table_2)


if __name__ == "__main__":
    main()
