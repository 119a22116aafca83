import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from skglobal._auto._cmaes import GlobalCMAESArm, LocalCMAESArm
from skglobal._auto._descents import Descents
from skglobal._auto._differential_evolution import DifferentialEvolutionArm
from skglobal._auto._hopping import HopArm, MutationArm, SubspaceHopArm
from skglobal._auto._line_search import LineSearchArm
from skglobal._auto._multistart import MultistartArm
from skglobal._local.quasi_newton import SHORT_STEPS
from tests.helpers import BOX, bowl, ripples, with_run


def test_a_descent_that_cannot_catch_up_is_given_up():
    def step(run):
        descents = Descents(run)
        return [
            descents.descend(np.array([u]), None, SHORT_STEPS, "test")
            for u in (0.2, 0.8)
        ]

    (deep, shallow), _ = with_run(
        step, lambda x: (x[0] ** 2 - 1) ** 2 + x[0], [(-2, 2)]
    )
    assert (deep.minimum, shallow.minimum) == (0, None)


@pytest.mark.parametrize(("size", "rugged"), [(0, False), (0.1, True)])
def test_fine_ripples_are_noticed(size, rugged):
    def step(run):
        descents = Descents(run)
        for x in run.rng.random((3, 2)):
            descents.descend(x, None, SHORT_STEPS, "test")
        return descents.modality.is_rugged

    func = lambda x: bowl(x) ** 2 + size * np.abs(np.sin(3000 * x)).sum()
    assert with_run(step, func, BOX)[0] is rugged


@pytest.mark.parametrize(("coupling", "separable"), [(0, True), (1, False)])
def test_separable_variables_are_told_from_coupled_ones(coupling, separable):
    def step(run):
        x = np.full(2, 0.3)
        return LineSearchArm(Descents(run))._is_additive(x, run.objective(x))

    assert (
        with_run(step, lambda x: ripples(x) + coupling * x[0] * x[1], BOX)[0]
        is separable
    )


def test_promise_is_halved_by_a_horizon_without_a_gain():
    def step(run):
        arm = MutationArm(Descents(run))
        arm.count(arm.horizon)
        idle = arm.promise
        arm.report_gain(2.0, 1.0)
        arm.count(3)
        return idle, arm.promise

    assert with_run(step, bowl, BOX)[0] == (0.5, 1)


def test_a_population_gains_while_its_median_falls():
    def step(run):
        level = run.objective(np.full(2, 0.5))

        def promise(scales):
            arm = DifferentialEvolutionArm(Descents(run))
            for scale in scales:
                arm.report_generation(level, level + scale * np.array([0.0, 1, 2]))
                arm.count(arm.horizon)
            return arm.promise

        return promise([4, 3, 2, 1]), promise([4, 4, 4, 4])

    assert with_run(step, bowl, BOX)[0] == pytest.approx((1, 0.25))


def test_the_arm_that_lowers_the_best_value_faster_weighs_more():
    def step(run):
        level = run.objective(np.full(2, 0.5))
        arms = [MutationArm(Descents(run)) for _ in range(3)]
        for arm, (fall, n_evals) in zip(
            arms, [(1, 5), (1, 50), (1e-3, 5)], strict=True
        ):
            arm.report_gain(level + fall, level)
            arm.count(n_evals)
        return [arm.weight(1, arms[0].pace, 0) for arm in arms]

    fast, costly, slight = with_run(step, bowl, BOX)[0]
    assert fast > 1.5 * costly > 2 * slight
    assert slight == pytest.approx(1, abs=0.01)


def is_finished_at_centre(run):
    run.objective(np.full(2, 0.5))
    descents = Descents(run)
    descents.modality.test_smoothness()
    return not LocalCMAESArm(descents).is_unfinished


@pytest.mark.parametrize(("shape", "is_finished"), [(float, True), (np.floor, False)])
def test_a_parabola_is_finished_but_a_plateau_is_not(shape, is_finished):
    run = with_run(is_finished_at_centre, lambda x: shape(x @ x), [(-1, 1)] * 2)
    assert run[0] == is_finished


