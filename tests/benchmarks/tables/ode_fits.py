"""Fits of five ODE models from bounds alone, at the solver's default tolerances.

    python -m tests.benchmarks ode_fits [--solver solve_ivp] [--models 0 1]

Each run has its own simulated data. The reference is SciPy's descent from the true
parameters, with an exact integration. A run has found the best fit if, by that
integration, its parameters lie in the reference's 99% confidence region. The same
fit is made with a tight tolerance, and by SciPy's `least_squares` from random starts
for as many calls as ours took.
"""

import warnings
from contextlib import suppress

import numpy as np
import scipy.optimize
from scipy.stats import chi2

import skglobal
from tests.benchmarks.problems.ode_models import DEFAULT, EXACT, SYSTEMS, TIGHT
from tests.benchmarks.report import command_line, few, publish, require, sized


class Spent(Exception):
    pass


class Task:
    def __init__(self, system, solver, seed):
        self.system, self.solver, self.seed = system, solver, seed
        self.y, self.errors = system.observe(seed)
        self.exact = self.residuals(EXACT, "odeint")
        steps = {"x_scale": system.truth, "diff_step": 1e-4, "jac": "3-point"}
        self.reference = scipy.optimize.least_squares(self.exact, system.truth, **steps)

    def residuals(self, rtol, solver):
        states = lambda p: self.system.states(p, rtol, solver)
        return lambda p: ((states(p) - self.y) / self.errors).ravel()

    def standard_errors(self, result):
        scaled = result.jac * result.x
        variance = 2 * result.cost / (self.y.size - len(result.x))
        return (
            np.sqrt(np.linalg.pinv(scaled.T @ scaled).diagonal() * variance) * result.x
        )

    def judge(self, x, errors):
        """Return whether `x` is the best fit, and the worst miss of an error."""
        rise = np.sum(self.exact(x) ** 2) - 2 * self.reference.cost
        miss = np.abs(errors / self.standard_errors(self.reference) - 1).max()
        return rise < chi2.ppf(0.99, len(x)), miss

    def ours(self, rtol):
        fun = self.residuals(rtol, self.solver)
        return skglobal.least_squares(
            fun, bounds=self.system.bounds, max_nfev=sized(None, 100), rng=self.seed
        )

    def scipy_restarted(self, n_calls):
        fun, calls, results = self.residuals(DEFAULT, self.solver), [], []

        def counted(p):
            if results and len(calls) >= n_calls:
                raise Spent
            calls.append(p)
            return fun(p)

        rng, bounds = np.random.default_rng(self.seed), self.system.bounds
        with suppress(Spent):
            while True:
                start = rng.uniform(*bounds)
                # SciPy gives up where the integration fails.
                with suppress(ValueError):
                    results.append(
                        scipy.optimize.least_squares(
                            counted, start, bounds=bounds, x_scale="jac"
                        )
                    )
        return min(results, key=lambda result: result.cost)


def measure(system, solver, seed, *, with_tight):
    task = Task(system, solver, seed)
    result = task.ours(DEFAULT)
    peer = task.scipy_restarted(result.nfev)
    return (
        *task.judge(result.x, np.sqrt(result.cov.diagonal())),
        *task.judge(peer.x, task.standard_errors(peer)),
        result.nfev,
        task.ours(TIGHT).nfev if with_tight else np.nan,
        len(result.xl) - 1,
    )


def main():
    parser = command_line(__doc__)
    parser.add_argument("--solver", choices=["odeint", "solve_ivp"], default="odeint")
    parser.add_argument(
        "--models", type=int, nargs="+", default=few(range(len(SYSTEMS)))
    )
    parser.add_argument(
        "--seeds", type=int, default=sized(4, 1), help="runs of each model"
    )
    parser.add_argument("--tight", type=int, default=1, help="runs with rtol=1e-8")
    options = parser.parse_args()
    rows, claims = [], {}
    for name in np.take(list(SYSTEMS), options.models):
        with warnings.catch_warnings(action="ignore"):
            runs = [
                measure(
                    SYSTEMS[name], options.solver, 100 + i, with_tight=i < options.tight
                )
                for i in range(options.seeds)
            ]
        found, miss, peer_found, peer_miss, calls, tight, rivals = np.transpose(runs)
        worst, peer_worst = (
            each[ok == 1].max(initial=0)
            for each, ok in [(miss, found), (peer_miss, peer_found)]
        )
        rows.append(
            [
                f"{name} ({len(SYSTEMS[name].truth)})",
                f"{found.sum():.0f}/{len(found)}",
                f"{calls.mean():,.0f}",
                f"{np.nanmean(tight):,.0f}",
                f"{worst:.0%}",
                f"{rivals.sum():.0f}",
                f"{peer_found.sum():.0f}/{len(found)}",
                f"{peer_worst:.0%}" if peer_found.any() else "",
            ]
        )
        print(*rows[-1], sep=" | ", flush=True)
        claims |= {
            f"{name}: the best fit in 90% of runs": found.mean() >= 0.9,
            f"{name}: at most twice the calls": calls.mean() <= 2 * np.nanmean(tight),
            f"{name}: standard errors within 25%": worst <= 0.25,
        }
    header = ["Model (parameters)", "Best fit", "Calls", "Calls if tight"]
    header += ["Worst error bar", "Rivals", "SciPy: best fit", "SciPy: worst error bar"]
    publish(options.solver, header, rows, write=False)
    require(claims)
