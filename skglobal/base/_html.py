"""What a notebook shows of a fitted optimiser."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from skglobal._typing import Array

MAX_MINIMA = 10
MAX_VARIABLES = 8
# No colours are set, so that the notebook's theme, light or dark, applies.
CELL = "padding: 0.15em 0.7em; text-align: {}"


def result_html(estimator: Any) -> str:
    """Return the answer, the minima and why the run ended; nothing before a run."""
    result = getattr(estimator, "result_", None)
    if result is None:
        return ""
    facts = {
        "Best value": f"{result.fun:.10g}",
        "Best point": f"[{', '.join(_coordinates(result.x))}]",
        "Evaluations": f"{result.nfev:,}",
        "Stopped" if result.success else "Failed": result.message,
    }
    if "maxcv" in result:
        facts["Constraint violation"] = f"{result.maxcv:.3g}"
    summary = "".join(
        f"<tr>{_cells('th', [name], 'left')}{_cells('td', [text], 'left')}</tr>"
        for name, text in facts.items()
    )
    minima = _minima_html(result.xl, result.funl)
    return f'<div class="skglobal-result"><table>{summary}</table>{minima}</div>'


def _minima_html(points: Array, values: Array) -> str:
    if not len(values):
        return "<p>No search converged to a local minimum.</p>"
    title = "1 local minimum" if len(values) == 1 else f"{len(values):,} local minima"
    title += (
        f" found, the best {MAX_MINIMA} shown" if len(values) > MAX_MINIMA else " found"
    )
    names = _abridged([f"x[{i}]" for i in range(points.shape[1])])
    rows = [_cells("th", ["Rank", "Value", *names], "right")]
    for i, value in enumerate(values[:MAX_MINIMA]):
        texts = [str(i + 1), f"{value:.10g}", *_coordinates(points[i])]
        rows.append(_cells("td", texts, "right"))
    table = "".join(f"<tr>{row}</tr>" for row in rows)
    return f"<details open><summary>{title}</summary><table>{table}</table></details>"


def _coordinates(x: Array) -> list[str]:
    return _abridged([f"{value:.6g}" for value in x])


def _abridged(texts: Sequence[str]) -> list[str]:
    if len(texts) <= MAX_VARIABLES:
        return list(texts)
    return [*texts[: MAX_VARIABLES - 2], "\N{HORIZONTAL ELLIPSIS}", texts[-1]]


def _cells(tag: str, texts: Iterable[str], align: str) -> str:
    """All text passes through here: a message may quote the user's exception."""
    style = CELL.format(align)
    return "".join(f'<{tag} style="{style}">{escape(text)}</{tag}>' for text in texts)
