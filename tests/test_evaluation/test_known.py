"""Data that are already paid for, in each form that `known` takes."""

import enum
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint

from skglobal import Choice, Evaluation, Multistart, Status, minimize
from tests.helpers import BOX, Spy, bowl

BOUNDS = {"w": (0, 4), "metal": Choice(["iron", "tin", "zinc"])}


def simulate(p):
    cost = p["w"] + (p["metal"] != "tin")
    return Evaluation(cost, constraints={"stress": 1 - p["w"]}, info={"hz": 7.0})


def run(func=simulate, bounds=BOUNDS, **keywords):
    return minimize(
        func, bounds, **{"method": "random", "max_evals": 3, "rng": 0} | keywords
    )


def table(text):
    return pd.read_csv(io.StringIO(text), skip_blank_lines=False)


@pytest.mark.parametrize("form", ["result", "history", "path", "frame", "csv", "pair"])
def test_every_form_gives_the_same_rows(form, tmp_path):
    first = run(max_evals=30, checkpoint=tmp_path / "run", rng=1)
    frame = first.history.to_frame()
    points = frame[list(BOUNDS)].to_dict("records")
    known = {
        "result": first,
        "history": first.history,
        "path": tmp_path / "run",
        "frame": frame,
        "csv": table(frame[frame.columns[::-1]].to_csv()),
        "pair": (points, list(map(simulate, points))),
    }[form]
    result = run(known=known)
    rows = result.history.to_frame()[: first.nfev]
    assert (result.nfev, set(rows["phase"])) == (3, {"known"})
    assert rows["metal"].tolist() == frame["metal"].tolist()
    numbers = ["w", "fun", "best_fun", "stress", "hz"]
    assert_allclose(rows[numbers], frame[numbers], atol=1e-14)
    assert result.fun <= first.fun + 1e-14


def test_a_table_as_people_save_it():
    known = table(
        "note, stress ,fun,metal,w\n"
        "too thin,0.5,0.5,tin,0.5\n"
        ",,,,\n\n"
        "best,0,1.0, tin,1\n"
        "crashed,,failed,iron,2\n"
        "no stress,,0.1,tin,3\n"
        "not for sale,0,0.2,gold,1\n"
    )
    with pytest.warns(UserWarning, match="'gold' for 'metal'"):
        result = run(known=known)
    assert (result.params, result.fun) == ({"w": 1, "metal": "tin"}, 1)
    assert result.info == {"note": "best"}
    assert_array_equal(result.history.fun[:-3], [0.5, 1, np.nan, np.nan])
    assert result.nfail == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("w,fun\n1,1", "no column 'metal'"),
        ("w,metal,cost\n1,tin,1", "no column 'fun'"),
        ("w,metal,fun\n,tin,1", "Row 0 .* column 'w'"),
        ("w,metal,fun\nwide,tin,1", "'wide' in the column 'w'"),
        ('w,metal,fun\n1,tin,"1,5"', "'1,5' in the column 'fun'"),
        ("w,metal,fun\n1,tin,(0.75)", "0.75.* in the column 'fun'"),
        ('w,metal,fun,stress\n1,tin,1,"-0,5"', "'-0,5' in the column 'stress'"),
        ("w,metal,fun,stress\n1,tin,1,(0.5)", "0.5.* in the column 'stress'"),
        ("w,metal,fun,hz\n1,tin,1,7", "constraint 'stress'"),
        ("w,metal,fun\n1,tin,1", "constraint 'stress'"),
    ],
)
def test_a_table_is_refused_by_name(text, message):
    with pytest.raises(ValueError, match=message):
        run(known=table(text))


def test_the_path_of_a_table_points_to_pandas(tmp_path):
    (path := tmp_path / "runs.csv").write_text("w,metal,fun,stress\n1,tin,1,0\n")
    with pytest.raises(ValueError, match="read_csv"):
        run(known=path)


def test_variables_and_choices_match_by_name_and_value():
    first = run(max_evals=30)
    bounds = {"metal": Choice(["zinc", "lead", "tin"]), "w": (0, 9)}
    rows = run(bounds=bounds, known=first).history.to_frame()[:-3]
    before = first.history.to_frame().query("metal != 'iron'")
    assert (
        rows[["w", "metal"]].values.tolist() == before[["w", "metal"]].values.tolist()
    )


@pytest.mark.parametrize(
    "values", [list(enum.Enum("Metal", "A B C")), [(1, 2), (3,), ()], [2, 1, 4]]
)
@pytest.mark.parametrize("form", ["path", "csv", "pair"])
def test_choices_of_any_kind_are_known_again(values, form, tmp_path):
    bounds, func = [Choice(values), (0, 1)], lambda x: values.index(x[0]) + x[1]
    first = run(func, bounds, max_evals=9, checkpoint=tmp_path / "run").history
    forms = {"path": tmp_path / "run", "csv": table(first.to_frame().to_csv())}
    history = run(func, bounds, known=forms.get(form, (first.x, first.fun))).history
    assert_allclose(history.x[:9], first.x, atol=1e-14)


def test_a_point_that_is_no_longer_valid_is_never_returned():
    known = [[0.7, 0.3], [1.5, 1.0], [2, 0], [1, 1]], [-9, -8, -7, -6]
    keywords = {
        "integrality": [True, False],
        "constraints": LinearConstraint([0, 1], 0.5),
    }
    result = run(bowl, [(1, 3), (0, 1)], known=known, **keywords)
    assert (result.x.tolist(), result.fun) == ([1, 1], -6)
    history = pickle.loads(pickle.dumps(result.history))
    assert history.best_fun[:4].tolist() == [np.inf] * 3 + [-6]


def test_a_known_value_can_reach_the_target():
    result = run(spy := Spy(bowl), BOX, known=([[0.7, 0.3]], [0.0]), target=0)
    assert (result.status, len(spy)) == (Status.TARGET, 0)


def test_a_grid_is_exhausted_with_the_known_points():
    known = [[0], [1], [1], [9]], [0, 1, 1, 9]
    result = run(sum, [(0, 4)], integrality=True, known=known, max_evals=99)
    assert (result.status, result.nfev) == (Status.EXHAUSTED, 3)


def test_a_run_with_known_points_resumes(tmp_path):
    keywords = {"known": run(bowl, BOX, max_evals=9), "checkpoint": tmp_path / "run"}
    opt = Multistart(max_evals=40, random_state=0)
    first = opt.fit(bowl, BOX, **keywords).history_
    assert opt.fit(spy := Spy(bowl), BOX, **keywords).history_ == first
    keywords["known"] = keywords["checkpoint"]
    assert len(opt.fit(spy, BOX, **keywords).history_) == 40
    assert len(spy) == 0


@pytest.mark.parametrize(
    "known", [3, ([[0, 0, 0]], [1]), ([[0, 0]], [1, 2]), ([[0, np.nan]], [1])]
)
def test_other_data_are_refused(known):
    with pytest.raises((TypeError, ValueError), match="known"):
        run(bowl, BOX, known=known)
