"""SurrogateSearch.fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import special_ortho_group
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from skglobal import RBFRegressor, Status, SurrogateSearch, minimize
from skglobal.benchmarks import get_problem
from tests.benchmarks.simulation import idle_share, simulated_workers
from tests.helpers import BOX, OPTIMUM, Spy, bowl, ripples


def search(**params):
    return SurrogateSearch(**{"max_evals": 60, "random_state": 0, **params})


def test_the_papers_method_takes_only_global_steps_and_restarts():
    opt = search(refine=False, max_evals=120).fit(bowl, BOX)
    phases = opt.history_.phase
    assert phases[:7].tolist() == 6 * ["design"] + ["global"]
    assert set(phases[7:]) == {"design", "global"}
    assert opt.best_fun_ < 1e-3
    assert len(opt.minima_) == 0


def test_the_linear_landscape_helps_where_values_rise_steeply():
    problem = get_problem("three_hump_camel", suite="surrogate")

    def median(landscape):
        opt = search(landscape=landscape, temperature=1, refine=False, max_evals=50)
        runs = [opt.set_params(random_state=s).fit(problem).best_fun_ for s in range(7)]
        return np.median(runs)

    assert median("linear") < median(None) / 3


@pytest.mark.parametrize("landscape", ["linear", "quadratic", np.sqrt])
def test_the_scale_of_the_values_changes_nothing(landscape):
    opt = search(landscape=landscape, refine=False, max_evals=30)
    first = opt.fit(ripples, BOX).history_.x
    assert_array_equal(opt.fit(lambda x: 1e6 * ripples(x), BOX).history_.x, first)
    fixed = opt.set_params(temperature=1).fit(lambda x: 1e6 * ripples(x), BOX)
    assert not np.array_equal(fixed.history_.x, first)


def test_local_steps_ignore_the_scale_too():
    first = search(max_evals=30).fit(ripples, BOX).history_.x
    scaled = search(max_evals=30).fit(lambda x: 2.0**40 * ripples(x), BOX)
    assert_allclose(scaled.history_.x, first, atol=1e-9)


def test_a_rotated_ill_conditioned_quadratic_in_thirty_evaluations_a_variable():
    shape = special_ortho_group.rvs(5, random_state=0) * np.logspace(0, 3, 5)
    func = lambda x: np.sum(((x - 0.4) @ shape) ** 2)
    opt = search(max_evals=150).fit(func, [(-3, 2)] * 5, target=1e-8)
    assert opt.result_.status == Status.TARGET


def test_values_that_rise_by_many_decades_do_not_end_the_local_steps():
    opt = search(max_evals=150).fit(lambda x: np.expm1(8 * bowl(x)), BOX, target=1e-9)
    assert opt.result_.status == Status.TARGET


@pytest.mark.parametrize("name", ["branin", "six_hump_camel"])
def test_many_digits_in_few_evaluations(name):
    problem = get_problem(name)
    target = problem.f_min + 1e-6
    assert search().fit(problem, target=target).best_fun_ < target


@pytest.mark.parametrize(
    "surrogate",
    [
        "gp",
        RBFRegressor(kernel="thin_plate"),
        KNeighborsRegressor(8),
        make_pipeline(StandardScaler(), ExtraTreesRegressor(5)),
    ],
    ids=["gp", "thin plate", "needs more points than the design", "random"],
)
def test_any_regressor_serves_and_is_left_unfitted(surrogate):
    opt = search(surrogate=surrogate, refine=False, max_evals=25)
    first = opt.fit(bowl, BOX).history_
    assert opt.best_fun_ < 0.1
    assert opt.fit(bowl, BOX).history_ == first
    assert not hasattr(surrogate, "n_features_in_")


def test_a_surrogate_that_cannot_be_fitted_is_refused_before_any_call():
    func = Spy(bowl)
    with pytest.raises(ValueError, match="alpha"):
        search(surrogate=RBFRegressor(alpha=-1)).fit(func, BOX)
    with pytest.raises(TypeError, match="instance"):
        search(surrogate=RBFRegressor).fit(func, BOX)
    assert len(func) == 0


def test_the_surrogates_parameters_can_be_tuned():
    opt = search(surrogate=RBFRegressor(), refine=False, max_evals=30)
    problems = [get_problem("branin"), get_problem("himmelblau")]
    grid = GridSearchCV(opt, {"surrogate__alpha": [1e3, 1e-6]}, cv=2).fit(problems)
    assert grid.best_params_ == {"surrogate__alpha": 1e-6}


@pytest.mark.parametrize("refine", [True, False])
@pytest.mark.parametrize("bad", [np.nan, 1e20, 1e300])
def test_penalties_do_not_flatten_the_plain_landscape(bad, refine):
    func = lambda x: bad if x[0] < 0 else bowl(x)
    target = 1e-10 if refine else 2e-3
    opt = search(landscape=None, refine=refine).fit(func, BOX, target=target)
    assert opt.best_fun_ < target


@pytest.mark.parametrize("refine", [True, False])
def test_a_corner_is_evaluated_once_and_points_stay_apart(refine):
    opt = search(refine=refine, max_evals=150).fit(lambda x: x[0] + x[1], BOX)
    assert_array_equal(opt.best_x_, (-3, -3))
    assert (opt.history_.x == -3).all(axis=1).sum() == 1
    # Only the finish on the bounds and the descent's differences come closer.
    assert pdist(opt.history_.x[opt.history_.phase != "polish"]).min() > 1e-6


@pytest.mark.parametrize("surrogate", ["rbf", "gp"])
def test_a_design_without_spread(surrogate):
    opt = search(surrogate=surrogate, max_evals=100).fit(
        lambda x: float(bowl(x) > 0.5),
        BOX,
        x0=[[-3, y] for y in range(-3, 3)],
        target=0,
    )
    assert (opt.history_.fun[:6] == 1).all()
    assert opt.best_fun_ == 0


def test_integers_and_continuous_variables_together():
    func = lambda x: np.sum((x - [3.2, -7.9, 0.3]) ** 2) + (x[2] - 0.1 * x[0]) ** 2
    opt = search().fit(func, [(-20, 20)] * 3, integrality=[True, True, False])
    assert_allclose(opt.best_x_, (3, -8, 0.3), atol=1e-5)


def test_whole_batches_of_distinct_points():
    func = Spy(bowl)
    opt = search(batch_size=6).fit(func, BOX, vectorized=True)
    assert [x.shape[1] for x in func.calls] == [6] * 10
    assert opt.best_fun_ < 1e-10


@pytest.mark.parametrize("refine", [True, False])
def test_under_noise_the_estimate_is_reported_and_not_the_lowest_value(refine):
    rng = np.random.default_rng(0)
    func = lambda x: bowl(x) + rng.normal(0, 0.3)
    opt = search(noisy=True, refine=refine, max_evals=120).fit(func, BOX)
    assert opt.history_.fun.min() < -0.5
    assert bowl(opt.best_x_) < 0.05
    assert opt.best_fun_ == pytest.approx(bowl(opt.best_x_), abs=0.15)
    assert opt.best_x_.tolist() in opt.history_.x.tolist()


def test_under_noise_points_are_repeated():
    rng = np.random.default_rng(0)
    func = lambda x: bowl(x) + rng.normal(0, 0.1)
    opt = search(noisy=True).fit(func, [(0, 2)] * 2, integrality=True)
    assert opt.n_evals_ == 60
    assert_array_equal(opt.best_x_, (1, 0))


@pytest.mark.parametrize("max_evals", [101, 130])
def test_under_noise_the_default_search_has_no_cliff_above_a_small_budget(max_evals):
    problem, rng = get_problem("six_hump_camel"), np.random.default_rng(0)
    func = lambda x: problem.func(x) + rng.normal(0, 0.1)
    result = minimize(func, problem.bounds, noisy=True, max_evals=max_evals, rng=0)
    assert result.nfev == max_evals
    assert problem.func(result.x) < problem.f_min + 0.03
    assert abs(result.fun - problem.func(result.x)) < 3 * result.fun_err


def test_noisy_without_noise_still_converges():
    assert_allclose(search(noisy=True).fit(bowl, BOX).best_x_, OPTIMUM, atol=1e-4)


def test_by_name():
    result = minimize(bowl, BOX, method="surrogate", max_evals=20, rng=0)
    assert result.history == search(max_evals=20).fit(bowl, BOX).history_


def test_a_minimum_on_a_bound_is_evaluated_there_only_once_it_is_found():
    opt = search(max_evals=25).fit(lambda x: x[0] + bowl(x) / 100, BOX)
    is_on_bound = opt.history_.x[:, 0] == -3
    assert opt.best_x_[0] == -3
    assert set(opt.history_.phase[is_on_bound]) == {"polish"}


def test_asynchronous_workers_are_never_idle_and_the_minimum_is_listed():
    with simulated_workers() as pools:
        opt = search(max_evals=240, n_jobs=4, asynchronous=True).fit(bowl, BOX)
    assert opt.n_evals_ == 240
    last_start = max(start for start, _ in pools[0].spans)
    assert idle_share(pools[0].spans, 4, last_start) < 0.05
    assert_allclose(opt.minima_, [OPTIMUM], atol=1e-6)


def test_asynchronous_workers_exhaust_a_finite_space():
    with simulated_workers():
        opt = search(n_jobs=8, asynchronous=True).fit(bowl, BOX, integrality=True)
    assert opt.result_.status == Status.EXHAUSTED
    assert len(np.unique(opt.history_.x, axis=0)) == opt.n_evals_ < 60


def test_a_search_in_noise_ends_when_the_restarts_differ_only_by_noise():
    rng = np.random.default_rng(0)
    opt = search(max_evals=None).fit(lambda x: bowl(x) + rng.normal(0, 1e-4), BOX)
    assert opt.result_.noise == pytest.approx(1e-4, rel=0.7)
    assert opt.result_.status == Status.CONVERGED
    assert opt.n_evals_ < 500


def test_a_small_budget_confirms_the_best_minimum_at_its_end():
    opt = search(max_evals=100).fit(bowl, BOX)
    assert_allclose(opt.minima_, [OPTIMUM], atol=1e-6)
    assert "polish" not in opt.history_.phase[:65]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_lower_point_that_a_confirmation_meets_is_descended_from(seed):
    waves = lambda x: np.sum((x - 0.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 0.3)))
    search = SurrogateSearch(max_evals=300, random_state=seed)
    assert search.fit(waves, [(-5, 5)], target=1e-9).best_fun_ <= 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_restarts_on_a_flat_top_do_not_end_the_search(seed):
    capped = lambda x: min(np.square(x - 1.3).sum(), 0.2)
    search = SurrogateSearch(random_state=seed)
    assert search.fit(capped, [(-5, 5)] * 2, target=0.1).best_fun_ <= 0.1


@pytest.mark.parametrize(
    "setting",
    [
        {"surrogate": "gp"},
        {"landscape": "quadratic"},
        {"threshold": 100.0},
        {"temperature": 100.0},
        {"refine": False},
        {"dycors": False},
        {"n_initial": 4},
    ],
)
def test_every_setting_changes_the_history(setting):
    steep = lambda x: np.cosh(3 * x - [1, 2, 0]).sum()
    search = SurrogateSearch(max_evals=14, random_state=0)
    usual = search.fit(steep, [(-1, 2)] * 3).history_
    assert search.set_params(**setting).fit(steep, [(-1, 2)] * 3).history_ != usual


def test_the_cluster_at_an_earlier_runs_end_does_not_blind_the_model():
    bowl = lambda x: np.cosh(x - [0.8, 0.1, -0.7]).sum() - 3
    X = [0.5, 0.1, -0.5] + 1e-7 * np.random.default_rng(0).normal(size=(60, 3))
    X[:20] = np.random.default_rng(1).uniform(-0.5, 0.4, (20, 3))
    known = X, list(map(bowl, X))
    search = SurrogateSearch(max_evals=14, random_state=0)
    assert search.fit(bowl, [(-1, 1)] * 3, known=known, target=1e-5).best_fun_ <= 1e-5


def test_points_known_from_a_smaller_box_save_half_the_runs():
    axes, at = special_ortho_group.rvs(4, random_state=4), [0.8, 0.3, -0.7, 0.6]
    func = lambda x: np.arange(1, 5) @ (np.exp(z := 2 * axes @ (x - at)) - 1 - z)
    known = search(max_evals=100).fit(func, [(-0.5, 0.5)] * 4).result_
    cold, warm = (
        search(max_evals=100).fit(func, [(-1, 1)] * 4, known=k, target=1e-6).n_evals_
        for k in (None, known)
    )
    assert warm <= cold / 2


@pytest.mark.parametrize("seed", range(3))
def test_what_is_kept_for_confirming_a_minimum_suffices(seed):
    waves = lambda x: -np.cos(x[0] - 1) - np.cos(2 * x[1] - 1)
    opt = SurrogateSearch(max_evals=150, random_state=seed).fit(waves, [(-3, 3)] * 2)
    assert_allclose([waves(x) for x in opt.minima_], [-2])
