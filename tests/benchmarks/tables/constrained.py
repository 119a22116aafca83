"""The constrained problems g01 to g11, beside SciPy's differential_evolution.

    python -m tests.benchmarks constrained

Both run at their defaults, once for each seed. Solved means feasible to 1e-6 and
within 1e-4 * max(1, |f*|) of the minimum f*. Calls are counted outside the solver.

The part simulated counts the runs of one descent on design problems, beside SLSQP's.
The part cpu-time compares with the copy of skglobal in the folder --baseline, such as
one unpacked by `git archive 54b4c0b`.
"""

import json
import subprocess
import sys
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import NonlinearConstraint, differential_evolution, minimize
from scipy.stats import gmean

import skglobal
from skglobal._constraints.constraints import Constraints
from skglobal._local.quasi_newton import LONG_STEPS
from tests.benchmarks.problems.g_problems import G_PROBLEMS
from tests.benchmarks.problems.simulators import HELD_OUT, TRAINING
from tests.benchmarks.report import (
    ROOT,
    Unavailable,
    command_line,
    few,
    publish,
    run_parts,
    sized,
)

NAMES = sized(list(G_PROBLEMS), ["g08"])
SOLVERS = {"skglobal": skglobal.minimize, "SciPy": differential_evolution}


class Counted:
    def __init__(self, func):
        self.func, self.n_calls = func, 0

    def __call__(self, x):
        self.n_calls += 1
        return self.func(x)


def run(solver, name, seed):
    """Return whether a run solved the problem, and its calls of f and a constraint."""
    problem = G_PROBLEMS[name]
    func = Counted(problem.func)
    constraints = [
        NonlinearConstraint(Counted(c.fun), c.lb, c.ub)
        for c in np.atleast_1d(problem.constraints)
    ]
    with warnings.catch_warnings(action="ignore"):
        x = SOLVERS[solver](func, problem.bounds, constraints=constraints, rng=seed).x
    is_feasible = Constraints(problem.constraints).violation(x) <= 1e-6
    is_low = problem(x) <= problem.f_min + 1e-4 * max(1, abs(problem.f_min))
    return is_feasible and is_low, func.n_calls, constraints[0].fun.n_calls


def cells(means):
    """Format a row of (solved, evaluations, constraint calls) for each solver."""
    return [
        text for s, n, m in means for text in (f"{s:.3g}", f"{n:,.0f}", f"{m:,.0f}")
    ]


def answers(options):
    outcomes = Parallel(options.jobs)(
        delayed(run)(solver, name, 100 + seed)
        for name in NAMES
        for solver in SOLVERS
        for seed in range(options.seeds)
    )
    means = np.reshape(outcomes, (len(NAMES), len(SOLVERS), -1, 3)).mean(axis=2)
    rows = [[name, *cells(row)] for name, row in zip(NAMES, means, strict=True)]
    ours, theirs = totals = means.sum(axis=0)
    counts = ["Evaluations", "Constraint calls"]
    header = ["Problem", "`minimize` solved", *counts, "SciPy's DE solved", *counts]
    publish("constrained", header, rows, write=False)
    labels = ["`skglobal.minimize`", "SciPy's `differential_evolution`"]
    publish(
        "constrained-total",
        ["On g01 to g11", "Solved", *counts],
        [[label, *cells([total])] for label, total in zip(labels, totals, strict=True)],
        write=options.write,
    )
    return {
        "at least as many solved": ours[0] >= theirs[0],
        "in a tenth of the evaluations": ours[1] <= theirs[1] / 10,
    }


class LongDescent(skglobal.BaseOptimizer):
    def _search(self, run):
        run.descend(run.objective.starts[0], step_control=LONG_STEPS)
        return "Descended once."


def one_descent(simulate, bounds, x0):
    LongDescent(max_evals=2000, random_state=0).fit(simulate, bounds, x0=x0)


