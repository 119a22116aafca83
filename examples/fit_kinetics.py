"""
Estimate the rate constants of an ODE
=====================================

In the reaction A ⇌ B → C all three concentrations are measured. The fit needs no
guess, and its intervals hold at the default tolerances of ``solve_ivp``.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.integrate import solve_ivp

from skglobal import least_squares
from skglobal.plot import FitDisplay

TRUTH = {"forward": 0.9, "backward": 0.35, "onward": 0.25}
TIMES, ERROR = np.linspace(0, 15, 25), 0.015


def change(t, amounts, forward, backward, onward):
    a, b, _ = amounts
    net = forward * a - backward * b
    return -net, net - onward * b, onward * b


def concentrations(times, *rates):
    """Return a row for each time, and a column for each substance."""
    return solve_ivp(change, (0, times[-1]), [1, 0, 0], t_eval=times, args=rates).y.T


measured = concentrations(TIMES, *TRUTH.values())
measured += np.random.default_rng(0).normal(0, ERROR, measured.shape)


def residuals(rates):
    return ((concentrations(TIMES, *rates.values()) - measured) / ERROR).ravel()


bounds = dict.fromkeys(TRUTH, (0.01, 3))
result = least_squares(
    residuals, bounds=bounds, absolute_sigma=True, intervals=0.95, rng=0
)
print(result.summary())
print("The true rates:", TRUTH)

display = FitDisplay.from_model(
    concentrations, TIMES, measured, result, sigma=ERROR, names=["A", "B", "C"]
)
display.ax_.set_ylabel("Concentration")
display.residual_ax_.set_xlabel("Time")
plt.show()
