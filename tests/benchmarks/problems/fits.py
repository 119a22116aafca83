"""Models to calibrate, from wide bounds and no first guess.

Each parameter is given as (low, true, high). The data are the true curve plus normal
noise, and the residuals are in units of that noise.
"""

from dataclasses import dataclass
from functools import cached_property
from math import exp
from zlib import crc32

import numpy as np
import scipy.optimize
from numpy import cos, pi, sin
from scipy.special import exprel

# No setting or rule of the search was chosen on the held-out models.
WIDE, PERIODIC, HELD_OUT = {}, {}, {}


@dataclass
class Calibration:
    model: object
    sigma: object
    low: np.ndarray
    truth: np.ndarray
    high: np.ndarray
    start: object = None  # in the best fit's basin, if the truth is not

    @cached_property
    def data(self):
        curve = self.model(*self.truth)
        rng = np.random.default_rng(crc32(self.model.__name__.encode()))
        return curve + self.sigma * rng.normal(size=curve.size)

    def __call__(self, x):
        return (self.model(*x) - self.data) / self.sigma

    @cached_property
    def target(self):
        """The cost of a descent to the best fit, and one part in 10,000 more."""
        start = self.truth if self.start is None else self.start
        # SciPy takes a tiny parameter to be on its bound, so all are given the size 1.
        unit = np.abs(start)
        bounds = self.low / unit, self.high / unit
        fit = scipy.optimize.least_squares(
            lambda z: self(z * unit), start / unit, bounds=bounds
        )
        return fit.cost * (1 + 1e-4)


def among(group, sigma, *parameters):
    def add(model):
        group[model.__name__] = Calibration(
            model, sigma, *np.array(parameters, float).T
        )

    return add


def uneven(n, span, seed):
    return np.sort(np.random.default_rng(seed).uniform(0, span, n))


HOURS, DOSES = np.geomspace(0.1, 72, 16), np.array([[30.0], [300.0]])


def passed(k1, k2, t):
    """(exp(-k1 t) - exp(-k2 t)) / (k2 - k1), also where the rates are equal."""
    return t * np.exp(-min(k1, k2) * t) * exprel(-abs(k1 - k2) * t)


@among(
    WIDE,
    np.repeat([0.08, 2.0], 32),
    *[(0.01, 1.8, 100), (0.01, 4.5, 1000), (0.1, 22, 1000)],
    *[(0.01, 9, 1000), (0.1, 85, 1e4), (0, 12, 100)],
    *[(1, 70, 1000), (1e-3, 1.1, 1000), (0.3, 1.7, 6)],
)
def pkpd(ka, clearance, central, flow, peripheral, e0, emax, ec50, hill):
    """Two compartments with oral doses, and a sigmoid effect."""
    k10, k12, k21 = clearance / central, flow / central, flow / peripheral
    fast = (k10 + k12 + k21 + np.sqrt((k10 + k12 - k21) ** 2 + 4 * k12 * k21)) / 2
    slow = k10 * k21 / fast
    early, late = passed(ka, fast, HOURS), passed(ka, slow, HOURS)
    shape = ((fast - k21) * early + (k21 - slow) * late) / (fast - slow)
    level = (DOSES * ka / central * shape).ravel() + 1e-4
    return np.concatenate([np.log(level), e0 + emax / (1 + (ec50 / level) ** hill)])


DELAYS = np.geomspace(0.01, 60, 80)
DECAYS = [
    ((0.01, a, 1e3), (1e-4, k, 1e3)) for a, k in [(6, 4.2), (2.5, 0.7), (1.2, 0.06)]
]


@among(WIDE, 0.02, *np.vstack(DECAYS))
def exponentials(*p):
    return np.array(p[::2]) @ np.exp(-np.outer(p[1::2], DELAYS))


LAPLACE = 2j * pi * np.geomspace(0.01, 1e5, 50)


@among(
    WIDE,
    0.01,
    *[(0.01, 14, 1e4), (0.1, 55, 1e6), (1e-10, 3e-6, 0.1)],
    *[(0.4, 0.88, 1), (0.1, 240, 1e6), (1e-10, 4e-4, 0.1)],
    *[(0.4, 0.8, 1), (0.01, 45, 1e5)],
)
def impedance(series, film, q1, n1, transfer, q2, n2, warburg):
    """Two constant-phase elements and a Warburg element."""
    coat = 1 / (1 / film + q1 * LAPLACE**n1)
    cell = 1 / (1 / (transfer + warburg / np.sqrt(LAPLACE)) + q2 * LAPLACE**n2)
    z = np.log(series + coat + cell)
    return np.concatenate([z.real, z.imag])


