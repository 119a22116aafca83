"""What a checkpoint holds, and what is refused."""

import json
import math
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

from skglobal import History, Multistart, Problem
from tests.helpers import BOX, Spy, bowl, ripples
from tests.test_evaluation.helpers import assert_same_run

# Written by the first release. Never edit or regenerate it.
VERSION_1 = Path(__file__).with_name("version_1.jsonl")


def run(path, func=bowl, bounds=BOX, max_evals=20, **problem):
    opt = Multistart(max_evals=max_evals, random_state=0)
    return opt.fit(func, bounds, checkpoint=path, **problem)


@pytest.fixture
def path(tmp_path):
    run(tmp_path / "run.jsonl")
    return tmp_path / "run.jsonl"


def assert_refused(path, error, match, **keywords):
    before, spy = path.read_bytes(), Spy(bowl)
    with pytest.raises(error, match=match):
        run(path, spy, max_evals=30, **keywords)
    assert not len(spy)
    assert path.read_bytes() == before


def test_version_1_loads_as_a_history():
    history = History.from_checkpoint(VERSION_1)
    x = [[0.5, 1], [-2.5, 2], [1.5, 0], [-1, 3], [2, 1], [0.7, 0], [-3, 2]]
    np.testing.assert_array_equal(history.x, x)
    fun = [1.04, np.nan, 0.64, np.inf, -np.inf, 0, np.nan]
    np.testing.assert_array_equal(history.fun, fun)
    assert history.phase.tolist() == ["x0"] + 4 * ["sample"] + 2 * ["descent"]
    assert history.maxcv.tolist() == [0, 0, 0, 0.5, 0, 0, 0]
    assert history.errors == {1: "ValueError: math domain error"}


def test_version_1_resumes(tmp_path):
    path = Path(shutil.copy(VERSION_1, tmp_path))
    spy = Spy(lambda x, shift, data: (x[0] - shift) ** 2 + x[1] ** 2)
    problem = Problem(
        spy,
        [(-3, 2), (0, 3)],
        name="fixture",
        args=(0.7, {"data": np.arange(3), "folder": "anywhere"}),
        integrality=[False, True],
        constraints={"type": "ineq", "fun": lambda x: 2.5 - x[1]},
    )
    with pytest.warns(RuntimeWarning, match="1 of 12 evaluations failed"):
        opt = run(path, problem, None, max_evals=12)
    assert (len(spy), opt.best_fun_) == (5, 0)
    assert path.read_bytes().startswith(VERSION_1.read_bytes().rpartition(b"\n")[0])


def test_every_line_is_strict_json_and_every_float_returns(tmp_path):
    values = [math.nan, math.inf, -math.inf, 0.1 + 0.2, 5e-324, -0.0]
    spy = Spy(lambda x: (values[len(spy) - 1], [math.nan, math.inf]))
    x0 = np.random.default_rng(0).random((6, 2))
    opt = run(tmp_path / "run", spy, max_evals=6, jac=True, x0=x0)
    for line in (tmp_path / "run").read_text().splitlines():
        json.loads(line, parse_constant=pytest.fail)
    loaded = History.from_checkpoint(tmp_path / "run")
    assert loaded == opt.history_
    assert list(map(repr, loaded.fun.tolist())) == list(map(repr, values))


def test_each_evaluation_is_in_the_file_before_the_next_starts(tmp_path):
    seen = []

    def func(x):
        seen.append(len(History.from_checkpoint(tmp_path / "run")))
        return bowl(x)

    run(tmp_path / "run", func)
    assert seen == list(range(20))


def test_a_file_cut_anywhere_resumes(path):
    whole, unbroken = path.read_bytes(), run(None)
    ends = [i for i, byte in enumerate(whole) if byte == ord("\n")]
    cuts = {0, 1, 15, 60} | {end + i for end in ends[:3] for i in (-30, -1, 0, 1, 2)}
    for cut in sorted(cuts | {len(whole) - 1, len(whole) - 2}):
        path.write_bytes(whole[:cut])
        spy = Spy(bowl)
        assert_same_run(run(path, spy), unbroken)
        assert len(spy) == sum(end > cut for end in ends[2:])
        assert path.read_bytes().rstrip() == whole.rstrip()


def test_zeros_left_by_a_power_cut_are_a_torn_line(path):
    path.write_bytes(path.read_bytes() + bytes(4096))
    assert run(path, max_evals=25).n_evals_ == len(History.from_checkpoint(path)) == 25


