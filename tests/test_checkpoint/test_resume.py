"""Replay, and the adoption of work that a search does not ask for again."""

import itertools
import math
import time

import numpy as np
import pytest

from skglobal import (
    AdaptiveMultistart,
    BaseOptimizer,
    History,
    Multistart,
    Status,
    TabooMultistart,
)
from skglobal._evaluation.settings import RunSettings
from tests.helpers import BOX, OPTIMIZERS, Spy, bowl, bowl_gradient, ripples
from tests.test_evaluation.helpers import Crash, assert_same_run, crashing_after


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.jsonl"


class Sampler(BaseOptimizer):
    """Evaluates random points, and spends a third of its budget near the best."""

    def _search(self, run):
        objective = run.objective
        self.starts = objective.space.to_user(objective.starts)
        with objective.limits.reserving(objective.remaining // 3):
            while True:
                objective(run.rng.random((objective.batch_size, 2)))
        while True:
            objective(objective.best_x + 0.01 * run.rng.normal(size=2))


class NoisySampler(BaseOptimizer):
    def _is_noisy(self):
        return True

    def _search(self, run):
        self.means = []
        while True:
            x = run.rng.random(2)
            self.means.append(run.objective(np.array([x, x, x])).mean())


def test_a_finished_run_costs_nothing_and_leaves_the_file_alone(path):
    opt = TabooMultistart(random_state=0, n_samples=20)
    first = opt.fit(bowl, BOX, jac=bowl_gradient, checkpoint=path).result_
    before, never = path.read_bytes(), crashing_after(0, bowl)
    again = opt.fit(never, BOX, jac=never, checkpoint=path).result_
    assert (again.history, again.njev) == (first.history, first.njev)
    assert path.read_bytes() == before


def test_pairs_resume_with_their_gradients(path):
    pair, opt = lambda x: (bowl(x), bowl_gradient(x)), Multistart(random_state=0)
    with pytest.raises(Crash):
        opt.fit(crashing_after(7, pair), BOX, jac=True, checkpoint=path)
    spy = Spy(pair)
    opt.fit(spy, BOX, jac=True, checkpoint=path)
    assert_same_run(opt, Multistart(random_state=0).fit(pair, BOX, jac=True))
    assert len(spy) == opt.n_evals_ - 7


def test_values_stored_without_gradients_serve_a_run_with_pairs(path):
    Multistart(random_state=0, max_evals=2).fit(bowl, BOX, checkpoint=path)
    spy = Spy(lambda x: (bowl(x), bowl_gradient(x)))
    opt = Multistart(random_state=0).fit(spy, BOX, jac=True, checkpoint=path)
    assert opt.n_evals_ == 2 + len(spy)
    assert opt.minima_fun_ == pytest.approx([0], abs=1e-15)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_larger_budget_ends_as_if_it_had_been_given_at_first(path, vectorized):
    opt = AdaptiveMultistart(random_state=0, batch_size=3)
    for budget in (31, 50, 200):
        opt.set_params(max_evals=budget)
        opt.fit(ripples, BOX, vectorized=vectorized, checkpoint=path)
    unbroken = AdaptiveMultistart(**opt.get_params())
    assert_same_run(opt, unbroken.fit(ripples, BOX, vectorized=vectorized))


def test_a_smaller_budget_evaluates_nothing_and_forgets_nothing(path):
    first = Sampler(random_state=0, max_evals=60).fit(bowl, BOX, checkpoint=path)
    second = Sampler(random_state=0, max_evals=9)
    second.fit(crashing_after(0, bowl), BOX, checkpoint=path)
    assert second.history_ == first.history_


@pytest.mark.parametrize("batch_size", [1, 4])
@pytest.mark.parametrize(
    "later", [{"max_evals": 90}, {"max_evals": 90, "random_state": 1}]
)
def test_a_broken_continuation_ends_as_an_unbroken_one(tmp_path, later, batch_size):
    def chain(path, breaks):
        opt, spy = Sampler(random_state=0, batch_size=batch_size), Spy(ripples)
        for params in ({"max_evals": 30}, {"max_evals": 60}, later):
            for n_calls in breaks:
                broken = crashing_after(n_calls, spy)
                with pytest.raises(Crash):
                    opt.set_params(**params).fit(broken, BOX, checkpoint=path)
            opt.set_params(**params).fit(spy, BOX, checkpoint=path)
        assert len(spy) == opt.n_evals_ == 90
        assert History.from_checkpoint(path) == opt.history_
        return opt

    assert_same_run(chain(tmp_path / "a", [0, 3, 11]), chain(tmp_path / "b", []))


def test_another_method_is_offered_the_best_stored_point(path):
    first = Multistart(random_state=0, max_evals=25).fit(ripples, BOX, checkpoint=path)
    second = Sampler(random_state=0, max_evals=30).fit(ripples, BOX, checkpoint=path)
    np.testing.assert_allclose(second.starts, [first.best_x_])


def test_a_target_that_stored_work_meets_costs_nothing(path):
    first = Multistart(random_state=0, max_evals=25).fit(bowl, BOX, checkpoint=path)
    second = Sampler(random_state=1, max_evals=99)
    second.fit(crashing_after(0, bowl), BOX, target=first.best_fun_, checkpoint=path)
    assert second.result_.status == Status.TARGET


def test_another_library_version_continues(path, monkeypatch):
    opt = Multistart(random_state=0, max_evals=40)
    with pytest.raises(Crash):
        opt.fit(crashing_after(15, ripples), BOX, checkpoint=path)
    monkeypatch.setattr("skglobal._checkpoint.identity.__version__", "99.0")
    opt.fit(crashing_after(25, ripples), BOX, checkpoint=path)
    assert_same_run(opt, Multistart(random_state=0, max_evals=40).fit(ripples, BOX))


def test_a_search_that_strays_from_its_own_record_loses_nothing(path):
    """As when a clock or another processor's rounding has steered it."""

    class Straying(BaseOptimizer):
        def _search(self, run):
            for i in itertools.count():
                run.objective(run.rng.random(2) * (shrink if i >= 5 else 1))

    opt, spy = Straying(random_state=0, max_evals=30), Spy(bowl)
    for shrink in (1.0, 0.5, 0.25):  # noqa: B007
        with pytest.raises(Crash):
            opt.fit(crashing_after(8, spy), BOX, checkpoint=path)
    opt.fit(spy, BOX, checkpoint=path)
    np.testing.assert_array_equal(opt.history_.x, spy.points)
    assert History.from_checkpoint(path) == opt.history_
    assert len(spy) == 30


def test_a_noisy_run_gets_each_draw_back_in_its_place(path):
    def noisy():
        rng = np.random.default_rng(0)
        return lambda x: bowl(x) + rng.normal()

    opt, func = NoisySampler(random_state=0, max_evals=10), noisy()
    opt.fit(func, BOX, checkpoint=path)
    with pytest.raises(Crash):
        opt.set_params(max_evals=30).fit(crashing_after(7, func), BOX, checkpoint=path)
    opt.fit(func, BOX, checkpoint=path)
    unbroken = NoisySampler(random_state=0, max_evals=30).fit(noisy(), BOX)
    assert_same_run(opt, unbroken)
    assert opt.means == unbroken.means


def test_fewer_workers_keep_the_batch_size(path):
    opt = Multistart(random_state=0, max_evals=60, batch_size=4)
    unbroken = Multistart(**opt.get_params()).fit(ripples, BOX)
    with pytest.raises(Crash):
        opt.fit(crashing_after(30, ripples), BOX, checkpoint=path)
    opt.set_params(batch_size=None).fit(ripples, BOX, checkpoint=path)
    assert_same_run(opt, unbroken)


@pytest.mark.parametrize("method", OPTIMIZERS)
def test_another_batch_size_applies_once_the_search_is_replayed(path, method):
    """The callback of a replay sees each batch, but adopted rows only all at once."""
    box, sizes = [(-3, 2)] * 3, []

    def func(x):
        sizes.append(x.shape[1])
        return ripples(x)

    opt = method(random_state=0, max_evals=150)
    with pytest.raises(Crash):
        opt.fit(crashing_after(25, func), box, vectorized=True, checkpoint=path)
    n_stored, seen, sizes[:] = opt.n_evals_, [], []
    opt.set_params(batch_size=6)
    for func_now in (func, crashing_after(0, func)):
        seen.append([0])
        record = lambda state: seen[-1].append(state.nfev)
        opt.fit(func_now, box, vectorized=True, checkpoint=path, callback=record)
    assert seen[0] == seen[1]
    assert sum(n <= n_stored for n in seen[0]) > 25
    assert n_stored + sum(sizes) == opt.n_evals_
    assert max(sizes) >= 6 or opt.n_evals_ < 150


def test_each_call_has_its_own_max_time(path):
    spy = Spy(lambda x: time.sleep(0.002) or ripples(x))
    opt = Multistart(random_state=0, max_time=0.05)
    for _ in range(3):
        opt.fit(spy, [(-3, 2)] * 5, checkpoint=path)
        np.testing.assert_array_equal(opt.history_.x, spy.points)


def test_a_slow_replay_does_not_count_against_max_time(path):
    Multistart(random_state=0, max_evals=10).fit(ripples, BOX, checkpoint=path)
    slow = lambda state: time.sleep(0.03) if state.nfev < 10 else state.nfev >= 12
    opt = Multistart(random_state=0, max_time=0.2)
    assert opt.fit(ripples, BOX, checkpoint=path, callback=slow).n_evals_ > 10


def test_stored_points_are_judged_by_the_constraints_of_today(path):
    opt = Sampler(random_state=0, max_evals=30)
    for least in (0, 1):
        con = {"type": "ineq", "fun": lambda x, least=least: x[0] - least}
        opt.fit(bowl, BOX, constraints=con, checkpoint=path)
    assert opt.best_x_[0] >= 1
    assert opt.history_.maxcv.max() > 0


def test_retracing_much_adopted_work_is_not_going_in_circles(path, monkeypatch):
    monkeypatch.setattr(
        "skglobal._evaluation.evaluator.SETTINGS", RunSettings(max_cached=50)
    )
    opt = Multistart(random_state=0, max_evals=200).fit(ripples, BOX, checkpoint=path)
    opt.set_params(max_evals=210, stopping="observables")
    assert opt.fit(ripples, BOX, checkpoint=path).result_.status == Status.MAX_EVALS


def test_the_point_that_raised_is_tried_again(path):
    opt = Sampler(random_state=0, max_evals=30)
    with pytest.raises(ValueError, match=r"math domain|nonnegative input"):
        opt.fit(lambda x: bowl(x) + 0 * math.sqrt(x[0] + 2), BOX, checkpoint=path)
    opt.fit(bowl, BOX, checkpoint=path)
    assert_same_run(opt, Sampler(random_state=0, max_evals=30).fit(bowl, BOX))
