import numpy as np
import pytest

from skglobal._auto._basin_hopping import BasinHoppingArm
from skglobal._auto._descents import Descents
from skglobal._auto._differential_evolution import DifferentialEvolutionArm
from skglobal._auto._ends import Ends
from skglobal._auto._line_search import LineSearchArm
from skglobal._auto._multistart import MultistartArm
from skglobal._auto._subspace import MutationArm, SubspaceHoppingArm
from skglobal._local.descent import Descent
from skglobal._local.quasi_newton import SHORT_STEPS
from tests.helpers import BOX, bowl, ripples, with_run


def test_a_descent_that_cannot_catch_up_is_given_up():
    def step(run):
        descents = Descents(run)
        return [descents(np.array([u]), None, SHORT_STEPS, "test") for u in (0.2, 0.8)]

    (deep, shallow), _ = with_run(
        step, lambda x: (x[0] ** 2 - 1) ** 2 + x[0], [(-2, 2)]
    )
    assert (deep.minimum, shallow.minimum) == (0, None)


@pytest.mark.parametrize(("size", "rugged"), [(0, False), (0.1, True)])
def test_fine_ripples_are_noticed(size, rugged):
    def step(run):
        descents = Descents(run)
        for x in run.rng.random((3, 2)):
            descents(x, None, SHORT_STEPS, "test")
        return descents.modality.is_rugged

    func = lambda x: bowl(x) ** 2 + size * np.abs(np.sin(3000 * x)).sum()
    assert with_run(step, func, BOX)[0] is rugged


@pytest.mark.parametrize(("coupling", "separable"), [(0, True), (1, False)])
def test_separable_variables_are_told_from_coupled_ones(coupling, separable):
    def step(run):
        x = np.full(2, 0.3)
        return LineSearchArm(run, Descents(run))._is_additive(x, run.objective(x))

    assert (
        with_run(step, lambda x: ripples(x) + coupling * x[0] * x[1], BOX)[0]
        is separable
    )


def test_a_weight_falls_with_idleness_and_with_lag_but_not_for_a_wide_population():
    def step(run):
        level = run.objective(np.full(2, 0.5))

        def weight(heights, n_idle=0):
            arm = DifferentialEvolutionArm(run, Descents(run))
            arm.report_values(level + np.array(heights))
            arm.count(3)
            arm.count(n_idle)
            return arm.weight / arm.prior

        leading, wide, narrow = [0.0, 1, 2], [10.0, 100, 900], [10.0, 11, 12]
        return weight(leading), weight(wide), weight(narrow), weight(leading, 3000)

    (leading, wide, narrow, idle), _ = with_run(step, bowl, BOX)
    assert leading == 1
    assert wide > 0.95
    assert 0 < narrow < 0.1
    assert idle == pytest.approx(0.5)


def test_a_variable_without_effect_does_not_make_a_function_separable():
    def step(run):
        x = np.full(2, 0.3)
        return LineSearchArm(run, Descents(run))._is_additive(x, run.objective(x))

    # Far from the narrow peak, its height makes no difference.
    peak = lambda x: x[0] * np.exp(-1e6 * (x[1] - 0.9) ** 2) + x[1] / 100
    assert not with_run(step, peak, BOX)[0]


def test_ends_at_one_place_are_kept_once_at_their_lowest():
    ends = Ends()
    found = [(0.1, 3.0), (0.5, 1.0), (0.101, 2.0), (0.9, 1.5), (0.501, 4.0)]
    ranks = [ends.add(Descent(np.array([x]), fun)) for x, fun in found]
    assert ranks == [0, 0, np.inf, 1, np.inf]
    assert [end.fun for end in ends.lowest] == [1.0, 1.5, 2.0]
    assert ends.count == len(ends.latest) == 5


def test_a_near_miss_restores_part_of_a_weight():
    def step(run):
        run.objective(np.full(2, 0.5))

        def weight(rank):
            arm = BasinHoppingArm(run, Descents(run))
            arm.report_rank(rank)
            arm.count(3000)
            return arm.weight

        return [weight(rank) for rank in (1, 10, np.inf)]

    near, far, known = with_run(step, bowl, BOX)[0]
    assert near > 1.3 * far > 1.3 * known


def test_work_on_the_best_point_waits_for_the_exploration():
    def step(run):
        descents = Descents(run)
        descents.modality.has_hill = True
        arms = BasinHoppingArm(run, descents), MultistartArm(run, descents)
        run.objective(run.rng.random((100, 2)))
        early = [arm.weight for arm in arms]
        run.objective(run.rng.random((600, 2)))
        return np.array([arm.weight for arm in arms]) / early

    growth, _ = with_run(step, bowl, BOX, params={"max_evals": 1000})
    assert growth == pytest.approx([5, 1])


def hop_from(start, arm_class, func, n_steps, **params):
    """Descend from a point of the unit box, and let one arm take some steps."""

    def step(run):
        descents = Descents(run)
        first = descents(np.array(start), None, SHORT_STEPS, "test")
        arm = arm_class(run, descents)
        for _ in range(n_steps):
            arm.step()
        return first.fun, descents

    return with_run(step, func, [(0, 1)] * len(start), params=params)


def test_hops_that_stay_in_a_narrow_valley_add_no_ends():
    scales = np.logspace(0, 3, 6)
    valley = lambda x: np.sum((scales * (x - 0.4)) ** 2)
    (_, descents), _ = hop_from([0.6] * 6, BasinHoppingArm, valley, 40)
    assert descents.ends.count == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_subspace_hop_moves_a_part_that_no_single_variable_can(seed):
    def parts(x):
        pairs = x.reshape(-1, 2)
        wells = [np.sum((pairs - centre) ** 2, axis=1) for centre in (0.2, 0.8)]
        return np.minimum(wells[0] + 0.05, wells[1]).sum()

    start = [0.2, 0.2] + [0.8] * 6
    (first, _), opt = hop_from(start, SubspaceHoppingArm, parts, 60, random_state=seed)
    assert first == pytest.approx(0.05)
    assert opt.best_fun_ < 1e-6


def test_mutations_shift_a_load_between_variables_that_share_a_total():
    def step(run):
        run.objective(np.array([0.2, 0.2, 0.2]))
        arm = MutationArm(run, Descents(run))
        for _ in range(100):
            arm.step()

    cost = lambda x: (x[0] - 1.5) ** 2 + 1e9 * abs(x.sum() - 2.6)
    _, opt = with_run(step, cost, [(0, 2), (0, 10), (0, 1)])
    assert opt.best_fun_ < 1e-3


@pytest.mark.parametrize(("size", "is_noisy"), [(0, False), (0.1, True)])
def test_lucky_values_in_noise_earn_no_share(size, is_noisy):
    rng = np.random.default_rng(0)

    def step(run):
        descents = Descents(run)
        descents(np.full(2, 0.3), None, SHORT_STEPS, "test")
        arms = [BasinHoppingArm(run, descents) for _ in range(2)]
        for arm, rank in zip(arms, (1, np.inf), strict=True):
            arm.report_rank(rank)
            arm.count(3000)
        mutation = MutationArm(run, descents)
        return arms[0].weight == arms[1].weight, mutation.weight < mutation.prior / 10

    noisy_bowl = lambda x: bowl(x) + size * rng.normal()
    assert with_run(step, noisy_bowl, BOX)[0] == (is_noisy, is_noisy)
