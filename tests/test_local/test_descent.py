import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from skglobal._local.quasi_newton import StepControl
from tests.helpers import BOX, OPTIMUM, Spy, bowl, with_run

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]


def descend_from_samples(func, dim, n=6, **problem):
    step = lambda run: [run.descend(x) for x in run.rng.random((n, dim))]
    return with_run(step, func, [(-2, 2)] * dim, **problem)


HARD_BOWLS = {
    "kinks": lambda x: np.abs(TURN @ (x - 0.3)).sum(),
    "maximum": lambda x: np.abs(x - 0.3).max(),
    "cone": lambda x: 5 + np.linalg.norm(x - 0.3),
    "narrow": lambda x: 1 + (TURN @ (x - 0.3)) ** 2 @ np.logspace(0, 10, 4),
    "flat bottom": lambda x: np.sum((x - 0.3) ** 4),
    "cancellation": lambda x: (1e4 + np.sum((x - 0.3) ** 2)) - 1e4,
}


@pytest.mark.parametrize("name", HARD_BOWLS)
def test_one_minimum_is_found_precisely_and_listed_once(name):
    _, opt = descend_from_samples(HARD_BOWLS[name], 4)
    assert_allclose(opt.minima_, [[0.3] * 4], atol=1e-5)


@pytest.mark.parametrize("jac", [None, rosen_der])
def test_a_curved_valley(jac):
    descents, opt = descend_from_samples(rosen, 2, jac=jac)
    assert [d.minimum for d in descents] == [0] * 6
    assert [d.is_new for d in descents] == [True] + [False] * 5
    assert_allclose(opt.minima_, [[1, 1]], atol=1e-7)


@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_a_descent_stays_in_its_basin(scale):
    starts = np.linspace(0.005, 0.995, 60)
    step = lambda run: [run.descend(np.array([u])).x[0] for u in starts]
    ends, _ = with_run(step, lambda x: -scale * np.cos(40 * np.pi * x[0]), [(0, 1)])
    assert_allclose(ends, np.round(20 * starts) / 20, atol=1e-6)


@pytest.mark.parametrize("start", [(0.5, 0.5), (0.5, 0.75), (0.25, 0.5)])
@pytest.mark.parametrize("jac", [None, lambda x: 4 * x * (x**2 - 1)])
def test_a_start_on_a_maximum_or_a_saddle_moves_on(start, jac):
    func = lambda x: np.sum((x**2 - 1) ** 2)
    _, opt = with_run(
        lambda run: run.descend(np.array(start)), func, [(-2, 2)] * 2, jac=jac
    )
    assert_allclose(np.abs(opt.minima_), [[1, 1]], atol=1e-6)


def test_an_inflection_is_no_minimum():
    _, opt = descend_from_samples(lambda x: x[0] ** 3 + x[1] ** 2, 2, n=12)
    assert_allclose(opt.minima_, [[-2, 0]], atol=1e-6)


def test_minima_on_faces_are_exact_and_never_overstepped():
    func = Spy(lambda x: (x[0] - 3) ** 2 + 10 * (x[1] - x[0] / 2) ** 2)
    _, opt = descend_from_samples(func, 2)
    assert opt.minima_[:, 0].tolist() == [2]
    assert opt.minima_[0, 1] == pytest.approx(1, abs=1e-7)
    assert np.abs(func.points).max() == 2


def test_minima_close_together_stay_apart():
    func = lambda x: ((x[0] * 300) ** 2 - 1) ** 2
    _, opt = with_run(
        lambda run: [run.descend(np.array([u])) for u in (0.499, 0.501)],
        func,
        [(-1, 1)],
    )
    assert_allclose(np.sort(opt.minima_[:, 0]), [-1 / 300, 1 / 300], rtol=1e-6)


@pytest.mark.parametrize(
    "func",
    [lambda x: (x @ x - 1) ** 2, lambda x: max(x @ x - 1, 0), lambda x: x[0] ** 2],
)
def test_equal_minima_get_a_few_rows_and_a_note(func):
    _, opt = descend_from_samples(func, 2, n=25)
    assert 1 <= len(opt.minima_) <= 3
    assert opt.minima_fun_.max() < 1e-12
    assert "plateau or a curve" in opt.result_.message


def test_a_higher_plateau_is_no_minimum():
    _, opt = descend_from_samples(lambda x: float(x[0] > 0), 1, n=10)
    assert set(opt.minima_fun_) == {0}


def test_slight_noise_widens_the_differences():
    rng = np.random.default_rng(0)
    _, opt = descend_from_samples(lambda x: bowl(x) + rng.normal(0, 1e-7), 2)
    assert_allclose(opt.minima_, [OPTIMUM], atol=2e-3)


def test_heavy_noise_lists_nothing():
    rng = np.random.default_rng(0)
    _, opt = descend_from_samples(lambda x: bowl(x) + rng.normal(0, 0.1), 2)
    assert len(opt.minima_) == 0


@pytest.mark.parametrize("memory", [0, 5])
def test_steps_are_capped_and_convergence_may_be_loose(memory):
    def descend(least_gain):
        control = StepControl(0.03, np.inf, max_move=0.05, memory=memory)
        control, path = control._replace(least_gain=least_gain), []
        step = lambda run: run.descend(
            np.full(8, 0.1), step_control=control, should_stop=path.append
        )
        end, _ = with_run(step, rosen, [(-2, 2)] * 8, jac=rosen_der)
        assert np.abs(np.diff([at.x for at in path], axis=0)).max() <= 0.05 + 1e-12
        return end.minimum, len(path)

    (tight, n_tight), (loose, n_loose) = descend(0.0), descend(1e-2)
    assert (tight, loose) == (0, None)
    assert n_loose < n_tight


def test_a_descent_that_is_given_up_lists_nothing():
    step = lambda run: run.descend(np.zeros(2), should_stop=lambda at: at.fun < 1)
    descent, opt = with_run(step, bowl, BOX)
    assert descent.minimum is None
    assert descent.fun < 1
    assert len(opt.minima_) == 0


@pytest.mark.parametrize("batch_size", [1, 2])
@pytest.mark.parametrize(
    "method",
    [
        *("Nelder-Mead", "Powell", "COBYLA", "COBYQA", "CG", "BFGS", "Newton-CG"),
        *("L-BFGS-B", "TNC", "SLSQP", "trust-constr", "dogleg", "trust-ncg"),
        *("trust-exact", "trust-krylov"),
    ],
)
def test_any_scipy_method_can_descend(method, batch_size):
    func = Spy(lambda x: (x[0] - 0.7) ** 2 + (x[1] - 2.5) ** 2)
    step = lambda run: run.run_copies(lambda: run.descend(run.rng.random(2)))
    _, opt = with_run(
        step, func, BOX, local_method=method, params={"batch_size": batch_size}
    )
    assert_allclose(opt.minima_, [[0.7, 2]], atol=1e-6)
    assert func.points.max() == 2
