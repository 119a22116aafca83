"""Periodic variables, copies by a symmetry, simulators and known points."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from skglobal import (
    AdaptiveMultistart,
    AllMinimaSearch,
    Evaluation,
    Multistart,
    TabooMultistart,
    find_minima,
)
from tests.benchmarks.problems.clusters import lennard_jones

LISTERS = [AllMinimaSearch, Multistart, AdaptiveMultistart, TabooMultistart]
TURN = [(-np.pi, np.pi)]


def himmelblau(x):
    return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2


def test_three_threefold_torsions_give_27_rows():
    result = find_minima(lambda x: np.cos(3 * x).sum(), TURN * 3, periodic=True, rng=0)
    assert_allclose(result.funl, [-3] * 27)
    assert_allclose(result.shares, 1 / 27, rtol=0.3)  # also of those on the seam


@pytest.mark.parametrize("method", LISTERS)
def test_copies_are_listed_once(method):
    func = lambda x: np.sum(np.cos(3 * x) + 0.3 * np.cos(x))
    opt = method(random_state=0)
    opt.fit(func, TURN * 2, periodic=True, invariant=lambda x: np.sort(np.cos(x)))
    assert_allclose(opt.minima_fun_, [-2.6, -2.1538, -1.7076], atol=1e-4)


def test_copies_add_up_and_count_once_as_missing():
    func = lambda x: np.cos(12 * x).sum()  # 144 copies of one minimum
    result = find_minima(
        func, TURN * 2, periodic=True, invariant=lambda x: np.cos(12 * x), rng=0
    )
    assert len(result.xl) == 1
    assert result.hits[0] > 100
    assert result.shares[0] > 0.5
    assert result.n_unseen < 1


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Atoms meet in a corner.
def test_six_atoms_have_two_shapes():
    shape = lambda x: np.sort(pdist(x.reshape(-1, 3)))
    result = find_minima(
        lennard_jones,
        [(-1.5, 1.5)] * 18,
        jac=True,
        invariant=shape,
        max_evals=5000,
        rng=0,
    )
    assert_allclose(result.funl, [-12.712062, -12.302928], atol=1e-5)


@pytest.mark.parametrize("kind", ["constraints", "equalities"])
@pytest.mark.parametrize("method", LISTERS)
def test_the_minima_on_a_simulators_constraint_are_listed(method, kind):
    angles = np.linspace(0, 2 * np.pi, 50_000, endpoint=False)
    f = himmelblau(3 * np.array([np.cos(angles), np.sin(angles)]))
    on_circle = np.sort(f[(f < np.roll(f, 1)) & (f < np.roll(f, -1))])
    simulate = lambda x: Evaluation(himmelblau(x), **{kind: [x @ x - 9]})
    opt = method(max_evals=1200, random_state=0).fit(simulate, [(-5, 5)] * 2)
    assert_allclose(opt.minima_fun_, on_circle, atol=1e-3)


def test_within_is_not_spoilt_by_infeasible_samples():
    simulate = lambda x: Evaluation(himmelblau(x), constraints=[x @ x - 9])
    result = find_minima(simulate, [(-5, 5)] * 2, within=30, max_evals=1000, rng=0)
    assert_allclose(result.funl, [12.1864, 37.9132], atol=1e-3)


@pytest.mark.parametrize("method", [AllMinimaSearch, TabooMultistart])
def test_known_points_lead_to_basins_that_no_sample_hits(method):
    centres = np.array([[0.2, 0.8, 0.3], [0.8, 0.3, 0.7], [0.7, 0.9, 0.1]])
    wells = lambda x: np.exp(-np.sum((x - centres) ** 2, axis=1) / 1e-5).sum()
    func = lambda x: np.sum((x - 0.5) ** 2) - wells(x)
    known = centres + 1e-3, [func(x) for x in centres + 1e-3]
    opt = method(max_evals=1500, random_state=0).fit(func, [(0, 1)] * 3, known=known)
    assert len(opt.minima_) == 4
