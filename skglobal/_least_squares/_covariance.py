"""The Jacobian at the best fit, and the covariance that follows from it.

The standard errors rest on the directions in which the model changes least. Along
a parameter's own axis those changes are small differences between large ones, and
noise drowns them. So a noisy model is differentiated along directions that are
orthogonal in their effects, each with the step at which two quotients agree best.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import orth

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._noise import measure_accuracy
from skglobal._numerics.differences import balanced_step, differentiate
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
    is_at_jump = (derivatives.is_uneven[free] & rows.any(axis=1)).any()
    if is_at_jump and not model.accuracy.is_noisy:
        model.accuracy = measure_accuracy(model, fit)
        if model.accuracy.is_noisy:
            return estimate_uncertainty(model, fit)
    weights = model.loss.curvature_weights(fit.values - model.target)
    doubt = _doubt_of_noise(model, fit)
    if not model.accuracy.is_noisy or model.problem.jac is not None or not rows.any():
        # The error of central differences sets the least singular value that is real.
        share = model.noise(fit.values) / (model.signal(fit.values) or 1.0)
        least = 10 * np.clip(share, model.precision, 1e-7) ** (2 / 3)
        doubt = "the model is not smooth at the fit" if is_at_jump else doubt
        return Uncertainty(rows, _inverse(rows * weights, least, 1e-4), doubt)
    for _ in range(_N_ROUNDS):
        estimates = _along_orthogonal_effects(model, fit, rows)
        rows = estimates.mean(axis=0)
    inverse, *others = (_inverse(r * weights, 1e-9, 0.05) for r in (rows, *estimates))
    ratios = np.sqrt(others[0].diagonal() / others[1].diagonal())
    if (np.abs(np.log(ratios)) > np.log(_DISAGREEMENT)).any():
        doubt = "they depend on the steps of the differences"
    return Uncertainty(rows, inverse, doubt)


def _doubt_of_noise(model: Model, fit: Fit) -> str | None:
    """Say so if the model's own noise is no longer small beside the data's."""
    accuracy, m = model.accuracy, len(model.target)
    if fit.cost <= (1e-5 * accuracy.signal) ** 2 and not model.problem.absolute_sigma:
        return None  # The data are exact, and their errors as good as zero.
    variance = 1.0 if model.problem.absolute_sigma else fit.cost / m
    # A solver's error tends to follow the derivatives, and so to shift the fit by as
    # many standard errors as its norm holds standard deviations of the data.
    if accuracy.is_noisy and accuracy.noise**2 > min(9, m / 4) * variance:
        return "the noise in the model is comparable to that in the data"
    return None


def _along_orthogonal_effects(model: Model, fit: Fit, rows: Array) -> Array:
    """Return two estimates of `rows`, from steps that differ by a factor of two."""
    directions, has_effect = _longest_moves(model, fit, rows)
    quotients = _quotients(model, fit, directions)
    effects = directions @ (rows * has_effect[:, None])
    pairs = np.zeros((2, *rows.shape))
    for i in np.flatnonzero(has_effect):
        # An error rests on the part of an effect that the others cannot mimic.
        others = orth(np.delete(effects, i, axis=0).T) if len(rows) > 1 else rows[:0].T
        own = quotients[:, i] - quotients[:, i] @ others @ others.T
        sizes = np.linalg.norm(own, axis=1)
        gaps = np.linalg.norm(np.diff(own, axis=0), axis=1)
        gaps = np.nan_to_num(gaps / np.maximum(sizes[:-1], sizes[1:]), nan=np.inf)
        if gaps[best := gaps.argmin()] < _ONLY_NOISE:
            pairs[:, i] = quotients[best : best + 2, i]
    return np.linalg.solve(directions, pairs) * has_effect[:, None]


def _longest_moves(model: Model, fit: Fit, rows: Array) -> tuple[Array, Array]:
    """Return a move for each free parameter, and which have more effect than noise."""
    parameters, free = model.parameters, model.parameters.free
    p, noise, signal = fit.p[free], model.accuracy.noise, model.signal(fit.values)
    slopes = np.linalg.norm(rows, axis=1)
    size = np.maximum(np.abs(p), parameters.size[free])
    longest = _LONGEST * np.clip(signal / slopes, np.abs(p), size)
    has_effect = slopes * longest > 5 * noise
    rows = rows * has_effect[:, None]
    # A parameter near a bound moves only in its own direction, which can be one-sided.
    room = np.minimum(p - parameters.lower[free], parameters.upper[free] - p)
    is_near = room < longest / 8
    longest = np.where(is_near, longest, np.minimum(longest, room))
    moves = _directions(rows * longest[:, None], is_near | ~has_effect) * longest
    balanced = signal * balanced_step(noise, signal, order=2)
    wanted = max(2 ** (_N_STEPS // 2) * balanced, _LEAST_EFFECT * noise)
    shares = np.minimum(wanted / np.linalg.norm(moves @ rows, axis=1), 1.0)
    return moves * shares[:, None], has_effect


def _quotients(model: Model, fit: Fit, directions: Array) -> Array:
    """Return the derivatives along `directions` for each step, the longest first."""
    parameters, free = model.parameters, model.parameters.free

    def along(offsets: Array) -> Array:
        points = np.tile(fit.p, (len(offsets), 1))
        points[:, free] += offsets @ directions
        return model(parameters.clip(points))

    below, above = np.abs(parameters.bounds - fit.p)[:, free]
    ahead, behind = (
        np.nanmin(np.where(directions > 0, *room) / np.abs(directions), axis=1)
        for room in [(above, below), (below, above)]
    )
    first = np.minimum(np.maximum(ahead, behind) / 2, 1.0)
    origin, bounds = np.zeros(len(directions)), (-behind, ahead)
    quotients = [
        differentiate(along, origin, fit.values, step, bounds=bounds, scheme="central")
        for step in np.outer(0.5 ** np.arange(_N_STEPS), first)
    ]
    model.n_jacobians += 1
    return np.nan_to_num([each.derivatives for each in quotients], posinf=0, neginf=0)


def _directions(rows: Array, is_alone: Array) -> Array:
    """Return moves with orthogonal effects, by Gram and Schmidt; each at most 1 long.

    A parameter that `is_alone` takes no part in the moves of the others.
    """
    n, order = len(rows), np.argsort(-np.linalg.norm(rows, axis=1))
    directions, earlier = np.eye(n), list[int]()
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
