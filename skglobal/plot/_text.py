"""Draw any text: a name, the value of a choice, or the label of a run."""

import re
import textwrap
from typing import Any

LINE_WIDTH = 36  # characters; a longer line would squeeze the axes or cover the data
# Pandoc's rule, which tells "$\alpha$" from "$5 to $10".
FORMULA = re.compile(r"\$[^\s$](?:[^$]*[^\s$])?\$(?!\d)")
# matplotlib gives these labels to artists that are to stay out of a legend.
UNLABELLED = re.compile(r"(_(child\d+|container\d+|nolegend_))?")


def drawable(text: Any) -> str:
    """Return text that matplotlib draws as it is written, in short lines.

    Only a valid formula between dollars is left to be typeset.
    """
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]", " ", str(text))
    if _is_formula(text):
        return text
    lines = (textwrap.fill(line, LINE_WIDTH) for line in text.split("\n"))
    return "\n".join(lines).replace("$", r"\$")


def add_legend(
    ax: Any, artists: Any = None, *, owner: Any = None, **options: Any
) -> Any:
    """List the labelled artists of `ax` in its legend, or in the `owner` figure's."""
    if artists is None:
        artists = [*ax.collections, *ax.lines, *ax.patches, *ax.containers]
    listed = [each for each in artists if not UNLABELLED.fullmatch(each.get_label())]
    # The texts are set afterwards, since matplotlib drops a leading underscore's label.
    legend = (owner or ax).legend(listed, ["?"] * len(listed), **options)
    for text, artist in zip(legend.get_texts(), listed, strict=True):
        text.set_text(drawable(artist.get_label()))
    return legend


def _is_formula(text: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    if "$" not in text or "$" in FORMULA.sub("", text):
        return False
    try:
        for line in text.split("\n"):
            MathTextParser("path").parse(line)
    except ValueError:
        return False
    return True
