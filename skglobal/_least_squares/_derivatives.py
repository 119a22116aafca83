"""Derivatives of the model, by differences whose steps suit each parameter.

Parameters have no unit box to give them a scale, so the steps are chosen here.
A step in proportion to the parameter is too short for a position near zero, and
too long for a narrow peak far from it. So a step is judged by what it does to the
model's values, and taken again if that is far too little or too much.
"""

from functools import cached_property

import numpy as np

from skglobal._least_squares._model import Fit, Model
from skglobal._least_squares._settings import SETTINGS
from skglobal._numerics.differences import (
    Differences,
    Scheme,
    balanced_step,
    differentiate,
)
from skglobal._typing import Array


def slopes_at(model: Model, fit: Fit, which: Array) -> Array:
    """Return the norm of the derivatives by `which` parameters, and 0 for the rest."""
    slopes = np.zeros(len(fit.p))
    slopes[which] = np.linalg.norm(Derivatives(model, which)(fit), axis=1)
    return slopes


class Derivatives:
    """Differentiates with respect to some parameters, and remembers good steps.

    Attributes
    ----------
    is_uneven : ndarray of shape (n,)
        For which parameters the two sides of a central difference were at odds.
    """

    def __init__(self, model: Model, which: Array, *, central: bool = False) -> None:
        self._model, self._which = model, np.flatnonzero(which)
        central = central or model.problem.central
        self._order = 2 if central else 1
        self._scheme: Scheme = "central" if central else "forward"
        self.is_uneven = np.zeros(len(which), dtype=bool)
        self._last_steps = np.full(len(self._which), np.nan)
        self._all_steps = np.zeros(len(which))

    def __call__(self, fit: Fit) -> Array:
        """Return a row of derivatives for each parameter; zero where undefined."""
        model, which = self._model, self._which
        if not len(which):
            return np.empty((0, len(fit.values)))
        if model.objective.has_gradient:
            rows = model.jacobian(fit.p)[which]
        elif (shares := model.problem.diff_step) is not None:
            steps = shares * model.parameters.magnitude(fit.p, share=1.0)
            rows = self._quotients(fit, which, steps[which]).derivatives
        else:
            rows = self._adapted_quotients(fit)
        rows[~(np.einsum("ij,ij->i", rows, rows) < np.inf)] = 0.0
        rows[model.counts[which]] = 0.0
        model.n_jacobians += 1
        return rows

    def _adapted_quotients(self, fit: Fit) -> Array:
        model, p = self._model, np.abs(fit.p[self._which])
        noise, signal = model.noise(fit.values), model.signal(fit.values)
        is_noisy = noise > SETTINGS.solver_noise * signal
        if self._order == 1 and not (is_noisy or len(model.data.y)):
            # Near a multiple root the slope changes over ever shorter distances.
            least = noise / SETTINGS.solver_noise
            signal = np.clip(np.linalg.norm(fit.values), least, signal)
        # The ideal effect balances the error of noise against that of curvature.
        error = noise / signal if signal else model.precision
        share = balanced_step(error, order=self._order)
        ideal = share * signal or np.nan
        tolerated = SETTINGS.step_tolerances[int(is_noisy)]
        size = np.maximum(p, model.parameters.size[self._which])
        shortest = 4 * np.spacing(p)
        longest = SETTINGS.longest_steps[int(is_noisy)] * size
        steps = np.where(np.isnan(self._last_steps), share * p, self._last_steps)
        steps = np.clip(np.where(steps > 0, steps, share * size), shortest, longest)
        rows = np.empty((len(p), len(fit.values)))
        slopes, redo = np.empty(len(p)), np.ones(len(p), dtype=bool)
        without_effect = np.zeros(len(p))
        for _ in range(SETTINGS.step_tries):
            for some in self._batches(np.flatnonzero(redo)):
                rows[some], first = self._quotients(fit, self._which[some], steps[some])
                slopes[some] = np.linalg.norm(first, axis=1)
            wanted = ideal / slopes
            # A slope that a shorter step should have shown, and did not, is a jump.
            is_jump = redo & (without_effect * slopes > SETTINGS.far_above**2 * noise)
            rows[is_jump] = 0.0
            without_effect = np.where(slopes == 0, steps, without_effect)
            wanted = np.clip(np.where(wanted >= 0, wanted, steps), shortest, longest)
            most = np.maximum(SETTINGS.step_growth * steps, share * size)
            wanted = np.minimum(wanted, most)
            redo &= ~is_jump & (np.maximum(wanted / steps, steps / wanted) > tolerated)
            if not redo.any():
                break
            steps[redo] = self._last_steps[redo] = wanted[redo]
        self._last_steps[~rows.any(axis=1)] = np.nan
        return rows

    def _batches(self, indices: Array) -> list[Array]:
        """Split parameters, so that a batch fills the workers but not the memory."""
        model = self._model
        if model.feasible_set or model.problem.sparsity is not None:
            return [indices]
        size = SETTINGS.values_at_once // len(model.target)
        size = max(size, model.objective.batch_size, 1)
        return np.split(indices, range(size, len(indices), size))

    def _quotients(self, fit: Fit, axes: Array, steps: Array) -> Differences:
        model, p = self._model, fit.p
        constraints, around = model.evaluator.constraints, model.parameters.around
        if constraints and any(map(constraints.violation, around(p, axes, steps))):
            return self._within_constraints(fit, axes, steps)
        if model.problem.sparsity is not None:
            return self._by_groups(fit, axes, steps)
        bounds = model.parameters.lower, model.parameters.upper
        both = differentiate(
            model, p, fit.values, steps, axes=axes, bounds=bounds, scheme=self._scheme
        )
        if self._order == 1:
            return both
        gaps = np.linalg.norm(both.derivatives - both.first, axis=1)
        is_large = gaps > np.linalg.norm(both.derivatives, axis=1) / 2
        is_real = gaps * steps > SETTINGS.rounding_errors * model.noise(fit.values)
        self.is_uneven[axes] = is_large & is_real
        return both

    def _within_constraints(self, fit: Fit, axes: Array, steps: Array) -> Differences:
        """Regress on steps to both sides, each moved back onto the constraints.

        The derivatives are zero in a direction that an equality forbids.
        """
        model, which, n = self._model, self._which, len(self._which)
        self._all_steps[axes] = steps
        units = self._all_steps[which]
        points = model.parameters.around(fit.p, which, units)
        points = model.restore(points, np.isin(np.arange(len(fit.p)), which))
        changes = model(points) - fit.values
        kept = np.isfinite(changes).all(axis=1)
        offsets = ((points - fit.p)[:, which] / units)[kept]
        ridge = SETTINGS.own_effect * np.eye(n)
        rows = np.linalg.solve(offsets.T @ offsets + ridge, offsets.T @ changes[kept])
        rows = (rows / units[:, None])[np.isin(which, axes)]
        return Differences(rows, rows)

    def _by_groups(self, fit: Fit, axes: Array, steps: Array) -> Differences:
        """Step at once in all the parameters of a group, which share no residual."""
        model, parameters = self._model, self._model.parameters
        pattern = model.problem.sparsity
        if pattern.shape[1] != len(fit.values):
            raise ValueError(
                f"jac_sparsity has {pattern.shape[1]} rows, but there are "
                f"{len(fit.values)} residuals."
            )
        p, lower, upper = fit.p[axes], parameters.lower[axes], parameters.upper[axes]
        room = np.where(upper - p >= p - lower, upper - p, lower - p)
        steps = (p + np.clip(room / 2, -steps, steps)) - p
        _, groups = np.unique(self._groups[axes], return_inverse=True)
        moves = np.zeros((groups.max() + 1, len(fit.p)))
        moves[groups, axes] = steps
        both = differentiate(
            lambda shares: model(parameters.clip(fit.p + shares @ moves)),
            np.zeros(len(moves)),
            fit.values,
            np.ones(len(moves)),
            bounds=(0.0, 2.0),
            scheme=self._scheme,
        )
        shares = pattern[axes] / steps[:, None]
        return Differences(*(rows[groups] * shares for rows in both))

    @cached_property
    def _groups(self) -> Array:
        """Each parameter's group, by the greedy rule of Curtis, Powell and Reid."""
        pattern, used = self._model.problem.sparsity, list[Array]()
        groups = np.zeros(len(pattern), dtype=int)
        for i, column in enumerate(pattern):
            free = (k for k, rows in enumerate(used) if not (rows & column).any())
            groups[i] = k = next(free, len(used))
            used[k : k + 1] = [column | used[k] if k < len(used) else column]
        return groups