# These data are fitted a little better with the two arcs exchanged.
WIDE["impedance"].start = WIDE["impedance"].truth[[0, 4, 5, 6, 1, 2, 3, 7]]
CHANNELS = np.linspace(0, 100, 200)
LINES = [(60, 33, 3.5), (35, 40, 5), (12, 49, 2.2)]
LINES = [((0.1, a, 1e4), (0, c, 100), (0.1, w, 50)) for a, c, w in LINES]


@among(WIDE, 0.6, (0, 0.4, 1), (-100, 8, 100), (-1, -0.03, 1), *np.vstack(LINES))
def peaks(share, base, slope, *p):
    z = ((CHANNELS[:, None] - p[1::3]) / p[2::3]) ** 2
    return (
        (share / (1 + z) + (1 - share) * np.exp2(-z)) @ p[::3] + base + slope * CHANNELS
    )


SECONDS = np.linspace(0, 4, 200)[:, None]
WAVES = [
    ((0.01, a, 100), (0.01, k, 100), (0.1, f, 24), (-pi, phase, pi))
    for a, k, f, phase in [(2.4, 0.6, 6.3, 0.8), (0.9, 0.35, 9.7, -2.0)]
]


@among(WIDE, 0.08, (-10, 0.3, 10), *np.vstack(WAVES))
def sinusoids(base, *p):
    waves = np.exp(-SECONDS * p[1::4]) * cos(2 * pi * SECONDS * p[2::4] + p[3::4])
    return base + waves @ p[::4]


@among(
    WIDE,
    2.5,
    *[(0.03, 0.62, 5), (1e-3, 0.027, 1), (0.03, 0.88, 5)],
    *[(1e-3, 0.023, 1), (1, 33, 200), (1, 6, 200)],
)
def lotka_volterra(*p):
    """Runge-Kutta steps of a quarter year, in capped logarithms."""
    birth, eaten, death, fed, u, v = map(float, (*p[:4], *np.log(p[4:])))
    rates = lambda u, v: (
        birth - eaten * exp(min(v, 15)),
        fed * exp(min(u, 15)) - death,
    )
    h, path = 0.25, []
    for _ in range(80):
        a1, b1 = rates(u, v)
        a2, b2 = rates(u + h / 2 * a1, v + h / 2 * b1)
        a3, b3 = rates(u + h / 2 * a2, v + h / 2 * b2)
        a4, b4 = rates(u + h * a3, v + h * b3)
        u += h / 6 * (a1 + 2 * (a2 + a3) + a4)
        v += h / 6 * (b1 + 2 * (b2 + b3) + b4)
        path.append((u, v))
    return np.exp(np.minimum(np.transpose(path)[:, 1::2], 15)).ravel()


NIGHTS = uneven(60, 400, 1)


@among(
    PERIODIC,
    3.0,
    *[(1.5, 17.3, 500), (0.1, 22, 500), (0, 0.3, 0.8)],
    *[(0, 2.1, 2 * pi), (0, 5.0, 2 * pi), (-100, 7, 100)],
)
def radial_velocity(period, k, e, omega, phase, gamma):
    """A planet's Kepler orbit, seen on uneven nights."""
    mean = 2 * pi * NIGHTS / period + phase
    anomaly = mean + e * sin(mean)
    for _ in range(5):
        anomaly -= (anomaly - e * sin(anomaly) - mean) / (1 - e * cos(anomaly))
    true = 2 * np.arctan2(
        np.sqrt(1 + e) * sin(anomaly / 2), np.sqrt(1 - e) * cos(anomaly / 2)
    )
    return gamma + k * (cos(true + omega) + e * cos(omega))


DAYS = uneven(150, 60, 2)


@among(
    PERIODIC,
    0.1,
    *[(0.2, 0.731, 30), (0, 1, 9), (-pi, 0.4, pi)],
    *[(0.2, 4.17, 30), (0, 0.4, 9), (-pi, -2.2, pi)],
    *[(0, 11, 20)],
)
def variable_star(p1, a1, phase1, p2, a2, phase2, level):
    first, second = 2 * pi * DAYS / p1 + phase1, 2 * pi * DAYS / p2 + phase2
    return level + a1 * sin(first) + a2 * sin(second)


NANOMETRES = np.linspace(400, 900, 150)


@among(
    PERIODIC,
    0.004,
    *[(50, 3270, 10_000), (1.2, 1.62, 2.5), (0, 9000, 3e4)],
    *[(0.5, 0.96, 1.5)],
)
def thin_film(thickness, index, dispersion, gain):
    """The reflectance of a film on silicon."""
    n = index + dispersion / NANOMETRES**2
    top, bottom = (1 - n) / (1 + n), (n - 3.8) / (n + 3.8)
    wave = bottom * np.exp(-4j * pi * n * thickness / NANOMETRES)
    return gain * np.abs((top + wave) / (1 + top * wave)) ** 2


