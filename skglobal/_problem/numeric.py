"""Let functions of names and choices be called with the numeric array `x`."""

from collections.abc import Callable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from skglobal._problem.bounds import read_variables
from skglobal._problem.choice import Choice
from skglobal._problem.problem import Problem
from skglobal._problem.space import Space
from skglobal._problem.variables import Variables
from skglobal._typing import Array


def numeric_problem(problem: Problem) -> Problem:
    """Return the problem in terms of `x`, in which a choice is an integer."""
    variables = read_variables(problem.bounds)[0]
    if variables.is_plain and not variables.labels:
        return problem
    space = Space.of(problem)
    variables, jac = space.variables, problem.jac
    returns_pairs = isinstance(jac, bool | np.bool_) and jac
    wrapper = _ValueAndGradient if returns_pairs else _Decoding
    return replace(
        problem,
        func=wrapper(problem.func, variables),
        jac=_DecodingJacobian(jac, variables) if callable(jac) else jac,
        constraints=numeric_constraints(problem.constraints, variables),
        invariant=problem.invariant and _Decoding(problem.invariant, variables),
        true_func=problem.true_func and _Decoding(problem.true_func, variables),
        **space.arguments() | {"bounds": Bounds(space.lower, space.upper)},
    )


def indexed_bounds(problem: Problem) -> Any:
    """Return bounds for `numeric_problem` in which the indices still have no order."""
    variables, bounds = read_variables(problem.bounds)
    for i, choice in variables.choices.items():
        bounds[i] = Choice(range(len(choice.values)))
    return bounds


def numeric_constraints(constraints: Any, variables: Variables) -> Any:
    """Return the constraints in terms of `x`. Their reader refuses malformed ones."""
    if (variables.is_plain and not variables.labels) or constraints is None:
        return constraints
    if isinstance(constraints, Mapping | str) or not np.iterable(constraints):
        constraints = [constraints]
    return [_numeric_constraint(each, variables) for each in constraints]


def _numeric_constraint(constraint: Any, variables: Variables) -> Any:
    if isinstance(constraint, LinearConstraint):
        in_use = np.ravel(abs(constraint.A).sum(axis=0)) > 0
        for i in variables.choices.keys() & set(np.flatnonzero(in_use).tolist()):
            raise ValueError(
                f"{variables.label(i)} is a Choice, so its column in a "
                "LinearConstraint must be 0. Write a function of its value instead."
            )
    if isinstance(constraint, Mapping):
        constraint = fields = dict(constraint)
    elif isinstance(constraint, NonlinearConstraint):
        fields = vars(constraint := copy(constraint))
    else:
        return constraint
    for key, wrapper in [("fun", _Decoding), ("jac", _DecodingJacobian)]:
        if callable(fields.get(key)):
            fields[key] = wrapper(fields[key], variables)
    return constraint


@dataclass
class _Decoding:
    """Calls `func` with the point in the user's form. Workers can unpickle it."""

    func: Callable[..., Any]
    variables: Variables

    def __call__(self, x: Array, *args: Any) -> Any:
        return self.func(self.variables.decode(np.asarray(x, float)), *args)

    def _in_order(self, derivatives: Any) -> Any:
        """Return derivatives that are given by name as an array, a row for each."""
        variables = self.variables
        is_table = hasattr(derivatives, "iloc") and derivatives.ndim == 2
        if is_table and variables.by_label(derivatives.iloc[0]):
            derivatives = dict(derivatives.items())
        if (by_name := variables.by_label(derivatives)) is None:
            return derivatives
        derivatives, names = by_name, variables.names or variables.labels
        for name in derivatives:
            variables.position(name, "jac")
        for i, name in enumerate(names):
            if name not in derivatives and i not in variables.integers:
                raise ValueError(f"jac returned no derivative for {name!r}.")
        # NaN makes a constraint take differences, and is 0 in a gradient.
        rows = (derivatives.get(name, np.nan) for name in names)
        return np.array(np.broadcast_arrays(*rows))


class _DecodingJacobian(_Decoding):
    def __call__(self, x: Array, *args: Any) -> Any:
        returned = super().__call__(x, *args)
        ordered = self._in_order(returned)
        return returned if ordered is returned else ordered.T


class _ValueAndGradient(_Decoding):
    def __call__(self, x: Array, *args: Any) -> Any:
        returned = super().__call__(x, *args)
        if isinstance(returned, tuple | list) and len(returned) == 2:
            return returned[0], self._in_order(returned[1])
        # Workers get this class by value and need no skglobal, so it cannot name
        # `Evaluation`.
        if hasattr(returned, "constraints_jac"):
            return replace(
                returned,
                jac=self._in_order(returned.jac),
                constraints_jac=self._rows_in_order(returned.constraints_jac),
                equalities_jac=self._rows_in_order(returned.equalities_jac),
            )
        return returned

    def _rows_in_order(self, rows: Any) -> Any:
        if isinstance(rows, Mapping):
            return {name: self._in_order(row) for name, row in rows.items()}
        return list(map(self._in_order, rows)) if isinstance(rows, list) else rows
