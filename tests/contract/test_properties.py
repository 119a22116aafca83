"""What holds for every optimiser on random functions of each awkward kind.

Each listed row is a minimum, none is listed twice, and a run that reports success has
not ended on a slope. The checks only evaluate the function. Set SKGLOBAL_EXAMPLES to
try more functions of each kind.
"""

import os
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pytest

from skglobal import SurrogateSearch

N_EXAMPLES = int(os.environ.get("SKGLOBAL_EXAMPLES", "2"))
KINDS = [
    "shifted",
    "scaled",
    "capped",
    "terraced",
    "flat",
    "rippled",
    "periodic",
    "blind",
]


@dataclass
class Landscape:
    """A few wells in the unit square, made awkward in one way. It takes rows too."""

    kind: str
    rng: np.random.Generator

    def __post_init__(self):
        rng, n = self.rng, self.rng.integers(2, 6)
        self.dim = 3 if self.kind == "blind" else 2
        self.centres, self.depths = rng.random((n, 2)), rng.uniform(0.5, 1, n)
        self.widths = rng.uniform(0.08, 0.2, (n, 2))
        self.level, self.waves = rng.uniform(0.2, 0.45), rng.integers(1, 5, 2)
        self.lower, self.sides = np.zeros(self.dim), np.ones(self.dim)
        self.offset, self.factor = 0.0, 1.0
        if self.kind == "shifted":
            self.lower, self.offset = rng.uniform(-1e3, 1e3, 2), rng.uniform(-100, 100)
        if self.kind == "scaled":
            self.sides, self.factor = (
                10 ** rng.uniform(-4, 4, 2),
                10 ** rng.uniform(-8, 8),
            )
        self.bounds = np.column_stack([self.lower, self.lower + self.sides])

    def __call__(self, x):
        return self.offset + self.factor * self.height(self.to_unit(x))

    def to_unit(self, x):
        return (x - self.lower) / self.sides

    def height(self, u):
        u = u[..., :2]
        if self.kind in ("rippled", "periodic"):
            # The last term moves no minimum that lies on the seam.
            ripples = np.cos(2 * np.pi * self.waves * u).sum(axis=-1)
            return self.level * np.prod(np.cos(2 * np.pi * u), axis=-1) / 4 - ripples
        squares = (((u[..., None, :] - self.centres) / self.widths) ** 2).sum(axis=-1)
        height = -(self.depths / (1 + squares) ** 2).sum(axis=-1)
        if self.kind == "capped":
            return np.minimum(height, -self.level)
        if self.kind == "flat":
            return np.maximum(height, -self.level)
        return np.floor(12 * height) / 12 if self.kind == "terraced" else height

    def is_minimum(self, u):
        """Say whether no point just beside `u` is lower, and it is not on the cap."""
        angles = np.linspace(0, 2 * np.pi, 32, endpoint=False)
        ring = u[:2] + 1e-4 * np.column_stack([np.cos(angles), np.sin(angles)])
        ring = ring if self.kind == "periodic" else ring.clip(0, 1)
        is_cap = self.kind == "capped" and self.height(u) == -self.level
        return not is_cap and self.height(ring).min() >= self.height(u) - 1e-10

    def are_parted(self, a, b):
        """Say whether the straight way between two points crosses a hill."""
        way = b - a - (self.kind == "periodic") * np.rint(b - a)
        heights = self.height(a + np.linspace(0, 1, 500)[:, None] * way)
        return heights.max() > heights[[0, -1]].max() + 1e-10


@pytest.mark.parametrize("seed", range(N_EXAMPLES))
@pytest.mark.parametrize("kind", KINDS)
def test_the_result_claims_only_what_is_true(optimizer, kind, seed):
    func = Landscape(kind, np.random.default_rng([KINDS.index(kind), seed]))
    # A budget changes how a method searches, so every second run has none.
    most = 80 if optimizer is SurrogateSearch else 1500 if seed % 2 else 600
    opt = optimizer(max_evals=None if seed % 2 else most, random_state=seed)
    stop = lambda state: state.nfev > most
    opt.fit(func, func.bounds, periodic=kind == "periodic", callback=stop)
    result = opt.result_
    rows = func.to_unit(result.xl)
    assert [u for u in rows.tolist() if not func.is_minimum(np.array(u))] == []
    assert [pair for pair in combinations(rows, 2) if not func.are_parted(*pair)] == []
    if result.success and result.nfev < most:  # A limit may cut off any descent.
        assert func.is_minimum(func.to_unit(result.x))
