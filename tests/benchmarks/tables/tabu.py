"""The four tabu searches and random search on their paper's 36 functions."""

from dataclasses import replace

import pandas as pd

from skglobal import ContinuousTabuSearch, RandomSearch
from skglobal.benchmarks import compare, load_suite
from tests.benchmarks.report import command_line, few, publish, require, sized

BUDGET = sized(3000, 200)
EXACT = 1e-8  # smaller gaps are below the precision of the stated minima
FEW_VARIABLES = 3
OPTIMIZERS = {
    "random": RandomSearch(polish=False, batch_size=100),  # same points, less time
    **{
        variant.upper(): ContinuousTabuSearch(variant=variant, polish=False)
        for variant in ("ts1", "ts2", "ts3", "ts4")
    },
    "TS4, polished": ContinuousTabuSearch(),
}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--runs", type=int, default=sized(20, 1))
    parser.add_argument("--checkpoint", help="keeps the runs, to resume")
    options = parser.parse_args()
    problems = [
        replace(problem.moved(seed, fraction=0.4), name=problem.name)
        for seed, problem in enumerate(few(load_suite("tabu"), 2))
    ]
    rules = {
        "max_evals": BUDGET,
        "n_jobs": options.jobs,
        "checkpoint": options.checkpoint,
    }
    runs = pd.concat(
        compare(OPTIMIZERS, problems, seeds=[seed], **rules)
        for seed in range(options.runs)
    )
    gaps, worst = (
        runs.pivot_table("gap", "problem", "optimizer", how, sort=False).clip(EXACT)
        for how in ("median", "max")
    )
    dims = runs.groupby("problem")["dim"].first()[gaps.index]

    def columns(gaps):
        wins = gaps.lt(gaps["random"], axis=0)
        return wins[dims <= FEW_VARIABLES], wins[dims > FEW_VARIABLES], gaps == EXACT

    pairs = list(zip(columns(gaps), columns(worst), strict=True))
    rows = [
        [
            name,
            options.runs,
            *(f"{a[name].sum()} ({b[name].sum()}) of {len(a)}" for a, b in pairs),
        ]
        for name in list(OPTIMIZERS)[1:]
    ]
    header = [
        "variant",
        "seeds",
        "wins, up to 3 variables",
        "wins, 4 to 9 variables",
        "solved",
    ]
    publish("tabu-wins", header, rows, write=options.write)

    cell = lambda gap: "0" if gap == EXACT else f"{gap:.1e}"
    rows = [[name, dims[name], *map(cell, row)] for name, row in gaps.iterrows()]
    publish("tabu-gaps", ["function", "d", *gaps], rows, write=False)
    claim = "unpolished TS4 beats random search on 70% of those with up to 3 variables"
    require({claim: pairs[0][0]["TS4"].mean() >= 0.7})
