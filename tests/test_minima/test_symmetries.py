"""Periodic axes, copies by an invariant, and valleys that share a level."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint
from scipy.spatial.distance import pdist

from skglobal import Evaluation
from skglobal._local.quasi_newton import StepControl
from tests.helpers import with_run

TURN = [(0, 2 * np.pi)] * 2


def descend(func, bounds, n, control=None, **problem):
    keywords = {} if control is None else {"step_control": control}

    def step(run):
        return [run.descend(u, **keywords) for u in run.rng.random((n, len(bounds)))]

    return with_run(step, func, bounds, **problem)


def cosines(x):
    return -np.cos(x).sum()


@pytest.mark.parametrize(
    ("func", "problem"),
    [
        (cosines, {}),
        (cosines, {"jac": np.sin}),
        (lambda x: np.abs(np.sin(x / 2)).sum(), {}),
        (lambda x: np.float32(cosines(x)), {}),
        (cosines, {"constraints": NonlinearConstraint(lambda x: np.sin(x[0]), -2, 0)}),
        (lambda x: Evaluation(cosines(x), equalities=[np.sin((x[0] - x[1]) / 2)]), {}),
    ],
    ids=["smooth", "gradient", "kinked", "rounded", "cheap", "simulated"],
)
def test_a_minimum_on_the_seam_is_listed_once(func, problem):
    ends, opt = descend(func, TURN, 6, periodic=True, **problem)
    assert_allclose(np.cos(opt.minima_), [[1, 1]], atol=1e-5)
    assert all(((end.x >= 0) & (end.x < 1)).all() for end in ends)


def test_the_seam_is_no_bound():
    _, opt = descend(lambda x: cosines(x - 1), TURN, 8, periodic=True)
    assert_allclose(opt.minima_, [[1, 1]], atol=1e-6)


def lennard_jones(x):
    offsets = x.reshape(-1, 1, 3) - x.reshape(-1, 3)
    squares = np.sum(offsets**2, axis=2) + np.diag(np.full(len(offsets), np.inf))
    u = squares**-3
    forces = (24 * u * (1 - 2 * u) / squares)[..., None] * offsets
    return 2 * np.sum(u * (u - 1)), forces.sum(axis=1).ravel()


@pytest.mark.parametrize("memory", [0, 8])
def test_the_shapes_of_a_cluster_are_listed_once(memory):
    ends, opt = descend(
        lennard_jones,
        [(-2, 2)] * 15,
        12,
        StepControl(0.03, 2.5, max_move=0.1, memory=memory),
        jac=True,
        invariant=lambda x: np.sort(pdist(x.reshape(-1, 3))),
    )
    assert_allclose(opt.minima_fun_, [-9.103852], atol=1e-6)
    assert sum(end.is_new for end in ends) == 1
    assert "curve" not in opt.result_.message


def test_a_copy_is_not_confirmed_again():
    func = lambda x: np.sum((x**2 - 1) ** 2)
    _, plain = descend(func, [(-2, 2)] * 3, 20)
    _, opt = descend(func, [(-2, 2)] * 3, 20, invariant=np.abs)
    assert len(plain.minima_) > 5
    assert_allclose(np.abs(opt.minima_), [[1, 1, 1]], atol=1e-6)
    assert opt.n_evals_ < 0.9 * plain.n_evals_


def test_equal_values_alone_make_no_copy():
    func = lambda x: np.sum((x**2 - 1) ** 2)
    _, opt = descend(func, [(-2, 2)] * 2, 20, invariant=np.sort)
    assert sorted(opt.minima_.sum(axis=1).round()) == [-2, 0, 2]


@pytest.mark.parametrize(
    ("func", "label", "n_valleys"),
    [
        (lambda x: -np.cos(5 * np.pi * x[0]), lambda x: 2.5 * x[0], 5),
        (lambda x: max(-np.cos(5 * np.pi * x[0]), -0.5), lambda x: 2.5 * x[0], 5),
        (lambda x: -np.cos(6 * np.pi * (np.hypot(*x) - 0.2)) * (x @ x < 1.1), None, 3),
    ],
    ids=["lines", "strips", "rings"],
)
def test_each_valley_of_one_level_has_a_row(func, label, n_valleys):
    label = label or (lambda x: 3 * (np.hypot(*x) - 0.2))
    _, opt = descend(func, [(-1, 1)] * 2, 50)
    lowest = opt.minima_[opt.minima_fun_ < opt.best_fun_ + 1e-6]
    counts = np.unique([round(label(x)) for x in lowest], return_counts=True)[1]
    assert len(counts) == n_valleys
    assert counts.max() <= 3
