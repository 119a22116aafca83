"""Idle workers and the time to a target, in step and asynchronously.

Evaluations take log-normal times, with a median of 0.1 s and sigma 1. A run that misses
its target counts with the time that it took.
"""

import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

import skglobal
from skglobal.benchmarks import get_problem
from tests.benchmarks.report import command_line, few, publish, run_parts, sized
from tests.benchmarks.simulation import MEDIAN, SIGMA, idle_share, simulated_workers

METHODS = ("AutoSearch", "SurrogateSearch", "AllMinimaSearch")
METHODS += ("Multistart", "AdaptiveMultistart", "TabooMultistart")
N_REAL, N_SIMULATED = sized((8, (8, 64, 512)), (2, (2, 8)))
MOST_IDLE = 0.15

BOX = [(-1, 1.2)] * 3
EVALS_PER_WORKER = sized(100, 4)
SURROGATE_EVALS = {8: 800, 64: 1000, 512: 2000}  # its own time grows with the run

PROBLEMS = few(["branin", "six_hump_camel", "hartmann3", "shekel5"])
GAP = 1e-4
MOST_ROUNDS = sized(250, 2)  # evaluations for each worker, after which a run has missed

# A lambda travels by value, so that the workers need not import this module.
ripples = lambda x: np.sum(x**2 - np.cos(18 * x))


def budget(method, n_workers):
    is_surrogate = method == "SurrogateSearch"
    return SURROGATE_EVALS[n_workers] if is_surrogate else EVALS_PER_WORKER * n_workers


def on_real_workers(opt, problem, seed, **keywords):
    """Fit on processes that have started; return the spans and the wall time."""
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
        opt.fit(replace(problem, func=slow), **keywords)
        seconds = time.time() - start
        # The two empty spans count the time before the first and after the last call.
        return np.vstack(
            [np.loadtxt(path), [start] * 2, [start + seconds] * 2]
        ), seconds


def on_simulated_workers(opt, problem, seed, **keywords):
    with simulated_workers(seed) as pools:
        opt.fit(problem, **keywords)
    spans = np.array(pools[0].spans)
    return spans, spans.max()


def optimizer(method, n_workers, asynchronous, max_evals, seed=0):
    return getattr(skglobal, method)(
        n_jobs=n_workers,
        asynchronous=asynchronous,
        max_evals=max_evals,
        random_state=seed,
    )


def idle_shares(fit, method, n_workers):
    """Return the idle share in step, asynchronously, and before the run's tail."""
    shares = []
    for asynchronous in (False, True):
        # In step the share hardly depends on the length of the run.
        max_evals = budget(method, n_workers) // (1 if asynchronous else 4)
        opt = optimizer(method, n_workers, asynchronous, max_evals)
        spans, _ = fit(opt, skglobal.Problem(ripples, BOX), 0)
        shares.append(idle_share(spans, n_workers))
    last_start = spans[spans[:, 1] > spans[:, 0], 0].max()
    return [*shares, idle_share(spans, n_workers, last_start)]


def idle(options):
    found = {m: idle_shares(on_real_workers, m, N_REAL) for m in options.methods}
    header = ["Method", "In batches", "Asynchronous", "Without the final wait"]
    rows = [[m, *(f"{share:.0%}" for share in row)] for m, row in found.items()]
    publish("idle, 8 processes", header, rows, write=options.write)
    return {f"{m}: idle at most 15%": row[1] <= MOST_IDLE for m, row in found.items()}


def simulated_idle(options):
    found = {
        method: [idle_shares(on_simulated_workers, method, n) for n in N_SIMULATED]
        for method in options.methods
    }
    header = ["Method", *(f"{n} workers" for n in N_SIMULATED)]
    for title, cell, write in [
        ("batches / asynchronous / before the tail", "{:.0%} / {:.0%} / {:.0%}", False),
        ("idle, simulated", "{1:.0%}", options.write),
    ]:
        rows = [[m, *(cell.format(*each) for each in row)] for m, row in found.items()]
        publish(title, header, rows, write=write)


def time_to_target(fit, method, n_workers, n_seeds):
    """Return the cell of a method, and whether it is sooner asynchronously."""
    cells, means = [], []
    names = PROBLEMS if fit is on_real_workers else PROBLEMS[:3]
    for asynchronous in (False, True):
        times, n_missed = [], 0
        for name, seed in [(name, s) for name in names for s in range(n_seeds)]:
            problem = replace(get_problem(name).moved(seed), jac=None)
            most = MOST_ROUNDS * n_workers
            if method == "SurrogateSearch":
                most = budget(method, n_workers)
            opt = optimizer(method, n_workers, asynchronous, most, seed)
            times.append(fit(opt, problem, seed, target=problem.f_min + GAP)[1])
            n_missed += opt.result_.status != skglobal.Status.TARGET
        means.append(np.exp(np.log(times).mean()))
        cells.append(f"{means[-1]:.1f}" + (f" ({n_missed} missed)" if n_missed else ""))
    return " / ".join(cells), means[1] < means[0]


def targets(options, title, fit, counts):
    found = {
        method: [time_to_target(fit, method, n, options.seeds) for n in counts]
        for method in options.methods
    }
    rows = [[method, *(cell for cell, _ in row)] for method, row in found.items()]
    header = ["Method", *(f"{n} workers" for n in counts)]
    publish(title, header, rows, write=options.write and fit is on_real_workers)
    return {
        f"{method}, {title}: sooner than in step": all(is_ok for _, is_ok in row)
        for method, row in found.items()
    }


def target(options):
    return targets(options, "target, 8 processes", on_real_workers, [N_REAL])


def simulated_target(options):
    return targets(options, "target, simulated", on_simulated_workers, N_SIMULATED[1:])


def main():
    parser = command_line(__doc__)
    parser.add_argument("--methods", nargs="+", default=few(METHODS))
    parser.add_argument("--seeds", type=int, default=1)
    run_parts(parser, idle, target, simulated_idle, simulated_target)
