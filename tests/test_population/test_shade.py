import numpy as np
from numpy.testing import assert_allclose

from skglobal._numerics.distances import BoxMetric
from skglobal._population.shade import MIN_SIZE, SHADE


def solve(func, dim, size=40, n_generations=300, periodic=False):
    rng = np.random.default_rng(0)
    points = rng.random((size, dim))
    metric = BoxMetric(np.full(dim, periodic))
    population, sizes = SHADE(points, func(points), rng, metric), []
    for progress in np.linspace(0, 1, n_generations):
        trials = population.ask(progress)
        assert ((trials >= 0) & (trials <= 1)).all()
        population.tell(trials, func(trials))
        sizes.append(len(trials))
    return population, sizes


def test_it_solves_a_turned_kinked_valley_as_the_population_shrinks():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(5, 5)))[0]
    population, sizes = solve(
        lambda u: np.abs((u - 0.9) @ turn) @ 4.0 ** np.arange(5), 5
    )
    assert_allclose(population.points[0], 0.9, atol=1e-6)
    assert_allclose(sizes, np.linspace(40, MIN_SIZE, len(sizes)), atol=0.5)


def test_it_reaches_a_corner():
    assert_allclose(solve(lambda u: u @ [1, -1], 2)[0].points[0], [0, 1], atol=1e-9)


def test_it_finds_its_way_out_of_a_failing_region():
    func = lambda u: np.where(u.sum(axis=1) < 0.5, np.abs(u - 0.1).sum(axis=1), np.inf)
    assert_allclose(solve(func, 3, size=20)[0].points[0], 0.1, atol=1e-6)


def test_it_stops_on_equal_values_but_not_on_failures():
    flat, failing = (
        solve(lambda u, v=v: np.full(len(u), v), 2, 8, 3)[0] for v in (3.0, np.inf)
    )
    assert flat.should_stop()
    assert not failing.should_stop()


def test_it_gathers_round_a_minimum_on_the_seam_of_periodic_axes():
    func = lambda u: np.abs(np.sin(np.pi * u)).sum(axis=1)
    population = solve(func, 4, n_generations=150, periodic=True)[0]
    assert population.values.max() < 1e-6
