"""Profile intervals against brute force and lmfit, their coverage, and a large fit.

    python -m tests.benchmarks intervals [--parts accuracy coverage] [--data FOLDER]

Brute force holds a parameter fixed, and descends in the others with SciPy, in small
steps outwards from the best fit. Brent's method then finds where the cost meets the
threshold. An end's error is its distance from that one, over that one's distance from
the best fit. lmfit's `conf_interval` starts from the best fit too, with only the 95%
level. FOLDER holds NIST's .dat files.
"""

import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import scipy.optimize
from numpy import exp
from scipy import stats

import skglobal
from tests.benchmarks.report import (
    Unavailable,
    command_line,
    few,
    publish,
    run_parts,
    sized,
)
from tests.benchmarks.tables import nist

T = np.linspace(0.2, 6, 14)


def saturation(t, top, half):
    return top * t / (half + t)


def decay(t, a, rate, level):
    return a * exp(-rate * t) + level


def logistic(t, top, rate, middle):
    return top / (1 + exp(-rate * (t - middle)))


def two_decays(t, a, fast, b, slow):
    return a * exp(-fast * t) + b * exp(-slow * t)


def hill(t, top, half, power):
    return top / (1 + (half / t) ** power)


# A model with its true parameters and the noise; all are bounded by 1e-3 and 1e3.
ILL_POSED = [
    (saturation, [30, 60], 0.05),
    (decay, [3, 0.1, 1], 0.03),
    (two_decays, [2, 2.5, 1, 0.3], 0.02),
    (hill, [4, 7, 1.5], 0.04),
    (lambda t, a, b, rate: a * b * exp(-rate * t), [2, 3, 0.5], 0.05),
]
SIMULATED = {
    "Saturation": (saturation, [3, 6], 0.2),
    "Decay to a level": (decay, [3, 0.3, 1], 0.15),
    "Logistic growth": (logistic, [5, 0.9, 4.5], 0.25),
}


def fit(model, x, y, p0, bounds=(-np.inf, np.inf), **keywords):
    with warnings.catch_warnings(action="ignore"):
        keywords |= {"bounds": bounds, "intervals": 0.95, "full_output": True}
        return skglobal.curve_fit(model, x, y, p0, **keywords)[2]["result"]


def brute_force(residuals, result, i, sign, bounds):
    """Return one end of an interval, or infinity if the bound comes first."""
    low, high = np.delete(bounds, i, axis=1)
    scales = np.abs(np.delete(result.x, i))

    def least(value, start):
        fun = lambda q: residuals(np.insert(q, i, value))
        tight = {"ftol": 1e-13, "xtol": 1e-13, "gtol": None, "x_scale": scales}
        method = "lm" if np.isinf(bounds).all() else "trf"
        tight["gtol"] = 1e-15 if method == "lm" else None
        return scipy.optimize.least_squares(
            fun, start, bounds=(low, high), method=method, **tight
        )

    value, others, bound = result.x[i], np.delete(result.x, i), bounds[int(sign > 0), i]
    error = np.sqrt(result.cov[i, i])
    while value != bound:
        step = min(max(error, abs(value - result.x[i])) / 2, abs(value) / 4 or error)
        ahead = np.clip(value + sign * step, *bounds[:, i])
        if np.isinf(bound):
            ahead = value + sign * error / 2
        if (found := least(ahead, others)).cost > result.threshold:
            excess = lambda v: least(v, others).cost - result.threshold  # noqa: B023
            return scipy.optimize.brentq(
                excess, value, ahead, xtol=1e-4 * abs(ahead - value)
            )
        value, others = ahead, found.x
    return sign * np.inf


def lmfit_calls(residuals, best, bounds):
    """Return the calls of `conf_interval`, or NaN if it fails."""
    import lmfit

    calls, parameters = [], lmfit.Parameters()
    for i, value in enumerate(best):
        parameters.add(f"p{i}", value, min=bounds[0, i], max=bounds[1, i])
    counted = lambda p: calls.append(0) or residuals([v.value for v in p.values()])
    minimizer = lmfit.Minimizer(counted, parameters)
    with suppress(Exception):
        found = minimizer.leastsq()
        calls.clear()
        lmfit.conf_interval(minimizer, found, sigmas=[0.95])
        return len(calls)
    return np.nan


