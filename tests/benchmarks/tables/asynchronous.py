"""Idle workers and the time to a target, in step and asynchronously.

Evaluations take log-normal times, with a median of 0.1 s and sigma 1. A run that misses
its target counts with the time that it took.
"""

import tempfile
import time
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import skglobal
from skglobal.benchmarks import get_problem
from tests.benchmarks.report import command_line, few, publish, run_parts, sized
from tests.benchmarks.simulation import MEDIAN, SIGMA, idle_share, simulated_workers

METHODS = ("AutoSearch", "SurrogateSearch", "AllMinimaSearch")
METHODS += ("Multistart", "AdaptiveMultistart", "TabooMultistart")
N_REAL, N_SIMULATED = sized((8, (8, 64)), (2, (2, 8)))
MOST_IDLE = 0.15

BOX = [(-1, 1.2)] * 3
EVALS_PER_WORKER = sized(100, 4)
SURROGATE_EVALS = {8: 800, 64: 1000}  # its own time grows with the run

PROBLEMS = few(["branin", "six_hump_camel", "hartmann3"])
GAP = 1e-4
MOST_ROUNDS = sized(250, 2)  # evaluations for each worker, after which a run has missed

# A lambda travels by value, so that the workers need not import this module.
ripples = lambda x: np.sum(x**2 - np.cos(18 * x))


def budget(method, n_workers):
    is_surrogate = method == "SurrogateSearch"
    return SURROGATE_EVALS[n_workers] if is_surrogate else EVALS_PER_WORKER * n_workers


def on_real_workers(opt, problem, seed):
    """Fit on processes that have started; return the spans of the evaluations."""
    with tempfile.TemporaryDirectory() as folder:
        path, func, median, sigma = Path(folder, "spans"), problem.func, MEDIAN, SIGMA

        def slow(x):
            start = time.time()
            rng = np.random.default_rng([seed, *x.tobytes()])
            time.sleep(median * rng.lognormal(sigma=sigma))
            value = func(x)
            with path.open("a") as file:
                print(start, time.time(), file=file)
            return value

        skglobal.RandomSearch(n_jobs=N_REAL, max_evals=4 * N_REAL).fit(problem)
        start = time.time()
        opt.fit(replace(problem, func=slow))
        # The two empty spans count the time before the first and after the last call.
        end = time.time()
        return np.vstack([np.loadtxt(path), [start] * 2, [end] * 2])


def on_simulated_workers(opt, problem, seed, **keywords):
    with simulated_workers(seed) as pools:
        opt.fit(problem, **keywords)
    return np.array(pools[0].spans)


def optimizer(method, n_workers, asynchronous, max_evals, seed=0):
    return getattr(skglobal, method)(
        n_jobs=n_workers,
        asynchronous=asynchronous,
        max_evals=max_evals,
        random_state=seed,
    )


def idle_of(fit, method, n_workers, asynchronous, seed=0):
    # In step the share hardly depends on the length of the run.
    max_evals = budget(method, n_workers) // (1 if asynchronous else 4)
    opt = optimizer(method, n_workers, asynchronous, max_evals, seed)
    return idle_share(fit(opt, skglobal.Problem(ripples, BOX), seed), n_workers)


def real(options):
    found = {
        method: [idle_of(on_real_workers, method, N_REAL, a) for a in (False, True)]
        for method in options.methods
    }
    header = ["Method", "In batches", "Asynchronous"]
    rows = [[m, *(f"{share:.0%}" for share in row)] for m, row in found.items()]
    publish("idle, 8 processes", header, rows, write=False)
    return {f"{m}: idle at most 15%": row[1] <= MOST_IDLE for m, row in found.items()}


def time_to_target(method, asynchronous, seeds):
    """Return the geometric mean of the simulated seconds."""
    most = budget(method, N_REAL) if "Surrogate" in method else MOST_ROUNDS * N_REAL
    times = []
    for name, seed in product(PROBLEMS, seeds):
        problem = replace(get_problem(name).moved(seed), jac=None)
        opt = optimizer(method, N_REAL, asynchronous, most, seed)
        spans = on_simulated_workers(opt, problem, seed, target=problem.f_min + GAP)
        times.append(spans.max())
    return np.exp(np.log(times).mean())


def simulated(options):
    rows, claims, seeds = [], {}, range(options.seeds)
    for method in options.methods:
        shares = [
            np.mean([idle_of(on_simulated_workers, method, n, True, s) for s in seeds])
            for n in N_SIMULATED
        ]
        slow, fast = (time_to_target(method, a, seeds) for a in (False, True))
        rows.append([method, *map("{:.0%}".format, shares), f"{slow:.1f} / {fast:.1f}"])
        claims[f"{method}: sooner than in step"] = fast < slow
    header = ["Method", *(f"Idle of {n}" for n in N_SIMULATED)]
    header += ["In batches / asynchronous"]
    publish("simulated workers", header, rows, write=options.write)
    return claims


def main():
    parser = command_line(__doc__)
    parser.add_argument("--methods", nargs="+", default=few(METHODS))
    parser.add_argument("--seeds", type=int, default=1)
    run_parts(parser, real, simulated)
