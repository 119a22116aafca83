"""What the confirmation accepts as a minimum, and what it does not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, linprog

from skglobal._local.bfgs import BoundedBFGS
from skglobal._minima.confirm import Confirmation, MinimumKind
from tests.helpers import BOX, OPTIMUM, bowl, with_run

TIMES = np.linspace(0, 1, 41)
POWERS, DATA = np.vander(TIMES, 4, increasing=True), np.abs(TIMES - 0.4)


class AlongTheAxisOfSymmetry:
    """A generator whose first direction is the unluckiest possible."""

    def __init__(self, seed):
        self.rng, self.is_first = np.random.default_rng(seed), True

    def standard_normal(self, n):
        direction, is_first = self.rng.standard_normal(n), self.is_first
        if is_first:
            direction[1] = direction[0] + 1e-3 * direction[1]
        self.is_first = False
        return direction


def mirrored(x):
    """Return a saddle at 0 between two minima, and the gradient."""
    along, across = x[0] + x[1], x[0] - x[1]
    gradient = 2 * x
    gradient[:2] = 2 * along + 4 * across * (across**2 - 1) * np.array([1, -1])
    return along**2 + (across**2 - 1) ** 2 + x[2:] @ x[2:], gradient


@pytest.mark.parametrize("dim", [2, 3])
def test_a_saddle_fails_even_after_an_unlucky_perturbation(dim):
    def step(run):
        objective, found = run.objective, []
        for seed in range(60):
            solver, x = BoundedBFGS(objective), np.full(dim, 0.6 + seed / 1000)
            x, fx, _ = solver.solve(x, objective(x), 1e-7, lambda at: False)
            assert fx == pytest.approx(1)
            rng = AlongTheAxisOfSymmetry(seed)
            found.append(Confirmation(objective, solver, x, fx, rng).run())
        return found

    found, _ = with_run(step, mirrored, [(-2, 2)] * dim, jac=True)
    assert max(each.fun for each in found) < 1e-12
    assert {each.kind for each in found} == {MinimumKind.ISOLATED}


def descend(func, bounds, n=1, **problem):
    step = lambda run: [run.descend(x) for x in run.rng.random((n, len(bounds)))]
    return with_run(step, func, bounds, **problem)[1]


@pytest.mark.parametrize("norm", [1, np.inf])
def test_a_fit_in_a_kinked_norm_is_solved_and_listed_once(norm):
    slack = np.eye(len(DATA)) if norm == 1 else np.ones((len(DATA), 1))
    exact = linprog(
        np.r_[np.zeros(4), np.ones(slack.shape[1])],
        np.block([[POWERS, -slack], [-POWERS, -slack]]),
        np.r_[DATA, -DATA],
        bounds=(None, None),
    )
    opt = descend(lambda c: np.linalg.norm(POWERS @ c - DATA, norm), [(-9, 9)] * 4, 2)
    assert_allclose(opt.minima_fun_, [exact.fun], rtol=1e-7)


def test_a_kink_on_a_constraint():
    func = lambda x: 3 * abs(x[0] - 0.2) + (x[1] - 1) ** 2 + (x[2] - 1) ** 2
    below = LinearConstraint([1, 1, 1], ub=1)
    opt = descend(func, [(-2, 2)] * 3, 2, constraints=below)
    assert_allclose(opt.minima_, [[0.2, 0.4, 0.4]], atol=1e-4)


@pytest.mark.parametrize("width", [1e-1, 5e-4, 2e-5])
def test_the_lowest_step_is_listed_however_narrow(width):
    func = lambda x: np.abs(np.round((x - 0.5) / width)).sum()
    start = np.full(2, 0.5 + width / 5)
    step = lambda run: (run.objective(0 * start), run.descend(start))
    assert with_run(step, func, [(0, 1)] * 2)[1].minima_fun_.tolist() == [0]


@pytest.mark.parametrize("gap", [3e-5, 1.2e-4, 3e-4])
def test_close_equal_minima_are_each_isolated(gap):
    func = lambda x: (
        (((x[0] - 0.5) / gap) ** 2 - 0.25) ** 2 + (x[1] - 0.5) ** 2 / gap**2
    )
    starts = 0.5 + gap * np.array([[-0.6, 0.1], [0.6, 0.1]])
    step = lambda run: [run.descend(x, to_the_end=True) for x in starts]
    _, opt = with_run(step, func, [(0, 1)] * 2)
    assert_allclose(np.sort(opt.minima_[:, 0]) - 0.5, [-gap / 2, gap / 2], rtol=1e-3)
    assert "curve" not in opt.result_.message


def test_an_idle_variable_is_tried_at_its_bounds():
    func = lambda x: x[0] * (1 - 3 / (1 + 1e4 * (1 - x[1])))
    assert_allclose(descend(func, [(0, 1)] * 2).minima_, [[1, 1]])


def test_a_known_minimum_is_confirmed_in_few_evaluations():
    step = lambda run: run.polish()
    _, opt = with_run(step, bowl, BOX, x0=OPTIMUM, params={"max_evals": 28})
    assert_allclose(opt.minima_, [OPTIMUM])


def test_the_best_point_lands_on_a_cusp_to_the_last_digits():
    assert descend(lambda x: np.sqrt(abs(x[0] - 0.3)), [(-2, 2)]).best_fun_ < 1e-7


def test_a_cliff_across_one_variable_is_followed_like_a_bound():
    func = lambda x: (x - 1) @ (x - 1) + 10 * (x[0] > 0.3)
    step = lambda run: [run.descend(u) for u in 0.8 * run.rng.random((3, 2))]
    ends, _ = with_run(step, func, [(-2, 0.5)] * 2)
    assert_allclose([end.fun for end in ends], 0.74, atol=1e-5)


def test_at_an_oblique_cliff_the_cap_ends_it_and_the_result_says_so():
    func = lambda x: (x - 1) @ (x - 1) + 10 * (x.sum() > 1)
    step = lambda run: run.descend(np.array([0.4, 0.45]))
    _, opt = with_run(step, func, [(-2, 2)] * 2)
    assert (len(opt.minima_), opt.best_fun_) == (0, pytest.approx(0.5, abs=0.01))
    assert "reached the cap" in opt.result_.message
    assert opt.n_evals_ < 600


def test_the_cap_spares_a_flat_minimum():
    opt = descend(lambda x: np.sum((x - 0.3) ** 4), [(-2, 2)] * 6)
    assert_allclose(opt.minima_, [[0.3] * 6], atol=1e-5)
