"""The error bar of a noisy run."""

import numpy as np
import pytest

from skglobal import Evaluation, Status, minimize
from skglobal.base._error_bar import mean_and_error

NOISES = {
    "normal": (0, lambda rng, n: rng.normal(size=n)),
    "skewed": (1, lambda rng, n: rng.exponential(size=n)),
    "pass or fail": (0.1, lambda rng, n: 1.0 * (rng.random(n) < 0.1)),
    "counts": (0.5, lambda rng, n: 1.0 * rng.poisson(0.5, n)),
}


@pytest.mark.parametrize(("mean", "draw"), NOISES.values(), ids=NOISES)
def test_eight_repeats_cover_the_mean(mean, draw):
    rng, x, misses = np.random.default_rng(0), np.full(2, 0.5), []
    for _ in range(150):
        points = np.vstack([rng.random((60, 2)), np.tile(x, (8, 1))])
        values = draw(rng, len(points))
        estimate, error, _ = mean_and_error(x, values[-8:], points, values)
        misses.append(abs(estimate - mean) / error)
    assert np.mean(np.array(misses) <= 2) >= 0.9
    assert 1 < np.max(misses) < 6


def test_a_constant_history_has_no_known_error():
    result = minimize(lambda x: 0.0, [(0, 1)], noisy=True, max_evals=30, rng=0)
    assert np.isnan(result.fun_err)


def test_noisy_constraints_are_judged_by_their_mean():
    noise = np.random.default_rng(0).normal
    func = lambda x: Evaluation(x[0], constraints={"c": noise(1.5, 1)})
    result = minimize(func, [(0, 1)], noisy=True, max_evals=400, rng=0)
    at_x = result.history.x[:, 0] == result.x[0]
    assert result.history.feasible.any()
    assert result.maxcv == pytest.approx(result.history.constraints["c"][at_x].mean())
    assert (result.status, result.violated) == (Status.INFEASIBLE, ["c"])
