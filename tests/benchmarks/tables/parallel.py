"""What workers gain in evaluations a second, and what batches cost in evaluations."""

import time
from dataclasses import replace

import numpy as np

import skglobal
from skglobal.benchmarks import get_problem
from tests.benchmarks.report import command_line, few, publish, require, sized

METHODS = ("TabooMultistart", "AdaptiveMultistart", "SurrogateSearch", "AutoSearch")
SECONDS = sized(0.05, 0.001)
BUDGET = sized(200, 20)
MANY = sized((8, 32), ())
ROUNDS = sized(40, 10)  # the budget of many workers, in evaluations for each
BATCH_SIZES = (1, 2, 8, 32)
PROBLEMS = few(["branin", "six_hump_camel", "hartmann3", "shekel5"])
SEEDS = few(range(3))
GAP = 1e-4
MOST = sized(2000, 64)


def slow(kind):
    """Return a rippled function that sleeps, or computes, for `SECONDS` a call."""

    def func(x):
        if kind == "sleeping":
            time.sleep(SECONDS)
        else:
            end = time.thread_time() + SECONDS
            while time.thread_time() < end:
                sum(range(1000))
        return np.sum((x - 0.4) ** 2 + np.sin(4 * x))

    return func


def rate(method, kind, n_jobs, budget):
    """Return the evaluations a second of a run whose workers have started."""
    func, box = slow(kind), [(-3, 2)] * 5
    starts = np.linspace(0, 1, 5 * n_jobs).reshape(-1, 5)
    skglobal.Multistart(n_jobs=n_jobs, max_evals=n_jobs).fit(func, box, x0=starts)
    opt = getattr(skglobal, method)(n_jobs=n_jobs, max_evals=budget, random_state=0)
    start = time.perf_counter()
    opt.fit(func, box)
    return opt.n_evals_ / (time.perf_counter() - start)


def speed_up(methods, kind):
    counts = (2, *MANY) if kind == "sleeping" else (2,)
    gains = {}
    for method in methods:
        one = rate(method, kind, 1, BUDGET)
        gains[method] = [
            rate(method, kind, n, max(BUDGET, ROUNDS * n)) / one for n in counts
        ]
    header = ["Method", *(f"{n} workers" for n in counts)]
    rows = [[name, *(f"{gain:.2f}" for gain in row)] for name, row in gains.items()]
    publish(f"speed-up, {kind}", header, rows, write=False)
    return {
        f"{name}, {kind}: two workers give 1.5 times the rate": row[0] >= 1.5
        for name, row in gains.items()
    }


def cost_of_target(method, name, batch_size, seed):
    """Return the evaluations and rounds that a run takes, and whether it arrives."""
    problem, rounds = replace(get_problem(name).moved(seed), jac=None), []

    def workers(call, tasks):
        rounds.append(len(tasks))
        return map(call, tasks)

    opt = getattr(skglobal, method)(
        max_evals=MOST, n_jobs=workers, batch_size=batch_size, random_state=seed
    )
    opt.fit(problem, target=problem.f_min + GAP)
    return opt.n_evals_, len(rounds), opt.result_.status == skglobal.Status.TARGET


def batching(methods):
    rows = []
    for method in methods:
        rows.append([method])
        for size in BATCH_SIZES:
            runs = [cost_of_target(method, p, size, s) for p in PROBLEMS for s in SEEDS]
            evals, rounds, arrived = np.transpose(runs)
            cell = "{:.0f} / {:.0f}".format(*np.exp(np.log([evals, rounds]).mean(1)))
            missed = len(runs) - arrived.sum()
            rows[-1].append(cell + (f" ({missed} missed)" if missed else ""))
    header = ["Method", *(f"Batch of {size}" for size in BATCH_SIZES)]
    publish("batching", header, rows, write=False)


def main():
    parser = command_line(__doc__)
    parts = ["sleeping", "computing", "batching"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--methods", nargs="+", default=few(METHODS))
    options = parser.parse_args()
    claims = {}
    for part in options.parts:
        if part == "batching":
            batching(options.methods)
        else:
            claims |= speed_up(options.methods, part)
    require(claims)
