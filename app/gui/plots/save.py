"""Figures as a file for papers and slides: on white, with a legend and every point."""

from collections.abc import Sequence
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np

from ....fitting.replacing import replace_file
from ...errors import BadInput
from ..palette import LIGHT
from .marks import Band, Dots, Figure, Line, Span

FORMATS = (".png", ".pdf", ".svg")
_MARKERS = {"t1": "^", "t": "v", "d": "D"}


def _draw(axes: Any, figure: Figure) -> None:
    across, up = figure.x.forward, figure.y.forward
    for stretch in figure.stretches:
        axes.axvspan(*across(stretch), color=LIGHT.accent, alpha=0.12, lw=0)
    for mark in figure.marks:
        x, y = across(mark.x), up(mark.y)
        colour = LIGHT.colour(mark.colour)
        style = {"color": colour, "label": f" {mark.label}" if mark.label else None}
        if isinstance(mark, Dots):
            marker = _MARKERS.get(mark.symbol, mark.symbol)
            face = "none" if mark.hollow else colour
            look = {"ms": 0.6 * mark.size, "mfc": face, "alpha": mark.opacity}
            axes.plot(x, y, marker, rasterized=len(x) > 5000, **look, **style)
            if mark.u_y is not None:
                axes.vlines(x, up(mark.y - mark.u_y), up(mark.y + mark.u_y), colour, lw=0.6)
            if mark.u_x is not None:
                axes.hlines(y, across(mark.x - mark.u_x), across(mark.x + mark.u_x), colour, lw=0.6)
        elif isinstance(mark, Line):
            dashes = "--" if mark.dashed else "-"
            axes.plot(x, y, dashes, lw=0.8 * mark.width, alpha=mark.opacity, **style)
        elif isinstance(mark, Band):
            low, high = up(mark.y - mark.half_width), up(mark.y + mark.half_width)
            axes.fill_between(x, low, high, alpha=0.2, lw=0, **style)


def save_figures(views: Sequence[tuple[Figure, Sequence[Span]]], title: str, path: Path) -> None:
    """Each figure comes with the spans of x and y that were on screen."""
    import matplotlib
    from matplotlib.figure import Figure as Sheet

    if path.suffix.lower() not in FORMATS:
        raise BadInput(f"{path.name}: a plot is saved as {', '.join(FORMATS)}")
    # Users' names are text, whatever dollar signs they hold.
    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        sheet = Sheet((8, 2.6 + 1.9 * len(views)), layout="constrained")
        sheet.suptitle(title)
        for axes, (figure, spans) in zip(np.ravel(sheet.subplots(len(views))), views, strict=True):
            _draw(axes, figure)
            pairs = (axes.xaxis, figure.x, spans[0]), (axes.yaxis, figure.y, spans[1])
            for axis, scale, span in pairs:
                ticks = scale.ticks(*span, 8)
                axis.set_ticks(list(ticks), list(ticks.values()))
                axis.set_label_text(scale.title(*span))
            axes.set(xlim=spans[0], ylim=spans[1])
            axes.grid(alpha=0.3)
            if any(mark.label for mark in figure.marks):
                axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
        sheet.savefig(picture := BytesIO(), format=path.suffix[1:].lower(), dpi=200)
    replace_file(path, picture.getvalue())
