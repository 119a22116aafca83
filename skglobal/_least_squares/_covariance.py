"""The Jacobian at the best fit, and the covariance that follows from it.

The standard errors rest on the directions in which the model changes least. Along
a parameter's own axis those changes are small differences between large ones, and
noise or rounding drowns them. So a noisy or ill-conditioned model is differentiated
along directions that are orthogonal in their effects, each with a step of its own.
What follows from those depends neither on units nor on offsets.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space, orth

from skglobal._least_squares._derivatives import Derivatives
from skglobal._least_squares._linear import triangle_of
from skglobal._least_squares._model import Accuracy, Fit, Model
from skglobal._least_squares._noise import measure_accuracy
from skglobal._least_squares._settings import SETTINGS
from skglobal._numerics.differences import EPSILON, balanced_step, differentiate
from skglobal._typing import Array


class Uncertainty(NamedTuple):
    """What the derivatives say about a fit. Fixed and whole parameters have zeros.

    Attributes
    ----------
    rows : ndarray of shape (n, m)
        The derivatives.
    root : ndarray of shape (n, rank)
        ``root @ root.T`` is the covariance for a unit variance, as far as it exists.
    flat : ndarray of shape (k, n)
        Directions along which the values do not change; zero for other parameters.
    newton : ndarray of shape (rank,)
        ``root @ newton`` is the Gauss-Newton step, which should gain its square.
    doubt : str or None
        Why the errors cannot be trusted, if so.
    """

    rows: Array
    root: Array
    flat: Array
    newton: Array
    doubt: str | None = None


def jacobian_cost(model: Model) -> int:
    """Return the calls to hold back for `estimate_uncertainty`."""
    n_steps = SETTINGS.n_error_steps if model.accuracy.is_noisy else 0
    calls = 4 + 2 * n_steps * SETTINGS.n_error_rounds
    return 0 if model.objective.has_gradient else calls * model.parameters.smooth.sum()


def first_estimate(model: Model, fit: Fit) -> Uncertainty:
    """Use forward differences, which the last descent has often paid for already."""
    rows = _rows(model, fit, Derivatives(model, model.parameters.smooth))
    directions = _tangents(model, fit)
    effects, least = directions @ rows, SETTINGS.well_conditioned
    return _invert(model, fit, rows, directions, effects, least)


def estimate_uncertainty(model: Model, fit: Fit) -> Uncertainty:
    """Differentiate at the best fit as well as the model allows."""
    derivatives = Derivatives(model, model.parameters.smooth, central=True)
    rows = _rows(model, fit, derivatives)
    is_at_jump = (derivatives.is_uneven & rows.any(axis=1)).any()
    if is_at_jump and not model.accuracy.is_noisy:
        model.accuracy = measure_accuracy(model, fit)
        if model.accuracy.is_noisy:
            return estimate_uncertainty(model, fit)
    is_noisy, doubt = model.accuracy.is_noisy, _doubt_of_noise(model, fit)
    directions = _tangents(model, fit)
    effects = directions @ rows
    if model.objective.has_gradient or model.problem.sparsity is not None:
        # Moves in other directions would add nothing, or undo the sparsity.
        power = 1 if model.objective.has_gradient else 2 / 3
        least = SETTINGS.far_above * model.precision**power
        return _invert(model, fit, rows, directions, effects, least, doubt)
    # The steps were chosen for the noise that was measured, which may be too low.
    noise, signal = _noise(model, fit, rows), model.signal(fit.values) or np.inf
    step = balanced_step(model.noise(fit.values) / signal or EPSILON, order=2)
    least = SETTINGS.far_above**2 * noise / signal / step
    least = max(SETTINGS.well_conditioned, least)
    plain = _invert(model, fit, rows, directions, effects, least)
    has_combination = (np.count_nonzero(plain.flat, axis=1) > 1).any()
    if not rows.any() or not (is_noisy or has_combination):
        doubt = "the model is not smooth at the fit" if is_at_jump else doubt
        found = _invert(model, fit, rows, directions, effects, 0.0, doubt)
        holds = _holds_over_errors(model, fit, found)
        return found if holds else estimate_uncertainty(model, fit)
    for n_rounds in range(1, SETTINGS.max_restarts + 1):
        directions, expected = _orthogonal_moves(model, fit, rows, directions, effects)
        pairs, is_real = _measure_effects(model, fit, directions, expected, noise)
        # Without noise, Richardson's extrapolation removes the error of long steps.
        effects = pairs.mean(axis=0) if is_noisy else (4 * pairs[1] - pairs[0]) / 3
        misses, sizes = np.linalg.norm([effects - expected, expected], axis=2)
        is_settled = (misses < sizes / 2 + SETTINGS.noise_levels * noise).all()
        if n_rounds >= SETTINGS.n_error_rounds and (is_settled or is_noisy):
            break
    if is_noisy:
        rows = np.linalg.lstsq(directions, effects, rcond=EPSILON)[0]
    least = SETTINGS.well_conditioned / SETTINGS.far_above**2
    best, *others = (
        _invert(model, fit, rows, directions, each * is_real[:, None], least)
        for each in (effects, *pairs)
    )
    low, high = np.sort([np.linalg.norm(each.root, axis=1) for each in others], axis=0)
    if ((high > SETTINGS.disagreement * low) & ~best.flat.any(axis=0)).any():
        doubt = "they depend on the steps of the differences"
    return best._replace(doubt=doubt)


def _rows(model: Model, fit: Fit, derivatives: Derivatives) -> Array:
    rows = np.zeros((len(fit.p), len(fit.values)))
    rows[model.parameters.smooth] = derivatives(fit)
    return rows


def _tangents(model: Model, fit: Fit) -> Array:
    """Return a basis of the moves that the equality constraints allow, as rows."""
    smooth, units = model.parameters.smooth, model.parameters.unit(fit.p)
    axes = np.diag(units)[smooth]
    if model.feasible_set is None:
        return axes
    _, normals, equal = model.feasible_set.linearise(fit.p, smooth)
    if not equal.any():
        return axes
    return null_space(_unit_rows(normals[equal] * units[smooth])).T @ axes


def _holds_over_errors(model: Model, fit: Fit, found: Uncertainty) -> bool:
    """Say whether the derivatives hold over the error bars; else enter the noise.

    An adaptive solver's error has narrow spikes, which are smooth when seen from close
    by. A descent likes to end on the flank of one, where the slopes are the solver's.
    """
    parameters, rank = model.parameters, found.root.shape[1]
    deviation = (fit.cost / len(fit.values)) ** 0.5
    # Of several mixtures of directions, that is taken which moves every parameter most.
    shape = len(SETTINGS.move_shares), rank + 1
    shares = np.resize(SETTINGS.move_shares, shape)[:, :rank]
    in_errors = np.abs(shares @ _unit_rows(found.root[found.root.any(axis=1)]).T)
    shares = shares[in_errors.min(axis=1, initial=np.inf).argmax()]
    move = SETTINGS.errors_checked * deviation * found.root @ shares
    room = np.minimum(fit.p - parameters.lower, parameters.upper - fit.p)
    move = np.where(room > 0, move, 0.0)
    longest = np.minimum(room, SETTINGS.far_move * parameters.unit(fit.p))
    move /= np.nanmax(np.append(np.abs(move) / longest, 1.0))
    least = _noise(model, fit, found.rows) / SETTINGS.same_place
    is_measurable = np.linalg.norm(move @ found.rows) > least
    if not is_measurable or model.feasible_set or model.accuracy.is_noisy:
        return True
    count = lambda v: np.sum(v**2) ** 2 / np.sum(v**4)  # of the values that matter
    # The miss of a smooth model falls with the fourth power of the step.
    for step in (move, move / 4):
        if model.objective.remaining < 4:
            return True
        a, b, c, d = model(parameters.clip(fit.p + np.outer([-1, -0.5, 0.5, 1], step)))
        expected = step @ found.rows
        miss = (8 * (c - b) - (d - a)) / 6 - expected  # by Richardson's extrapolation
        share = np.linalg.norm(miss) / np.linalg.norm(expected)
        # A kink or an edge disturbs only a few of the values.
        is_spread = count(miss) > max(2, 2 * SETTINGS.few_values * count(expected))
        if not (is_spread and share > SETTINGS.good_agreement):
            return True
        # The height of the spike is what a cubic through its neighbours leaves.
        height = np.linalg.norm(fit.values - (4 * (b + c) - (a + d)) / 6)
        noise = float(max(height, np.linalg.norm(miss) / SETTINGS.far_above))
    coupling = 2 * noise / len(miss) ** 0.5
    model.accuracy = Accuracy(model.accuracy.signal, noise, coupling, is_noisy=True)
    return False


def _doubt_of_noise(model: Model, fit: Fit) -> str | None:
    """Say so if the model's own noise is no longer small beside the data's."""
    accuracy, m = model.accuracy, len(model.target)
    is_exact = fit.cost <= (SETTINGS.well_conditioned * accuracy.signal) ** 2
    if is_exact and not model.problem.absolute_sigma:
        return None  # The errors are as good as zero.
    variance = 1.0 if model.problem.absolute_sigma else fit.cost / m
    # A solver's error tends to follow the derivatives, and so to shift the fit by as
    # many standard errors as its norm holds standard deviations of the data.
    most = min(SETTINGS.tolerable_shift, m**0.5 / 2)
    if accuracy.is_noisy and accuracy.noise > most * variance**0.5:
        return "the noise in the model is comparable to that in the data"
    return None


def _noise(model: Model, fit: Fit, rows: Array) -> float:
    """Return the noise, which includes rounding in large terms that cancel."""
    terms = np.linalg.norm(np.abs(fit.p) @ np.abs(rows))
    return max(model.noise(fit.values), float(EPSILON * terms))


def _measure_effects(
    model: Model, fit: Fit, directions: Array, effects: Array, noise: float
) -> tuple[Array, Array]:
    """Return two estimates of the effect of each move, and which effects are real.

    The estimates come from two successive steps that agree well. The longest such are
    taken, since a solver's error is smooth over short distances too.
    """
    quotients = _quotients(model, fit, directions)
    pairs, is_real = quotients[:2].copy(), np.zeros(len(directions), dtype=bool)
    is_clear = np.linalg.norm(effects, axis=1) > SETTINGS.noise_levels * noise
    for i in range(len(directions)):
        # An error rests on the part of an effect that the others cannot mimic.
        is_other = is_clear & (np.arange(len(effects)) != i)
        others = orth(_unit_rows(effects[is_other]).T)
        own = quotients[:, i] - quotients[:, i] @ others @ others.T
        sizes = np.linalg.norm(own, axis=1)
        gaps = np.linalg.norm(np.diff(own, axis=0), axis=1)
        gaps = np.nan_to_num(gaps / np.maximum(sizes[:-1], sizes[1:]), nan=np.inf)
        enough = SETTINGS.good_agreement * model.accuracy.is_noisy
        best = (gaps <= max(gaps.min(), enough)).argmax()
        is_real[i] = gaps[best] < SETTINGS.only_noise and sizes[best] > 2 * noise
        mimicked = 0.0 if is_real[i] else own[best : best + 2]
        pairs[:, i] = quotients[best : best + 2, i] - mimicked
    return pairs, is_real


def _orthogonal_moves(
    model: Model, fit: Fit, rows: Array, directions: Array, effects: Array
) -> tuple[Array, Array]:
    """Return moves whose effects are orthogonal and well above noise, and those."""
    parameters, p = model.parameters, fit.p
    noise = _noise(model, fit, rows)
    signal = model.signal(fit.values) or noise / EPSILON or 1.0
    slopes = np.linalg.norm(rows, axis=1)
    reach = np.clip(signal / slopes, np.abs(p), parameters.scale(p))
    longest = SETTINGS.longest_move * reach
    # A parameter near a bound moves only in its own direction, which can be one-sided.
    room = np.minimum(p - parameters.lower, parameters.upper - p)
    is_near = room < longest / SETTINGS.far_above
    longest = np.where(is_near, longest, np.minimum(longest, room))
    lengths = lambda moves: np.abs(moves / longest).max(axis=1, keepdims=True)
    length = lengths(directions)
    directions, effects = directions / length, effects / length
    sizes = np.linalg.norm(effects, axis=1)
    is_alone = directions[:, is_near].any(axis=1)
    order, earlier = np.lexsort([-sizes, is_alone]), list[int]()
    for i in order:  # Gram and Schmidt
        for j in earlier:
            share = effects[i] @ effects[j] / (effects[j] @ effects[j])
            directions[i] -= share * directions[j]
            effects[i] -= share * effects[j]
        length = lengths(directions[i : i + 1])[0]
        directions[i], effects[i] = directions[i] / length, effects[i] / length
        rounding = SETTINGS.mere_rounding * sizes[i] / length
        least = max(SETTINGS.noise_levels * noise, rounding)
        if not is_alone[i] and np.linalg.norm(effects[i]) > least:
            earlier.append(i)
    balanced = signal * balanced_step(noise, signal, order=2)
    wanted = max(SETTINGS.longest_balanced * balanced, SETTINGS.least_effect * noise)
    if model.accuracy.is_noisy:
        deviation = (fit.cost / len(fit.values)) ** 0.5
        least, most = np.multiply(SETTINGS.deviations_moved, deviation)
        wanted = np.clip(wanted, least, max(most, SETTINGS.least_effect / 4 * noise))
    shares = np.minimum(wanted / np.linalg.norm(effects, axis=1, keepdims=True), 1.0)
    return directions * shares, effects * shares


def _quotients(model: Model, fit: Fit, directions: Array) -> Array:
    """Return the derivatives along `directions` for each step, the longest first."""
    parameters = model.parameters
    along = lambda offsets: model(parameters.clip(fit.p + offsets @ directions))
    below, above = np.abs([parameters.lower - fit.p, parameters.upper - fit.p])
    ahead, behind = (
        np.nanmin(np.where(directions > 0, *room) / np.abs(directions), axis=1)
        for room in [(above, below), (below, above)]
    )
    first = np.minimum(np.maximum(ahead, behind) / 2, 1.0)
    origin, bounds = np.zeros(len(directions)), (-behind, ahead)
    n_steps = SETTINGS.n_error_steps if model.accuracy.is_noisy else 2
    quotients = [
        differentiate(along, origin, fit.values, step, bounds=bounds, scheme="central")
        for step in np.outer(0.5 ** np.arange(n_steps), first)
    ]
    model.n_jacobians += 1
    return np.nan_to_num([each.derivatives for each in quotients], posinf=0, neginf=0)


def _invert(
    model: Model,
    fit: Fit,
    rows: Array,
    directions: Array,
    effects: Array,
    least: float,
    doubt: str | None = None,
) -> Uncertainty:
    """Invert the effects of moves, with singular values below `least` taken as zero."""
    residuals = fit.values - model.target
    weights = model.loss.curvature_weights(residuals)
    pulls = residuals * (model.loss.weights(residuals) / weights) ** 2
    triangle, k = triangle_of(weights, effects, pulls[None]), len(effects)
    triangle = np.pad(triangle, [(0, k + 1 - len(triangle)), (0, 0)])[:k]
    sizes = np.linalg.norm(triangle[:, :k], axis=0)[:, None]
    # A move without any effect stays out, or rounding would mix the others into it.
    acts = sizes[:, 0] > 0
    scaled = (triangle[:, :k].T / sizes)[acts]
    axes, singular, patterns = np.linalg.svd(scaled, full_matrices=False)
    moves, is_real = axes.T @ (directions / sizes)[acts], singular > least
    newton = -patterns[is_real] @ triangle[:, k]
    # A parameter is part of a flat direction if its own share would have an effect.
    flat = np.vstack([moves[~is_real], directions[~acts]])
    slopes = np.linalg.norm(rows, axis=1)
    parts, lengths = np.abs(flat) * slopes, np.abs(flat) / model.parameters.unit(fit.p)
    share = SETTINGS.flat_shares[model.accuracy.is_noisy]
    least_part = share * parts.max(axis=1, keepdims=True)
    if model.accuracy.is_noisy:
        least_part = least_part.clip(SETTINGS.noise_levels * model.accuracy.noise)
    is_part = (parts > least_part) | (lengths == lengths.max(axis=1, keepdims=True))
    is_part |= (slopes == 0) & (lengths > share * lengths.max(axis=1, keepdims=True))
    root = moves[is_real].T / singular[is_real]
    return Uncertainty(rows, root, flat * is_part, newton, doubt)


def _unit_rows(rows: Array) -> Array:
    sizes = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows / np.where(sizes > 0, sizes, 1.0)
