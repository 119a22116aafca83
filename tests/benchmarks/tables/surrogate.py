"""SurrogateSearch at its defaults, on BBOB with 30 evaluations a variable."""

import pandas as pd

from skglobal import SurrogateSearch
from skglobal.benchmarks import compare
from tests.benchmarks.peers.costly import dlib_lipo, pysot_dycors
from tests.benchmarks.problems.suites import bbob
from tests.benchmarks.report import command_line, few, publish, require, sized

DIMS = few([2, 5, 10])
INSTANCES = (11, 12)  # the constants were tuned on others
OURS = "SurrogateSearch"
PEERS = {
    "restarted SLSQP": "SLSQP",
    "dlib": dlib_lipo,
    "pySOT DYCORS": pysot_dycors,
}


def main():
    options = command_line(__doc__).parse_args()
    problems = few(bbob(DIMS, INSTANCES))
    rules = {"max_evals": sized(30, 8), "per_variable": True, "stop_at_target": True}
    optimizers = {OURS: SurrogateSearch()} | PEERS
    runs = compare(
        optimizers, problems, seeds=1, targets="absolute", n_jobs=options.jobs, **rules
    )
    score = lambda rows: rows.groupby("optimizer", sort=False).share.mean()
    rugged = {problem.name for problem in bbob(DIMS, INSTANCES, range(15, 25))}
    table = pd.DataFrame(
        {"all": score(runs), "f15-f24": score(runs[runs.problem.isin(rugged)])}
        | {f"d={dim}": score(runs[runs.dim == dim]) for dim in DIMS}
    )
    spent = runs.groupby("optimizer")[["cpu_time", "nfev"]].sum()
    step = 1e3 * spent.cpu_time / spent.nfev
    rows = [
        [name, *(f"{v:.3f}" for v in row), f"{step[name]:.1f}"]
        for name, row in table.iterrows()
    ]
    publish("surrogate-bbob", ["optimiser", *table, "ms"], rows, write=options.write)
    ours = table.loc[OURS]
    require(
        {
            "a score of at least 0.375": ours["all"] >= 0.375,
            "ahead of every peer": table["all"].idxmax() == OURS,
            "at least 0.18 on f15-f24": ours["f15-f24"] >= 0.18,
        }
    )
