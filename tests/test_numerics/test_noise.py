"""The estimate of the noise level."""

import numpy as np
import pytest
from scipy.optimize import rosen

from skglobal import Multistart, Status, minimize
from skglobal._numerics.noise import is_single_precision, noise_in_table
from tests.helpers import BOX, Spy, bowl, with_run


def measure(func, u=(0.2, 0.9)):
    def step(run):
        x, noise = np.array(u), run.objective.noise
        return noise.measure(x, run.objective(x)), noise.is_random

    return with_run(step, func, BOX)[0]


def test_the_table_sees_each_components_noise_through_a_trend():
    rng, t = np.random.default_rng(0), np.arange(8.0)[:, None]
    levels = noise_in_table(5 * t - t**2 + 1e-3 * rng.standard_normal((8, 500)))
    assert np.median(levels) == pytest.approx(1e-3, rel=0.25)


@pytest.mark.parametrize("shape", [np.exp, np.abs, np.sign, np.zeros_like])
def test_the_table_sees_none_in_a_curve_a_kink_or_a_jump(shape):
    assert noise_in_table(shape(0.1 * np.arange(8.0) - 0.33)) == 0


@pytest.mark.parametrize("level", [1e-9, 1e-4, 10])
def test_random_noise(level):
    rng = np.random.default_rng(0)
    found, is_random = measure(lambda x: bowl(x) + level * rng.standard_normal())
    assert level / 2 < found < 2 * level
    assert is_random


@pytest.mark.parametrize("seed", range(5))
def test_random_counts(seed):
    rng = np.random.default_rng(seed)
    found, is_random = measure(lambda x: rng.binomial(10, 0.5))
    assert 0.7 < found < 3.2
    assert is_random


def test_noise_far_from_the_minimum_is_not_reported():
    rng = np.random.default_rng(0)
    func = lambda x: bowl(x) + (x[0] < -1) * 1e-3 * rng.standard_normal()
    opt = Multistart(max_evals=1000, random_state=0).fit(func, BOX, x0=[-2.5, 0])
    assert (opt.result_.noise, len(opt.minima_)) == (0, 1)
    assert opt.best_fun_ < 1e-15


@pytest.mark.parametrize(
    ("func", "level"),
    [
        (lambda x: np.float32(bowl(x)), 3e-7),
        (lambda x: round(bowl(x), 6), 3e-7),
        (lambda x: bowl(x) + 1e-5 * np.sin(1e10 * x).sum(), 1e-5),
    ],
)
def test_deterministic_noise(func, level):
    found, is_random = measure(func)
    assert level / 3 < found < 3 * level
    assert not is_random


@pytest.mark.parametrize(
    "func",
    [
        rosen,
        lambda x: 1e12 + bowl(x),
        lambda x: (1e3 + bowl(x)) - 1e3,
        lambda x: np.abs(x - 0.3).max(),
        lambda x: np.sqrt(np.abs(x - 0.3)).sum(),
        lambda x: np.floor(30 * bowl(x)),
        lambda x: bowl(x) + np.sin(3000 * x).sum(),
    ],
    ids=["smooth", "offset", "cancelling", "kinks", "cusps", "steps", "ripples"],
)
def test_no_noise_is_seen_in(func):
    assert Multistart(max_evals=1500, random_state=0).fit(func, BOX).result_.noise == 0


def test_counts_and_halves_are_not_single_precision():
    assert not is_single_precision(np.array([3.0, 16777213.0, 0.5, 1.25]))
    assert is_single_precision(np.float32([0.1, 0.3, np.nan]).astype(float))


def test_the_level_follows_the_value_down():
    rng = np.random.default_rng(0)

    def step(run):
        for distance in (1e-1, 1e-3, 1e-5):
            x = np.array([0.74 + distance, 0.66])
            run.objective.noise.measure(x, run.objective(x))
        return [run.objective.noise.at(25 * d**2) / (25 * d**2) for d in (1e-1, 1e-5)]

    shares, _ = with_run(step, lambda x: bowl(x) * rng.lognormal(0, 0.01), BOX)
    assert shares == pytest.approx([0.01, 0.01], rel=0.6)


def test_a_run_without_a_budget_ends_and_names_the_noise():
    rng = np.random.default_rng(0)
    result = minimize(lambda x: rosen(x) + rng.normal(0, 1e-3), BOX, rng=0)
    assert result.status == Status.CONVERGED
    assert rosen(result.x) < 5e-3
    assert 5e-4 < result.noise < 2e-3
    assert "noisy=True" in result.message


def test_a_resumed_run_knows_the_precision_without_a_call(tmp_path):
    func = Spy(lambda x: np.float32(1 + bowl(x)))
    run = lambda: minimize(func, BOX, max_evals=400, checkpoint=tmp_path / "c", rng=0)
    first, n_calls, second = run(), len(func), run()
    assert 3e-8 < first.noise == second.noise < 2e-7
    assert "noisy=True" not in first.message
    assert len(func) - n_calls <= 2  # A resumed run checks that func is unchanged.
