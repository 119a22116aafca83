"""The calls that it takes to calibrate a model from wide bounds and no first guess.

    python -m tests.benchmarks calibration [--parts wide periodic alone]

A run is cut when it comes within one part in 10,000 of the cost at which a descent from
the true parameters ends, or after 20,000 calls. A model's expected calls are all its
calls over its successes, or twice all its calls if it has none. The peer is SciPy's
`least_squares` from Latin hypercubes of starts, in the logarithms of what spans two
decades.
"""

import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize
from scipy.stats import gmean, qmc

import skglobal
from tests.benchmarks.problems.fits import PERIODIC, WIDE
from tests.benchmarks.report import command_line, few, publish, run_parts, sized


class Cut(BaseException):
    pass


class Meter:
    def __init__(self, problem):
        self.problem, self.budget = problem, sized(20_000, 300)
        self.n_calls, self.is_solved = 0, False

    def __call__(self, x):
        if self.is_solved or self.n_calls == self.budget:
            raise Cut
        self.n_calls += 1
        residuals = self.problem(x)
        self.is_solved = residuals @ residuals / 2 <= self.problem.target
        return residuals


def ours(meter, seed):
    bounds = meter.problem.low, meter.problem.high
    skglobal.least_squares(meter, bounds=bounds, max_evals=meter.budget, rng=seed)


def scipy_in_logarithms(meter, seed):
    rng, low, high = np.random.default_rng(seed), meter.problem.low, meter.problem.high
    logs = (low > 0) & (high >= 100 * low)
    bounds = [np.log10(side, out=side.copy(), where=logs) for side in (low, high)]
    residuals = lambda z: meter(np.power(10, z, out=z.copy(), where=logs))
    while True:
        for start in qmc.scale(
            qmc.LatinHypercube(len(low), rng=rng).random(20), *bounds
        ):
            with suppress(ValueError):  # not finite at the start
                scipy.optimize.least_squares(residuals, start, bounds=bounds)


def measure(solver, problem, n_seeds):
    """Return the expected calls, and the share of runs solved."""
    meters = [Meter(problem) for _ in range(n_seeds)]
    for seed, meter in enumerate(meters):
        with suppress(Cut), warnings.catch_warnings(action="ignore"):
            solver(meter, seed)
    n_solved = sum(meter.is_solved for meter in meters)
    calls = sum(m.n_calls if m.is_solved else m.budget for m in meters)
    return calls / (n_solved or 0.5), n_solved / n_seeds


def compare(name, problems, options):
    """Publish a row for each model, and return the figures by solver and model."""
    solvers = [(ours, options.seeds), (scipy_in_logarithms, options.peer_seeds)]
    figures = np.array(
        [
            [measure(solver, p, n) for p in few(problems).values()]
            for solver, n in solvers
        ]
    )
    means = [(gmean(each[:, 0]), each[:, 1].mean()) for each in figures]
    cells = lambda pairs: [f"{calls:,.0f} ({share:.0%})" for calls, share in pairs]
    rows = [[model, *cells(figures[:, i])] for i, model in enumerate(few(problems))]
    header = ["Model", "skglobal", "SciPy"]
    publish(f"{name}, by model", header, rows, write=False)
    rows = [[len(rows), *cells(means)]]
    publish(f"calibration-{name}", ["Models", *header[1:]], rows, write=options.write)
    return figures


def wide(options):
    own, peer = compare("wide", WIDE, options)
    return {
        "every run is solved": own[:, 1].min() == 1,
        "at most 700 expected calls": gmean(own[:, 0]) <= 700,
        "no model takes over 1.5 times SciPy's": (own <= 1.5 * peer)[:, 0].all(),
    }


def periodic(options):
    own, peer = compare("periodic", PERIODIC, options)
    return {
        "90% of the other runs are solved": own[:, 1].mean() >= 0.9,
        "at half of SciPy's expected calls": gmean(own[:, 0] / peer[:, 0]) <= 0.5,
    }


def alone(options):
    """Let each fit stop by itself."""
    rows, solved = [], []
    for name, problems in [("Wide", WIDE), ("Periodic and others", PERIODIC)]:
        runs = {}
        for model, p in few(problems).items():
            with warnings.catch_warnings(action="ignore"):
                fit = skglobal.least_squares(
                    p, bounds=(p.low, p.high), effort=sized(None, 0), rng=0
                )
            runs[model] = fit.nfev, fit.cost <= p.target
        print(runs, flush=True)
        calls, found = np.transpose(list(runs.values()))
        rows.append([name, f"{found.sum()} of {len(found)}", f"{gmean(calls):,.0f}"])
        solved.extend(found)
    publish(
        "calibration-alone", ["Models", "Solved", "Calls"], rows, write=options.write
    )
    return {"left alone, 90% are solved": np.mean(solved) >= 0.9}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--seeds", type=int, default=sized(5, 1))
    parser.add_argument("--peer-seeds", type=int, default=sized(5, 1))
    run_parts(parser, wide, periodic, alone)
