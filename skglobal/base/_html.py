"""What a notebook shows of a fitted optimiser."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from skglobal._evaluation.history import log_of
from skglobal._problem.variables import Variables
from skglobal._typing import Array

MAX_MINIMA = 10
MAX_VARIABLES = 8
MAX_CHARACTERS = 40  # of the value of a choice
ELLIPSIS = "\N{HORIZONTAL ELLIPSIS}"
# No colours are set, so that the notebook's theme, light or dark, applies.
CELL = "padding: 0.15em 0.7em; text-align: {}"


def result_html(estimator: Any) -> str:
    """Return the answer, the minima and why the run ended; nothing before a run."""
    result = getattr(estimator, "result_", None)
    if result is None:
        return ""
    variables = log_of(result.history).variables
    point = _coordinates(result.x, variables)
    if variables.names:
        point = [f"{n}={text}" for n, text in zip(variables.names, point, strict=True)]
    text = ", ".join(_abridged(point))
    facts = {
        "Best value": f"{result.fun:.10g}",
        "Best point": text if variables.names else f"[{text}]",
        "Evaluations": f"{result.nfev:,}",
        "Stopped" if result.success else "Failed": result.message,
    }
    if "maxcv" in result:
        facts["Constraint violation"] = f"{result.maxcv:.3g}"
    summary = "".join(
        f"<tr>{_cells('th', [name], 'left')}{_cells('td', [text], 'left')}</tr>"
        for name, text in facts.items()
    )
    minima = _minima_html(result.xl, result.funl, variables)
    return f'<div class="skglobal-result"><table>{summary}</table>{minima}</div>'


def _minima_html(points: Array, values: Array, variables: Variables) -> str:
    if not len(values):
        return "<p>No search converged to a local minimum.</p>"
    title = "1 local minimum" if len(values) == 1 else f"{len(values):,} local minima"
    title += (
        f" found, the best {MAX_MINIMA} shown" if len(values) > MAX_MINIMA else " found"
    )
    names = _abridged(variables.names or [f"x[{i}]" for i in range(points.shape[1])])
    rows = [_cells("th", ["Rank", "Value", *names], "right")]
    for i, value in enumerate(values[:MAX_MINIMA]):
        point = _abridged(_coordinates(points[i], variables))
        texts = [str(i + 1), f"{value:.10g}", *point]
        rows.append(_cells("td", texts, "right"))
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<details open><summary>{title}</summary><table>{table}</table></details>"


def _coordinates(x: Array, variables: Variables) -> list[str]:
    point = variables.decode(x)
    values = point.values() if variables.names else point
    return [f"{v:.6g}" if isinstance(v, float) else _short_text(v) for v in values]


def _short_text(value: Any) -> str:
    text = str(getattr(value, "__name__", value))
    return text if len(text) <= MAX_CHARACTERS else f"{text[:MAX_CHARACTERS]}{ELLIPSIS}"


def _abridged(texts: Sequence[str]) -> list[str]:
    if len(texts) <= MAX_VARIABLES:
        return list(texts)
    return [*texts[: MAX_VARIABLES - 2], ELLIPSIS, texts[-1]]


def _cells(tag: str, texts: Iterable[str], align: str) -> str:
    """All text passes through here: a message may quote the user's exception."""
    style = CELL.format(align)
    return "".join(f'<{tag} style="{style}">{escape(text)}</{tag}>' for text in texts)
