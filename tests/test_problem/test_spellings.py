"""Input means what its user meant, however it is written."""

import enum
import pickle
import sys
from collections import namedtuple
from dataclasses import dataclass
from datetime import date
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from skglobal import Choice, History, Multistart, SurrogateSearch, minimize, optimize
from tests.helpers import Spy


class Metal(enum.Enum):
    STEEL, BRASS, GOLD = 1, 2, 3


@dataclass(frozen=True)
class Mesh:
    cells: int


class Solver:
    def __init__(self, order):
        self.order = order


VALUES = {
    "text": ["a", "$$", ""],
    "numbers": [10, 0.5, -3],
    "enum": list(Metal),
    "path": [Path(f"{i}.csv") for i in range(3)],
    "dataclass": [Mesh(i) for i in range(3)],
    "tuple": [(1, 2), (2, 1), ()],
    "date": [date(2020, 1, day) for day in (1, 2, 3)],
    "set": [frozenset("a"), frozenset("ab"), frozenset()],
    "partial": [partial(max, i) for i in range(3)],
    "object": [Solver(i) for i in range(3)],
}
PAIRS, START, IS_INTEGER = [(-2, 3), (0, 9), (1, 100)], [0.5, 4, 10], [0, 1, 0]


def by_label(values, names, order):
    return {names[i]: values[i] for i in order}


def history(bounds, x0, integrality, log_scale, values):
    def func(p):
        a, n, rate, *kind = p.values() if isinstance(p, dict) else p
        penalty = values.index(kind[0]) if kind else 0
        return np.sin(3 * a) + (n - 6.2) ** 2 + np.log(rate / 3) ** 2 + penalty

    flags = {"integrality": integrality, "log_scale": log_scale}
    search = Multistart(max_evals=25, random_state=0)
    return search.fit(func, bounds, x0=x0, **flags).history_


@settings(max_examples=60, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.data())
def test_the_same_problem_in_any_spelling_gives_the_same_history(data):
    pick = lambda *options: data.draw(st.sampled_from(options))
    values = pick(None, *VALUES.values())
    n = 4 if values else 3
    names = data.draw(
        st.lists(st.text(max_size=3), min_size=n, max_size=n, unique=True)
    )
    order = data.draw(st.permutations(range(n)))

    number = pick(int, float, np.float32, np.int64, Fraction)
    pair = pick(tuple, list, np.array, pd.Series, np.ma.array)
    pairs = [pair([number(low), number(high)]) for low, high in PAIRS]
    pairs += [Choice(pick(list, tuple, iter)(values))] if values else []
    labelled = [dict(zip(names, pairs, strict=True)), pd.Series(pairs, names, object)]
    unlabelled = [pairs, tuple(pairs), iter(pairs)]
    if not values:
        table = pd.DataFrame(PAIRS, names, ["min", "max"])
        labelled += [table, table.T]
        unlabelled += [np.ma.array(PAIRS), optimize.Bounds(*np.transpose(PAIRS))]
    has_labels = pick(True, False)
    bounds = pick(*(labelled if has_labels else unlabelled))

    def spelled(row, *more):
        forms = [row, tuple(row), pd.Series(row, dtype=object), *more]
        if not values or values == VALUES["numbers"]:
            forms += [np.array(row), np.ma.array(row), pd.Series(row)]
        if has_labels:
            shuffled = by_label(row, names, order)
            forms += [shuffled, pd.Series(shuffled)]
        return pick(*forms)

    def flags(row):
        named = [[name for name, on in zip(names, row, strict=True) if on]]
        return spelled(row, *(named if has_labels else []))

    start = START + (values[1:2] if values else [])
    tables = [pd.DataFrame([by_label(start, names, order)])] if has_labels else []
    x0 = spelled(start, [start], pd.DataFrame([start]), *tables)
    masks = [[bool(on) for on in row[:n]] for row in ([0, 1, 0, 0], [0, 0, 1, 0])]
    plain = [0, 1, 2] if values else None
    expected = history(
        PAIRS + [Choice(range(3))] * bool(values), [*START, 1][:n], *masks, plain
    )
    assert history(bounds, x0, *map(flags, masks), values) == expected


