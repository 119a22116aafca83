"""The Jacobian at the best fit, and the covariance that follows from it.

The standard errors rest on the directions in which the model changes least. Along
a parameter's own axis those changes are small differences between large ones, and
noise drowns them. So a noisy model is differentiated along directions that are
orthogonal in their effects, each with the step at which two quotients agree best.
"""

from typing import NamedTuple

import numpy as np

from skglobal._differences import balanced_step, differentiate
from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._noise import measure_accuracy
from skglobal._typing import Array

_N_STEPS = 5  # along each direction, each half of the one before
_N_ROUNDS = 2  # the first corrects the directions, which came from noisy derivatives
_LEAST_EFFECT = 150  # of the longest step, in noise levels; the shortest has ten
_LONGEST = 0.4  # as a share of a parameter's size
_ONLY_NOISE = 0.7  # quotients that differ by this share of their size show no effect
_DISAGREEMENT = 1.25  # the factor between two estimates of an error that is doubted


class Uncertainty(NamedTuple):
    """Derivatives, a row for each free parameter, and the inverse of their product.

    `doubt` says why the errors that follow from it cannot be trusted, if so.
    """

    rows: Array
    inverse: Array
    doubt: str | None = None


def jacobian_cost(model: Model) -> int:
    """Return the calls that `estimate_uncertainty` is likely to need."""
    n = int(model.parameters.free.sum())
    in_noise = 2 * _N_STEPS * _N_ROUNDS * model.accuracy.is_noisy
    return 0 if model.problem.jac is not None else n * (3 + in_noise)


def estimate_uncertainty(model: Model, fit: Fit) -> Uncertainty:
    """Differentiate at the best fit as well as the model allows."""
    model.phase, free = "covariance", model.parameters.free
    derivatives = Derivatives(model, free, central=True)
    rows = derivatives(fit)
    if derivatives.has_met_jump and not model.accuracy.is_noisy:
        model.accuracy = measure_accuracy(model, fit, free)
        if model.accuracy.is_noisy:
            return estimate_uncertainty(model, fit)
    accuracy = model.accuracy
    weights = model.loss.curvature_weights(fit.values - model.target)
    if not accuracy.is_noisy or model.problem.jac is not None or not rows.any():
        # The error of central differences sets the least singular value that is real.
        share = max(
            model.noise(fit.values) / (model.signal(fit.values) or 1.0), model.precision
        )
        least = 10 * min(share, 1e-7) ** (2 / 3)
        return Uncertainty(
            rows, _inverse(rows * weights, least, 1e-4), _too_rough(model, fit)
        )
    for _ in range(_N_ROUNDS):
        estimates = _along_orthogonal_effects(model, fit, rows)
        rows = estimates.mean(axis=0)
    inverse, *others = (_inverse(r * weights, 1e-9, 0.05) for r in (rows, *estimates))
    ratios = np.sqrt(others[0].diagonal() / others[1].diagonal())
    doubt = _too_rough(model, fit)
    if (np.abs(np.log(ratios)) > np.log(_DISAGREEMENT)).any():
        doubt = "they depend on the steps of the differences"
    return Uncertainty(rows, inverse, doubt)


def _too_rough(model: Model, fit: Fit) -> str | None:
    """Say so if the model's own noise is no longer small beside the data's."""
    accuracy, m = model.accuracy, len(model.target)
    variance = 1.0 if model.problem.absolute_sigma else fit.cost / m
    # A solver's error tends to follow the derivatives, and so to shift the fit by as
    # many standard errors as its norm holds standard deviations of the data.
    if accuracy.is_noisy and accuracy.noise**2 > min(9, m / 4) * variance:
        return "the noise in the model is comparable to that in the data"
    return None


