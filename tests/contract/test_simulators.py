"""Functions that return an `Evaluation`, and data that are already known."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint

from skglobal import Evaluation, Status
from tests.helpers import BOX, Spy, bowl

N = 60


def simulate(x):
    """Its minimum is 0.5 at (1.2, 0.8)."""
    constraints = {"sum": 2 - x[0] - x[1], "idle": x[0] - 9}
    return Evaluation(bowl(x), constraints=constraints, info={"twice": 2 * x[0]})


def test_each_run_is_counted_and_recorded(fit):
    result = fit(spy := Spy(simulate), BOX, max_evals=N).result_
    x, history = result.x, result.history
    assert len(spy) == result.nfev == len(history) <= N
    assert_array_equal(
        history.constraints["sum"], 2 - spy.points[:, 0] - spy.points[:, 1]
    )
    assert result.fun == history.fun[history.constraints["sum"] <= 1e-6].min(initial=99)
    assert result.constraints == simulate(x).constraints
    assert (result.info, result.violated) == ({"twice": 2 * x[0]}, [])


def test_with_nothing_feasible_the_result_names_what_blocks(fit):
    func = lambda x: Evaluation(bowl(x), constraints={"met": -1, "far": 5 - x[0]})
    result = fit(func, BOX, max_evals=N).result_
    assert (result.success, result.status) == (False, Status.INFEASIBLE)
    assert result.maxcv == result.history.constraints["far"].min() >= 3
    assert (result.violated, len(result.xl)) == (["far"], 0)
    assert "far" in result.message


def test_cheap_constraints_spare_the_run(fit):
    cheap = LinearConstraint([1, -1], lb=1)
    fit(spy := Spy(simulate), BOX, constraints=cheap, max_evals=N)
    assert (spy.points @ [1, -1] >= 1 - 1e-6).all()


def test_a_resumed_run_is_the_unbroken_one(fit, tmp_path):
    whole = fit(simulate, BOX, max_evals=N).result_

    def crashing(x):
        return simulate(x) if len(spy) <= 20 else 1 / 0

    with pytest.raises(ZeroDivisionError):
        fit(spy := Spy(crashing), BOX, max_evals=N, checkpoint=tmp_path / "run")
    resumed = fit(spy := Spy(simulate), BOX, max_evals=N, checkpoint=tmp_path / "run")
    assert len(spy) == whole.nfev - 20
    assert resumed.history_.to_frame().equals(whole.history.to_frame())


def test_known_points_cost_nothing_and_are_not_evaluated_again(fit):
    first = fit(simulate, BOX, max_evals=N).result_
    box = [(1, 4), (0, 3)]
    result = fit(spy := Spy(simulate), box, known=first, max_evals=N).result_
    assert len(spy) == result.nfev == len(result.history) - first.nfev <= N
    assert_array_equal(
        result.history.phase == "known", np.arange(len(result.history)) < first.nfev
    )
    assert not {*map(tuple, spy.points)} & {*map(tuple, first.history.x)}
    assert (result.x >= (1, 0)).all()


def test_padded_batches_have_one_shape_and_the_same_history(fit):
    keywords = {"vectorized": True, "batch_size": 4, "max_evals": 30}
    padded = fit(spy := Spy(bowl), BOX, pad_batches=True, **keywords)
    assert {x.shape for x in spy.calls} == {(2, 4)}
    assert padded.history_ == fit(bowl, BOX, **keywords).history_
