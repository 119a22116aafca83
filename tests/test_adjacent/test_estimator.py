import numpy as np
import pytest
from numpy.testing import assert_allclose

from skglobal import AdjacentMinimaSearch, Evaluation, Status
from skglobal.benchmarks import get_problem
from tests.helpers import BOX, Spy, bowl

GRIEWANK_WIDTHS = (2 * np.pi, 2 * np.pi * np.sqrt(10))


def rastrigin(x):
    return np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x), axis=0)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "width", "most_calls"),
    [
        ("rastrigin_10d", (1, 1), 764),
        ("griewank_10d", GRIEWANK_WIDTHS, 1126),
        ("zakharov_10d", 15, 510),
        ("shekel10", None, 1030),
        ("rastrigin_10d", None, 2000),
        ("griewank_10d", None, 2000),
    ],
)
def test_the_papers_problems(name, width, most_calls, seed):
    problem = get_problem(name, suite="adjacent").moved(seed)
    opt = AdjacentMinimaSearch(basin_width=width, random_state=seed).fit(problem)
    assert opt.best_fun_ == pytest.approx(problem.f_min, abs=1e-7)
    assert opt.result_.nfev + opt.result_.njev < most_calls
    assert opt.result_.status == Status.CONVERGED
    assert opt.minima_fun_[0] == pytest.approx(opt.best_fun_, abs=1e-9)


def test_the_width_is_in_the_users_units():
    bounds = [(-400, 600), (-3000, 1000), (-150, 250)]
    opt = AdjacentMinimaSearch(basin_width=100, random_state=0)
    assert opt.fit(lambda x: rastrigin(x / 100), bounds).best_fun_ < 1e-9


def test_each_axis_has_its_own_measured_width():
    periods = np.array([1e-6, 0.01, 0.3, 1e5])
    bounds = np.outer(periods * [4, 300, 20, 9], [-0.7, 1.1])
    opt = AdjacentMinimaSearch(random_state=0)
    assert opt.fit(lambda x: rastrigin(x / periods), bounds).best_fun_ < 1e-6


@pytest.mark.parametrize("width", [1, None])
def test_ripples_under_a_constraint_with_an_integer(width):
    opt = AdjacentMinimaSearch(basin_width=width, random_state=0).fit(
        rastrigin,
        [(-4, 6)] * 3,
        integrality=[False, False, True],
        constraints={"type": "ineq", "fun": lambda x: x[0] - 1.5},
    )
    assert_allclose(opt.best_x_, [1.99, 0, 0], atol=1e-3)


def two_funnels(x):
    return min(rastrigin(x - 20) + 5, rastrigin(x + 20))


def test_it_runs_from_every_x0():
    opt = AdjacentMinimaSearch(basin_width=1, random_state=0)
    opt.fit(two_funnels, [(-30, 30)] * 2, x0=[[22, 17], [-16, -24]])
    assert_allclose(opt.minima_, [[-20, -20], [20, 20]], atol=1e-5)
    assert "sample" not in opt.history_.phase


def test_a_budget_goes_to_restarts():
    fit = lambda **params: AdjacentMinimaSearch(
        basin_width=1, random_state=0, **params
    ).fit(two_funnels, [(-30, 30)] * 2, x0=[22, 17])
    assert fit().best_fun_ == pytest.approx(5)
    restarted = fit(max_evals=1500)
    assert restarted.best_fun_ < 1e-9
    assert restarted.result_.status == Status.MAX_EVALS


def test_phases_and_iterations():
    opt = AdjacentMinimaSearch(random_state=0).fit(rastrigin, [(-4, 6)] * 3, x0=[4] * 3)
    phases = {
        "x0",
        "descent",
        "adjacent",
        "vertex",
        "line search",
        "envelope",
        "polish",
    }
    assert set(opt.history_.phase) == phases
    assert opt.n_iter_ >= 2


def test_axes_are_searched_side_by_side():
    spy = Spy(rastrigin)
    opt = AdjacentMinimaSearch(basin_width=1, batch_size=4, random_state=0)
    opt.fit(spy, [(-4, 6)] * 4, vectorized=True)
    sizes = [call.shape[1] for call in spy.calls]
    of_each_point = np.repeat(sizes, sizes)
    assert np.median(of_each_point[np.equal(opt.history_.phase, "adjacent")]) == 4
    assert opt.best_fun_ < 1e-9


@pytest.mark.parametrize(
    "width", [0, -1, (0, 0), (2, 1), (1, np.inf), (1, np.nan), (1, 2, 3), "1", True]
)
def test_bad_widths_are_refused_before_any_call(width):
    spy = Spy(bowl)
    with pytest.raises((TypeError, ValueError), match="basin_width"):
        AdjacentMinimaSearch(basin_width=width).fit(spy, BOX)
    assert not spy.calls


def test_a_width_is_refused_on_a_log_scale():
    with pytest.raises(ValueError, match="Leave it at None"):
        AdjacentMinimaSearch(basin_width=1).fit(bowl, [(0.1, 9)] * 2, log_scale=True)


def test_the_papers_mgnf1_descends_only_at_the_end():
    opt = AdjacentMinimaSearch(basin_width=1, extensions=False, random_state=0)
    opt.fit(rastrigin, [(-4, 6)] * 2, x0=[4.3, -2.6])
    assert set(opt.history_.phase) == {"x0", "adjacent", "line search", "polish"}
    assert opt.best_fun_ < 1e-9


def test_the_papers_mgnf2_has_no_distant_starts_or_coordinate_moves():
    def fit(func, **params):
        opt = AdjacentMinimaSearch(random_state=0, **params)
        return opt.fit(func, [(-4, 6)] * 2, x0=[4.3, -2.6])

    assert "vertex" in fit(bowl).history_.phase
    assert "vertex" not in fit(bowl, extensions=False).history_.phase
    alone = fit(rastrigin, extensions=False)
    assert "envelope" not in alone.history_.phase
    assert alone.best_fun_ < 1e-9


def test_extensions_must_be_true_or_false():
    with pytest.raises(TypeError, match="extensions must be True or False"):
        AdjacentMinimaSearch(extensions="no").fit(bowl, BOX)


@pytest.mark.parametrize("width", [None, 1.0])
def test_a_simulators_constraint_does_not_spoil_the_envelope(width):
    """The lowest ripple with x[0] >= 1.5 lies next to (2, 0, 0, 0)."""
    ripples = lambda x: np.sum(x**2 + 10 - 10 * np.cos(2 * np.pi * x))
    simulate = lambda x: Evaluation(ripples(x), constraints=[1.5 - x[0]])
    for seed in range(3):
        opt = AdjacentMinimaSearch(basin_width=width, random_state=seed)
        assert opt.fit(simulate, [(-4, 6)] * 4).best_fun_ == pytest.approx(
            3.98, abs=0.01
        )


def test_the_funnel_may_lie_across_the_seam():
    func = lambda x: np.sum(2 - np.cos(x - 3) - np.cos(9 * (x - 3)))
    for seed in range(3):
        opt = AdjacentMinimaSearch(random_state=seed)
        assert opt.fit(func, [(-np.pi, np.pi)] * 4, periodic=True).best_fun_ < 1e-9
