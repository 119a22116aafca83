import numpy as np
import pytest

from skglobal._auto._descents import Descents
from skglobal._auto._differential_evolution import DifferentialEvolutionArm
from skglobal._auto._line_search import LineSearchArm
from skglobal._local.quasi_newton import SHORT_STEPS
from tests.helpers import BOX, bowl, ripples, with_run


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
        return descents.modality.is_rugged

    func = lambda x: bowl(x) ** 2 + size * np.abs(np.sin(3000 * x)).sum()
    assert with_run(step, func, BOX)[0] is rugged


@pytest.mark.parametrize(("coupling", "separable"), [(0, True), (1, False)])
def test_separable_variables_are_told_from_coupled_ones(coupling, separable):
    def step(run):
        x = np.full(2, 0.3)
        return LineSearchArm(run, Descents(run))._is_additive(x, run.objective(x))

    assert (
        with_run(step, lambda x: ripples(x) + coupling * x[0] * x[1], BOX)[0]
        is separable
    )


def test_a_weight_falls_with_idleness_and_with_lag_but_not_for_a_wide_population():
    def step(run):
        level = run.objective(np.full(2, 0.5))

        def weight(heights, n_idle=0):
            arm = DifferentialEvolutionArm(run, Descents(run))
            arm.report_values(level + np.array(heights))
            arm.count(3)
            arm.count(n_idle)
            return arm.weight / arm.prior

        leading, wide, narrow = [0.0, 1, 2], [10.0, 100, 900], [10.0, 11, 12]
        return weight(leading), weight(wide), weight(narrow), weight(leading, 3000)

    (leading, wide, narrow, idle), _ = with_run(step, bowl, BOX)
    assert leading == 1
    assert wide > 0.95
    assert 0 < narrow < 0.1
    assert idle == pytest.approx(0.5)
