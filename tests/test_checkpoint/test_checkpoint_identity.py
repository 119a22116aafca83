"""A checkpoint answers only for its own problem."""

import logging
import subprocess
import sys
import threading
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from skglobal import Checkpoint, Multistart, Status
from skglobal._checkpoint.digest import digest_data, digest_objects
from tests.helpers import BOX, Spy, bowl


@dataclass
class Site:
    name: str


class Model:
    def __init__(self, shift):
        self.shift, self.n_calls = shift, 0
        self.log, self.lock = logging.getLogger("model"), threading.Lock()


def frame(y=1.0, site="a", index=0):
    return pd.DataFrame({"y": [y], "site": pd.Categorical([site])}, index=[index])


def record(site):
    return np.array([(1.0, site)], dtype=[("y", float), ("site", "U2")])


DIFFERENT = [
    *(None, "None", "a", "b", b"a", Path("c"), Decimal("1.5"), Status.TARGET.name),
    *(
        1,
        2,
        1j,
        2**60,
        2**60 + 1,
        10**30,
        10**30 + 1,
        [1, 2],
        [2, 1],
        [[1], [2]],
        [[1, 2]],
    ),
    *(["ab", "c"], ["a", "bc"], {"a": 1, "b": 2}, {"a": 2, "b": 1}, {"a"}, {"b"}),
    *(np.ones((2, 3)), np.ones((3, 2)), np.array(["x"]), np.array(["y"], dtype=object)),
    *(np.ma.array([5, 6], mask=[0, 1]), np.ma.array([5, 6], mask=[0, 0])),
    *(np.array(["2020-01-01"], "M8[D]"), np.array(["2020-01-02"], "M8[D]")),
    *(record("a"), record("b"), record("a")[0], record("b")[0], date(2020, 1, 3)),
    *(sparse.eye(3), 2 * sparse.eye(3), sparse.eye(3, k=1), range(3), range(4)),
    *(frame(), frame(y=2.0), frame(site="b"), frame(index=1), frame().add_prefix("_")),
    *(pd.Series(["a"]), pd.Series(["b"]), Site("a"), Site("b"), SimpleNamespace(k=1)),
]


def test_data_of_every_kind_count():
    digests = [digest_data((value,)) for value in DIFFERENT]
    assert [
        v for v, d in zip(DIFFERENT, digests, strict=True) if digests.count(d) > 1
    ] == []


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"a": 1, "b": {"c": 2, "d": 3}}, {"b": {"d": 3, "c": 2}, "a": 1}),
        ([1, 2], np.array([1.0, 2.0], dtype=">f4")),
        (np.eye(3)[:, :2], np.asfortranarray(np.eye(3)[:, :2])),
        (sparse.coo_matrix(([1, 1], ([0, 0], [1, 1]))), sparse.csc_array([[0, 2.0]])),
        (Path("data.csv"), "data.csv"),
        (Model(1), Model(1)),
    ],
)
def test_the_form_of_the_same_data_does_not(one, other):
    assert digest_objects(one) == digest_objects(other)


def test_a_structure_that_holds_itself():
    loop = [1, "a"]
    loop.append({"again": loop})
    assert digest_objects(loop) != digest_objects([1, "a"])


def test_digests_are_the_same_in_another_process():
    text = "({'x', 'y', 'z'}, lambda v: v in {'p', 'q', 'r'}, object())"
    code = f"import {digest_objects.__module__} as m; print(m.digest_objects({text}))"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.strip() == digest_objects(eval(text)), done.stderr


def run(checkpoint, func, *args, max_evals=20):
    opt = Multistart(max_evals=max_evals, random_state=0)
    return opt.fit(func, BOX, args=args, checkpoint=checkpoint)


def test_other_args_are_refused_unless_they_are_said_to_be_immaterial(tmp_path):
    path, spy = tmp_path / "run", Spy(lambda x, folder: bowl(x))
    run(path, spy, "/scratch/1")
    with pytest.raises(ValueError, match="other data in args"):
        run(path, spy, "/scratch/2")
    run(Checkpoint(path, check_args=False), spy, "/scratch/2", max_evals=25)
    assert len(spy) == 25


def test_an_object_that_has_changed_is_judged_by_the_values(tmp_path):
    def func(x, model):
        model.n_calls += 1
        return bowl(x - model.shift)

    path, model = tmp_path / "run", Model(0)
    run(path, func, model)
    run(path, func, same := Model(0))
    assert (same.n_calls, run(path, func, model).n_evals_, model.n_calls) == (0, 20, 22)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"another problem.*now gives"):
        run(path, func, Model(0.5), max_evals=30)
    assert path.read_bytes() == before
    assert run(Checkpoint(path, verify=False), func, Model(0.5)).n_evals_ == 20


def test_verify_notices_other_code_but_not_rounding(tmp_path):
    checked = Checkpoint(tmp_path / "run", verify=True)
    run(checked, bowl)
    spy = Spy(lambda x: bowl(x) + 1e-12)
    assert (run(checked, spy).n_evals_, len(spy)) == (20, 2)
    with pytest.raises(ValueError, match="now gives"):
        run(checked, lambda x: 1.001 * bowl(x))


@pytest.mark.parametrize("bad", [{"verify": "yes"}, {"check_args": None}])
def test_bad_options_are_refused(bad):
    with pytest.raises((TypeError, ValueError), match=next(iter(bad))):
        Checkpoint("run", **bad)


def dated_table(unit, text, missing):
    times = pd.to_datetime(["2020-01-01", None]).as_unit(unit)
    table = pd.DataFrame({"site": pd.Series(["a", missing], dtype=text), "at": times})
    table["wait"] = times - times[0]
    return table.set_index(times), table["site"].values, times


def test_data_are_the_same_as_pandas_2_and_pandas_3_store_them():
    old, new = dated_table("ns", object, None), dated_table("us", "str", np.nan)
    assert digest_data(old) == digest_data(new)
    assert digest_objects(old) == digest_objects(new)
    assert digest_data(dated_table("ns", object, pd.NA)) == digest_data(new)