@pytest.mark.parametrize(("shape", "is_finished"), [(np.square, True), (abs, False)])
def test_an_active_constraint_is_no_kink_but_a_kink_along_it_is(shape, is_finished):
    func = lambda x: x[0] + x[1] + shape(x[0] - x[1])
    edge = LinearConstraint([1, 1], lb=0)
    run = with_run(is_finished_at_centre, func, [(-1, 1)] * 2, constraints=edge)
    assert run[0] == is_finished


def test_a_variable_without_effect_does_not_make_a_function_separable():
    def step(run):
        x = np.full(2, 0.3)
        return LineSearchArm(Descents(run))._is_additive(x, run.objective(x))

    # Far from the narrow peak, its height makes no difference.
    peak = lambda x: x[0] * np.exp(-1e6 * (x[1] - 0.9) ** 2) + x[1] / 100
    assert not with_run(step, peak, BOX)[0]


@pytest.mark.parametrize("has_hill", [False, True])
def test_among_basins_work_on_the_best_point_waits_for_the_populations(has_hill):
    def step(run):
        descents = Descents(run)
        descents.modality.has_hill = has_hill
        arms = HopArm(descents), MultistartArm(descents)
        return [arm.weight(1, 0, 0) / arm.weight(1, 0, 1) for arm in arms]

    (hops, multistart), _ = with_run(step, lambda x: x @ x, [(-1, 1)] * 10)
    assert multistart == 1
    assert hops > 5 if has_hill else hops == 1


def hop_from(start, arm_class, func, n_steps, **params):
    """Descend from a point of the unit box, and let one arm take some steps."""

    def step(run):
        descents = Descents(run)
        first = descents.descend(np.array(start), None, SHORT_STEPS, "test")
        descents.record(first.x, first.fun)
        arm = arm_class(descents)
        for _ in range(n_steps):
            arm.step()
        return first.fun, descents

    return with_run(step, func, [(0, 1)] * len(start), params=params)


def test_hops_that_stay_in_a_narrow_valley_add_no_ends():
    scales = np.logspace(0, 3, 6)
    valley = lambda x: np.sum((scales * (x - 0.4)) ** 2)
    (_, descents), _ = hop_from([0.6] * 6, HopArm, valley, 40)
    assert len(descents.ends) == 1


@pytest.mark.parametrize("seed", range(3))
def test_a_subspace_hop_moves_a_part_that_no_single_variable_can(seed):
    def parts(x):
        pairs = x.reshape(-1, 2)
        wells = [np.sum((pairs - centre) ** 2, axis=1) for centre in (0.2, 0.8)]
        return np.minimum(wells[0] + 0.05, wells[1]).sum()

    start = [0.2, 0.2] + [0.8] * 6
    (first, _), opt = hop_from(start, SubspaceHopArm, parts, 60, random_state=seed)
    assert first == pytest.approx(0.05)
    assert opt.best_fun_ < 1e-6


def test_mutations_shift_a_load_between_variables_that_share_a_total():
    def step(run):
        run.objective(np.array([0.2, 0.2, 0.2]))
        arm = MutationArm(Descents(run))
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
        descents.descend(np.full(2, 0.3), None, SHORT_STEPS, "test")
        return MutationArm(descents).promise < 0.1

    noisy_bowl = lambda x: bowl(x) + size * rng.normal()
    assert with_run(step, noisy_bowl, BOX)[0] == is_noisy


def test_the_lead_of_the_arm_that_gained_last_fades():
    def step(run):
        arm = MultistartArm(Descents(run))
        arm.report_gain(2.0, 1.0)
        arm.count(10)
        fresh = arm.weight(1.0, arm.pace, 0.0)
        arm.count(600)
        return fresh, arm.weight(1.0, arm.pace, 0.0)

    fresh, stale = with_run(step, bowl, BOX)[0]
    assert fresh >= 7
    assert stale == pytest.approx(1, abs=0.01)


def test_cmaes_shrinks_as_the_budget_runs_out():
    def step(run):
        arm, sizes = GlobalCMAESArm(Descents(run)), []
        while run.objective.remaining > 50:
            arm.step()
            sizes += [arm._search.population] if arm._search else []
        return sizes

    rough = lambda x: bowl(x) ** 0.1 * (2 + np.sin(1e6 * x).prod())
    sizes = with_run(step, rough, BOX, params={"max_evals": 1500})[0]
    assert (sizes[0], sizes[-1]) == (24, 9)
