"""
Estimate the rate constants of an ODE
=====================================

In the reaction A ⇌ B → C all three concentrations are measured. The fit needs no
guess, and its error bars hold at the default tolerances of ``solve_ivp``.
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
    return ((concentrations(TIMES, *rates) - measured) / ERROR).ravel()


result = least_squares(residuals, bounds=([0, 0, 0], [3, 3, 3]), rng=0)
print(result.message)
errors = np.sqrt(np.diag(result.cov))
for (name, true), value, error in zip(TRUTH.items(), result.x, errors, strict=True):
    print(f"{name:>9}: {value:.3f} +- {error:.3f} (true {true})")

display = FitDisplay.from_model(
    concentrations, TIMES, measured, result.x, sigma=ERROR, names=["A", "B", "C"]
)
display.ax_.set_ylabel("Concentration")
display.residual_ax_.set_xlabel("Time")
plt.show()
