"""Marks and scales as pyqtgraph items. Its own log mode misplaces dots and error bars."""

import html
import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem

from ....fitting.points import Array
from ..data.thinning import thin_dots, thin_line
from ..palette import Palette
from .marks import Band, Dots, Figure, Line, Span
from .scales import Scale

_MOST_DOTS = 1200
_LINE_BINS = 250
# Up to these, a wide line takes about a millisecond. The travel is in heights of the plot.
_MOST_TURNS, _MOST_TRAVEL = 12, 12.0
_LEFT_AXIS_CHARACTERS = 11
_TICK_ROOM_PX = {"linear": 50, "clock": 80}


class Axis(pg.AxisItem):  # type: ignore[misc]
    def __init__(self, side: str, titled: bool) -> None:
        self._scale, self._titled, self._title = Scale(), titled, ""
        self._texts: dict[float, str] = {}
        super().__init__(side)
        self.enableAutoSIPrefix(False)
        self.setStyle(tickLength=0, tickTextOffset=5, maxTickLevel=0, tickAlpha=255)
        self.setGrid(110)
        if side == "left":
            # The same for every plot, so that stacked ones line up.
            metrics = pg.QtGui.QFontMetrics(self.font())
            self.setWidth(_LEFT_AXIS_CHARACTERS * metrics.horizontalAdvance("0") - 8)

    def boundingRect(self) -> Any:
        # With a grid, pyqtgraph leaves out the labels that overhang the axis' ends.
        across, up = (0, 9) if self.orientation == "left" else (20, 0)
        return super().boundingRect().adjusted(-across, -up, across, up)

    def resizeEvent(self, event: Any = None) -> None:
        super().resizeEvent(event)
        if self._title:
            self.set_scale(self._scale)

    def number(self, shown: bool) -> None:
        if not self._titled and shown != self.style["showValues"]:
            self.setStyle(showValues=shown)
            self.setHeight(None if shown else 8)

    def restyle(self, palette: Palette) -> None:
        self.setPen(palette.line)
        self.setTextPen(palette.muted)

    def set_scale(self, scale: Scale) -> None:
        if scale != self._scale:
            self._scale, self.picture = scale, None
            self.update()
        title = scale.title(*self.range) if self._titled else ""
        metrics = pg.QtGui.QFontMetrics(self.font())
        if self.orientation == "left" and metrics.horizontalAdvance(title) > self.height() - 16:
            title = title.replace(" ", "\n", 1)
        if title != self._title:
            self._title = title
            marked = re.sub(r"\^(\S+)", r"<sup>\1</sup>", html.escape(title))
            self.setLabel(marked.replace("\n", "<br>"))

    def tickValues(self, low: float, high: float, size_px: float) -> list[tuple[int, list[float]]]:
        room_px = 24 if self.orientation == "left" else _TICK_ROOM_PX.get(self._scale.kind, 68)
        self._texts = self._scale.ticks(low, high, max(size_px / room_px, 3))
        return [(1, list(self._texts))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [self._texts.get(value, "") for value in values]


def _shade(colour: str, opacity: float) -> QColor:
    shade = QColor(colour)
    shade.setAlphaF(opacity)
    return shade


@lru_cache(maxsize=256)
def _dot_style(colour: str, hollow: bool, opacity: float) -> dict[str, Any]:
    # pyqtgraph keeps a picture of the symbol for each pen and brush object that it meets.
    if hollow:
        return {"pen": pg.mkPen(colour, width=1.4), "brush": pg.mkBrush(None)}
    return {"pen": pg.mkPen(None), "brush": pg.mkBrush(_shade(colour, opacity))}


class Items:
    """The items of one plot. They are reused, so a night of updates makes no new ones."""

    def __init__(self, box: Any) -> None:
        self._box = box
        self._pool: dict[str, list[Any]] = defaultdict(list)
        self._used: Counter[str] = Counter()

    def shown(self, kind: str) -> list[Any]:
        """Those of `dots`, `bars`, `line` or `band`, in the order of their marks."""
        return self._pool[kind][: self._used[kind]]

    def _take(self, kind: str, make: Callable[[], Any], height: int) -> Any:
        pool = self._pool[kind]
        if len(pool) == self._used[kind]:
            pool.append(make())
            pool[-1].setZValue(height + len(pool) / 1000)
            self._box.addItem(pool[-1], ignoreBounds=True)
        self._used[kind] += 1
        return pool[self._used[kind] - 1]

    def draw(self, figure: Figure, palette: Palette) -> None:
        self._used.clear()
        view = self._box.viewRange()
        total = sum(len(mark.x) for mark in figure.marks if isinstance(mark, Dots))
        for mark in figure.marks:
            colour = palette.colour(mark.colour)
            x, y = figure.x.forward(mark.x), figure.y.forward(mark.y)
            if isinstance(mark, Dots) and len(x):
                most = max(_MOST_DOTS * len(x) // total, 50)
                self._dots(figure, mark, colour, x, y, view, most)
            elif isinstance(mark, Line):
                self._line(mark, colour, x, y, view)
            elif isinstance(mark, Band):
                self._band(figure, mark, colour, x, view)
        for kind, pool in self._pool.items():
            for number, item in enumerate(pool):
                item.setVisible(number < self._used[kind])

    def _dots(
        self, figure: Figure, mark: Dots, colour: str, x: Array, y: Array, view: Any, most: int
    ) -> None:
        kept = thin_dots(x, y, view, most)
        crowded = len(x) > 400
        self._take("dots", pg.ScatterPlotItem, 3).setData(
            x[kept],
            y[kept],
            symbol=mark.symbol,
            size=mark.size * (0.6 if crowded else 1.0),
            **_dot_style(colour, mark.hollow, mark.opacity),
        )
        bars = []
        for axis, (scale, values, u) in enumerate(
            ((figure.x, mark.x, mark.u_x), (figure.y, mark.y, mark.u_y))
        ):
            if u is None:
                continue
            ends = np.repeat(np.c_[x[kept], y[kept]][:, None, :], 2, axis=1)
            reach = values[kept, None] + u[kept, None] * [-1, 1]
            ends[:, :, axis] = _placed(scale, reach, view[axis])
            # A bar that its dot hides costs time and shows nothing.
            long = np.ptp(ends[:, :, axis], axis=1) > np.ptp(view[axis]) / 400
            bars.append(ends[long].reshape(-1, 2))
        if bars and len(ends := np.concatenate(bars)):
            pen = pg.mkPen(_shade(colour, 0.25 if len(x) > 120 else 0.65))
            self._take("bars", pg.PlotCurveItem, 2).setData(
                ends[:, 0], ends[:, 1], connect="pairs", pen=pen, antialias=False
            )

    def _line(self, mark: Line, colour: str, x: Array, y: Array, view: Any) -> None:
        kept = thin_line(x, y, view[0], _LINE_BINS)
        style = Qt.PenStyle.DashLine if mark.dashed else Qt.PenStyle.SolidLine
        width, smoothed = _affordable(mark, y[kept], view[1])
        pen = pg.mkPen(_shade(colour, mark.opacity), width=width, style=style)
        self._take("line", pg.PlotCurveItem, 1).setData(
            x[kept], y[kept], connect="finite", pen=pen, antialias=smoothed
        )

    def _band(self, figure: Figure, mark: Band, colour: str, x: Array, view: Any) -> None:
        kept = thin_line(x, mark.y, view[0], _LINE_BINS)
        x, edges = x[kept], (mark.y - mark.half_width, mark.y + mark.half_width)
        low, high = (_placed(figure.y, edge[kept], view[1]) for edge in edges)
        known = np.flatnonzero(np.isfinite(x + low + high))
        path = QPainterPath()
        for part in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            back = part[::-1]
            path.addPath(pg.arrayToQPath(np.r_[x[part], x[back]], np.r_[low[part], high[back]]))
        item = self._take("band", QGraphicsPathItem, 0)
        item.setPen(pg.mkPen(None))
        item.setBrush(_shade(colour, 0.2))
        item.setPath(path)


def _affordable(mark: Line, y: Array, y_span: Span) -> tuple[float, bool]:
    """Its width, and whether it is antialiased. Both take Qt a hundred times longer in a zigzag."""
    rises = np.diff(y[np.isfinite(y)])
    if np.count_nonzero(np.diff(np.sign(rises[rises != 0]))) <= _MOST_TURNS:
        return mark.width, True
    calm = np.abs(rises).sum() <= _MOST_TRAVEL * (y_span[1] - y_span[0])
    return mark.width if calm and not mark.dashed else 1.0, False


def _placed(scale: Scale, values: Array, view: Span) -> Array:
    """As `forward`, but what reaches down to zero runs off the edge of the plot."""
    width = view[1] - view[0]
    beyond = view[1] + width if scale.kind == "power" else view[0] - width
    places = scale.forward(values)
    places = np.where(np.isnan(places) & np.isfinite(values), beyond, places)
    return np.clip(places, view[0] - 20 * width, view[1] + 20 * width)
