"""Models of all the outputs of a simulator, which share their factorisations.

Each output takes the likeliest of a few kernels, of two scales for the variables, and
of some logarithmic warps. SACOBRA (Bagheri and others) chooses its one warp likewise.
Logarithms on both sides make a power law linear, and engineering is full of those.
"""

from functools import reduce
from itertools import product

import numpy as np

from skglobal._evaluation.objective import HUGE
from skglobal._typing import Array
from skglobal.surrogate._algebra import squared_distances
from skglobal.surrogate._gaussian_process import GaussianProcess
from skglobal.surrogate._settings import SETTINGS

_TINY = 1e-300


class OutputModels:
    """Predicts the warped outputs. Each is 0 at the centre, where its warp has slope 1.

    The first of the `points` is the centre. The first column of `outputs` is the
    objective, and the others are constraints. An axis with a finite entry in `origins`
    is a positive variable, whose 0 lies that far below the box.

    Attributes
    ----------
    slopes : ndarray of shape (k,)
        The typical length of each warped output's gradient.
    """

    def __init__(
        self, points: Array, outputs: Array, origins: Array, *, noisy: bool
    ) -> None:
        # A constraint of minus infinity is modelled as a value below all the others.
        finite = np.where(outputs > -HUGE, outputs, 0.0)
        spans = np.ptp(finite, axis=0)
        self._stand_ins = finite.min(axis=0) - np.where(spans > 0, spans, 1.0)
        outputs = np.where(outputs > -HUGE, outputs, self._stand_ins)
        self._at_centre = outputs[0]
        lengths = np.linalg.norm(points - points[0], axis=1)
        rows = (lengths > 0) | noisy  # Without noise, the centre holds by construction.
        scales = [np.full(len(origins), np.inf)]
        if not noisy and np.isfinite(origins).any() and (points + origins > 0).all():
            scales.append(origins)
        bases = [_Basis(points[0], points[rows], each) for each in scales]
        fits = [fit for basis in bases for fit in basis.fits(noisy=noisy)]
        # A warp would bias the estimates under noise.
        bends = np.zeros((1, outputs.shape[1])) if noisy else _bends(outputs)
        self._choose(fits, bends, (outputs - outputs[0])[rows])
        warped = self.warp(outputs)
        self._solve(warped[rows])
        secants = np.abs(warped[lengths > 0]).sum(axis=0) / lengths.sum()
        self.slopes = np.where(secants > 0, secants * np.sqrt(len(origins)), 1.0)

    def _choose(self, fits: list["_KernelFit"], bends: Array, changes: Array) -> None:
        """Give each output the fit and the warp of greatest likelihood."""
        bonus = -np.log1p(changes[:, None] * bends).sum(axis=0)  # the warps' Jacobians
        bonus[1:] -= SETTINGS.output_warp_penalty
        # The units cancel in a comparison of likelihoods, and must not overflow.
        units = np.maximum(np.abs(changes).max(axis=0), _TINY)
        targets = (_warp(changes[:, None], bends) / units).reshape(len(changes), -1)
        found = np.array([fit.process.likelihood(targets) for fit in fits])
        variances = found[:, 0].reshape(-1, len(units))
        best = (found[:, 1] + bonus.ravel()).reshape(variances.shape).argmax(axis=0)
        (chosen, warps), columns = np.divmod(best, len(bends)), np.arange(len(units))
        self._bends = bends[warps, columns]
        self._sd = units * np.sqrt(variances[best, columns])
        # Each fit that is used, with a mask of its outputs.
        self._groups = [(fits[i], chosen == i) for i in np.unique(chosen)]
        self._bases = list(dict.fromkeys(fit.basis for fit, _ in self._groups))

    def _solve(self, warped: Array) -> None:
        n_outputs = warped.shape[1]
        self._levels = np.zeros(n_outputs)
        for basis in self._bases:
            basis.coefficients = np.zeros((*basis.shape, n_outputs))
            basis.tilt = np.zeros((basis.z.shape[1], n_outputs))
        for fit, members in self._groups:
            self._levels[members], alpha = fit.process.solve(warped[:, members])
            fit.basis.coefficients[..., members] = fit.weights[:, None, None] * alpha

    def warp(self, outputs: Array) -> Array:
        """Map outputs to the scale of the predictions."""
        outputs = np.where(outputs > -HUGE, outputs, self._stand_ins)
        return _warp(outputs - self._at_centre, self._bends)

    def unwarp(self, warped: Array) -> Array:
        """Map predictions to the outputs' own units."""
        bends = np.where(self._bends == 0, 1.0, self._bends)
        bent = np.expm1(np.minimum(warped * self._bends, np.log(1 / _TINY) / 3)) / bends
        return self._at_centre + np.where(self._bends == 0, warped, bent)

    def predict(self, point: Array) -> tuple[Array, Array]:
        """Return the prediction of each output, and their gradients as rows."""
        both = reduce(np.add, (basis.predict(point) for basis in self._bases))
        return self._levels + both[0], both[1:].T

    def posterior(self, points: Array) -> tuple[Array, Array]:
        """Return the predictions at rows, and their standard deviations."""
        means, variances = np.zeros((2, len(points), len(self._sd)))
        for basis in self._bases:
            z = basis.to_model(points)
            cross = basis.terms(z, basis.z)
            means += np.tensordot(cross, basis.coefficients, ((0, 2), (0, 1)))
            for fit, members in self._groups:
                if fit.basis is basis:
                    variances[:, members] = fit.variances(z, cross)[:, None]
        return self._levels + means, self._sd * np.sqrt(variances)

    def draw_gradients(self, rng: np.random.Generator) -> None:
        """Add to each gradient a draw of its error, as in Thompson sampling."""
        for fit, members in self._groups:
            variances, axes = np.linalg.eigh(fit.gradient_covariance())
            normal = rng.standard_normal((len(axes), members.sum()))
            errors = (axes * np.sqrt(np.maximum(variances, 0))) @ normal
            fit.basis.tilt[:, members] = self._sd[members] * errors


