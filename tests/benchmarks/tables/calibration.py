"""The calls that it takes to calibrate a model from wide bounds and no first guess.

    python -m tests.benchmarks calibration [--groups Wide Periodic Held-out]

A run is cut when it comes within one part in 10,000 of the best known cost, or after
20,000 calls. A model's expected calls are all its calls over its successes, or twice
all its calls if it has none. The peer is SciPy's `least_squares` from Latin hypercubes
of starts, in the logarithms of what spans two decades.
"""

import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize
from scipy.stats import gmean, qmc

import skglobal
from tests.benchmarks.problems.fits import HELD_OUT, PERIODIC, WIDE
from tests.benchmarks.report import command_line, few, publish, require, sized

GROUPS = {"Wide": WIDE, "Periodic": PERIODIC, "Held-out": HELD_OUT}
HEADER = ["Models", "skglobal", "SciPy", "skglobal, left to stop"]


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


def left_alone(problem):
    """Return the calls of a fit that stops by itself, and its cost over the target."""
    with warnings.catch_warnings(action="ignore"):
        bounds, effort = (problem.low, problem.high), sized(None, 0)
        fit = skglobal.least_squares(problem, bounds=bounds, effort=effort, rng=0)
    return fit.nfev, fit.cost / problem.target


def compare(name, problems, options):
    """Print a row for each model; return a row for them all, and the claims."""
    problems = few(problems)
    peer_seeds = options.seeds if name == "Wide" else options.peer_seeds
    own, peer = (
        np.array([measure(solver, problem, n) for problem in problems.values()])
        for solver, n in [(ours, options.seeds), (scipy_in_logarithms, peer_seeds)]
    )
    alone = np.array([left_alone(problem) for problem in problems.values()])
    is_best = alone[:, 1] <= 1
    cells = lambda rows: [
        f"{gmean(each[rows, 0]):,.0f} ({each[rows, 1].mean():.0%})"
        for each in (own, peer, np.column_stack([alone[:, 0], is_best]))
    ]
    rows = [[model, *cells([i])] for i, model in enumerate(problems)]
    publish(f"{name}, by model", HEADER, rows, write=False)
    claims = {
        "90% of runs are solved": own[:, 1].mean() >= 0.9,
        "at half of SciPy's expected calls": gmean(own[:, 0] / peer[:, 0]) <= 0.5,
        "left alone, 90% are solved": is_best.mean() >= 0.9,
        "no fit is better than the best known": alone[:, 1].min() > 1 - 2e-4,
    }
    if name == "Wide":
        claims |= {
            "every run is solved": own[:, 1].min() == 1,
            "at most 700 expected calls": gmean(own[:, 0]) <= 700,
            "no model takes over 1.5 times SciPy's": (own <= 1.5 * peer)[:, 0].all(),
            "left alone, all are solved": is_best.all(),
        }
    row = [f"{name} ({len(problems)})", *cells(slice(None))]
    return row, {f"{name}: {claim}": holds for claim, holds in claims.items()}


def main():
    parser = command_line(__doc__)
    parser.add_argument("--groups", nargs="+", choices=GROUPS, default=list(GROUPS))
    parser.add_argument("--seeds", type=int, default=sized(5, 1))
    parser.add_argument(
        "--peer-seeds", type=int, default=sized(2, 1), help="except for Wide"
    )
    options, rows, claims = parser.parse_args(), [], {}
    for name in options.groups:
        row, found = compare(name, GROUPS[name], options)
        rows, claims = [*rows, row], claims | found
    publish("calibration", HEADER, rows, write=options.write)
    require(claims)
