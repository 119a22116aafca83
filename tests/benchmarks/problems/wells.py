"""Random sums of Gaussian wells, whose minima follow no pattern."""

from functools import cached_property

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.stats import ortho_group

SAME = 1e-3  # a row this near to a minimum stands for it


class Wells:
    """10 to 30 rotated wells of unequal widths and depths in the unit box.

    With `slope`, they lie on a tilted plane.
    """

    def __init__(self, dim, seed, *, widths=(0.05, 0.2), slope=0.0):
        rng = np.random.default_rng([dim, seed])
        n = rng.integers(10, 31)
        self.dim, self.bounds = dim, [(0, 1)] * dim
        self.centres = rng.uniform(0.05, 0.95, (n, dim))
        self.depths = rng.uniform(0.3, 1.0, n)
        sigmas = np.exp(rng.uniform(*np.log(widths), (n, 1)))
        sigmas = sigmas * np.exp(rng.uniform(-0.5, 0.5, (n, dim)))
        self.shapes = ortho_group.rvs(dim, n, rng) / sigmas[:, :, None]
        self.offsets = np.einsum("kij,kj->ki", self.shapes, self.centres).ravel()
        self.shapes = self.shapes.reshape(-1, dim)
        self.tilt = slope * rng.standard_normal(dim) / np.sqrt(dim)

    def __call__(self, x):
        z = (self.shapes.dot(x) - self.offsets).reshape(-1, self.dim)
        return self.tilt.dot(x) - self.depths.dot(np.exp(-0.5 * (z * z).sum(axis=1)))

    def with_gradients(self, points):
        """Return the value and the gradient at each row."""
        z = points @ self.shapes.T - self.offsets
        z = z.reshape(len(points), -1, self.dim)
        terms = self.depths * np.exp(-0.5 * np.einsum("nki,nki->nk", z, z))
        pulls = (z * terms[:, :, None]).reshape(len(points), -1)
        return points @ self.tilt - terms.sum(axis=1), self.tilt + pulls @ self.shapes

    def flow(self, points):
        """Follow steepest descent from each row in short steps, without skglobal."""
        points, steps = points.copy(), np.full((len(points), 1), 0.02)
        values, gradients = self.with_gradients(points)
        while len(i := np.flatnonzero(steps > 2e-3)):
            x, g = points[i], gradients[i]
            g[((x == 0) & (g > 0)) | ((x == 1) & (g < 0))] = 0
            g /= np.abs(g).max(axis=1, keepdims=True) + 1e-300
            trials = np.clip(x - steps[i] * g, 0, 1)
            new_values, new_gradients = self.with_gradients(trials)
            ok = new_values < values[i]
            points[i[ok]], values[i[ok]] = trials[ok], new_values[ok]
            gradients[i[ok]] = new_gradients[ok]
            steps[i[~ok]] /= 2
        return points

    def polish(self, x):
        both = lambda x: tuple(a[0] for a in self.with_gradients(x[None]))
        options = {"ftol": 0, "gtol": 1e-9}
        for _ in range(50):  # within a small box at a time, so as to keep the basin
            box = np.clip(np.column_stack([x - 0.02, x + 0.02]), 0, 1)
            x, old = minimize(both, x, jac=True, bounds=box, options=options).x, x
            if np.abs(x - old).max() < 0.019:
                break
        return x

    @cached_property
    def truth(self):
        """The minima, and the share of 2,000 uniform starts that flows to each."""
        starts = np.random.default_rng(0).random((2000, self.dim))
        ends = self.flow(np.vstack([self.centres, starts]))
        minima, basins = [], np.full(len(ends), -1)
        while len(left := np.flatnonzero(basins < 0)):
            x = self.polish(ends[left[0]])
            same = [i for i, m in enumerate(minima) if np.linalg.norm(m - x) < SAME]
            is_near = cdist(ends[left[:1]], ends[left])[0] < 0.03
            basins[left[is_near]] = same[0] if same else len(minima)
            minima += [] if same else [x]
        hits = np.bincount(basins[len(self.centres) :], minlength=len(minima))
        return np.array(minima), hits / len(starts)

    def is_listed(self, rows):
        """Say for each true minimum whether one of the rows stands for it."""
        return cdist(self.truth[0], rows).min(axis=1, initial=np.inf) < SAME

    def is_minimum(self, x):
        """Say whether L-BFGS-B stays at `x`, which `truth` may lack."""
        return np.linalg.norm(self.polish(np.clip(x + SAME / 10, 0, 1)) - x) < SAME
