import sys
import threading

import numpy as np
import pytest

from skglobal import Status
from tests.helpers import BOX, Spy, bowl, with_run


def spend(run, n):
    for u in run.rng.random((n, 2)):
        run.objective(u)


def test_a_call_adds_two_frames_to_those_of_the_search():
    caller = lambda x: float(sys._getframe(3).f_code.co_name == "spend")
    assert with_run(lambda run: spend(run, 3), caller, BOX)[1].history_.fun[-1] == 1


def test_an_allowance_ends_its_block_and_not_the_run():
    def step(run):
        with run.limited_to(5):
            spend(run, 100)
        spend(run, 2)

    _, opt = with_run(step, bowl, BOX)
    assert (opt.n_evals_, opt.result_.status) == (7, Status.CONVERGED)


def test_an_allowance_cannot_outlast_the_budget():
    def step(run):
        with run.limited_to(50):
            spend(run, 100)

    _, opt = with_run(step, bowl, BOX, params={"max_evals": 9})
    assert (opt.n_evals_, opt.result_.status) == (9, Status.MAX_EVALS)


def test_what_is_held_back_is_left_for_later():
    def step(run):
        with run.objective.limits.reserving(4):
            spend(run, 100)
        return run.objective.remaining

    left, opt = with_run(step, bowl, BOX, params={"max_evals": 10})
    assert (left, opt.result_.status) == (4, Status.MAX_EVALS)


def test_a_loop_over_a_known_point_ends():
    def spin(run):
        while True:
            run.objective(np.zeros(2))

    _, opt = with_run(spin, bowl, BOX)
    assert (opt.n_evals_, opt.result_.status) == (1, Status.EXHAUSTED)


def test_searches_in_step_share_batches_and_keep_their_phases():
    def search(run, name, n):
        with run.objective.phase(name):
            spend(run, n)
        return name

    def step(run):
        return run.together([lambda: search(run, "a", 1), lambda: search(run, "b", 3)])

    func, n_threads = Spy(bowl), threading.active_count()
    names, opt = with_run(step, func, BOX, vectorized=True, params={"batch_size": 2})
    assert names == ["a", "b"]
    assert opt.history_.phase.tolist() == ["a", "b", "b", "b"]
    assert [x.shape[1] for x in func.calls] == [2, 1, 1]
    assert threading.active_count() == n_threads


def test_the_history_as_a_table():
    _, opt = with_run(lambda run: spend(run, 3), bowl, BOX, x0=[0, 0])
    table = opt.history_.to_frame()
    assert list(table) == ["x0", "x1", "fun", "best_fun", "phase"]
    assert table["phase"].tolist() == ["x0", "search", "search", "search"]
    assert table["fun"][0] == pytest.approx(0.58)
    with pytest.raises(ValueError, match="read-only"):
        opt.history_.x[0] = 1


@pytest.mark.parametrize(
    ("answer", "n_evals"), [(np.True_, 1), (12, 3), (np.ones(2), 3)]
)
def test_only_true_from_a_callback_stops_the_run(answer, n_evals):
    _, opt = with_run(lambda run: spend(run, 3), bowl, BOX, callback=lambda _: answer)
    assert opt.n_evals_ == n_evals


@pytest.mark.parametrize("size", [1e200, -1e200])
def test_values_too_large_to_search_are_pointed_out(size):
    _, opt = with_run(lambda run: spend(run, 3), lambda x: size * (1 + bowl(x)), BOX)
    assert "scale the objective down" in opt.result_.message
