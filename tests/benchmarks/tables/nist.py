"""NIST's 27 nonlinear regression problems, from bounds alone.

    python -m tests.benchmarks nist --data FOLDER

FOLDER holds the .dat files of NIST's Statistical Reference Datasets. Each parameter
ranges from 0 to ten times the largest size among its two starts and its certified
value, on the certified side of 0. Solved means a sum of squares of at most
certified * (1 + 1e-6) + 1e-19. Calls are counted outside the solver.
"""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import scipy.optimize
from numpy import arctan, cos, exp, pi, sin

import skglobal
from tests.benchmarks.report import (
    ROOT,
    Unavailable,
    command_line,
    publish,
    require,
    sized,
)

DATA = ROOT.parent / "shared" / "nist"


def chwirut(x, a, b, c):
    return exp(-a * x) / (b + c * x)


def cubic_ratio(x, a, b, c, d, e, f, g):
    return (a + b * x + c * x**2 + d * x**3) / (1 + e * x + f * x**2 + g * x**3)


def enso(x, level, a, b, first, c, d, second, e, f):
    waves = [(12, a, b), (first, c, d), (second, e, f)]
    turn = 2 * pi * x
    return level + sum(u * cos(turn / t) + v * sin(turn / t) for t, u, v in waves)


def gauss(x, a, rate, b, m, s, c, n, t):
    peaks = b * exp(-((x - m) ** 2) / s**2) + c * exp(-((x - n) ** 2) / t**2)
    return a * exp(-rate * x) + peaks


def lanczos(x, a, r, b, s, c, t):
    return a * exp(-r * x) + b * exp(-s * x) + c * exp(-t * x)


def saturation(x, a, b):
    return a * (1 - exp(-b * x))


MODELS = {
    "Bennett5": lambda x, a, b, c: a * (b + x) ** (-1 / c),
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda x, a, b: a * x**b,
    "ENSO": enso,
    "Eckerle4": lambda x, a, b, c: a / b * exp(-0.5 * ((x - c) / b) ** 2),
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": cubic_ratio,
    "Kirby2": lambda x, a, b, c, d, e: (a + b * x + c * x**2) / (1 + d * x + e * x**2),
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": lambda x, a, b, c, d: a * (x**2 + x * b) / (x**2 + x * c + d),
    "MGH10": lambda x, a, b, c: a * exp(b / (x + c)),
    "MGH17": lambda x, a, b, c, r, s: a + b * exp(-x * r) + c * exp(-x * s),
    "Misra1a": saturation,
    "Misra1b": lambda x, a, b: a * (1 - (1 + b * x / 2) ** -2),
    "Misra1c": lambda x, a, b: a * (1 - (1 + 2 * b * x) ** -0.5),
    "Misra1d": lambda x, a, b: a * b * x / (1 + b * x),
    "Nelson": lambda x, a, b, c: a - b * x[0] * exp(-c * x[1]),
    "Rat42": lambda x, a, b, c: a / (1 + exp(b - c * x)),
    "Rat43": lambda x, a, b, c, d: a / (1 + exp(b - c * x)) ** (1 / d),
    "Roszman1": lambda x, a, b, c, d: a - b * x - arctan(c / (x - d)) / pi,
    "Thurber": cubic_ratio,
}


@dataclass
class Case:
    name: str
    x: np.ndarray
    y: np.ndarray
    starts: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    squares: float
    n_calls: int = 0

    @classmethod
    def read(cls, folder, name):
        lines = (folder / f"{name}.dat").read_text().splitlines()
        rows = [line.split()[2:] for line in lines[40:60] if line.split()[1:2] == ["="]]
        table = np.array(rows, dtype=float).T
        (squares,) = [line.split()[-1] for line in lines if "Sum of Squares:" in line]
        y, *x = np.loadtxt(lines[60:]).T
        y = np.log(y) if name == "Nelson" else y
        return cls(name, np.squeeze(x), y, table[:2], *table[2:], float(squares))

    @property
    def bounds(self):
        far = (
            10 * np.abs([*self.starts, self.values]).max(axis=0) * np.sign(self.values)
        )
        return np.minimum(far, 0), np.maximum(far, 0)

    def model(self, x, *p):
        self.n_calls += 1
        return MODELS[self.name](x, *p)

    def is_solved_by(self, p):
        residuals = MODELS[self.name](self.x, *p) - self.y
        return residuals @ residuals <= self.squares * (1 + 1e-6) + 1e-19

    def error_mismatch(self, p, covariance):
        """Compare standard errors in order of size, since terms may swap places."""
        errors = np.sort(np.sqrt(np.diag(covariance)))
        return np.abs(errors / np.sort(self.errors) - 1).max()


def ours(case, seed):
    return skglobal.curve_fit(case.model, case.x, case.y, bounds=case.bounds, rng=seed)


