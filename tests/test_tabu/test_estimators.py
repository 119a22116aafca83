import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest

from skglobal import ContinuousTabuSearch, RandomSearch, Status
from tests.helpers import BOX, OPTIMUM, Spy, bowl

each_variant = pytest.mark.parametrize("variant", ["ts1", "ts2", "ts3", "ts4"])


def tabu(variant, **params):
    return ContinuousTabuSearch(variant=variant, random_state=0, **params)


@each_variant
def test_the_polish_finds_the_minimum_within_the_budget(variant):
    opt = tabu(variant, max_evals=300).fit(bowl, BOX)
    assert_allclose(opt.minima_, [OPTIMUM], atol=1e-6)
    assert opt.result_.status == Status.MAX_EVALS


@each_variant
def test_unpolished_it_samples_to_the_end_of_the_budget(variant):
    opt = tabu(variant, max_evals=300, polish=False).fit(bowl, BOX)
    assert opt.n_evals_ == 300
    assert "polish" not in opt.history_.phase
    assert opt.minima_.shape == (0, 2)


@pytest.mark.parametrize(("dim", "n_iter", "n_cells"), [(1, 400, 2), (2, 800, 3)])
def test_ts2_has_the_papers_settings(dim, n_iter, n_cells):
    opt = tabu("ts2", polish=False).fit(np.sum, [(0, 1)] * dim)
    assert opt.n_iter_ == n_iter
    assert list(opt.history_.phase).count("tabu") == 1 + n_iter * n_cells


def test_ts2_ends_around_its_promising_points():
    history = tabu("ts2", polish=False, max_evals=600).fit(bowl, BOX).history_
    records = history.x[np.flatnonzero(np.diff(history.best_fun[:541]))[-3:] + 1]
    assert set(history.phase[541:]) == {"promising"}
    distances = np.abs(history.x[541:, None] - records).max(axis=2)
    assert distances.min(axis=1).max() <= 5 / 20 / 2


@pytest.mark.parametrize("variant", ["ts3", "ts4"])
def test_the_search_starts_at_the_best_x0(variant):
    opt = tabu(variant, radius=0.05, max_iter=1, polish=False)
    history = opt.fit(bowl, BOX, x0=[[-3, -3], [1.5, 1.5]]).history_
    assert np.abs(history.x[2:] - 1.5).max() <= 0.5


@each_variant
@pytest.mark.parametrize("n_parts", [1, 2, [1, 3]])
def test_it_ends_when_every_cell_is_tabu(variant, n_parts):
    opt = tabu(variant, n_parts=n_parts, tabu_tenure=50, max_iter=30, polish=False)
    assert opt.fit(lambda x: 1.0, BOX).n_iter_ == 30


@each_variant
def test_it_ends_when_every_point_is_tabu(variant):
    opt = tabu(variant, tabu_tenure=50).fit(bowl, [(0, 1)] * 2, integrality=True)
    assert opt.best_x_.tolist() == [1, 0]
    assert opt.result_.status == Status.EXHAUSTED


@each_variant
def test_fifty_variables(variant):
    opt = tabu(variant, max_evals=200, polish=False).fit(np.sum, [(0, 1)] * 50)
    assert opt.n_evals_ == 200


@each_variant
def test_constraints_and_a_fixed_variable(variant):
    above = {"type": "ineq", "fun": lambda x: x[0] - 1}
    opt = tabu(variant, max_evals=60, n_parts=[5, 9], polish=False)
    opt.fit(bowl, [(-3, 2), (1, 1)], constraints=above)
    assert_allclose(opt.best_x_, [1, 1], atol=1e-6)


@each_variant
def test_an_iteration_fills_a_batch(variant):
    spy = Spy(bowl)
    opt = tabu(variant, batch_size=24, max_iter=1, polish=False)
    opt.fit(spy, BOX, x0=[0, 0], vectorized=True)
    assert spy.calls[1].shape == (2, 24)


def test_ts4_closes_in_where_random_search_cannot():
    settings = {"max_evals": 1000, "polish": False}
    baseline = RandomSearch(random_state=0, **settings).fit(bowl, BOX)
    assert tabu("ts4", **settings).fit(bowl, BOX).best_fun_ < baseline.best_fun_ / 30


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("variant", "ts5"),
        ("polish", "no"),
        ("max_iter", 0),
        ("tabu_tenure", -1),
        ("n_samples", 0),
        ("n_parts", 0),
        ("n_parts", [3, 3, 3]),
        ("n_parts", [3, 2.5]),
        ("n_parts", 1e30),
        ("n_cells", 0),
        ("n_promising", 0),
        ("radius", 2),
        ("min_radius", 0.9),
        ("growth", 1),
    ],
)
def test_bad_parameters_are_refused_before_any_call(name, value):
    spy = Spy(bowl)
    with pytest.raises((TypeError, ValueError), match=name):
        ContinuousTabuSearch(**{name: value}).fit(spy, BOX)
    assert not spy.calls


def test_random_search_is_uniform_in_batches_of_any_size():
    fit = lambda size: RandomSearch(
        n_samples=500, polish=False, batch_size=size, random_state=0
    ).fit(bowl, BOX)
    single, batched = fit(1), fit(64)
    assert (single.n_iter_, batched.n_iter_, batched.n_evals_) == (500, 8, 500)
    assert single.history_ == batched.history_
    assert kstest(single.history_.x.ravel(), "uniform", (-3, 5)).pvalue > 0.01


@pytest.mark.parametrize(("name", "value"), [("n_samples", 0), ("polish", None)])
def test_random_search_refuses_bad_parameters(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        RandomSearch(**{name: value}).fit(bowl, BOX)


def rastrigin(x):
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))


@pytest.mark.parametrize("radius", [0.3, 0.6, 1.0])
def test_no_radius_traps_ts4(radius):
    opt = ContinuousTabuSearch(radius=radius, max_evals=3000)
    fits = (opt.set_params(random_state=seed) for seed in range(5))
    assert sum(o.fit(rastrigin, [(-4, 6)] * 2).best_fun_ < 1e-6 for o in fits) >= 4