@pytest.mark.parametrize(
    "damage",
    [
        lambda line: line[:40] + b"\n",
        lambda line: line.replace(b'"fun":', b'"fun":1'),
        lambda line: line.replace(b'"n":3', b'"n":2').split(b',"crc"')[0] + b"}\n",
        lambda line: b"\xff\xfe\n",
        lambda line: b"[1, 2]\n",
        lambda line: b'{"type":"evaluation","n":3}\n',
        lambda line: b'{"type":"evaluation","n":3,"x":[1],"fun":1,"phase":""}\n',
        lambda line: b'{"type":"evaluation","n":3,"x":[0,9],"fun":1,"phase":""}\n',
        lambda line: b'{"type":"pickle"}\n',
    ],
)
def test_damage_is_refused_and_deleting_the_line_mends_it(path, damage):
    lines = path.read_bytes().splitlines(keepends=True)
    path.write_bytes(b"".join([*lines[:5], damage(lines[5]), *lines[6:]]))
    assert_refused(path, ValueError, "Line 6 of the checkpoint .* is damaged")
    path.write_bytes(b"".join(lines[:5] + lines[6:]))
    spy = Spy(bowl)
    assert_same_run(run(path, spy), run(None))
    assert len(spy) == 1


@pytest.mark.parametrize(
    "text", [b"notes", b"a,b\n1,2\n", b'{"x": 1}\n', b'{"x": 1}', b"\x80\x04K\x01."]
)
def test_a_file_that_is_not_ours(path, text):
    path.write_bytes(text)
    assert_refused(path, ValueError, "not a skglobal checkpoint")


def test_a_later_version(path):
    path.write_bytes(path.read_bytes().replace(b'"version":3', b'"version":4'))
    assert_refused(path, ValueError, "version 4.*Upgrade")


@pytest.mark.parametrize(
    "change",
    [
        {"bounds": [(-3, 2.5)] * 2},
        {"bounds": [(-3, 2)] * 3},
        {"integrality": True},
        {"args": (np.ones(3),)},
        {"constraints": {"type": "ineq", "fun": lambda x: x[0]}},
    ],
)
def test_another_problem(path, change):
    assert_refused(path, ValueError, f"another problem.*{next(iter(change))}", **change)


def test_a_second_writer(path):
    def func(x):
        assert_refused(path, BlockingIOError, "in use by another run")
        return bowl(x)

    assert run(path, func, max_evals=22).n_evals_ == 22


def test_a_second_writer_that_takes_no_lock(path):
    def func(x):
        with path.open("ab") as file:
            file.write(b"{")
        return bowl(x)

    with pytest.raises(BlockingIOError, match="in use by another run") as caught:
        run(path, func, max_evals=22)
    assert caught.value.result.nfev == 21


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\n \n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_that_an_editor_has_saved_goes_on(path, encoding, newline):
    text = path.read_text().replace("\n", newline)
    unbroken = run(None, max_evals=25)
    for ending in (text, text.rstrip(), text + '{"type":"eval'):
        path.write_bytes(ending.encode(encoding))
        spy = Spy(bowl)
        assert_same_run(run(path, spy, max_evals=25), unbroken)
        assert (len(spy), History.from_checkpoint(path)) == (5, unbroken.history_)


@pytest.mark.skipif(os.name == "nt", reason="an open file cannot be replaced there")
@pytest.mark.parametrize("when", [22, 30])
@pytest.mark.parametrize("how", ["deleted", "copy", "older copy"])
def test_a_file_that_is_replaced_during_the_run_is_written_again(path, how, when):
    spare = Path(shutil.copy(path, path.with_name("spare")))

    def interfere(state):
        if state.nfev == when:
            if how == "copy":
                shutil.copy(path, spare)
            path.unlink() if how == "deleted" else spare.replace(path)

    with pytest.warns(RuntimeWarning, match="written again"):
        opt = run(path, ripples, max_evals=30, callback=interfere)
    assert History.from_checkpoint(path) == opt.history_


@pytest.mark.skipif(os.name == "nt", reason="an open file cannot be replaced there")
def test_another_file_in_its_place_is_left_alone_and_the_work_is_rescued(path):
    def interfere(state):
        if state.nfev == 22:
            path.unlink()
            path.write_text("notes")

    with pytest.raises(OSError, match="replaced by another file"):
        run(path, ripples, max_evals=30, callback=interfere)
    (rescued,) = path.parent.glob("run.jsonl.*")
    assert (path.read_text(), len(History.from_checkpoint(rescued))) == ("notes", 23)


def test_paths_that_cannot_be_a_checkpoint(tmp_path):
    with pytest.raises(TypeError, match="checkpoint must be a path"):
        run(True)
    with pytest.raises(FileNotFoundError, match=r"folder .* does not exist"):
        run(tmp_path / "missing" / "run")
    with pytest.raises(ValueError, match="not a regular file"):
        run(tmp_path)


def test_the_objective_may_change_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scratch").mkdir()
    run("run.jsonl", lambda x: os.chdir(tmp_path / "scratch") or bowl(x))
    assert len(History.from_checkpoint(tmp_path / "run.jsonl")) == 20
