"""The global and the local step, piece by piece."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from skglobal import Choice
from skglobal._problem.space import Space
from skglobal.model_selection._expected_improvement import ExpectedImprovement
from skglobal.surrogate._design import symmetric_latin_hypercube
from skglobal.surrogate._domain import Domain
from skglobal.surrogate._landscape import Landscape
from skglobal.surrogate._local_model import LocalModel
from skglobal.surrogate._metric import Metric
from skglobal.surrogate._metric_srs import MetricSRS, dycors_share, weighted_scores
from skglobal.surrogate._parameters import Parameters
from skglobal.surrogate._proposer import Proposer
from skglobal.surrogate._settings import SETTINGS
from skglobal.surrogate._subproblem import ball_step, constrained_step
from skglobal.surrogate._surface import ResponseSurface

INITIAL_WEIGHTS = np.array(SETTINGS.initial_weights)


def metric_srs(dim):
    rng = np.random.default_rng(0)
    domain = Domain(Space([(0, 1)] * dim), None, may_repeat=False)
    return MetricSRS(domain, Parameters(), rng)


def trained_model(z, values):
    weights = INITIAL_WEIGHTS
    for _ in range(30):
        model = LocalModel(z, values, np.eye(z.shape[1]), weights, may_warp=True)
        weights = model.updated_weights
    return model


def test_the_design_is_latin_and_symmetric():
    design = symmetric_latin_hypercube(8, 3, np.random.default_rng(0))
    assert (np.arange(8) == np.sort(np.floor(8 * design), axis=0).T).all()
    assert_allclose(design[:4], 1 - design[4:])


def test_the_weighted_score_is_the_papers():
    predictions, distances = np.array([1.0, 3, 5]), np.array([0.1, 0.5, 0.2])
    assert_allclose(weighted_scores(predictions, distances, 0.8), [0.2, 0.4, 0.95])
    assert_allclose(weighted_scores(np.zeros(3), distances, 0.8), [1, 0.8, 0.95])


def test_sigma_halves_doubles_and_ends_in_a_restart():
    steps = metric_srs(5)
    for progress, count, sigma in [(False, 10, 0.05), (True, 3, 0.1), (True, 9, 0.2)]:
        for _ in range(count):
            steps.record(progress=progress)
        assert steps.sigma == sigma
    for _ in range(20):
        assert not steps.has_stalled
        steps.record(progress=False)
    assert steps.has_stalled


def test_dycors_moves_ever_fewer_coordinates():
    assert [dycors_share(40, n, 100) for n in (0, 9, 99)] == [0.5, 0.25, 1 / 40]
    points = np.random.default_rng(0).random((50, 40))
    arguments = points, points.sum(axis=1), points[0], points[:0]
    assert 1 <= (metric_srs(40).propose(*arguments, 1 / 40) != points[0]).sum() <= 7
    assert (metric_srs(40).propose(*arguments, 1.0) != points[0]).all()


def test_the_surface_stays_small_and_keeps_the_points_near_the_centre():
    rng = np.random.default_rng(0)
    points, centre = rng.random((2000, 2)), np.full(2, 0.3)
    surface = ResponseSurface("rbf", Landscape(), 2, rng)
    for n in range(100, 2001, 100):
        fitted = surface.fit(
            points[:n], np.square(points[:n] - centre).sum(axis=1), centre
        )
        assert len(fitted) <= 500
    assert (
        points[np.square(points - centre).sum(axis=1).argmin()].tolist()
        in fitted.tolist()
    )


def test_the_local_models_derivatives_are_those_of_its_mean():
    z = np.random.default_rng(0).normal(size=(20, 3))
    model = LocalModel(
        z, np.sin(z).sum(axis=1), np.eye(3) + 0.2, INITIAL_WEIGHTS, may_warp=True
    )
    at = np.array([0.1, -0.2, 0.3])
    gradient, hessian = model.derivatives(at)
    assert_allclose(
        approx_fprime(at, lambda p: model.mean(p[None])[0], 1e-6), gradient, atol=1e-4
    )
    assert_allclose(
        approx_fprime(at, lambda p: model.derivatives(p)[0]), hessian, atol=1e-5
    )


def test_the_local_model_learns_that_a_quadratic_is_exact():
    z, hessian = (
        np.random.default_rng(0).normal(size=(9, 2)),
        np.array([[4.0, 1], [1, 2]]),
    )
    model = trained_model(z, np.sum(z @ hessian * z, axis=1) / 2 + z[:, 0])
    assert_allclose(model.unit * model.derivatives(np.zeros(2))[1], hessian, atol=1e-6)


def test_the_local_model_learns_the_noise():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(120, 2)) / 1.4
    model = trained_model(z, np.square(z).sum(axis=1) + rng.normal(0, 0.1, 120))
    assert model.unit * model.noise == pytest.approx(0.1, rel=0.25)


def test_the_metric_makes_a_narrow_basin_round():
    hessian, metric = (
        np.array([[1e4 + 1, 1e4], [1e4, 1e4 + 1]]),
        Metric(np.ones(2, bool)),
    )
    for _ in range(80):
        back = np.linalg.inv(metric.matrix)
        metric.learn_curvature(seen := back @ hessian @ back.T)
    assert np.linalg.cond(seen) < 1.01
    assert np.linalg.det(metric.matrix) == pytest.approx(1)


@pytest.mark.parametrize("curvatures", [(2, 5), (0, 0), (-3, 1), (0.1, 40)])
def test_the_ball_step_is_as_low_as_any_point_of_the_ball(curvatures):
    gradient, hessian = np.array([1.0, -2.0]), np.diag(curvatures)
    height = lambda p: p @ gradient + np.sum(p @ hessian * p, axis=-1) / 2
    points = np.random.default_rng(0).uniform(-1, 1, (5000, 2))
    step = ball_step(gradient, hessian, 1.0)
    assert np.linalg.norm(step) <= 1.02
    assert height(step) <= height(points[np.hypot(*points.T) <= 1]).min()


def test_a_step_slides_along_an_inequality_and_keeps_to_an_equality():
    rows, slack = np.array([[-1.0, 0, 0], [0, 1, -1]]), np.array([0.25, 0])
    step = constrained_step(
        -np.array([1.0, 1, 0]), np.eye(3), 9, rows, slack, np.array([False, True])
    )
    assert_allclose(step, [0.25, 0.5, 0.5])


def test_expected_improvement_learns_which_variables_matter():
    rng, space = np.random.default_rng(0), Space([(0, 1), Choice(range(4)), (0, 1)])
    steps = ExpectedImprovement(Domain(space, None, may_repeat=False), rng, 30)
    points = space.snap(rng.random((30, space.dim)))
    x = space.to_user(points)
    values = np.abs(x[:, 0] - 0.6) + (x[:, 1] != 2)
    values[x[:, 0] < 0.1] = np.inf
    for _ in range(5):
        point = steps.propose(points, values, points[0], points[:0], 1.0)
    assert_allclose(space.to_user(point)[:2], [0.6, 2], atol=0.1)
    lengths = np.exp(steps._logs[:3])
    assert lengths[2] > 3 * lengths[0]


def test_a_design_uses_the_values_of_a_choice_equally_often():
    space = Space([Choice(range(5)), (0, 1)])
    parameters = Parameters(n_initial=10)
    points = Proposer(space, np.random.default_rng(0), parameters).ask(10)
    assert np.bincount(space.to_user(points)[:, 0].astype(int)).tolist() == [2] * 5
