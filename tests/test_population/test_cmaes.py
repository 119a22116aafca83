import numpy as np
from numpy.testing import assert_allclose

from skglobal._population.cmaes import CMAES


def solve(func, dim):
    strategy = CMAES(np.full(dim, 0.5), 0.2, np.random.default_rng(0))
    while not strategy.should_stop() and strategy.generation < 1000:
        points = strategy.ask()
        assert ((points >= 0) & (points <= 1)).all()
        strategy.tell(np.array([func(x) for x in points]))
    return strategy


def test_it_learns_the_shape_of_a_turned_ellipsoid():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(5, 5)))[0]
    hessian = turn @ np.diag(np.logspace(0, 6, 5)) @ turn.T
    strategy = solve(lambda x: (x - 0.3) @ hessian @ (x - 0.3), 5)
    assert_allclose(strategy.best_x, 0.3, atol=1e-9)
    assert strategy.generation < 500
    left = np.linalg.eigvals(strategy.unit_covariance @ hessian).real
    assert left.max() / left.min() < 20


def test_it_reaches_a_corner():
    assert_allclose(solve(lambda x: x[0] - x[1], 2).best_x, [0, 1], atol=1e-10)


def test_it_soon_stops_where_there_is_nothing_to_learn():
    assert solve(lambda x: 3.0, 2).generation < 30
    assert solve(lambda x: np.inf, 2).generation < 30


def test_a_near_guess_is_among_the_offspring():
    strategy = CMAES(np.full(3, 0.5), 0.2, np.random.default_rng(0))
    assert_allclose(strategy.ask(np.array([0.4, 0.6, 0.5]))[0], [0.4, 0.6, 0.5])


def test_acceleration_learns_the_scales_of_the_variables_sooner():
    def generations(accelerated):
        rng = np.random.default_rng(0)
        strategy = CMAES(np.full(16, 0.5), 0.2, rng, accelerated=accelerated)
        while strategy.best_fun > 1e-10:
            strategy.tell((strategy.ask() - 0.3) ** 2 @ np.logspace(0, 6, 16))
        whitened = strategy.whitening.T @ strategy.unit_covariance @ strategy.whitening
        assert_allclose(strategy.max_std**2 * whitened, np.eye(16), atol=1e-6)
        return strategy.generation

    assert generations(True) < 0.6 * generations(False)


def test_among_many_basins_it_does_not_spread_over_the_whole_box():
    rng = np.random.default_rng(0)
    strategy = CMAES(np.full(5, 0.5), 0.2, rng)
    for _ in range(30):
        strategy.tell(-np.abs(strategy.ask() - strategy.mean).sum(axis=1))
        covariance = strategy.max_std**2 * strategy.unit_covariance
        assert np.linalg.det(covariance) ** (1 / 10) < 0.25