def slsqp(simulate, bounds, x0):
    """Run SLSQP in the unit box, with each large output divided by its first value."""
    low, width = bounds[:, 0], np.ptp(bounds, axis=1)

    def scaled(field):
        values = lambda x: np.array(getattr(simulate(x), field), float)
        size = np.where(np.abs(first := values(x0)) > 1e3, np.abs(first), 1.0)
        size = abs(first) or 1.0 if field == "fun" else size
        return lambda u: values(low + width * u.clip(0, 1)) / size

    constraints = scaled("constraints")
    minimize(
        scaled("fun"),
        (x0 - low) / width,
        method="SLSQP",
        bounds=[(0, 1)] * len(x0),
        constraints=[
            {"type": "ineq", "fun": lambda u: -constraints(u)},
            {"type": "eq", "fun": scaled("equalities")},
        ],
        options={"ftol": 1e-10, "maxiter": 200},
    )


def descend(solver, design, seed):
    """Return the runs until its own least value is near, and whether that is f*."""
    bounds, runs = np.array(design.bounds, float), {}

    def simulate(x):
        return runs.setdefault(x.tobytes(), design(x))

    with warnings.catch_warnings(action="ignore"):
        solver(simulate, bounds, np.random.default_rng(seed).uniform(*bounds.T))
    values = np.array([run.fun for run in runs.values()])
    misses = [np.max([0, *r.constraints, *np.abs(r.equalities)]) for r in runs.values()]
    values[~(np.array(misses) <= 1e-6) | np.isnan(values)] = np.inf
    least, error = values.min(), 1e-6 * abs(design.f_min)
    n_runs = np.argmax(values <= least + error) + 1 if least < np.inf else len(runs)
    return n_runs, least <= design.f_min + error


def simulated(options):
    rows = []
    for label, solver in {"Our descent": one_descent, "SciPy's SLSQP": slsqp}.items():
        outcomes = [
            [descend(solver, design, seed) for seed in range(sized(10, 1))]
            for design in few(TRAINING + HELD_OUT)
        ]
        runs, solved = np.reshape(outcomes, (-1, 2)).T
        rows.append([label, f"{solved.sum()} of {len(solved)}", round(gmean(runs))])
    header = ["From random starts", "Solved", "Runs"]
    publish("simulated-descent", header, rows, write=options.write)
    return {"within a quarter of the runs of SLSQP": rows[0][2] <= 1.25 * rows[1][2]}


# It runs in a folder with a copy of skglobal, and so imports that copy.
TIMED = """
import runpy, sys, time, skglobal
G_PROBLEMS = runpy.run_path(sys.argv[2])["G_PROBLEMS"]
budget, start = eval(sys.argv[1]), time.process_time()
results = [skglobal.minimize(p, max_evals=budget, rng=100) for p in G_PROBLEMS.values()]
seconds = time.process_time() - start
n_solved = sum(
    bool(r.maxcv <= 1e-6 and r.fun <= p.f_min + 1e-4 * max(1, abs(p.f_min)))
    for r, p in zip(results, G_PROBLEMS.values())
)
print([seconds / sum(r.nfev for r in results), n_solved])
"""


def timed(folder, budget):
    """Return the CPU seconds of an evaluation, and the number of problems solved."""
    command = [
        sys.executable,
        "-c",
        f"import sys; sys.path[:0] = ['.']{TIMED}",
        str(budget),
        ROOT / "tests/benchmarks/problems/g_problems.py",
    ]
    return json.loads(subprocess.check_output(command, cwd=folder))


def cpu_time(options):
    if options.baseline is None:
        raise Unavailable("--baseline")
    rows, claims = [], {}
    for budget in (2000, None):
        (now, solved), (before, solved_before) = (
            timed(folder, budget) for folder in (ROOT, options.baseline)
        )
        times = f"{1e6 * now:,.0f}", f"{1e6 * before:,.0f}", f"{before / now:.1f}"
        rows.append([budget or "default", *times, solved, solved_before])
        claims[f"5 times cheaper with max_evals={budget}"] = before >= 5 * now
    header = ["`max_evals`", "µs", "µs before", "Ratio", "Solved", "Solved before"]
    publish("constrained-time", header, rows, write=False)
    return claims


def main():
    parser = command_line(__doc__)
    parser.add_argument(
        "--seeds", type=int, default=sized(3, 1), help="runs of each problem"
    )
    parser.add_argument("--baseline", help="a folder with another copy of the project")
    run_parts(parser, answers, simulated, cpu_time)