class _Basis:
    """The terms of the kernels, with the variables on one scale.

    They are polynomials of degrees 1, 2 and 3, a quadratic without cross terms, the
    cubic spline less its tangent at the centre, and a sum of such splines on each axis.
    All are 0 at the centre, so nearby predictions keep their relative accuracy.
    """

    coefficients: Array  # of each term at each sample, for each output
    tilt: Array  # added to the gradients

    def __init__(self, centre: Array, points: Array, origins: Array) -> None:
        self._centre, self._is_log = centre, np.isfinite(origins)
        self._from_zero = np.where(self._is_log, centre + origins, 1.0)
        widths = np.log1p(1 / np.where(self._is_log, origins, 1.0))
        self._stretch = np.where(self._is_log, 1 / widths, 1.0)
        self._stretch /= np.sqrt(np.square(self.to_model(points)).sum() / len(points))
        self.z = self.to_model(points)
        self._squares, self._norms = self.z**2, np.linalg.norm(self.z, axis=1)
        self._signed, self._cubes = (self.z * np.abs(self.z)).T, _cubes(self.z)
        self.shape = len(SETTINGS.kernel_weights[0]), len(points)

    def to_model(self, points: Array) -> Array:
        """Map a point or rows of the unit box to the model's coordinates."""
        offsets = (points - self._centre) / self._from_zero
        return self._stretch * np.log1p(offsets, out=offsets, where=self._is_log)

    def terms(self, a: Array, b: Array) -> Array:
        """Return each term, between each row of `a` and each row of `b`."""
        dot, squares = a @ b.T, squared_distances(a, b)
        p, q = np.linalg.norm(a, axis=1)[:, None], np.linalg.norm(b, axis=1)
        spline = squares * np.sqrt(squares) - p**3 - q**3 + 3 * (p + q) * dot
        # The same spline on each axis, summed.
        additive = 3 * ((a * np.abs(a)) @ b.T + a @ (b * np.abs(b)).T)
        additive += _cubes(a[:, None] - b)
        additive -= _cubes(a)[:, None] + _cubes(b)
        return np.array(
            [dot, dot * dot, dot * dot * dot, a**2 @ (b**2).T, spline, additive]
        )

    def fits(self, *, noisy: bool) -> list["_KernelFit"]:
        """Return a Gaussian process for each kernel and level of noise."""
        terms, kernels = self.terms(self.z, self.z), np.array(SETTINGS.kernel_weights)
        if not noisy:
            return [_KernelFit(self, weights, terms, 0.0) for weights in kernels]
        pairs = product(kernels[: SETTINGS.noisy_kernels], SETTINGS.noise_weights)
        return [_KernelFit(self, weights, terms, noise) for weights, noise in pairs]

    def predict(self, point: Array) -> Array:
        """Return a row of predictions, and below it their derivatives."""
        z, samples, q = self.to_model(point), self.z.T, self._norms
        dot, offsets, p = z @ samples, z[:, None] - samples, np.sqrt(z @ z)
        r = np.sqrt(np.einsum("ij,ij->j", offsets, offsets))
        spline = r * r * r - p**3 - q * q * q + 3 * (p + q) * dot
        column, signed, moves = z[:, None], z * np.abs(z), offsets * np.abs(offsets)
        additive = np.einsum("ij,ij->j", moves, offsets) - signed @ z - self._cubes
        additive += 3 * (signed @ samples + z @ self._signed)
        by_spline = r * offsets + (p + q) * samples
        by_spline += column * (dot / (p + _TINY) - p)
        by_additive = moves - signed[:, None] + 2 * np.abs(column) * samples
        values, derivatives = zip(
            (dot, samples),
            (dot * dot, 2 * dot * samples),
            (dot * dot * dot, 3 * dot * dot * samples),
            (self._squares @ z**2, 2 * column * self._squares.T),
            (spline, 3 * by_spline),
            (additive, 3 * (by_additive + self._signed)),
            strict=True,
        )
        features = np.empty((1 + len(z), self.shape[0] * len(dot)))
        features[0] = np.concatenate(values)
        features[1:] = np.concatenate(derivatives, axis=1)
        both = features @ self.coefficients.reshape(features.shape[1], -1)
        both[0] += z @ self.tilt
        both[1:] += self.tilt
        from_zero = self._from_zero + self._is_log * (point - self._centre)
        both[1:] *= (self._stretch / from_zero)[:, None]
        return both