@pytest.mark.parametrize(
    "keywords",
    [
        {"bounds": np.ma.masked_equal([(0, 1), (0, 9)], 9)},
        {"bounds": {"a": (0, 1), "b": (0, np.ma.masked)}},
        {"x0": np.ma.masked_equal([0.5, 0.25], 0.25)},
        {"x0": [[0.5, np.ma.masked]]},
        {"integrality": np.ma.array([True, False], mask=[1, 0])},
    ],
)
def test_masked_input_is_refused(keywords):
    with pytest.raises(ValueError, match=f"{next(iter(keywords))} has masked"):
        minimize(np.sum, **{"bounds": [(0, 1), (0, 9)]} | keywords)


def test_labels_of_other_rows_and_of_a_gradient():
    bounds, spy = {"a": (0, 9), "b": (0, 9)}, Spy(lambda p: p["a"] - 2 * p["b"])
    jac = lambda p: pd.Series({"b": -2.0, "a": 1.0})
    start = namedtuple("Row", "b a")(1, 7)
    result = minimize(spy.func, bounds, x0=start, jac=jac, max_evals=8, rng=0)
    assert result.history.x[0].tolist() == [7, 1]
    assert result.params == {"a": 0, "b": 9}
    start = namedtuple("Point", "x y")(1, 7)
    assert minimize(spy.func, bounds, x0=start, max_evals=1).x.tolist() == [1, 7]
    with pytest.raises(ValueError, match="names 'c'"):
        minimize(np.sum, pd.Series(bounds), x0=pd.Series({"a": 1, "c": 2}))


SIZES = [Choice([1, 2, 4, 8]), (0, 1)]


def first_call(x0):
    return minimize(sum, SIZES, x0=x0, max_evals=1).params


def test_an_array_holds_values_or_indices_as_its_numbers_show():
    assert first_call(np.array([8, 0.5])) == first_call(np.array([3, 0.5])) == [8, 0.5]
    with pytest.warns(UserWarning, match="read as values"):
        assert first_call(np.array([2, 0.5])) == [2, 0.5]
    search = SurrogateSearch(random_state=0).start(SIZES)
    with pytest.raises(ValueError, match="a value or an index"):
        search.tell(np.array([[2, 0.5], [1, 0.25]]), [0, 1])


@pytest.mark.parametrize("values", VALUES.values(), ids=VALUES)
def test_a_checkpoint_knows_the_order_of_any_choice(values, tmp_path):
    name = 'any "text"\n\udc80'

    def start(values):
        search = SurrogateSearch(random_state=0)
        return search.start({name: Choice(values)}, checkpoint=tmp_path / "run")

    start(values).tell([{name: value} for value in values[:2]], [0, 1])
    copies = pickle.loads(pickle.dumps(values))
    assert start(copies).result_.params == {name: copies[0]}
    assert_array_equal(History.from_checkpoint(tmp_path / "run").x, [[0], [1]])
    with pytest.raises(ValueError, match="another problem"):
        start(values[::-1])


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are not deferred")
def test_annotations_may_name_what_is_never_imported():
    def callback(intermediate_result: Missing):  # noqa: F821
        return True

    result = optimize.differential_evolution(np.sum, [(0, 1)], callback=callback, rng=0)
    assert result.nit == 1


@pytest.mark.parametrize(
    "copy", [np.float32, lambda x: np.array(x.tolist()), np.column_stack, np.vstack]
)
@pytest.mark.parametrize("indices", [[0, 3], [1, 2], [2, 2], [1, 3]])
def test_an_array_of_indices_is_never_taken_for_values(copy, indices):
    starts = [[SIZES[0].values[i], i / 4] for i in indices]
    x = minimize(sum, SIZES, x0=starts, max_evals=len(set(indices))).history.x
    x = copy(x.T if copy is np.column_stack else x)
    search = SurrogateSearch(random_state=0).start(SIZES)
    try:
        assert_array_equal(search.tell(x, x[:, 1]).history_.x, x)
    except ValueError as error:
        assert "a value or an index" in str(error)  # noqa: PT017


def test_the_indices_of_a_result_can_be_passed_back():
    func = lambda p: (p[0] - 4) ** 2 + p[1]
    result = pickle.loads(pickle.dumps(minimize(func, SIZES, max_evals=40, rng=0)))
    assert (result.x[0], first_call(result.x.copy())) == (2, result.params)
    search = SurrogateSearch(random_state=0).start(SIZES)
    for x, fun in zip(result.history.x, result.history.fun, strict=True):
        search.tell(x, fun)
    assert first_call(search.result_.x) == search.result_.params == result.params
