import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal import Evaluation
from skglobal._population.cmaes_search import CMAESSearch
from skglobal._population.quadratic import QuadraticModel, kendall_tau
from tests.helpers import BOX, bowl, with_run


def test_a_quadratic_is_recovered_in_any_frame():
    rng = np.random.default_rng(0)
    points, mix = rng.random((30, 3)), rng.normal(size=(3, 3))
    values = np.sum(((points - 0.4) @ mix) ** 2, axis=1)
    model = QuadraticModel(points, values, np.zeros(3), rng.normal(size=(3, 3)))
    assert_allclose(model.minimum(), 0.4, atol=1e-3)
    assert kendall_tau(model(points), values) == 1
    assert QuadraticModel(points, -values, np.zeros(3), np.eye(3)).minimum() is None


@pytest.mark.parametrize(
    ("is_noise", "least", "most"), [(False, 0.2, 0.4), (True, 0.95, 1)]
)
def test_offspring_are_skipped_only_while_the_model_holds(is_noise, least, most):
    def step(run):
        search = CMAESSearch(
            run.objective, np.full(2, 0.5), 0.1, run.rng, population=20, use_model=True
        )
        for _ in range(12):
            search.step()

    rng = np.random.default_rng(0)
    _, opt = with_run(step, lambda x: rng.random() if is_noise else bowl(x), BOX)
    assert least <= opt.n_evals_ / 240 <= most


def test_selection_follows_the_given_ranking():
    def step(run):
        search = CMAESSearch(run.objective, np.full(2, 0.5), 0.1, run.rng, population=6)
        for _ in range(60):
            search.step(rank=lambda points, _: np.square(points - 0.1).sum(axis=1))
        return search.mean

    assert_allclose(with_run(step, bowl, BOX)[0], 0.1, atol=1e-3)


def test_the_model_does_not_lead_into_a_failing_region():
    def step(run):
        start = np.full(2, 0.9)
        search = CMAESSearch(
            run.objective, start, 0.05, run.rng, population=12, use_model=True
        )
        for _ in range(80):
            search.step()

    func = lambda x: x @ x if x.sum() >= 1 else np.nan
    assert with_run(step, func, BOX)[1].best_fun_ == pytest.approx(0.5, abs=1e-4)


def evolve(start, sigma, n_generations):
    def step(run):
        search = CMAESSearch(run.objective, start, sigma, run.rng, population=16)
        for _ in range(n_generations):
            search.step()
        return search.mean

    return step


def test_it_crosses_the_seam_of_a_periodic_axis():
    func = lambda x: -np.cos(x - 6).sum()
    step = evolve(np.full(3, 0.1), 0.02, 40)
    opt = with_run(step, func, [(0, 2 * np.pi)] * 3, periodic=True)[1]
    assert_allclose(opt.best_x_, 6, atol=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_it_moves_along_a_returned_equality(seed):
    func = lambda x: Evaluation(x.sum(), equalities=[x @ x - 1])
    step = evolve(np.array([0.7, 0.5, 0.6, 0.6]), 0.15, 80)
    mean = with_run(step, func, [(-2, 2)] * 4, params={"random_state": seed})[0]
    x = 4 * mean - 2
    assert (x.sum(), x @ x) == pytest.approx((-2, 1), abs=0.01)
