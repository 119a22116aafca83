"""
Fit overlapping peaks without a guess
=====================================

A spectrum has three peaks, two of which overlap, and nothing says where they are.
SciPy's ``curve_fit``, given the same bounds, descends from their middle to a poor fit.
"""

import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize

import skglobal
from skglobal.plot import FitDisplay


def peak(wavelength, height, centre, width):
    return height * np.exp(-0.5 * ((wavelength - centre) / width) ** 2)


def spectrum(wavelength, background, *terms):
    peaks = np.reshape(terms, (-1, 3))
    return background + sum(peak(wavelength, *each) for each in peaks)


wavelength = np.linspace(400, 700, 150)
noise = np.random.default_rng(0).normal(0, 0.05, wavelength.size)
counts = spectrum(wavelength, 1, 5, 470, 8, 3, 495, 12, 2, 620, 5) + noise
bounds = ([0] + [0, 400, 1] * 3, [10] + [10, 700, 100] * 3)

popt, pcov = skglobal.curve_fit(spectrum, wavelength, counts, bounds=bounds, rng=0)
values = popt[1:].reshape(-1, 3)
errors = np.sqrt(np.diag(pcov))[1:].reshape(-1, 3)
print(f"{'height':>16}{'centre':>16}{'width':>16}")
for row in np.argsort(values[:, 1]):
    pairs = zip(values[row], errors[row], strict=True)
    print("".join(f"{value:8.2f} +- {error:.2f}" for value, error in pairs))

middle = np.mean(bounds, axis=0)
local, _ = scipy.optimize.curve_fit(spectrum, wavelength, counts, middle, bounds=bounds)
for name, p in [("skglobal", popt), ("SciPy", local)]:
    squares = np.sum((spectrum(wavelength, *p) - counts) ** 2)
    print(f"{name}: sum of squares {squares:.3f}")

display = FitDisplay.from_model(spectrum, wavelength, counts, popt, label="skglobal")
display.ax_.plot(wavelength, spectrum(wavelength, *local), "k:", label="SciPy")
display.ax_.set_ylabel("Counts")
display.ax_.legend()
display.residual_ax_.set_xlabel("Wavelength (nm)")
plt.show()
