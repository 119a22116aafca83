"""The `on_error` policy."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skglobal import History, Multistart, Status, TabooMultistart, minimize
from tests.helpers import BOX, OPTIMUM, Spy, bowl, bowl_gradient
from tests.test_evaluation.helpers import Crash, assert_same_run, crashing_after

pytestmark = pytest.mark.filterwarnings("ignore:.*failed and were skipped")


def fragile(func):
    def failing_on_the_left(x):
        if np.any(x[0] < -1):
            raise ArithmeticError("diverged")
        return func(x)

    return failing_on_the_left


def skipping(**params):
    return TabooMultistart(on_error="skip", random_state=0, max_evals=120, **params)


def test_the_result_is_there_although_the_warning_is_an_error():
    opt = skipping()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(RuntimeWarning, match=r"\d+ x ArithmeticError: diverged"):
            opt.fit(fragile(bowl), BOX)
    assert opt.result_.success
    assert np.isnan(opt.history_.fun).sum() == opt.result_.nfail > 0


def test_the_warning_names_the_users_line():
    with pytest.warns(RuntimeWarning) as caught:
        minimize(fragile(bowl), BOX, method=skipping())
    assert [warning.filename for warning in caught] == [__file__]


def test_nan_is_a_value_and_no_failure():
    result = skipping().fit(lambda x: np.nan, BOX).result_
    assert (result.status, result.nfail) == (Status.NOT_FINITE, 0)


def test_a_return_that_is_no_number_is_never_skipped():
    with pytest.raises(ValueError, match="`return` missing"):
        skipping().fit(lambda x: None, BOX)


def test_a_failed_pair_has_no_gradient_to_ask_for():
    opt = skipping().fit(fragile(lambda x: (bowl(x), bowl_gradient(x))), BOX, jac=True)
    np.testing.assert_allclose(opt.best_x_, OPTIMUM)


def test_failed_gradients_are_counted_apart_and_make_no_minima():
    opt = Multistart(on_error="skip", random_state=0)
    with pytest.warns(RuntimeWarning, match=r"^\d+ of \d+ gradients failed"):
        opt.fit(bowl, BOX, jac=fragile(bowl_gradient))
    assert opt.result_.nfail == 0
    np.testing.assert_allclose(opt.minima_, [OPTIMUM], atol=1e-6)


def test_one_bad_point_does_not_fail_a_vectorised_block():
    def fit(**params):
        return skipping(**params).fit(fragile(bowl), BOX, vectorized=True)

    serial = fit(batch_size=2)
    failed = np.isnan(serial.history_.fun)
    np.testing.assert_array_equal(failed, serial.history_.x[:, 0] < -1)
    with ThreadPoolExecutor(2) as pool:
        assert_same_run(fit(n_jobs=pool.map), serial)


def test_failures_are_stored_and_not_evaluated_again(tmp_path):
    path, spy = tmp_path / "run", Spy(fragile(bowl))
    with pytest.raises(Crash):
        skipping().fit(crashing_after(25, spy), BOX, checkpoint=path)
    opt = skipping().fit(spy, BOX, checkpoint=path)
    assert_same_run(opt, skipping().fit(fragile(bowl), BOX))
    assert len(spy) == opt.n_evals_
    assert History.from_checkpoint(path).errors == opt.history_.errors != {}


@pytest.mark.parametrize("name", ["func", "jac"])
def test_a_mended_typo_leaves_no_mark_on_the_checkpoint(tmp_path, name):
    sound = {"func": bowl, "bounds": BOX, "jac": bowl_gradient}
    opt = Multistart(on_error="skip", random_state=0)
    with pytest.raises(AttributeError, match=f"first 10 calls of {name} all failed"):
        opt.fit(**sound | {name: lambda x: x.summ()}, checkpoint=tmp_path / "run")
    opt.set_params(max_evals=opt.n_evals_ + 100)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        opt.fit(**sound, checkpoint=tmp_path / "run")
    assert opt.best_fun_ < 1e-15
