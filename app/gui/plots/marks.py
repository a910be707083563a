"""What a plot holds, in the quantities' own units, and thinning it to what a screen can show."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....fitting.points import Array, Indices
from ..palette import Colour
from .scales import Scale

Span = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Mark:
    x: Array
    y: Array
    colour: Colour = "accent"
    label: str = ""
    framed: bool = True
    """Whether the axes stretch to hold it."""


@dataclass(frozen=True, eq=False)
class Dots(Mark):
    u_x: Array | None = None
    u_y: Array | None = None
    symbol: str = "o"
    size: float = 6.0
    hollow: bool = False
    opacity: float = 1.0
    tag: tuple[str, str] | None = None
    """For dots that can be clicked: their curve's title, and which of its points they are."""


@dataclass(frozen=True, eq=False)
class Line(Mark):
    width: float = 1.0
    dashed: bool = False
    opacity: float = 1.0


@dataclass(frozen=True, eq=False)
class Band(Mark):
    half_width: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Figure:
    x: Scale
    y: Scale
    marks: Sequence[Mark] = ()
    hint: str = ""
    """Shown while there is nothing else to show."""
    legend: bool = True
    y_span: Span | None = None
    """The axis covers at least this."""
    stretches: Sequence[Span] = ()
    """Spans of x that are shaded, and whose ends can be dragged."""

    def bounds(self, axis: int, x_span: Span | None = None) -> Span | None:
        """The places that the marks cover along x (0) or y (1), with a margin."""
        scale = (self.x, self.y)[axis]
        places = [scale.forward(self.y_span)] if axis and self.y_span else []
        for mark in self.marks:
            if not mark.framed:
                continue
            x, y = self.x.forward(mark.x), self.y.forward(mark.y)
            seen = np.isfinite(x) & np.isfinite(y)
            if x_span:
                seen &= (x >= x_span[0]) & (x <= x_span[1])
            places.append((x, y)[axis][seen])
            if axis and isinstance(mark, Band):
                edges = mark.y - mark.half_width, mark.y + mark.half_width
                places += [scale.forward(edge)[seen] for edge in edges]
        known = np.concatenate([*places, []])
        known = known[np.isfinite(known)]
        if not len(known):
            return None
        low, high = float(known.min()), float(known.max())
        alone = 30.0 if scale.kind == "clock" else 0.05 * abs(low) or 1.0
        margin = (0.07 if axis else 0.04) * (high - low) or alone
        return low - margin, high + margin


def thin_dots(x: Array, y: Array, view: tuple[Span, Span], most: int) -> Indices:
    """The dots to draw: all if they are few, else one in each cell, so that strays stay."""
    if len(x) <= most:
        return np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    (left, right), (bottom, top) = view
    shown = np.flatnonzero((x >= left) & (x < right) & (y >= bottom) & (y < top))
    cells = 256
    while len(shown) > most and cells > 4:
        across = ((x[shown] - left) * (cells / (right - left))).astype(np.intp)
        up = ((y[shown] - bottom) * (cells / (top - bottom))).astype(np.intp)
        grid = np.full((cells + 1) ** 2, -1, dtype=np.intp)
        grid[across * (cells + 1) + up] = shown
        shown, cells = grid[grid >= 0], cells * 2 // 3
    return shown


def thin_line(x: Array, y: Array, span: Span, bins: int) -> Indices:
    """Of a line along ascending x, the lowest and highest of each stretch, so that spikes stay."""
    if len(x) <= 4 * bins:
        return np.arange(len(x))
    start, end = np.searchsorted(x, span)
    start, end = max(start - 1, 0), min(end + 1, len(x))
    each = (end - start) // bins
    if each < 2:
        return np.arange(start, end)
    count = (end - start) // each
    rows, firsts = y[start : start + count * each].reshape(count, each), np.arange(count) * each
    extremes = np.r_[firsts + rows.argmin(axis=1), firsts + rows.argmax(axis=1)] + start
    return np.unique(np.r_[start, extremes, start + count * each : end, end - 1])
