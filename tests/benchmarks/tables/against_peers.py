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
from tests.benchmarks.report import ROOT, command_line, few, publish, run_parts, sized

OURS = "**skglobal**"
DIMS = few([2, 5, 10, 20])
# AutoSearch was tuned on other instances and boxes than these.
INSTANCES, BOXES, SEEDS = (13, 14), (101, 102, 103), range(5)
SELF_STOPPING = "`direct`", "`dual_annealing`", "`differential_evolution`"


class Suite(NamedTuple):
    """Problems and their rules. Without `seeds`, the problems take turns at seven."""

    problems: Callable[[], list]
    max_evals: int | None
    per_variable: bool = False
    seeds: range | None = None


SUITES = {
    "real": Suite(real_problems.published, 20_000, seeds=SEEDS),
    "our own": Suite(models.held_out, 20_000, seeds=SEEDS),
    "large": Suite(real_problems.large, 50_000, seeds=SEEDS),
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


def medians(runs):
    """Return each problem's median value, to six digits."""
    values = runs.groupby("problem", sort=False)["fun"].median()
    return values.map(lambda value: float(f"{value:.6g}"))


def duel(ours, theirs):
    """Return the share of problems on which our median is lower; a tie counts half."""
    return ((ours < theirs) + (ours == theirs) / 2).mean()


def real(options):
    names = [OURS, *REAL_PEERS]
    published, own, large = (
        pd.DataFrame({n: medians(runs_of(suite, n, options)) for n in names[:count]})
        for suite, count in [("real", None), ("our own", None), ("large", 3)]
    )
    is_tuned = published.index.isin(real_problems.TUNED_ON)
    groups = {
        "published": published,
        "of those, tuned on": published[is_tuned],
        "of those, held out": published[~is_tuned],
        "our own, held out": own,
        "large": large,
    }
    duels = {
        group: {n: duel(table[OURS], table[n]) for n in table.columns[1:]}
        for group, table in groups.items()
    }
    rows = [
        [f"{group} ({len(groups[group])})"]
        + [f"{shares[n]:.2f}" if n in shares else "" for n in REAL_PEERS]
        for group, shares in duels.items()
    ]
    publish("real-duels", ["problems", *REAL_PEERS], rows, write=options.write)
    rows = [
        [name, "yes" if name in real_problems.TUNED_ON else "no"]
        + [format_median(value, values.min()) for value in values]
        for name, values in pd.concat([published, own, large]).iterrows()
    ]
    publish("real-medians", ["problem", "tuned on", *names], rows, write=options.write)
    return {
        "each duel on real problems is 0.65": min(duels["published"].values()) >= 0.65,
        "each duel on large problems is 0.6": min(duels["large"].values()) >= 0.6,
    }


def format_median(value, least):
    text = "" if np.isnan(value) else f"{value:.6g}"
    return f"**{text}**" if value == least else text


def more_suites(options):
    floors = {"CEC2017": 0.28, "CEC2022": 0.53, "mixint": 0.81}
    shares = {suite: runs_of(suite, OURS, options)["share"].mean() for suite in floors}
    rows = [[OURS, *(f"{share:.3f}" for share in shares.values())]] + [
        [
            n,
            *(f"{runs_of(s, n, options)['share'].mean():.3f}" for s in [*floors][:2]),
            "",
        ]
        for n in ("ARRDE", "jSO")
    ]
    header = ["solver", "CEC2017", "CEC2022", "bbob-mixint"]
    publish("more-suites", header, rows, write=options.write)
    return {
        f"{s} is at least {floor}": shares[s] >= floor for s, floor in floors.items()
    }


def bbob(options):
    runs = {name: runs_of("BBOB", name, options) for name in [OURS, *PEERS]}
    rows = [
        [name, f"{score(r, 100):.3f}", f"{score(r, 1000):.3f}"]
        + [f"{score(r[r['dim'] == d], 1000):.3f}" for d in DIMS]
        for name, r in runs.items()
    ]
    header = ["solver", "100d", "1000d", *(f"d = {d}" for d in DIMS)]
    publish("bbob", header, rows, write=options.write)
    return {
        "BBOB at 1000d is at least 0.785": score(runs[OURS], 1000) >= 0.785,
        "BBOB at 100d is at least 0.52": score(runs[OURS], 100) >= 0.52,
    }


def classic(options):
    names = [OURS, "BiteOpt", "NLopt MLSL", "restarted SLSQP", *SELF_STOPPING]
    shares = {n: solved(runs_of("classic", n, options)) for n in names}
    alone = {n: runs_of("no options", n, options) for n in [OURS, *SELF_STOPPING]}
    ended = {n: f"{solved(r):.2f} in {r['nfev'].mean():,.0f}" for n, r in alone.items()}
    rows = [[n, f"{share:.3f}", ended.get(n, "")] for n, share in shares.items()]
    header = ["solver", "2,000 evaluations", "no options"]
    publish("classic", header, rows, write=options.write)
    return {
        "0.89 of the classic functions are solved": shares[OURS] >= 0.89,
        "with no options, 0.90 in at most 3,000": solved(alone[OURS]) >= 0.9
        and alone[OURS]["nfev"].mean() <= 3000,
    }


def narrow(options):
    names = [OURS, "NLopt MLSL", "restarted SLSQP", "`dual_annealing`"]
    shares = {}
    for name in names:
        runs = runs_of("narrow", name, options)
        is_found = runs["gap"] < 1e-3
        shares[name] = [*is_found.groupby(runs["dim"]).mean(), is_found.mean()]
    rows = [[name, *(f"{s:.2f}" for s in row)] for name, row in shares.items()]
    header = ["solver", "d = 2", "d = 3", "d = 4", "all"]
    publish("narrow-basins", header, rows, write=options.write)
    return {
        "narrow basins are found as often as by MLSL": shares[OURS][-1]
        >= shares["NLopt MLSL"][-1]
    }


def headline(options):
    ours = medians(runs_of("real", OURS, options))
    on_bbob = {"pycma": "pycma, BIPOP", "SciPy's DE": "`differential_evolution`"}
    on_bbob |= {OURS: OURS, "BiteOpt": "BiteOpt"}

    def row(name):
        cells = [name, "", "", ""]
        if name != OURS:
            cells[1] = f"{duel(ours, medians(runs_of('real', name, options))):.1%}"
        if name in on_bbob:
            cells[2] = f"{score(runs_of('BBOB', on_bbob[name], options), 1000):.3f}"
        if name in (OURS, "ARRDE", "jSO"):
            cells[3] = f"{runs_of('CEC2022', name, options)['share'].mean():.3f}"
        return cells

    header = ["solver", "real problems on which skglobal wins", "BBOB", "CEC2022"]
    publish("headline", header, map(row, [OURS, *REAL_PEERS]), write=options.write)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the runs")
    run_parts(parser, real, more_suites, bbob, classic, narrow, headline)
