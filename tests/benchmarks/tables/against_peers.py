"""AutoSearch beside its peers, on real problems and on the usual test suites."""

import hashlib
import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from skglobal import AutoSearch
from skglobal.benchmarks import compare
from tests.benchmarks.peers.general import ALL_PEERS, PEERS, REAL_PEERS
from tests.benchmarks.problems import models, real_problems, suites
from tests.benchmarks.report import (
    ROOT,
    command_line,
    few,
    publish,
    published,
    run_parts,
    sized,
)

OURS = "**skglobal**"
DIMS = few([2, 5, 10, 20])
# AutoSearch was tuned on other instances and boxes than these.
INSTANCES, BOXES, SEEDS = (13, 14), (101, 102, 103), range(10)
SELF_STOPPING = "`direct`", "`dual_annealing`", "`differential_evolution`"


class Suite(NamedTuple):
    """Problems and their rules. Without `seeds`, the problems take turns at seven."""

    problems: Callable[[], list]
    max_evals: int | None
    per_variable: bool = False
    seeds: range | None = None


SUITES = {
    "real": Suite(real_problems.published, 20_000, seeds=SEEDS),
    "our own": Suite(models.held_out, 20_000, seeds=SEEDS[:5]),
    "large": Suite(real_problems.large, 50_000, seeds=SEEDS[:5]),
    "CEC2017": Suite(partial(suites.cec, 2017), 20_000, seeds=SEEDS[:2]),
    "CEC2022": Suite(partial(suites.cec, 2022), 100_000, seeds=SEEDS[:3]),
    "mixint": Suite(partial(suites.mixint, (5, 10), INSTANCES[:1]), 1000, True),
    "BBOB": Suite(partial(suites.bbob, DIMS, INSTANCES), 1000, True),
    "classic": Suite(partial(suites.classic, BOXES), 2000),
    "narrow": Suite(partial(models.narrow_basins, (2, 3, 4), sized(40, 1)), 1000, True),
    "no options": Suite(partial(suites.classic, BOXES[:1]), None),
}


def run_problem(suite, index, problem, solver, n_jobs):
    return compare(
        solver,
        [problem],
        max_evals=sized(suite.max_evals, 20 if suite.per_variable else 100),
        per_variable=suite.per_variable,
        seeds=few(suite.seeds or [index % 7]),
        stop_at_target=suite.max_evals is not None,
        targets="absolute",
        n_jobs=n_jobs,
    )


@cache
def source_digest():
    files = sorted((ROOT / "skglobal").rglob("*.py"))
    return hashlib.sha256(b"".join(f.read_bytes() for f in files)).hexdigest()[:8]


_RUNS = {}


def runs_of(suite_name, name, options):
    """Return a solver's runs, from the cache where it has them."""
    if (suite_name, name) in _RUNS:
        return _RUNS[suite_name, name]
    suite = SUITES[suite_name]
    solver = {name: ALL_PEERS.get(name) or AutoSearch()}
    label = name + source_digest() * (name == OURS)
    tables = []
    for index, problem in enumerate(few(suite.problems())):
        run = partial(run_problem, suite, index, problem, solver, options.jobs)
        if options.cache is None or options.quick:
            tables.append(run())
            continue
        key = re.sub(r"\W", "", f"{suite_name}_{label}_{index}_{problem.name}")
        if not (path := options.cache / f"{key}.pickle").exists():
            options.cache.mkdir(exist_ok=True)
            run().to_pickle(path)
        tables.append(pd.read_pickle(path))
    _RUNS[suite_name, name] = pd.concat(tables)
    return _RUNS[suite_name, name]


def score(runs, per_variable):
    return np.mean([r.trace.share(per_variable * r.dim) for r in runs.itertuples()])


def solved(runs):
    f_min = runs["fun"] - runs["gap"]
    return (runs["gap"] <= 1e-6 * f_min.abs().clip(lower=1)).mean()


def medians(suite, name, options):
    """Return each problem's median value, to six digits."""
    if options.only_ours and name != OURS:
        rows, problems = published("real-medians"), medians(suite, OURS, options).index
        return pd.Series({p: float(rows[p][name].strip("*")) for p in problems})
    values = (
        runs_of(suite, name, options).groupby("problem", sort=False)["fun"].median()
    )
    return values.map(lambda value: float(f"{value:.6g}"))


def publish_solvers(table, header, names, cells, options):
    """Publish a row of `cells(name)` for each solver, and return the rows."""
    kept = published(table) if options.only_ours else {}
    rows = [
        [*kept[name].values()]
        if name in kept and name != OURS
        else [name, *cells(name)]
        for name in names
    ]
    publish(table, ["solver", *header], rows, write=options.write)
    return rows


def duel(ours, theirs):
    """Return the share of problems on which our median is lower; a tie counts half."""
    return ((ours < theirs) + (ours == theirs) / 2).mean()


