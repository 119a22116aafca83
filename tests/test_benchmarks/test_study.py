"""A study survives errors, interrupts and a trip through a file."""

import pickle
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from skglobal import RandomSearch, TabooMultistart, minimize
from skglobal.benchmarks import Problem, compare, get_problem, read_table, summarize

BRANIN = get_problem("branin")
RULES = {"max_evals": 40, "seeds": 2}
OPTIMIZERS = {"None": TabooMultistart(n_samples=5, n_candidates=1), "007": "SLSQP"}


def raising(kind):
    def func(x):
        raise kind("at once")

    return Problem(func, [(0, 1)], name="broken")


def assert_same(table, other):
    as_text = lambda t: t.drop(columns="cpu_time").to_csv(index=False)
    assert as_text(table) == as_text(other)


@pytest.fixture(scope="module")
def table():
    return compare(OPTIMIZERS, [BRANIN, get_problem("sphere")], max_evals=90, seeds=3)


@pytest.fixture
def calls():
    return []


@pytest.fixture
def counted(calls):
    return replace(BRANIN, func=lambda x: calls.append(1) or BRANIN.func(x))


@pytest.mark.parametrize("kind", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_carries_the_finished_rows(kind):
    with pytest.raises(kind) as caught:
        compare(OPTIMIZERS, [BRANIN, raising(kind)], **RULES)
    assert_same(caught.value.result, compare(OPTIMIZERS, [BRANIN], **RULES))


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_an_error_names_its_run(n_jobs):
    with pytest.raises(OSError, match="'SLSQP' on 'broken', with seed 7") as caught:
        compare(["SLSQP"], [BRANIN, raising(OSError)], seeds=[7], n_jobs=n_jobs)
    assert caught.value.result.problem.tolist() == ["branin"]


def test_a_skipped_run_counts_as_far_as_it_came(tmp_path):
    def fragile(problem, max_evals, seed):
        problem.func([1, 1])
        raise RuntimeError("gave up")

    for _ in range(2):  # A checkpoint does not keep the failure.
        with pytest.warns(UserWarning, match="2 of 4 runs failed.*gave up"):
            table = compare(
                [fragile, "SLSQP"],
                [BRANIN],
                on_error="skip",
                checkpoint=tmp_path / "s",
                **RULES,
            )
    assert table.error.fillna("").tolist() == ["RuntimeError: gave up"] * 2 + [""] * 2
    assert table.fun[0] == BRANIN([1, 1])
    assert "gave up" not in (tmp_path / "s").read_text()


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_finished_study_is_read_without_a_call(tmp_path, counted, calls, n_jobs):
    first = compare(
        OPTIMIZERS, [counted], checkpoint=tmp_path / "s", n_jobs=n_jobs, **RULES
    )
    calls.clear()
    again = compare(OPTIMIZERS, [counted], checkpoint=tmp_path / "s", **RULES)
    assert again.to_csv() == first.to_csv()
    assert not calls


def test_a_study_cut_anywhere_resumes_to_the_same_table(tmp_path):
    path = tmp_path / "study.jsonl"
    whole = compare(["SLSQP"], [BRANIN], checkpoint=path, **RULES)
    text = path.read_bytes()
    for size in (0, 9, 60, len(text) - 50, len(text) - 1):
        path.write_bytes(text[:size])
        resumed = compare(["SLSQP"], [BRANIN], checkpoint=path, **RULES)
        assert_same(resumed, whole)
        assert (
            compare(["SLSQP"], [BRANIN], checkpoint=path, **RULES).to_csv()
            == resumed.to_csv()
        )


@pytest.mark.parametrize(
    ("change", "n_calls"),
    [
        ({"seeds": 3}, 40),
        ({"max_evals": 30}, 60),
        ({"optimizers": {"a": RandomSearch(polish=False, max_evals=9)}}, 18),
        ({"targets": "absolute"}, 0),
    ],
)
def test_only_what_has_changed_is_run(tmp_path, counted, calls, change, n_calls):
    arguments = RULES | {
        "optimizers": {"a": RandomSearch(polish=False)},
        "problems": [counted],
    }
    compare(**arguments, checkpoint=tmp_path / "s")
    calls.clear()
    resumed = compare(**arguments | change, checkpoint=tmp_path / "s")
    assert len(calls) == n_calls
    assert_same(resumed, compare(**arguments | change))


def test_other_args_are_another_problem(tmp_path):
    for shift in (1, 5):
        problem = Problem(lambda x, shift: x[0] + shift, [(0, 1)], args=(shift,))
        table = compare(["SLSQP"], [problem], checkpoint=tmp_path / "s", **RULES)
        assert table.fun.tolist() == pytest.approx([shift] * 2)


def test_another_kind_of_file_is_left_alone(tmp_path):
    minimize(BRANIN, max_evals=3, checkpoint=(path := tmp_path / "run"))
    before = path.read_bytes()
    with pytest.raises(ValueError, match="not a checkpoint of compare"):
        compare(["SLSQP"], [BRANIN], checkpoint=path)
    assert path.read_bytes() == before


def test_progress_is_shown_on_request(capsys):
    compare(["SLSQP"], [BRANIN], **RULES)
    assert not capsys.readouterr().err
    compare(["SLSQP"], [BRANIN], progress=True, **RULES)
    assert "2/2" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["csv", "parquet", "pickle"])
def test_a_table_goes_through_a_file_whole(table, tmp_path, kind):
    if kind == "parquet":
        pytest.importorskip("pyarrow")
    path, rows = tmp_path / f"table.{kind}", pd.concat([table[:5], table[5:]])
    getattr(rows, f"to_{kind}")(path, **({} if kind == "pickle" else {"index": False}))
    back = pd.read_pickle(path) if kind == "pickle" else read_table(path)
    assert_same(back, table)
    assert back.xl[0].shape == table.xl[0].shape == (1, 2)
    assert np.array_equal(back.trace[0].gaps, table.trace[0].gaps)
    pd.testing.assert_frame_equal(summarize(back), summarize(table))


def test_what_pandas_reads_can_be_summarised(table, tmp_path):
    table = table.replace({"optimizer": {"None": "a", "007": "b"}})
    pd.DataFrame(table).to_csv(tmp_path / "plain.csv")
    back = pd.read_csv(tmp_path / "plain.csv")
    pd.testing.assert_frame_equal(summarize(back), summarize(table))


def test_a_pickled_table_names_nothing_private(table):
    assert b"skglobal.base" not in (data := pickle.dumps(table))
    assert b"skglobal.benchmarks._" not in data


def test_a_function_that_counts_its_calls_is_still_the_same(tmp_path):
    @dataclass
    class Counting:
        n_calls: int = 0

        def __call__(self, x):
            self.n_calls += 1
            return x[0]

    func, counts = Counting(), []
    for _ in range(2):
        solver = partial(lambda problem, max_evals, seed: problem.func([0.5]))
        compare([solver], [(func, [(0, 1)])], checkpoint=tmp_path / "s", **RULES)
        counts.append(func.n_calls)
    assert counts == [33 + 80] * 2


@pytest.mark.filterwarnings("ignore:No f_min is known")
def test_studies_that_guessed_the_optimum_can_be_joined():
    optimizers = {"a": RandomSearch(polish=False), "b": "SLSQP"}
    problems = [replace(BRANIN, f_min=None)]
    parts = [compare({k: v}, problems, **RULES) for k, v in optimizers.items()]
    together = summarize(compare(optimizers, problems, **RULES))
    pd.testing.assert_frame_equal(summarize(pd.concat(parts)), together)
    assert together.success_rate["a"] == 0 < parts[0].success.mean()
