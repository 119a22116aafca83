"""Global steps with modelled constraints, after Regis's COBRA."""

from functools import partial
from itertools import product

import numpy as np

from skglobal._numerics.distances import BoxMetric
from skglobal._typing import Array
from skglobal.surrogate._crashes import nearer_to_a_success, nearest_few
from skglobal.surrogate._model_problem import ModelProblem
from skglobal.surrogate._samples import Sample
from skglobal.surrogate._settings import SETTINGS


def cobra_step(
    problem: ModelProblem,
    samples: list[Sample],
    pending: Array,
    share: float,
    rng: np.random.Generator,
) -> Array | None:
    """Return the best point on the models that keeps a distance from all others.

    That distance is a `share` of the greatest that any point could keep, or less if
    no feasible point is so far. The solver starts from the random points that are best
    if the models err in their favour.
    """
    domain = problem.domain
    space, metric = domain.space, domain.space.metric
    samples = samples[-SETTINGS.max_surface_points :]
    known = np.vstack([[sample.point for sample in samples], pending])
    starts = space.snap(rng.random((SETTINGS.global_candidates, domain.dim)))
    distances = metric.pairwise(starts, known).min(axis=1)
    distance = share * distances.max()
    starts = metric.nearest_image(starts[distances >= distance], problem.centre)
    starts = starts[np.argsort(problem.merits(starts, -SETTINGS.optimism))]
    problem.fixed = space.one_hot
    crashes, found = nearer_to_a_success(metric, samples), []
    points = starts[: SETTINGS.global_starts]
    for part in SETTINGS.distance_retreats:
        problem.others = [partial(_keep_away, metric, known, part * distance), *crashes]
        solutions = sorted(map(problem.solve, points), key=problem.merit)
        found.append(points := np.array([solution.point for solution in solutions]))
        if any(solution.is_feasible for solution in solutions):
            found.reverse()
            break
    return domain.first_new(domain.make_valid(np.vstack([*found, starts])))


def neighbour_step(problem: ModelProblem, rng: np.random.Generator) -> Array | None:
    """Return a point that differs from the centre in one integer, if it seems better.

    Its continuous variables are solved for anew, which a rounded step cannot foresee.
    """
    domain, space, centre = problem.domain, problem.domain.space, problem.centre
    shifts = product(np.flatnonzero(space.integer).tolist(), (-1, 1))
    starts = np.array([space.shift_integer(centre, *shift) for shift in shifts])
    starts = rng.permutation(starts[(starts != centre).any(axis=1)])
    starts = space.metric.nearest_image(starts[: SETTINGS.max_neighbours], centre)
    problem.fixed, least = space.integer, problem.merit(problem.predicted(centre))
    solutions = sorted(map(problem.solve, starts), key=problem.merit)
    points = [each.point for each in solutions if problem.merit(each) < least]
    return domain.first_new(domain.make_valid(np.array(points))) if points else None


def _keep_away(
    metric: BoxMetric, known: Array, distance: float, point: Array
) -> tuple[Array, Array]:
    lengths, normals = nearest_few(metric, known, point, SETTINGS.avoided_samples)
    return distance - lengths, -normals
