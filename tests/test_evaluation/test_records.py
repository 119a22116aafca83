"""What an `Evaluation` may hold, and where that arrives."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal, assert_equal

from skglobal import Evaluation, History, minimize
from tests.helpers import BOX, Spy, bowl, bowl_gradient

INFO = {"n": 3, "hz": np.nan, "tag": "NaN", "z": 1j, "modes": np.eye(2), "no": None}


def run(func, bounds=BOX, **keywords):
    return minimize(
        func, bounds, **{"method": "random", "max_evals": 20, "rng": 0} | keywords
    )


def simulate(x):
    return Evaluation(
        bowl(x),
        constraints=[-x[0], x[1]],
        equalities={"e": 0 * x[0]},
        info={"s": sum(x)},
    )


def test_the_frame_has_a_column_for_each_output():
    frame = run(simulate).history.to_frame()
    assert list(frame)[-4:] == ["constraint0", "constraint1", "e", "s"]
    assert_array_equal(frame["constraint0"], -frame["x0"])
    assert_array_equal(frame["s"], frame["x0"] + frame["x1"])


def test_a_name_that_is_taken_gets_an_underscore():
    func = lambda p: Evaluation(0, constraints={"a": -1}, info={"a": 2, "fun": 3})
    row = run(func, {"a": (4, 4)}).history.to_frame().iloc[0]
    assert row[["a", "a_", "a__", "fun", "fun_"]].tolist() == [4, -1, 2, 0, 3]


@pytest.mark.parametrize(
    "keywords",
    [
        {"vectorized": True},
        {"workers": 2, "options": {"batch_size": 1}},
        {"checkpoint": "run.jsonl"},
    ],
    ids=str,
)
def test_every_way_of_calling_gives_the_same_records(keywords, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    common = {"x0": np.random.default_rng(0).uniform(-3, 2, (20, 2))}
    frame = run(simulate, **common, **keywords).history.to_frame()
    assert frame.equals(run(simulate, **common).history.to_frame())


def test_outputs_survive_a_checkpoint_and_a_pickle(tmp_path):
    func = lambda x: Evaluation(
        bowl(x), constraints={"a": x[0], "b": -np.inf}, info=INFO | {"at": Path("r")}
    )
    history = run(func, checkpoint=tmp_path / "run", constraint_tol=0.5).history
    for again in (
        History.from_checkpoint(tmp_path / "run"),
        pickle.loads(pickle.dumps(history)),
    ):
        assert_equal(again.info, [INFO | {"at": "r"}] * len(history))
        assert_equal(again.constraints, history.constraints)
        assert_array_equal(again.feasible, history.x[:, 0] <= 0.5)


def test_a_buffer_that_is_filled_again_changes_no_earlier_row():
    buffer = np.zeros(2)

    def func(x):
        buffer[:] = x
        return Evaluation(bowl(x), constraints=buffer, info={"x": buffer})

    history = run(func).history
    assert_array_equal(history.constraints, history.x)
    assert_array_equal([info["x"] for info in history.info], history.x)


def test_the_tolerance_decides_what_is_feasible():
    func = lambda x: Evaluation(x[0], equalities=x[0] - 1)
    points = {"x0": [[0.5], [0.95], [1.0]], "max_evals": 3}
    best = [run(func, [(0, 2)], constraint_tol=t, **points).x[0] for t in (0, 0.1, 0.6)]
    assert best == [1.0, 0.95, 0.5]
    with pytest.raises(ValueError, match="constraint_tol"):
        run(func, [(0, 2)], constraint_tol=-1)


def test_the_active_constraints_are_named():
    func = lambda x: Evaluation(x[0], constraints={"low": 1 - x[0], "high": x[0] - 2})
    result = run(func, [(0, 3)], x0=[1.0])
    assert result.active == ["low"]
    assert "Active constraints: low." in result.message


def test_derivatives_are_read_only_with_jac():
    def func(p):
        x = np.array([p["a"], p["b"]])
        jac = dict(zip("ab", bowl_gradient(x), strict=True))
        rows = {"c": {"a": -1, "b": 0}}
        return Evaluation(
            bowl(x), constraints={"c": -x[0]}, jac=jac, constraints_jac=rows
        )

    keywords = {"bounds": dict(zip("ab", BOX, strict=True)), "method": "multistart"}
    assert run(func, **keywords).njev == 0
    assert run(func, jac=True, **keywords).njev == 20
    with pytest.raises(ValueError, match=r"jac.*shape \(2,\)"):
        run(simulate, jac=True)


BAD = {
    "number and order": lambda x: Evaluation(0, constraints=[-1.0]),
    "and order": lambda x: Evaluation(0, constraints={"b": -1, "a": -1}),
    "has 0 constraints": lambda x: 0.0,
    "NaN for the constraint 'b'": lambda x: Evaluation(
        0, constraints={"a": 0, "b": np.nan}
    ),
    "NaN for": lambda x: Evaluation(0, constraints={"a": 0, "b": np.ma.masked}),
    "cannot be stored": lambda x: Evaluation(
        0, constraints={"a": 0, "b": 0}, info={"o": object()}
    ),
}


@pytest.mark.parametrize(("message", "bad"), BAD.items())
def test_a_bad_evaluation_follows_on_error(message, bad, tmp_path):
    good = lambda x: Evaluation(1, constraints={"a": -1, "b": -1})
    spy = Spy(lambda x: (bad if len(spy) == 6 else good)(x))
    with pytest.raises((TypeError, ValueError), match=message) as caught:
        run(spy, checkpoint=tmp_path / "run")
    assert (
        caught.value.result.nfev == len(History.from_checkpoint(tmp_path / "run")) == 5
    )
    spy.calls.clear()
    with pytest.warns(RuntimeWarning, match=message):
        result = run(spy, on_error="skip")
    assert (result.fun, list(result.history.errors)) == (1, [5])


@pytest.mark.parametrize("failed", [np.nan, Evaluation(np.nan, constraints=[np.nan])])
def test_a_run_without_a_value_needs_no_constraints(failed):
    history = run(lambda x: failed if x[0] < 0 else simulate(x)).history
    assert_array_equal(np.isnan(history.constraints[:, 0]), history.x[:, 0] < 0)
    assert not history.feasible[history.x[:, 0] < 0].any()


@pytest.mark.parametrize(
    "constraints", [{"stress": abs}, {"type": "ineq", "fun": abs}, [abs], abs]
)
def test_functions_are_refused_as_constraints(constraints):
    with pytest.raises(TypeError, match="constraints= to minimize"):
        Evaluation(0, constraints=constraints)


@pytest.mark.parametrize("info", [None, {}, INFO])
def test_the_result_prints(info):
    result = run(lambda x: Evaluation(0, constraints={"a": -1}, info=info))
    assert_equal(dict(result.info), info or {})
    assert "constraints: a: -1.0" in repr(result)


def test_a_vector_value_is_refused():
    with pytest.raises(ValueError, match="scalar"):
        run(lambda x: Evaluation(x))


def test_a_labelled_series_names_its_constraints():
    result = run(lambda x: Evaluation(0, constraints=pd.Series({"a": -1.0, "b": -2.0})))
    assert result.constraints == {"a": -1, "b": -2}


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_masked_value_is_no_value(vectorized):
    result = run(lambda x: np.ma.sqrt(x[0]) + 1, vectorized=vectorized)
    assert_array_equal(np.isnan(result.history.fun), result.history.x[:, 0] < 0)


def test_padding_needs_a_vectorised_function():
    with pytest.raises(ValueError, match="vectorized=True"):
        run(bowl, pad_batches=True)
