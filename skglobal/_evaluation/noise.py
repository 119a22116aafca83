"""The old place of `skglobal._numerics.noise`."""

from skglobal._numerics.noise import (  # noqa: F401
    N_POINTS,
    NoiseLevel,
    noise_in_table,
    sample_deviation,
)
