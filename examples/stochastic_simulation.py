"""
Calibrate a stochastic simulation
=================================

We look for the rates at which a simulated epidemic best matches an outbreak. Each run
of the simulation gives another result, so the lowest misfit seen is mostly luck. With
``noisy=True`` the search looks for the least misfit on average, and says how well it
knows that average.
"""

import matplotlib.pyplot as plt
import numpy as np

import skglobal

POPULATION, DAYS = 5000, 60
TRUTH = {"infection": 0.45, "recovery": 0.15}
rng = np.random.default_rng(0)


def simulate(infection, recovery):
    """Return the number of people who are ill on each day of one outbreak."""
    susceptible, ill, course = POPULATION - 50, 50, []
    for _ in range(DAYS):
        infected = rng.binomial(susceptible, -np.expm1(-infection * ill / POPULATION))
        ill += infected - rng.binomial(ill, -np.expm1(-recovery))
        susceptible -= infected
        course.append(ill)
    return np.array(course)


observed = simulate(**TRUTH)


def misfit(rates):
    return np.mean((np.sqrt(simulate(**rates)) - np.sqrt(observed)) ** 2)


bounds = {"infection": (0.05, 2), "recovery": (0.02, 1)}
result = skglobal.minimize(
    misfit, bounds, log_scale=True, noisy=True, max_evals=1000, rng=0
)

for name, value in result.params.items():
    print(f"{name} rate: {value:.3f} a day (the outbreak had {TRUTH[name]})")
print(f"mean misfit there: {result.fun:.2f} ± {result.fun_err:.2f}")
print(f"luckiest single run: {result.history.fun.min():.2f}")

_, ax = plt.subplots(layout="constrained")
runs = np.transpose([simulate(**result.params) for _ in range(30)])
ax.plot(runs, color="tab:blue", alpha=0.25)[0].set_label("30 calibrated simulations")
ax.plot(observed, "k.", label="outbreak")
ax.set(xlabel="Day", ylabel="People who are ill")
ax.legend()
plt.show()
