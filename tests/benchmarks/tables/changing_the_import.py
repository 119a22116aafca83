"""SciPy's solvers and ours at their defaults, on the smaller real problems.

    python -m tests.benchmarks changing_the_import

It needs the `bench` extra. With --cache, SciPy's runs are kept in a file.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import scipy.optimize
from joblib import Parallel, delayed

from skglobal import optimize
from tests.benchmarks.problems.real_problems import published
from tests.benchmarks.report import command_line, few, publish, run_parts, sized
from tests.benchmarks.tables.constrained import Counted

MOST_VARIABLES = 22
LIMITS = sized({}, {"maxiter": 2})
TIE = 1e-3  # of SciPy's value, or of 1e-5 if that is more


def run(is_ours, solver, problem, seed):
    """Return the value that a run ends with, and its evaluations."""
    func, module = Counted(problem.func), optimize if is_ours else scipy.optimize
    with warnings.catch_warnings(action="ignore"):
        result = getattr(module, solver)(func, problem.bounds, rng=seed, **LIMITS)
    print(solver, problem.name, seed, result.fun, func.n_calls, file=sys.stderr)
    return float(result.fun), func.n_calls


def outcomes(is_ours, solver, problems, options):
    """Return each problem's median value and mean evaluations."""
    path = None if is_ours or options.quick else options.cache
    known = json.loads(path.read_text()) if path and path.exists() else {}
    runs = {
        f"{solver}, {problem.name}, {seed}": (problem, seed)
        for problem in problems
        for seed in range(options.seeds)
    }
    new = [key for key in runs if key not in known]
    jobs = (delayed(run)(is_ours, solver, *runs[key]) for key in new)
    known |= zip(new, Parallel(options.jobs)(jobs), strict=True)
    if path:
        path.write_text(json.dumps(known))
    table = np.reshape([known[key] for key in runs], (len(problems), -1, 2))
    return np.median(table[..., 0], axis=1), table[..., 1].mean(axis=1)


def compare(solver, options):
    problems = few(p for p in published() if p.dim <= MOST_VARIABLES)
    (ours, n_ours), (theirs, n_theirs) = (
        outcomes(is_ours, solver, problems, options) for is_ours in (True, False)
    )
    excess = (ours - theirs) / (TIE * np.maximum(np.abs(theirs), 1e-5))
    verdicts = np.select([excess > 1, excess < -1], ["worse", "better"], "same")
    columns = zip(problems, ours, theirs, verdicts, n_ours, n_theirs, strict=True)
    rows = [
        [problem.name, f"{a:.6g}", f"{b:.6g}", verdict, f"{m:,.0f}", f"{n:,.0f}"]
        for problem, a, b, verdict, m, n in columns
    ]
    header = ["Problem", "Value", "SciPy's", "Ours is", "Evaluations", "SciPy's"]
    publish(f"{solver} on each problem", header, rows, write=False)
    worse = [f"{name} ({a} against {b})" for name, a, b, v, *_ in rows if v == "worse"]
    row = [f"`{solver}`", np.sum(excess < -1), ", ".join(worse) or "none"]
    row += [f"{n_ours.sum():,.0f}", f"{n_theirs.sum():,.0f}"]
    header = ["Solver", "Better on", "Worse on", "Evaluations", "SciPy's"]
    publish(f"import-{solver}", header, [row], write=options.write)
    return {
        f"{solver} is worse on at most 1": len(worse) <= 1,
        f"{solver} takes no more evaluations": n_ours.sum() <= n_theirs.sum(),
    }


def differential_evolution(options):
    return compare("differential_evolution", options)


def dual_annealing(options):
    return compare("dual_annealing", options)


def main():
    parser = command_line(__doc__)
    parser.add_argument(
        "--seeds", type=int, default=sized(3, 1), help="runs of each problem"
    )
    parser.add_argument("--cache", type=Path, help="a JSON file for SciPy's runs")
    run_parts(parser, differential_evolution, dual_annealing)
