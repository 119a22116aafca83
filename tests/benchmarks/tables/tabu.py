"""The four tabu searches and random search on their paper's 36 functions."""

from dataclasses import replace

from skglobal import ContinuousTabuSearch, RandomSearch
from skglobal.benchmarks import compare, load_suite
from tests.benchmarks.report import command_line, few, publish, require, sized

BUDGET = sized(3000, 200)
SEEDS = sized(5, 1)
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
    options = command_line(__doc__).parse_args()
    problems = [
        replace(problem.moved(seed, fraction=0.4), name=problem.name)
        for seed, problem in enumerate(few(load_suite("tabu"), 2))
    ]
    runs = compare(
        OPTIMIZERS, problems, max_evals=BUDGET, seeds=SEEDS, n_jobs=options.jobs
    )
    gaps = runs.pivot_table("gap", "problem", "optimizer", "median", sort=False)
    gaps = gaps[list(OPTIMIZERS)].clip(lower=EXACT)
    dims = runs.groupby("problem")["dim"].first()[gaps.index]

    wins = gaps.drop(columns="random").lt(gaps["random"], axis=0)
    small, large = wins[dims <= FEW_VARIABLES], wins[dims > FEW_VARIABLES]
    rows = [
        [name, *(f"{t[name].sum()} of {len(t)}" for t in (small, large, gaps == EXACT))]
        for name in wins
    ]
    header = ["variant", "wins, up to 3 variables", "wins, 4 to 9 variables", "solved"]
    publish("tabu-wins", header, rows, write=options.write)

    cell = lambda gap: "0" if gap == EXACT else f"{gap:.1e}"
    rows = [[name, dims[name], *map(cell, row)] for name, row in gaps.iterrows()]
    publish("tabu-gaps", ["function", "d", *OPTIMIZERS], rows, write=False)
    claim = "unpolished TS4 beats random search on 70% of those with up to 3 variables"
    require({claim: small["TS4"].mean() >= 0.7})
