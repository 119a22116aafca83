"""An objective that fails, or that has bad manners."""

import math
import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from skglobal import Status
from tests.helpers import BOX, OPTIMUM, Spy, bowl, bowl_gradient


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e300])
def test_bad_values_in_part_of_the_box_rank_worst(fit, bad):
    func = Spy(lambda x: bad if x[0] < 0 else bowl(x))
    assert_allclose(fit(func, BOX).best_x_, OPTIMUM, atol=1e-4)
    assert np.isfinite(func.points).all()


def test_nothing_finite_is_a_failure_with_a_reason(fit):
    func = Spy(lambda x: np.nan)
    result = fit(func, BOX, max_evals=60).result_
    assert not result.success
    assert result.status == Status.NOT_FINITE
    assert "no finite value" in result.message
    assert 0 < len(func) <= 60


@pytest.mark.parametrize("kind", [ValueError, StopIteration, KeyboardInterrupt])
def test_an_exception_comes_out_unchanged_with_the_work_so_far(optimizer, kind):
    error = kind("mine")

    def fails_later(x):
        if len(func) > 12:
            raise error
        return bowl(x)

    func, opt = Spy(fails_later), optimizer(random_state=0)
    with pytest.raises(kind) as caught:
        opt.fit(func, BOX)
    assert caught.value is error
    assert error.result is opt.result_
    assert_array_equal(opt.history_.x, func.points[:12])
    assert opt.best_fun_ == min(map(bowl, func.points[:12]))
    assert not opt.result_.success
    interrupted = kind is KeyboardInterrupt
    assert opt.result_.status == (Status.INTERRUPTED if interrupted else Status.ERROR)


def test_an_exception_at_the_first_call_still_has_a_result(fit):
    with pytest.raises(ValueError, match=r"math domain error|nonnegative") as caught:
        fit(lambda x: math.sqrt(x[0] - 10), BOX)
    assert caught.value.result.nfev == 0
    assert caught.value.result.xl.shape == (0, 2)


def test_ctrl_c_keeps_the_history(optimizer):
    func = Spy(
        lambda x: bowl(x) if len(func) < 9 else signal.raise_signal(signal.SIGINT)
    )
    opt = optimizer(random_state=0)
    with pytest.raises(KeyboardInterrupt):
        opt.fit(func, BOX)
    assert len(opt.history_) == 8


def test_writing_into_x_changes_nothing(fit):
    x0, bounds = np.array([1.0, 1.0]), np.array(BOX, dtype=float)
    rude = fit(
        lambda x: (bowl(x), x.fill(0))[0],
        bounds,
        x0=x0,
        jac=lambda x: (bowl_gradient(x), x.fill(0))[0],
        callback=lambda state: state.x.fill(0),
        max_evals=40,
    )
    polite = fit(bowl, BOX, x0=[1, 1], jac=bowl_gradient, max_evals=40)
    assert rude.history_ == polite.history_
    assert_array_equal(x0, [1, 1])
    assert_array_equal(bounds, BOX)


@pytest.mark.parametrize(
    "wrap", [lambda v: np.array([v]), np.array, np.float32, lambda v: int(100 * v)]
)
def test_one_number_in_any_wrapper(fit, wrap):
    opt = fit(lambda x: wrap((x[0] - 0.7) ** 2), [(-3, 2)], max_evals=80)
    assert type(opt.best_fun_) is float
    assert opt.best_x_.shape == (1,)
    assert abs(opt.best_x_[0] - 0.7) < 0.11


@pytest.mark.parametrize(
    ("returned", "said"),
    [(np.zeros(2), r"shape \(2,\)"), (None, "return"), ("1.5", "'1.5'"), (1j, "1j")],
)
def test_anything_else_is_refused_at_the_first_call(fit, returned, said):
    func = Spy(lambda x: returned)
    with pytest.raises(ValueError, match=said):
        fit(func, BOX)
    assert len(func) == 1


@pytest.mark.parametrize("jac", [None, True, lambda x, a: bowl_gradient(x)])
def test_args_reach_every_phase(fit, jac):
    if jac is True:
        func = lambda x, a: (bowl(x) + a, bowl_gradient(x))
    else:
        func = lambda x, a: bowl(x) + a
    assert fit(func, BOX, args=(5,), jac=jac).best_fun_ == pytest.approx(5, abs=1e-8)


def test_a_vectorised_objective_gets_columns(fit):
    func = Spy(bowl)
    opt = fit(func, BOX, vectorized=True)
    assert all(x.ndim == 2 and len(x) == 2 for x in func.calls)
    assert opt.n_evals_ == sum(x.shape[1] for x in func.calls) <= 300
    assert_allclose(opt.best_x_, OPTIMUM, atol=1e-4)


def test_x0_is_evaluated_first_and_exactly(fit):
    starts = [[0.1, 0.2], [2.0, -3.0]]
    assert_array_equal(fit(bowl, BOX, x0=starts, max_evals=20).history_.x[:2], starts)


def test_a_narrow_well_at_x0_is_not_lost(fit):
    well = lambda x: bowl(x) - 100 * np.exp(-np.sum((x + 2) ** 2) / 1e-4)
    assert fit(well, BOX, x0=[-2.001, -2.001]).best_fun_ <= well(np.full(2, -2.001))
