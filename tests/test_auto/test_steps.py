import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal._auto._descents import Descents
from skglobal._auto._lines import LineSearchArm
from skglobal._local.quasi_newton import SHORT_STEPS
from skglobal._population.cmaes import CMAES
from skglobal._population.quadratic import Quadratic, rank_agreement
from skglobal._population.screening import Screen
from tests.helpers import BOX, bowl, ripples, with_run


def test_a_quadratic_is_recovered_in_any_frame():
    rng = np.random.default_rng(0)
    points, mix = rng.random((30, 3)), rng.normal(size=(3, 3))
    values = np.sum(((points - 0.4) @ mix) ** 2, axis=1)
    model = Quadratic(points, values, np.zeros(3), rng.normal(size=(3, 3)))
    assert_allclose(model.minimum(), 0.4, atol=1e-3)
    assert rank_agreement(model(points), values) == 1
    assert Quadratic(points, -values, np.zeros(3), np.eye(3)).minimum() is None


@pytest.mark.parametrize(
    ("is_noise", "least", "most"), [(False, 0.2, 0.4), (True, 0.95, 1)]
)
def test_offspring_are_skipped_only_while_the_model_holds(is_noise, least, most):
    def step(run):
        screen = Screen(
            run.objective, CMAES(np.full(2, 0.5), 0.1, run.rng, population=20)
        )
        for _ in range(12):
            screen.advance()

    rng = np.random.default_rng(0)
    _, opt = with_run(step, lambda x: rng.random() if is_noise else bowl(x), BOX)
    assert least <= opt.n_evals_ / 240 <= most


def test_a_descent_that_cannot_catch_up_is_given_up():
    def step(run):
        descents = Descents(run)
        return [descents(np.array([u]), None, SHORT_STEPS, "test") for u in (0.2, 0.8)]

    (deep, shallow), _ = with_run(
        step, lambda x: (x[0] ** 2 - 1) ** 2 + x[0], [(-2, 2)]
    )
    assert (deep.minimum, shallow.minimum) == (0, None)


@pytest.mark.parametrize(("size", "rugged"), [(0, False), (0.1, True)])
def test_fine_ripples_are_noticed(size, rugged):
    def step(run):
        descents = Descents(run)
        for x in run.rng.random((3, 2)):
            descents(x, None, SHORT_STEPS, "test")
        return descents.is_rugged

    func = lambda x: bowl(x) ** 2 + size * np.abs(np.sin(3000 * x)).sum()
    assert with_run(step, func, BOX)[0] is rugged


@pytest.mark.parametrize(("coupling", "separable"), [(0, True), (1, False)])
def test_separable_variables_are_told_from_coupled_ones(coupling, separable):
    def step(run):
        x = np.full(2, 0.3)
        return LineSearchArm(run, Descents(run))._moves_add_up(x, run.objective(x))

    assert (
        with_run(step, lambda x: ripples(x) + coupling * x[0] * x[1], BOX)[0]
        is separable
    )