MOMENTA = np.linspace(0.02, 0.35, 160)


@among(
    PERIODIC,
    0.03,
    *[(10, 412, 1500), (0.05, 0.45, 0.95), (0, 4, 15)],
    *[(0, 3, 15), (1e-3, 0.8, 1e3)],
)
def reflectivity(thickness, density, rough_top, rough_bottom, scale):
    """Kiessig fringes in Born's approximation, on a logarithmic scale."""
    top = density * np.exp(-((MOMENTA * rough_top) ** 2) / 2)
    bottom = (1 - density) * np.exp(-((MOMENTA * rough_bottom) ** 2) / 2)
    amplitude = top + bottom * np.exp(1j * MOMENTA * thickness)
    return np.log(scale * np.abs(amplitude) ** 2 / MOMENTA**4 + 0.5)


PULSES = np.linspace(0, 3, 180)


@among(
    PERIODIC,
    0.03,
    *[(0.01, 0.4, 2), (0.05, 2.0, 100), (0.1, 13.4, 28)],
    *[(0, 1.1, 3), (0, 4.0, 2 * pi), (0, 0.5, 1)],
)
def ramsey(contrast, lifetime, detuning, splitting, phase, level):
    """Fringes that beat."""
    fringes = cos(2 * pi * detuning * PULSES + phase) * cos(pi * splitting * PULSES)
    return level + contrast * np.exp(-PULSES / lifetime) * fringes


@among(
    PERIODIC,
    0.3,
    *[(0.1, 1.0, 10), (0, 7.2, 15), (0, 1.3, 4)],
    *[(-pi, 1.0, pi)],
)
def chirp(height, start, rate, phase):
    return height * sin(2 * pi * (start * PULSES + rate * PULSES**2 / 2) + phase)


ENERGIES = np.linspace(0, 1000, 500)


@among(
    PERIODIC,
    0.4,
    *[(0, 212, 1000), (0.5, 2.5, 30), (0.1, 9, 100)],
    *[(0, 731, 1000), (0.5, 3.5, 30), (0.1, 4, 100)],
    *[(0.1, 20, 1000), (1e-4, 3e-3, 1)],
)
def narrow_lines(c1, w1, a1, c2, w2, a2, background, slope):
    line = lambda centre, width: np.exp(-(((ENERGIES - centre) / width) ** 2) / 2)
    return (
        a1 * line(c1, w1) + a2 * line(c2, w2) + background * np.exp(-slope * ENERGIES)
    )


EXPOSURES = np.linspace(0, 27, 500)


@among(
    PERIODIC,
    1e-3,
    *[(1, 3.52, 12), (0, 0.37, 1), (1e-4, 8e-3, 0.1)],
    *[(0.03, 0.09, 0.3), (0.9, 1, 1.1)],
)
def transit(period, phase, depth, duration, flux):
    offsets = ((EXPOSURES / period - phase + 0.5) % 1 - 0.5) * period
    return flux - depth * np.exp(-((offsets / duration) ** 4))


SUBSTRATE, INHIBITOR = (
    g.ravel() for g in np.meshgrid(np.geomspace(0.1, 300, 12), [0, 1, 5, 25])
)


@among(
    PERIODIC,
    0.4,
    *[(1e-2, 40, 1e4), (1e-3, 3, 1e3), (1e-3, 2, 1e3)],
    *[(1e-3, 15, 1e4), (1e-1, 120, 1e5)],
)
def inhibition(vmax, km, competitive, uncompetitive, excess):
    """An enzyme's rate under mixed inhibition, and inhibition by its substrate."""
    bound = SUBSTRATE * (1 + INHIBITOR / uncompetitive + SUBSTRATE / excess)
    return vmax * SUBSTRATE / (km * (1 + INHIBITOR / competitive) + bound)


VOLTS = np.linspace(0.05, 0.75, 50)


@among(
    PERIODIC,
    0.02,
    *[(1e-16, 2e-12, 1e-6), (0.8, 1.1, 1.5), (1e-12, 4e-7, 1e-3)],
    *[(1.5, 2.3, 4), (10, 4e4, 1e8)],
)
def two_diodes(i1, n1, i2, n2, shunt):
    diodes = i1 * np.expm1(VOLTS / n1 / 0.02585) + i2 * np.expm1(VOLTS / n2 / 0.02585)
    return np.log(diodes + VOLTS / shunt)