def check(model, x, y, p0, bounds):
    """Return the worst error, whether a flag is wrong, our calls and lmfit's."""
    result = fit(model, x, y, p0, bounds, effort=0.2, rng=0)
    residuals = lambda p: model(x, *p) - y
    bounds = np.outer(bounds, np.ones(len(p0)))
    with warnings.catch_warnings(action="ignore"):
        exact = np.array(
            [
                [brute_force(residuals, result, i, s, bounds) for s in (-1, 1)]
                for i in range(len(p0))
            ]
        )
        errors = np.abs(result.intervals - exact) / np.abs(exact - result.x[:, None])
        errors = np.where(
            result.intervals == exact, 0.0, np.nan_to_num(errors, nan=np.inf)
        )
        peer = lmfit_calls(residuals, result.x, bounds)
    n_calls = np.count_nonzero(result.history.phase == "profile")
    return errors.max(), np.count_nonzero(~result.identifiable), n_calls, peer


def accuracy(options):
    if not options.data.is_dir():
        raise Unavailable("NIST's .dat files, in the folder that --data names")
    # Lanczos1's residuals are rounding errors.
    names = sized([name for name in nist.MODELS if name != "Lanczos1"], ["DanWood"])
    cases = [nist.Case.read(options.data, name) for name in names]
    noise = np.random.default_rng(0).normal(size=len(T))
    groups = {
        "NIST": [
            (nist.MODELS[c.name], c.x, c.y, c.values, (-np.inf, np.inf)) for c in cases
        ],
        "Ill-posed": [
            (f, T, f(T, *p) + s * noise, p, (1e-3, 1e3)) for f, p, s in few(ILL_POSED)
        ],
    }
    rows, claims = [], {}
    for name, problems in groups.items():
        checks = []
        for problem in problems:
            checks.append(check(*problem))
            print(name, len(checks), *checks[-1], flush=True)
        errors, flagged, calls, peer = np.transpose(checks)
        both = np.isfinite(peer)
        cells = [f"{errors.max():.2%}", int(flagged.sum())]
        cells += [f"{each[both].mean():,.0f}" for each in (calls, peer)]
        rows.append([f"{name} ({len(problems)})", *cells])
        claims[f"{name}: within 1% of brute force"] = errors.max() <= 0.01
        claims[f"{name}: no more calls than lmfit"] = (calls <= peer)[both].all()
    header = ["Models", "Worst error", "Not identifiable", "Calls", "lmfit's calls"]
    publish("intervals", header, rows, write=options.write)
    return claims | {"no parameter of NIST is flagged": rows[0][2] == 0}


def coverage(options):
    rows, claims = [], {}
    for name, (model, truth, sigma) in few(SIMULATED).items():
        inside = []
        for seed in range(sized(200, 2)):
            y = model(T, *truth) + np.random.default_rng(seed).normal(0, sigma, len(T))
            result = fit(model, T, y, truth, (0, np.inf), effort=0)
            low, high = result.intervals.T
            half = stats.t.ppf(0.975, result.dof) * np.sqrt(result.cov.diagonal())
            inside.append(
                [(low <= truth) & (truth <= high), abs(result.x - truth) <= half]
            )
        profile, linear = np.mean(inside, axis=0)
        rows.append(
            [name, *(f"{s.min():.1%} to {s.max():.1%}" for s in (profile, linear))]
        )
        claims[f"{name}: 92% to 98% cover the truth"] = (
            0.92 <= min(profile) <= max(profile) <= 0.98
        )
    header = ["Model", "Profile intervals", "From the covariance"]
    publish("coverage", header, rows, write=options.write)
    return claims


LARGE_FIT = """
import resource, numpy as np, skglobal
t = np.linspace(0, 10, {size})
def model(t, level, *p):
    bells = zip(p[::3], p[1::3], p[2::3])
    return level + sum(a * np.exp(-(((t - c) / w) ** 2)) for a, c, w in bells)
y = model(t, 1, 3, 2, 0.5, 2, 5, 1, 4, 8, 0.3)
y += np.random.default_rng(0).normal(0, 0.1, t.size)
bounds = [0] + [0, 0, 0.1] * 3, [9] + [9, 10, 3] * 3
misfit = lambda p: model(t, *p) - y
fit = skglobal.least_squares(misfit, bounds=bounds, max_evals={calls}, rng=0)
print(fit.nfev, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6)
"""


def memory(options):
    """Fit 10 parameters to 100,000 residuals in a new process, on Linux."""
    if sys.platform != "linux":
        raise Unavailable("Linux")
    code = LARGE_FIT.format(size=sized(100_000, 100), calls=sized(2000, 50))
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    calls, megabytes = map(float, printed.split())
    print(f"{calls:.0f} calls in {megabytes:.0f} MB")
    return {"100,000 residuals take under 300 MB": megabytes < 300}


def main():
    parser = command_line(__doc__)
    parser.add_argument(
        "--data", type=Path, default=nist.DATA, help="NIST's .dat files"
    )
    run_parts(parser, accuracy, coverage, memory)
