"""SciPy's solvers and ours at their defaults, on the smaller real problems.

It needs the `bench` extra. With --cache, each run is kept in a file as it ends. Ours
are made again after any change to the package.
"""

import json
import sys
import warnings
from functools import cache
from pathlib import Path
from zlib import crc32

import numpy as np
import scipy.optimize
from joblib import Parallel, delayed
from scipy.stats import mannwhitneyu

from skglobal import optimize
from tests.benchmarks.problems.real_problems import published
from tests.benchmarks.report import ROOT, command_line, few, publish, run_parts, sized
from tests.benchmarks.tables.constrained import Counted

MOST_VARIABLES = 22
TRAJECTORIES = few(["Cassini2", "Rosetta", "Sagas"])
LIMITS = sized({}, {"maxiter": 2})
TIE = 1e-3  # of SciPy's value, or of 1e-5 if that is more


@cache
def version(is_ours):
    if not is_ours:
        return f"SciPy {scipy.__version__}"
    sources = sorted((ROOT / "skglobal").rglob("*.py"))
    return f"skglobal {crc32(b''.join(path.read_bytes() for path in sources))}"


def run(is_ours, solver, problem, seed):
    """Return the value that a run ends with, and its evaluations."""
    func, module = Counted(problem.func), optimize if is_ours else scipy.optimize
    with warnings.catch_warnings(action="ignore"):
        result = getattr(module, solver)(func, problem.bounds, rng=seed, **LIMITS)
    print(solver, problem.name, seed, result.fun, func.n_calls, file=sys.stderr)
    return float(result.fun), func.n_calls


def outcomes(is_ours, solver, problems, n_seeds, options):
    """Return the values, with a row for each problem, and the mean evaluations."""
    path = None if options.quick else options.cache
    known = json.loads(path.read_text()) if path and path.exists() else {}
    runs = {
        f"{version(is_ours)}, {solver}, {problem.name}, {seed}": (problem, seed)
        for seed in range(n_seeds)
        for problem in problems
    }
    new = [key for key in runs if key not in known]
    jobs = (delayed(run)(is_ours, solver, *runs[key]) for key in new)
    ends = Parallel(options.jobs, return_as="generator")(jobs)
    for key, outcome in zip(new, ends, strict=True):
        known[key] = outcome
        if path:
            path.write_text(json.dumps(known))
    values, n_evals = np.reshape([known[key] for key in runs], (n_seeds, -1, 2)).T
    return values, n_evals.mean(axis=1)


def on_all(solver, options):
    problems = few(p for p in published() if p.dim <= MOST_VARIABLES)
    (theirs, n_theirs), (ours, n_ours) = (
        outcomes(is_ours, solver, problems, options.seeds or sized(3, 1), options)
        for is_ours in (False, True)
    )
    ours, theirs = np.median(ours, axis=1), np.median(theirs, axis=1)
    excess = (ours - theirs) / (TIE * np.maximum(np.abs(theirs), 1e-5))
    verdicts = np.select([excess > 1, excess < -1], ["worse", "better"], "same")
    columns = zip(problems, ours, theirs, verdicts, n_ours, n_theirs, strict=True)
    rows = [
        [problem.name, f"{a:.6g}", f"{b:.6g}", verdict, f"{m:,.0f}", f"{n:,.0f}"]
        for problem, a, b, verdict, m, n in columns
    ]
    header = ["Problem", "Value", "SciPy's", "Ours is", "Evaluations", "SciPy's"]
    publish(f"{solver} on each problem", header, rows, write=False)
    worse = [name for name, _, _, verdict, *_ in rows if verdict == "worse"]
    row = [f"`{solver}`", np.sum(excess < -1), ", ".join(worse) or "none"]
    row += [f"{n_ours.sum():,.0f}", f"{n_theirs.sum():,.0f}"]
    header = ["Solver", "Better on", "Worse on", "Evaluations", "SciPy's"]
    publish(f"import-{solver}", header, [row], write=options.write)
    return {
        f"{solver} is worse on at most 1": len(worse) <= 1,
        f"{solver} takes no more evaluations": n_ours.sum() <= n_theirs.sum(),
    }


def differential_evolution(options):
    return on_all("differential_evolution", options)


def dual_annealing(options):
    return on_all("dual_annealing", options)


def trajectories(options):
    """Test whether SciPy's differential evolution leads there beyond chance."""
    problems = [p for p in published() if p.name in TRAJECTORIES]
    n_seeds = options.seeds or sized(10, 1)
    theirs, ours = (
        outcomes(is_ours, "differential_evolution", problems, n_seeds, options)[0]
        for is_ours in (False, True)
    )
    rows = [
        [p.name, *(f"{v:.3g}" for v in np.median([a, b], axis=1)), f"{chance:.2g}"]
        for p, a, b, chance in zip(
            problems, ours, theirs, mannwhitneyu(ours, theirs, axis=1)[1], strict=True
        )
    ]
    header = ["Problem", "Median", "SciPy's", "p-value"]
    publish("import-trajectories", header, rows, write=False)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, help="by default 3; trajectories, 10")
    parser.add_argument("--cache", type=Path, help="a JSON file for the runs")
    run_parts(parser, differential_evolution, dual_annealing, trajectories)