class _KernelFit:
    """The Gaussian process of one weighted sum of a basis's terms."""

    def __init__(self, basis: _Basis, weights: Array, terms: Array, noise: float):
        self.basis, self.weights = basis, weights
        covariance = np.einsum("t,tij->ij", weights, terms)
        covariance.flat[:: len(covariance) + 1] += noise
        self.process = GaussianProcess(covariance, has_level=noise > 0)

    def variances(self, z: Array, cross: Array) -> Array:
        """Return the variances at rows, whose terms with the samples are `cross`."""
        squares = np.square(z).sum(axis=1)
        polynomials = squares, squares**2, squares**3, (z**4).sum(axis=1)
        own = *polynomials, 4 * squares**1.5, 4 * _cubes(z)
        kernel = np.einsum("t,tij->ij", self.weights, cross)
        return self.process.posterior(kernel, self.weights @ own)

    def gradient_covariance(self) -> Array:
        """Return that of the gradient at the centre. Only the linear term has one."""
        cross = self.weights[0] * self.basis.z.T
        explained = cross @ self.process.precision @ cross.T
        return self.weights[0] * np.eye(len(cross)) - explained


def _cubes(z: Array) -> Array:
    return np.einsum("...i,...i->...", z * z, np.abs(z))


def _bends(outputs: Array) -> Array:
    """Return for each output some b of the warp ``log(1 + b * change) / b``; 0 is none.

    The logarithm's pole lies beyond the values, and beyond a constraint's limit of 0.
    For an objective of one sign it may also lie at 0.
    """
    low, high = outputs.min(axis=0), outputs.max(axis=0)
    middle = np.median(outputs, axis=0)
    low[1:], high[1:] = np.minimum(low[1:], 0), np.maximum(high[1:], 0)
    gaps = np.array(SETTINGS.pole_gaps)[:, None]
    poles = np.vstack([low - gaps * (middle - low), high + gaps * (high - middle)])
    poles[0 if low[0] > 0 else len(gaps), 0] = 0.0
    is_clear = np.maximum(low - poles, poles - high) > 1e-12 * (high - low) + _TINY
    bends = np.divide(1, outputs[0] - poles, out=np.zeros(poles.shape), where=is_clear)
    return np.vstack([np.zeros(len(low)), bends])


def _warp(changes: Array, bends: Array) -> Array:
    logs = np.log1p(np.maximum(changes * bends, np.finfo(float).eps - 1))
    return np.where(bends == 0, changes, logs / np.where(bends == 0, 1.0, bends))
