"""AutoSearch beside SciPy's solvers, SLSQP, pycma and BiteOpt, on BBOB and opfunu."""

import re
from pathlib import Path

import pandas as pd

from skglobal import AutoSearch
from skglobal.benchmarks import compare
from skglobal.plot import ProfileDisplay
from tests.benchmarks.peers import PEERS
from tests.benchmarks.report import ROOT, command_line, publish, require
from tests.benchmarks.suites import bbob, classic

OURS = "**skglobal**"
DIMS = 2, 5, 10, 20
# AutoSearch was tuned on BBOB instances 1 to 5 and 101 to 105, and on boxes 0 to 3.
INSTANCES, BOXES = (11, 12), (11, 12, 13)
SELF_STOPPING = OURS, "`direct`", "`dual_annealing`", "`differential_evolution`"


def run_part(part, solver, n_jobs):
    if part == "bbob":
        problems, rules = (
            bbob(DIMS, INSTANCES),
            {"max_evals": 1000, "per_variable": True},
        )
    elif part == "classic":
        problems, rules = classic(BOXES), {"max_evals": 2000}
    else:
        problems, rules = classic(BOXES[:1]), {"max_evals": None}
    # A seed for each problem, so that one lucky start cannot serve them all.
    return pd.concat(
        compare(
            solver,
            problems[seed::7],
            seeds=[seed],
            stop_at_target=part != "no options",
            n_jobs=n_jobs,
            **rules,
        )
        for seed in range(7)
    )


def runs_of(part, name, options):
    """Return a solver's runs. A peer's are kept in the cache, if there is one."""
    solver = {name: PEERS.get(name) or AutoSearch()}
    if options.cache is None or name == OURS:
        return run_part(part, solver, options.jobs)
    path = options.cache / (re.sub(r"\W", "", f"{part}_{name}") + ".pickle")
    if not path.exists():
        options.cache.mkdir(exist_ok=True)
        run_part(part, solver, options.jobs).to_pickle(path)
    return pd.read_pickle(path)


def score(runs, per_variable):
    return sum(r.trace.share(per_variable * r.dim) for r in runs.itertuples()) / len(
        runs
    )


def solved(runs):
    f_min = runs["fun"] - runs["gap"]
    return (runs["gap"] <= 1e-6 * f_min.abs().clip(lower=1)).mean()


def draw(runs):
    runs = runs.assign(optimizer=runs["optimizer"].str.strip("*`"))
    display = ProfileDisplay.from_comparison(runs)
    display.ax_.set_title("BBOB: 24 functions in 2, 5, 10 and 20 variables")
    display.figure_.savefig(ROOT / "docs" / "profile.png", dpi=110, bbox_inches="tight")


def main():
    parser = command_line(__doc__)
    parser.add_argument("--cache", type=Path, help="a folder for the peers' runs")
    parser.add_argument("--peers-only", action="store_true", help="just fill the cache")
    options = parser.parse_args()
    names = [*PEERS] if options.peers_only else [OURS, *PEERS]
    on_bbob = {name: runs_of("bbob", name, options) for name in names}
    on_classic = {name: solved(runs_of("classic", name, options)) for name in names}
    alone = {n: runs_of("no options", n, options) for n in names if n in SELF_STOPPING}
    ended = {n: f"{solved(r):.2f} in {r['nfev'].mean():,.0f}" for n, r in alone.items()}
    write = options.write and not options.peers_only

    publish(
        "headline",
        [
            "solver",
            "BBOB, 100d",
            "BBOB, 1000d",
            "classic, 2,000",
            "classic, no options",
        ],
        [
            [
                n,
                f"{score(r, 100):.3f}",
                f"{score(r, 1000):.3f}",
                f"{on_classic[n]:.3f}",
                ended.get(n, ""),
            ]
            for n, r in on_bbob.items()
        ],
        write=write,
    )
    publish(
        "bbob-by-dimension",
        ["solver", *(f"d = {d}" for d in DIMS)],
        [
            [n, *(f"{score(r[r['dim'] == d], 1000):.3f}" for d in DIMS)]
            for n, r in on_bbob.items()
        ],
        write=write,
    )
    if options.peers_only:
        return
    if write:
        draw(pd.concat(on_bbob.values()))
    require(
        {
            "BBOB at 1000d is at least 0.76": score(on_bbob[OURS], 1000) >= 0.76,
            "BBOB at 100d is at least 0.44": score(on_bbob[OURS], 100) >= 0.44,
            "0.87 of the classic functions are solved": on_classic[OURS] >= 0.87,
            "with no options, 0.87 in at most 3,500": solved(alone[OURS]) >= 0.87
            and alone[OURS]["nfev"].mean() <= 3500,
        }
    )


if __name__ == "__main__":
    main()
