"""The work of an interrupted run, for those who did not catch the exception."""

import pytest

from skglobal import last_result, minimize
from tests.helpers import BOX, Spy, bowl


def interrupted_after(n):
    def func(x):
        if len(spy) > n:
            raise KeyboardInterrupt
        return bowl(x)

    spy = Spy(func)
    return spy


def test_the_result_is_kept_until_the_next_run():
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(interrupted_after(5), BOX)
    (line,) = caught.value._render_traceback_()
    assert "skglobal.last_result()" in line
    with pytest.raises(ValueError, match="max_evals"):
        minimize(bowl, BOX, max_evals=-1)
    assert last_result() is caught.value.result
    assert last_result().nfev == 5
    minimize(bowl, BOX, max_evals=1)
    assert last_result() is None


def test_a_replayed_run_says_so(tmp_path):
    keywords = {"checkpoint": tmp_path / "run", "method": "random"}
    assert "checkpoint" not in minimize(bowl, BOX, max_evals=5, **keywords).message
    message = minimize(bowl, BOX, max_evals=8, **keywords).message
    assert "5 of the 8 evaluations were replayed from the checkpoint" in message
