"""The search with constraints that come from the same run as the value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, approx_fprime

from skglobal import Choice, Evaluation, Status, SurrogateSearch, minimize
from skglobal.surrogate._output_models import OutputModels
from tests.benchmarks.problems import simulators

BOX = [(-3, 2)] * 2
DESIGNS = {each.name: each for each in simulators.TRAINING + simulators.HELD_OUT}


def disc(x):
    """Least at (-0.6, -0.8), where it is -5."""
    return Evaluation(3 * x[0] + 4 * x[1], constraints=[x @ x - 1])


def fit(func, bounds, max_evals, target=None, *, fit=(), **params):
    search = SurrogateSearch(**{"max_evals": max_evals, "random_state": 0} | params)
    return search.fit(func, bounds, target=target, **dict(fit)).result_


@pytest.mark.parametrize(
    ("name", "n_runs"), [("i_beam", 30), ("hesse", 80), ("gramacy", 90)]
)
def test_it_finds_six_digits_of_a_design(name, n_runs):
    design = DESIGNS[name]
    target = design.f_min + 1e-6 * abs(design.f_min)
    result = fit(design, design.bounds, n_runs, target)
    assert result.fun <= target
    assert result.maxcv <= 1e-6


def test_it_starts_from_nothing_feasible_whatever_the_units():
    def needle(x):
        gap = (x[0] - 1.3) ** 2 + np.sinh(x[1] + 2) ** 2 - 1e-4
        return Evaluation(1e-9 * x[0], constraints=[1e12 * gap, -1e-7, x[1], -np.inf])

    result = fit(needle, BOX, 45, 1.29001e-9)
    assert not result.history.feasible[:6].any()
    assert_allclose(result.x, [1.29, -2], atol=1e-3)


def test_an_equality_holds_beside_a_cheap_constraint():
    circle = lambda x: Evaluation(3 * x[0] + 4 * x[1], equalities=[np.hypot(*x) - 1])
    cheap = {"constraints": LinearConstraint([1, 0], lb=-0.28)}
    result = fit(circle, BOX, 30, -4.679999, fit=cheap)
    assert_allclose(result.x, [-0.28, -0.96], atol=1e-5)
    assert result.history.x[:, 0].min() >= -0.28 - 1e-8


def test_with_no_feasible_point_it_gives_the_least_violation():
    apart = lambda x: Evaluation(x[1], constraints={"a": x[0] + 1, "b": 1 - x[0]})
    result = fit(apart, BOX, 20)
    assert result.status == Status.INFEASIBLE
    assert result.maxcv == pytest.approx(1, abs=0.05)


def test_a_start_that_circles_round_a_least_violation_is_given_up():
    arm = DESIGNS["arm_round_an_obstacle"]
    history = minimize(arm, arm.bounds, max_evals=75, rng=105).history
    # Rounding decides when the violation last halves, and so when the start ends.
    restart = history.phase.tolist().index("global", 12)
    assert history.maxcv[:restart].min() > 0.1  # The obstacle is in the arm's way.


def test_integers_and_choices():
    cost, strength = {"a": 1, "b": 1.5, "c": 4}, {"a": 1, "b": 2, "c": 3}

    def plates(p):
        price = p["n"] * (p["t"] * cost[p["metal"]] + 0.4)
        load = 30 / (strength[p["metal"]] * p["n"] ** 2 * p["t"])
        return Evaluation(price, constraints=[load - 1])

    bounds = {"n": (1, 20), "t": (0.1, 5), "metal": Choice(list("abc"))}
    result = fit(plates, bounds, 120, 6.01251, fit={"integrality": ["n"]})
    assert result.params == {"n": 8, "t": pytest.approx(15 / 64, 1e-5), "metal": "b"}


def test_it_finds_a_minimum_at_the_edge_of_where_the_simulator_crashes():
    crashing = lambda x: np.nan if x[0] < -0.28 + 0.5 * (x[1] + 0.96) else disc(x)
    assert fit(crashing, BOX, 60, -4.67).fun <= -4.67  # The least is -4.68.


def test_it_keeps_out_of_a_region_that_crashes():
    crashing = lambda x: np.nan if x.min() < -1.2 else disc(x)  # 59% of the box
    result = fit(crashing, BOX, 36)
    assert result.fun == pytest.approx(-5)
    assert np.isnan(result.history.fun[6:]).mean() < 0.3


def test_accidents_do_not_fence_it_in():
    draw = np.random.default_rng(0).random
    flaky = lambda x: np.nan if draw() < 0.25 else disc(x)
    assert fit(flaky, BOX, 40, -4.99999).fun <= -4.99999


def test_settings_of_the_papers_steps_bring_a_warning():
    with pytest.warns(UserWarning, match="have no effect"):
        fit(disc, BOX, 3, surrogate="gp")


def test_batches():
    design = DESIGNS["i_beam"]
    target = design.f_min * (1 + 1e-6)
    assert fit(design, design.bounds, 60, target, batch_size=4).fun <= target


def test_noise_in_the_value_and_the_constraints():
    draw = np.random.default_rng(0).normal

    def noisy(x):
        exact = disc(x)
        constraints = exact.constraints + draw(0, 0.02)
        return Evaluation(exact.fun + draw(0, 0.1), constraints=constraints)

    x = fit(noisy, BOX, 50, noisy=True).x
    assert disc(x).fun < -4.85
    assert x @ x < 1.02


def test_a_minimum_on_the_seam_of_an_angle():
    ring = lambda x: Evaluation(x[1] - np.cos(x[0]), constraints=[0.5 - x[1]])
    box, wraps = [(0, 2 * np.pi), (0, 1)], {"periodic": [True, False]}
    assert fit(ring, box, 25, -0.499999, fit=wraps).fun <= -0.499999


@pytest.mark.parametrize("old_box", [[(-0.4, 2)] * 2, [(-3, -1.2), (-3, 2)]])
def test_known_points_spare_the_design_even_outside_the_box(old_box):
    known = fit(disc, old_box, 10)
    result = fit(disc, [(-1.1, 2)] * 2, 5, -4.99999, fit={"known": known})
    assert result.fun <= -4.99999


def test_the_models_find_a_power_law_and_give_their_own_derivatives():
    rng = np.random.default_rng(0)
    points, origins = rng.random((25, 3)), np.array([0.1, 0.2, np.inf])
    law = lambda u: (u[..., 0] + 0.1) ** 3 / (u[..., 1] + 0.2) ** 2
    others = np.abs(points - 0.4).sum(axis=1), np.sin(5 * points.prod(axis=1))
    outputs = np.column_stack([law(points), *others])
    models = OutputModels(points, outputs, origins, noisy=False)
    at = np.array([0.02, 0.9, 0.5])
    values, gradients = models.predict(at)
    assert models.unwarp(values)[0] == pytest.approx(law(at), rel=1e-6)
    assert_allclose(models.posterior(at[None])[0][0], values, rtol=1e-7)
    differences = approx_fprime(at, lambda u: models.predict(u)[0], 1e-7)
    assert_allclose(differences, gradients, rtol=1e-3, atol=1e-4)
