"""What a plot holds, in the quantities' own units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....fitting.points import Array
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
