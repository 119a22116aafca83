"""The result of a fit, and its summary as text or as a notebook's tables."""

from collections.abc import Iterator
from html import escape
from itertools import combinations
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from skglobal._evaluation.history import log_of
from skglobal._least_squares._settings import SETTINGS

Table = list[list[str]]  # with its header in the first row


class FitResult(OptimizeResult):
    """SciPy's result with the fields of :func:`least_squares`, and a summary.

    Examples
    --------
    >>> from skglobal import least_squares
    >>> line = lambda p: [p["a"] + p["b"] * x - y for x, y in enumerate([1, 3, 4, 7])]
    >>> result = least_squares(line, {"a": 0, "b": 0}, intervals=0.95)
    >>> print(*result.summary().splitlines()[:3], sep="\\n")
    Parameter  Value  Standard error  95% interval
    a          0.9    0.495           -1.2297 to 3.0297
    b          1.9    0.265           0.761625 to 3.03837
    """  # noqa: D301

    def summary(self) -> str:
        """Return a report on the fit, which a notebook shows as tables.

        Returns
        -------
        str
            The values with their errors and intervals, what the data leave
            undetermined, large correlations, the quality of the fit, and its rivals.
        """
        names = list(log_of(self.history).variables.names)
        names = names or [f"x[{i}]" for i in range(len(self.x))]
        tables = [_parameters(self, names), _combinations(self, names)]
        tables += [_correlations(self, names), _statistics(self), _rivals(self, names)]
        return _Report([table for table in tables if len(table) > 1], self.message)


class _Report(str):
    """Tables as text, which keep their cells for a notebook."""

    _tables: list[Table]
    _note: str

    def __new__(cls, tables: list[Table], note: str) -> "_Report":
        report = super().__new__(cls, "\n\n".join([*map(_as_text, tables), note]))
        report._tables, report._note = tables, note
        return report

    def __repr__(self) -> str:
        return str(self)

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return str, (str(self),)

    def _repr_html_(self) -> str:
        row = lambda cells, tag: "".join(f"<{tag}>{escape(c)}</{tag}>" for c in cells)
        parts = []
        for header, *rows in self._tables:
            body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in rows)
            parts += [f"<table><tr>{row(header, 'th')}</tr>{body}</table>"]
        return "".join(parts) + f"<p>{escape(self._note)}</p>"


def _as_text(table: Table) -> str:
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)


def _digits(result: FitResult, x: Any) -> Any:
    """Return how many digits show the error of each value."""
    with np.errstate(all="ignore"):
        spans = np.log10(np.abs(x) / np.sqrt(result.cov.diagonal()))
    return np.clip(np.nan_to_num(spans, posinf=0) + 3, 6, 17).astype(int)


def _numbers(result: FitResult, x: Any) -> list[str]:
    variables = log_of(result.history).variables
    values, digits = variables.decode(x), _digits(result, x)
    values = values.values() if variables.names else values
    return [
        str(value) if i in variables.choices else f"{value:.{digits[i]}g}"
        for i, value in enumerate(values)
    ]


def _parameters(result: FitResult, names: list[str]) -> Table:
    variables, errors = log_of(result.history).variables, np.sqrt(result.cov.diagonal())
    is_fixed = ~result.cov.any(axis=0) & (abs(result.jac).sum(axis=0) == 0)
    columns = {"Parameter": names, "Value": _numbers(result, result.x)}
    columns["Standard error"] = [
        "" if fixed else f"{error:.3g}"
        for error, fixed in zip(errors, is_fixed, strict=True)
    ]
    if "intervals" in result:
        ends = zip(result.intervals, _digits(result, result.x), strict=True)
        columns[f"{100 * result.level:g}% interval"] = [
            "" if i in variables.choices else f"{low:.{n}g} to {high:.{n}g}"
            for i, ((low, high), n) in enumerate(ends)
        ]

    def notes(i: int) -> Iterator[str]:
        if is_fixed[i]:
            yield "discrete" if i in variables.integers else "fixed"
        elif side := result.active_mask[i]:
            yield f"on its {'lower' if side < 0 else 'upper'} bound"
        if result.identifiable is not None and not result.identifiable[i]:
            yield "not identifiable"

    if any(remarks := [", ".join(notes(i)) for i in range(len(names))]):
        columns["Note"] = remarks
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _combinations(result: FitResult, names: list[str]) -> Table:
    """Name the moves that leave the fit as it is, and for two parameters what stays."""
    table = [["Not determined", "Changes that leave the fit as good", "Determined"]]
    for move in [] if result.flat_directions is None else result.flat_directions:
        which, kept = np.flatnonzero(move), ""
        # If another move changes one of the two, what this one keeps is not determined.
        if len(which) == np.count_nonzero(result.flat_directions[:, which]) == 2:
            (a, b), (u, v), (x, y) = np.take(names, which), move[which], result.x[which]
            forms = {
                "*": (u * y, v * x),
                "/": (u * y, -v * x),
                "+": (u, v),
                "-": (u, -v),
            }
            for sign, (first, second) in forms.items():
                if abs(first + second) < SETTINGS.flat_shares[1] * abs(first):
                    kept = kept or f"{a} {sign} {b}"
        changes = ", ".join(f"{names[i]} {move[i]:+.3g}" for i in which)
        table.append([", ".join(np.take(names, which)), changes, kept])
    return table


def _correlations(result: FitResult, names: list[str]) -> Table:
    errors = np.sqrt(result.cov.diagonal())
    usable = np.flatnonzero((errors > 0) & (errors < np.inf))
    pairs = [
        (result.cov[i, j] / errors[i] / errors[j], i, j)
        for i, j in combinations(usable, 2)
    ]
    return [["Parameters", "Correlation"]] + [
        [f"{names[i]}, {names[j]}", f"{value:+.4f}"]
        for value, i, j in sorted(pairs, key=lambda pair: -abs(pair[0]))
        if abs(value) >= SETTINGS.large_correlation
    ]


def _statistics(result: FitResult) -> Table:
    """Give AIC and BIC up to a constant, from the likelihood of normal errors."""
    m, squares = len(result.fun), np.float64(2 * result.cost)
    k = m - result.dof
    with np.errstate(all="ignore"):
        deviance = squares if result.absolute_sigma else m * np.log(squares / m)
    figures = {"Residuals": m, "Degrees of freedom": result.dof, "Chi-squared": squares}
    figures["Reduced chi-squared"] = squares / result.dof if result.dof > 0 else np.nan
    figures |= {"AIC": deviance + 2 * k, "BIC": deviance + k * np.log(m)}
    return [["Statistic", "Value"]] + [[k, f"{v:.6g}"] for k, v in figures.items()]


def _rivals(result: FitResult, names: list[str]) -> Table:
    rows = list(zip(result.xl, result.costl, strict=True))[1 : SETTINGS.max_fits]
    return [["Rival", "Chi-squared", *names]] + [
        [str(i), f"{2 * cost:.6g}", *_numbers(result, x)]
        for i, (x, cost) in enumerate(rows, start=1)
    ]