def ours_unbounded(case, seed):
    bounds = np.full((2, len(case.values)), np.inf) * [[-1], [1]]
    return skglobal.curve_fit(case.model, case.x, case.y, bounds=bounds, rng=seed)


def ours_from_far_start(case, seed):
    return skglobal.curve_fit(case.model, case.x, case.y, case.starts[0], rng=seed)


def ours_from_residuals(case, seed):
    residuals = lambda p: case.model(case.x, *p) - case.y
    result = skglobal.least_squares(residuals, bounds=case.bounds, rng=seed)
    return result.x, result.cov


def scipy_from(case, starts, bounds):
    fits = [(starts[0], None)]
    for p0 in starts:
        with suppress(RuntimeError, ValueError):
            fit = scipy.optimize.curve_fit(
                case.model, case.x, case.y, p0, bounds=bounds
            )
            fits.append(fit)
    return max(fits, key=lambda fit: case.is_solved_by(fit[0]))


def scipy_centre(case, seed):
    return scipy_from(case, [np.mean(case.bounds, axis=0)], case.bounds)


def scipy_twenty(case, seed):
    starts = np.random.default_rng(seed).uniform(*case.bounds, (20, len(case.values)))
    return scipy_from(case, starts, case.bounds)


def scipy_unbounded(case, seed):
    return scipy_from(case, [np.ones(len(case.values))], (-np.inf, np.inf))


def scipy_from_far_start(case, seed):
    return scipy_from(case, case.starts[:1], (-np.inf, np.inf))


# The solver, what it is given, and whether it is run with every seed.
SOLVERS = [
    ("skglobal", "bounds", ours, True),
    ("skglobal's `least_squares`", "bounds", ours_from_residuals, False),
    ("SciPy, from the centre", "bounds", scipy_centre, False),
    ("SciPy, 20 random starts", "bounds", scipy_twenty, False),
    ("skglobal", "NIST's far start", ours_from_far_start, False),
    ("SciPy", "NIST's far start", scipy_from_far_start, False),
    ("skglobal", "nothing", ours_unbounded, False),
    ("SciPy", "nothing", scipy_unbounded, False),
]


def measure(solver, cases, seeds):
    """Return which runs were solved, their calls, and their errors' mismatch."""
    solved, calls, mismatch = np.zeros((3, len(cases), len(seeds)))
    for i, case in enumerate(cases):
        for j, seed in enumerate(seeds):
            case.n_calls = 0
            with warnings.catch_warnings(action="ignore"):
                p, covariance = solver(case, seed)
                solved[i, j], calls[i, j] = case.is_solved_by(p), case.n_calls
            # Lanczos1's residuals are rounding errors, and so are its standard errors.
            if (
                solver in (ours, ours_from_residuals)
                and solved[i, j]
                and case.name != "Lanczos1"
            ):
                mismatch[i, j] = case.error_mismatch(p, covariance)
    return solved, calls, mismatch


def main():
    parser = command_line(__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="NIST's .dat files")
    parser.add_argument(
        "--seeds", type=int, default=sized(3, 1), help="runs of the first row"
    )
    options = parser.parse_args()
    if not options.data.is_dir():
        raise Unavailable("NIST's .dat files, in the folder that --data names")
    cases = [Case.read(options.data, name) for name in sized(MODELS, ["DanWood"])]
    seeds = range(100, 100 + options.seeds)
    rows, outcomes = [], {}
    for label, given, solver, is_repeated in SOLVERS:
        outcomes[solver] = measure(solver, cases, seeds if is_repeated else seeds[:1])
        solved, calls, _ = outcomes[solver]
        missed = [c.name for c, row in zip(cases, solved, strict=True) if not row.all()]
        listed = ", ".join(missed) if len(missed) <= 6 else f"{len(missed)} problems"
        count = f"{solved.sum(axis=0).mean():.3g}"
        rows.append([label, given, count, f"{calls.mean():,.0f}", listed or "none"])
    header = ["`curve_fit`", "Given", "Solved of 27", "Model calls", "Ever missed"]
    publish("with the misses", header, rows, write=False)
    publish("nist", header[:-1], [row[:-1] for row in rows], write=options.write)
    solved, calls, mismatch = outcomes[ours]
    by_residuals, their_calls, _ = outcomes[ours_from_residuals]
    print(f"standard errors differ by at most {mismatch.max():.0e}")
    require(
        {
            "curve_fit solves all 27 in every run": solved.all(),
            "in at most 4,000 calls on average": calls.mean() <= 4000,
            "least_squares solves at least 26": by_residuals.sum(axis=0).min() >= 26,
            "in at most 8,000 calls on average": their_calls.mean() <= 8000,
            "standard errors agree to 1e-3": mismatch.max() <= 1e-3,
        }
    )