def real(options):
    names = [OURS, *REAL_PEERS]
    outside, own, large = (
        pd.DataFrame({n: medians(suite, n, options) for n in names[:count]})
        for suite, count in [("real", None), ("our own", None), ("large", 3)]
    )
    is_tuned = outside.index.isin(real_problems.TUNED_ON)
    groups = {
        "published": outside,
        "of those, tuned on": outside[is_tuned],
        "of those, held out": outside[~is_tuned],
        "our own, held out": own,
        "large": large,
    }
    duels = {
        group: {n: duel(table[OURS], table[n]) for n in table.columns[1:]}
        for group, table in groups.items()
    }
    rows = [
        [f"{group} ({len(groups[group])})"]
        + [f"{shares[n]:.1%}" if n in shares else "" for n in REAL_PEERS]
        for group, shares in duels.items()
    ]
    publish("real-duels", ["problems", *REAL_PEERS], rows, write=options.write)
    rows = [
        [name, "yes" if name in real_problems.TUNED_ON else "no"]
        + [format_median(value, values.min()) for value in values]
        for name, values in pd.concat([outside, own, large]).iterrows()
    ]
    publish("real-medians", ["problem", "tuned on", *names], rows, write=options.write)
    return {
        "each duel on real problems is 0.70": min(duels["published"].values()) >= 0.7,
        "each duel on large problems is 0.6": min(duels["large"].values()) >= 0.6,
    }


def format_median(value, least):
    text = "" if np.isnan(value) else f"{value:.6g}"
    return f"**{text}**" if value == least else text


def more_suites(options):
    floors = {"CEC2017": 0.28, "CEC2022": 0.53, "mixint": 0.81}
    share = lambda suite, name: runs_of(suite, name, options)["share"].mean()

    def cells(name):  # These peers have no integer variables.
        return [
            f"{share(s, name):.3f}" if name == OURS or s != "mixint" else ""
            for s in floors
        ]

    header = ["CEC2017", "CEC2022", "bbob-mixint"]
    publish_solvers("more-suites", header, [OURS, "ARRDE", "jSO"], cells, options)
    return {f"{s} is at least {n}": share(s, OURS) >= n for s, n in floors.items()}


def bbob(options):
    def cells(name):
        runs = runs_of("BBOB", name, options)
        by_dim = [score(runs[runs["dim"] == d], 1000) for d in DIMS]
        return [f"{s:.3f}" for s in (score(runs, 100), score(runs, 1000), *by_dim)]

    header = ["100d", "1000d", *(f"d = {d}" for d in DIMS)]
    publish_solvers("bbob", header, [OURS, *PEERS], cells, options)
    ours = runs_of("BBOB", OURS, options)
    return {
        "BBOB at 1000d is at least 0.785": score(ours, 1000) >= 0.785,
        "BBOB at 100d is at least 0.52": score(ours, 100) >= 0.52,
    }


def classic(options):
    def cells(name):
        share = f"{solved(runs_of('classic', name, options)):.3f}"
        if name not in (OURS, *SELF_STOPPING):
            return [share, ""]
        alone = runs_of("no options", name, options)
        return [share, f"{solved(alone):.2f} in {alone['nfev'].mean():,.0f}"]

    names = [OURS, "BiteOpt", "NLopt MLSL", "restarted SLSQP", *SELF_STOPPING]
    publish_solvers(
        "classic", ["2,000 evaluations", "no options"], names, cells, options
    )
    ours, alone = (runs_of(s, OURS, options) for s in ("classic", "no options"))
    return {
        "0.89 of the classic functions are solved": solved(ours) >= 0.89,
        "with no options, 0.90 in at most 3,000": solved(alone) >= 0.9
        and alone["nfev"].mean() <= 3000,
    }


def narrow(options):
    def cells(name):
        runs = runs_of("narrow", name, options)
        is_found = runs["gap"] < 1e-3
        shares = [*is_found.groupby(runs["dim"]).mean(), is_found.mean()]
        return [f"{share:.2f}" for share in shares]

    names = [OURS, "NLopt MLSL", "restarted SLSQP", "`dual_annealing`"]
    header = ["d = 2", "d = 3", "d = 4", "all"]
    rows = publish_solvers("narrow-basins", header, names, cells, options)
    ours, peer = (float(row[-1]) for row in rows[:2])
    return {"narrow basins are found as often as by MLSL": ours >= peer}


def headline(options):
    """Repeat the main figures of the docs in the README."""
    duels = published("real-duels")["published (17)"]
    on_bbob, on_cec = published("bbob"), published("more-suites")
    long_names = {"pycma": "pycma, BIPOP", "SciPy's DE": "`differential_evolution`"}
    rows = [
        [
            name,
            duels.get(name, ""),
            on_bbob.get(long_names.get(name, name), {}).get("1000d", ""),
            on_cec.get(name, {}).get("CEC2022", ""),
        ]
        for name in [OURS, *REAL_PEERS]
    ]
    header = ["solver", "real problems on which skglobal wins", "BBOB", "CEC2022"]
    publish("headline", header, rows, write=options.write)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the runs")
    parser.add_argument(
        "--only-ours", action="store_true", help="take the peers' figures from the docs"
    )
    run_parts(parser, real, more_suites, bbob, classic, narrow, headline)
