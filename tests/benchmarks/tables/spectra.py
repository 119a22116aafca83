"""Random spectra of three to six overlapping peaks of mixed shapes.

    python -m tests.benchmarks spectra

Each peak is a Gaussian, a Lorentzian or a pseudo-Voigt profile, on a sloping
background, and the noise is 1% of the highest possible peak. All the peaks have the
same generous bounds. A run succeeds if its sum of squares is no higher than that at
which SciPy's descent from the true parameters ends, to one part in a million.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy.optimize

import skglobal
from tests.benchmarks.report import command_line, publish, require, sized

X = np.linspace(0, 100, 300)


def gaussian(x, centre, width):
    return np.exp(-np.log(2) * ((x - centre) / width) ** 2)


def lorentzian(x, centre, width):
    return 1 / (1 + ((x - centre) / width) ** 2)


def pseudo_voigt(x, centre, width, share):
    squares = ((x - centre) / width) ** 2
    return share / (1 + squares) + (1 - share) * np.exp(-np.log(2) * squares)


SHAPES = [(gaussian, 3), (lorentzian, 3), (pseudo_voigt, 4)]
# Height, centre, half width and Lorentzian share: the true ranges, and the bounds.
RANGES = np.array([[2, 15, 1.5, 0.2], [10, 85, 6, 0.8]])
BOUNDS = np.array([[0, 0, 0.3, 0], [30, 100, 30, 1]])


@dataclass
class Spectrum:
    seed: int
    n_calls: int = 0

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.peaks = [SHAPES[i] for i in rng.integers(3, size=3 + self.seed % 4)]
        terms = [rng.uniform(*RANGES[:, :size]) for _, size in self.peaks]
        self.truth = np.concatenate([[1, 0.01], *terms])
        sides = [BOUNDS[:, :size] for _, size in self.peaks]
        self.bounds = np.hstack([[[-10, -1], [10, 1]], *sides])
        self.y = self(X, *self.truth) + rng.normal(0, 0.1, len(X))
        self.goal = self.squares(self.descend(self.truth))

    def __call__(self, x, level, slope, *rest):
        self.n_calls += 1
        total = level + slope * x
        for shape, size in self.peaks:
            total += rest[0] * shape(x, *rest[1:size])
            rest = rest[size:]
        return total

    def squares(self, p):
        return np.sum((self(X, *p) - self.y) ** 2)

    def descend(self, start):
        residuals = lambda p: self(X, *p) - self.y
        return scipy.optimize.least_squares(residuals, start, bounds=self.bounds).x

    def is_solved_by(self, p):
        return self.squares(p) <= self.goal * (1 + 1e-6)


def run(spectrum, seed):
    """Return whether the fit was found, and the calls made."""
    spectrum.n_calls = 0
    with warnings.catch_warnings(action="ignore"):
        p, _ = skglobal.curve_fit(
            spectrum,
            X,
            spectrum.y,
            bounds=spectrum.bounds,
            max_nfev=sized(None, 500),
            rng=seed,
        )
    n_calls = spectrum.n_calls
    return spectrum.is_solved_by(p), n_calls


def main():
    parser = command_line(__doc__)
    parser.add_argument("--spectra", type=int, default=sized(30, 1))
    options = parser.parse_args()
    spectra = [Spectrum(1000 + i) for i in range(options.spectra)]
    solved, calls = np.array([run(each, each.seed) for each in spectra]).T
    sizes = np.array([len(each.peaks) for each in spectra])
    groups = {size: sizes == size for size in np.unique(sizes)} | {"All": sizes > 0}
    rows = [
        [label, chosen.sum(), solved[chosen].sum(), f"{calls[chosen].mean():,.0f}"]
        for label, chosen in groups.items()
    ]
    header = ["Peaks", "Spectra", "Solved", "Model calls"]
    publish("by the number of peaks", header, rows, write=False)
    require({"at least 90% reach the fit": solved.mean() >= 0.9})