SCREEN = np.linspace(-20, 20, 240)


@among(
    HELD_OUT,
    0.03,
    (0.01, 1.6, 100),
    (-10, 1.3, 10),
    (0.01, 0.11, 1),
    (0.05, 0.83, 2.5),
    (0, 0.8, 1),
)
def double_slit(height, centre, width, spacing, visibility):
    u = SCREEN - centre
    return (
        height * np.sinc(width * u) ** 2 * (1 + visibility * cos(2 * pi * spacing * u))
    )


DETUNINGS = np.linspace(0, 50, 300)


@among(
    HELD_OUT,
    0.03,
    (0.01, 0.9, 10),
    (2, 7.7, 40),
    (0.1, 25, 1000),
    (0, 0.62, 1),
    (-1, 0.05, 1),
)
def etalon(height, spacing, finesse, offset, level):
    """Airy's transmission peaks."""
    return level + height / (
        1 + finesse * sin(pi * (DETUNINGS / spacing - offset)) ** 2
    )


@among(HELD_OUT, 0.04, (0, 31.4, 50), (0.05, 1.7, 20), (0.1, 5.3, 12), (0.1, 0.85, 1))
def rabi(resonance, coupling, duration, contrast):
    """The excitation by a pulse of fixed length, against its frequency."""
    rate = np.hypot(coupling, DETUNINGS - resonance)
    return contrast * (coupling / rate * sin(rate * duration / 2)) ** 2


READINGS = uneven(120, 300, 3)


@among(
    HELD_OUT,
    0.15,
    (3, 12.42, 100),
    (0.01, 1.4, 10),
    (-pi, 2.3, pi),
    (0, 0.3, 1),
    (5, 71, 400),
    (-pi, -0.9, pi),
)
def tide(period, height, phase, depth, slow_period, slow_phase):
    """A wave whose height swells and fades, read at uneven times."""
    swell = 1 + depth * cos(2 * pi * READINGS / slow_period + slow_phase)
    return height * swell * cos(2 * pi * READINGS / period + phase)


WAVENUMBERS = np.linspace(3, 14, 150)
SHELLS = [
    ((0.1, n, 20), (1, r, 5), (1e-4, s, 0.1))
    for n, r, s in [(6, 1.96, 4e-3), (4, 3.31, 7e-3)]
]


@among(HELD_OUT, 0.3, (-pi, 0.7, pi), *np.vstack(SHELLS))
def exafs(phase, *p):
    """The fine structure of X-ray absorption, from two shells of atoms."""
    k = WAVENUMBERS[:, None]
    waves = k * np.exp(-2 * k**2 * p[2::3]) * sin(2 * k * p[1::3] + phase)
    return (waves / np.square(p[1::3])) @ p[::3]


HERTZ = np.geomspace(5, 2000, 200)[:, None]
MODES = [
    ((1e-3, a, 1e3), (5, f, 2000), (1e-3, z, 0.5))
    for a, f, z in [(2, 47, 0.02), (0.7, 212, 0.012), (1.1, 655, 0.03)]
]


@among(HELD_OUT, 0.05, *np.vstack(MODES))
def vibration(*p):
    """The logarithm of a structure's response, from three modes."""
    modes = 1 / (np.square(p[1::3]) - HERTZ**2 + 2j * HERTZ * p[1::3] * p[2::3])
    return np.log(np.abs(modes @ p[::3]))


@among(
    HELD_OUT,
    0.01,
    (1, 3.1, 20),
    (0.01, 42, 1e4),
    (1e-8, 2e-3, 100),
    (0.1, 0.8, 1),
    (0.1, 0.55, 1),
    (1e-6, 0.3, 1e3),
)
def dielectric(limit, strength, time, broadening, skew, conduction):
    """Havriliak and Negami's relaxation."""
    relaxation = strength / (1 + (LAPLACE * time) ** broadening) ** skew
    permittivity = limit + relaxation + conduction / LAPLACE
    return np.log(np.concatenate([permittivity.real, -permittivity.imag]))


SHEAR_RATES = np.geomspace(1e-3, 1e5, 45)


@among(
    HELD_OUT,
    0.02,
    (1e-2, 310, 1e6),
    (1e-5, 0.08, 100),
    (1e-5, 2.4, 1e4),
    (0.1, 1.3, 5),
    (0, 0.27, 1),
)
def viscosity(at_rest, at_speed, time, sharpness, index):
    """Carreau and Yasuda's shear thinning."""
    thinning = (1 + (time * SHEAR_RATES) ** sharpness) ** ((index - 1) / sharpness)
    return np.log(at_speed * (1 - thinning) + at_rest * thinning)
