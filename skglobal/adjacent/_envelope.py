"""The lower envelope: the surface through the local minima, without the ripples."""

import math

import numpy as np

from skglobal._local.line import parabola
from skglobal._typing import Array
from skglobal.adjacent._neighbours import Neighbour, Neighbours, Point
from skglobal.adjacent._settings import SETTINGS


def envelope_gradient(base: Point, neighbours: Neighbours) -> Array:
    """Return the gradient from two adjacent minima on each axis: equation 13.

    The base stands in for a missing one, unless the descent would then lead to the
    side that has no minimum.
    """
    gradient = np.zeros_like(base.x)
    for axis, found in enumerate(neighbours):
        if len(found) == 2:
            (a, left), (b, right) = found
            gradient[axis] = (right.fun - left.fun) / (b - a)
        elif found and found[0].point.fun < base.fun:
            gradient[axis] = (found[0].point.fun - base.fun) / found[0].offset
    return gradient


def simplex_gradient(base: Point, vertices: list[Point]) -> Array:
    """Return the gradient of the plane through the minima: equation 15.

    Least squares copes with a simplex that is flat, or has too few or many vertices.
    """
    edges = np.array([x - base.x for x, _ in vertices])
    rises = np.array([fun - base.fun for _, fun in vertices])
    return np.linalg.lstsq(edges, rises, rcond=SETTINGS.flat_simplex)[0]


def lowest_on_each_axis(base: Point, neighbours: Neighbours) -> Array:
    """Return the base, moved on every axis at once to the lowest minimum there."""
    here = Neighbour(0.0, base)
    lowest = [min([here, *found], key=lambda n: n.point.fun) for found in neighbours]
    return base.x + [neighbour.offset for neighbour in lowest]


def envelope_minimum(base: Point, neighbours: Neighbours) -> Array:
    """Return the minimum of a parabola through the three minima on each axis.

    On an axis where they give none, the lowest minimum takes its place.
    """
    x = lowest_on_each_axis(base, neighbours)
    for axis, found in enumerate(neighbours):
        if len(found) == 2:
            (a, left), (b, right) = found
            offset, _ = parabola((a, 0.0, b), (left.fun, base.fun, right.fun))
            if not math.isnan(offset):
                x[axis] = base.x[axis] + offset
    return x