def _along_orthogonal_effects(model: Model, fit: Fit, rows: Array) -> Array:
    """Return two estimates of `rows`, from steps that differ by a factor of two."""
    parameters, free = model.parameters, model.parameters.free
    p, noise, signal = fit.p[free], model.accuracy.noise, model.signal(fit.values)
    slopes = np.linalg.norm(rows, axis=1)
    longest = _LONGEST * np.clip(
        signal / slopes, np.abs(p), np.maximum(np.abs(p), parameters.size[free])
    )
    # A parameter whose longest move changes only the noise has no effect.
    slopes[slopes * longest < 5 * noise] = 0.0
    rows = rows * (slopes > 0)[:, None]
    below, above = p - parameters.lower[free], parameters.upper[free] - p
    # A parameter near a bound moves only in its own direction, which can be one-sided.
    is_near = np.minimum(below, above) < longest / 8
    longest = np.where(is_near, longest, np.minimum(longest, np.minimum(below, above)))
    directions = _directions(rows * longest[:, None], is_near | (slopes == 0)) * longest
    effect = max(
        4 * signal * balanced_step(noise, signal, order=2), _LEAST_EFFECT * noise
    )
    directions *= np.minimum(effect / np.linalg.norm(directions @ rows, axis=1), 1.0)[
        :, None
    ]

    def along(offsets: Array) -> Array:
        points = np.tile(fit.p, (len(offsets), 1))
        points[:, free] += offsets @ directions
        return model(parameters.clip(points))

    ahead = np.where(directions > 0, above, below) / np.abs(directions)
    behind = np.where(directions > 0, below, above) / np.abs(directions)
    bounds = -np.nanmin(behind, axis=1), np.nanmin(ahead, axis=1)
    origin = np.zeros(len(p))
    first = np.minimum(np.maximum(-bounds[0], bounds[1]) / 2, 1.0)
    quotients = np.nan_to_num(
        [
            differentiate(
                along, origin, fit.values, first / 2**k, bounds=bounds, scheme="central"
            ).derivatives
            for k in range(_N_STEPS)
        ],
        posinf=0.0,
        neginf=0.0,
    )
    model.n_jacobians += 1
    sizes = np.linalg.norm(quotients, axis=2)
    gaps = np.linalg.norm(np.diff(quotients, axis=0), axis=2) / np.maximum(
        sizes[:-1], sizes[1:]
    )
    gaps = np.nan_to_num(gaps, nan=np.inf)
    best, each = gaps.argmin(axis=0), np.arange(len(p))
    pairs = quotients[[best, best + 1], each]
    pairs[:, (gaps[best, each] > _ONLY_NOISE) | (slopes == 0)] = 0.0
    return np.linalg.solve(directions, pairs) * (slopes > 0)[:, None]


def _directions(rows: Array, is_alone: Array) -> Array:
    """Return moves with orthogonal effects, by Gram and Schmidt; each at most 1 long.

    A parameter that `is_alone` takes no part in the moves of the others.
    """
    n, order = len(rows), np.argsort(-np.linalg.norm(rows, axis=1))
    directions, earlier = np.eye(n), []
    for i in [*order[~is_alone[order]], *order[is_alone[order]]]:
        if earlier and rows[i].any():
            directions[i, earlier] = -np.linalg.lstsq(
                rows[earlier].T, rows[i], rcond=1e-6
            )[0]
        if not is_alone[i]:
            earlier.append(i)
    return directions / np.abs(directions).max(axis=1, keepdims=True)


def _inverse(rows: Array, least: float, share: float) -> Array:
    """Return the inverse of ``rows @ rows.T``; infinite where there is none.

    Singular values below `least` count as zero, and leave undetermined the
    parameters that have more than `share` of their direction.
    """
    if not len(rows):
        return np.empty((0, 0))
    sizes = np.linalg.norm(rows, axis=1)
    sizes[sizes == 0] = 1.0
    n, m = rows.shape
    padded = np.pad(rows / sizes[:, None], [(0, 0), (0, max(n - m, 0))])
    axes, singular, _ = np.linalg.svd(padded, full_matrices=False)
    is_determined = singular > least
    root = axes[:, is_determined] / singular[is_determined] / sizes[:, None]
    inverse = root @ root.T
    is_undetermined = np.abs(axes[:, ~is_determined]).max(axis=1, initial=0.0) > share
    inverse[is_undetermined] = inverse[:, is_undetermined] = np.inf
    return inverse
