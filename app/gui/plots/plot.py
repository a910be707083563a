"""One plot on screen. Drag to pan, scroll to zoom, double-click to see everything."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QLabel, QSizePolicy, QVBoxLayout, QWidget

from .. import theme
from ..widgets import label
from .items import Axis, Items
from .marks import Band, Dots, Figure, Line, Mark, Span
from .scales import Scale
from .selecting import BoxingView, Stretches

_REACH_PX = 9.0
_LOW_LINES = 8
_GLYPHS = {"s": "■", "t1": "▲", "t": "▼", "d": "◆", "x": "×"}


class Plot(QWidget):
    pointed = Signal(str)
    """What is under the cursor, in words."""
    picked = Signal(object)
    """The dots that were clicked or boxed: by their tag, a list of their indices."""
    spanned = Signal(float, float)
    """The values of x between which a box was drawn."""
    stretched = Signal(int, float, float)
    """Which of the figure's stretches had an end dragged, and its ends now."""

    def __init__(self, *, x_title: bool = True) -> None:
        super().__init__()
        self.figure = Figure(Scale(), Scale())
        self._axes = Axis("bottom", x_title), Axis("left", True)
        self.box = BoxingView()
        sides = {axis.orientation: axis for axis in self._axes}
        self.canvas = pg.PlotWidget(viewBox=self.box, axisItems=sides, enableMenu=False)
        self.canvas.setAcceptDrops(False)
        self.canvas.plotItem.layout.setContentsMargins(2, 8, 20, 2)
        self.canvas.hideButtons()
        self.box.disableAutoRange()
        self.items = Items(self.box)
        self.stretches = Stretches(self.box, self)
        self._zoomed = [False, False]
        self._fellows = [self]

        self._legend = QLabel(wordWrap=True, textFormat=Qt.TextFormat.RichText)
        self._legend.setContentsMargins(12, 4, 8, 0)
        self.hint = label("", "hint", wrap=True)
        self.hint.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.hint.setMargin(12)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._legend)
        layout.addWidget(self.canvas, 1)
        layout.addWidget(self.hint, 1)
        self.setMinimumHeight(80)
        # Stacked plots share their room by their stretch alone.
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        for axis in self._axes:
            axis.setZValue(-1000)  # The grid goes behind the data.

        self.box.sigRangeChangedManually.connect(self._moved_by_hand)
        self.box.boxed.connect(self._boxed)
        self.stretches.moved.connect(self._stretch_moved)
        self.canvas.scene().sigMouseMoved.connect(self._hover)
        self.canvas.scene().sigMouseClicked.connect(self._click)
        theme.changes().changed.connect(self._restyle)
        self._restyle()

    def hasHeightForWidth(self) -> bool:
        return False

    def leaveEvent(self, event: QEvent) -> None:
        self.pointed.emit("")

    def share_x(self, *others: "Plot") -> None:
        for plot in (fellows := [self, *others]):
            plot._fellows = fellows

    def show_figure(self, figure: Figure) -> None:
        """Of plots that share x, give the first its figure first."""
        if (figure.x, figure.y) != (self.figure.x, self.figure.y):
            self._zoomed = [self._zoomed[0] and figure.x == self.figure.x, False]
        self.figure = figure
        self._frame()
        self._draw()

    def reset_view(self) -> None:
        for plot in self._fellows:
            plot._zoomed = [False, False]
            plot.show_figure(plot.figure)

    def pixel_of(self, x: float, y: float) -> QPointF:
        """Where a value is drawn on the canvas."""
        place = QPointF(float(self.figure.x.forward(x)), float(self.figure.y.forward(y)))
        return QPointF(self.box.mapViewToScene(place))

    def _frame(self) -> None:
        first = self._fellows[0]
        x_span = self.figure.bounds(0)
        self.canvas.setVisible(x_span is not None)
        self.hint.setVisible(x_span is None)
        self.hint.setText(self.figure.hint)
        if self is self._fellows[-1] and self is not first:  # Its numbers serve those above it.
            for plot in self._fellows[:-1]:
                plot._axes[0].number(x_span is None)
        if self._zoomed[0] or (first is not self and not first.canvas.isHidden()):
            x_span = first.box.viewRange()[0]
        y_span = None if self._zoomed[1] else self.figure.bounds(1, x_span)
        if x_span or y_span:
            self.box.setRange(xRange=x_span, yRange=y_span, padding=0)

    def _draw(self) -> None:
        figure, palette = self.figure, theme.palette()
        for axis, scale in zip(self._axes, (figure.x, figure.y), strict=True):
            axis.set_scale(scale)
        self.items.draw(figure, palette)
        places = np.sort(figure.x.forward(np.reshape(figure.stretches, (-1, 2))))
        self.stretches.show(places.tolist(), palette)
        keys = [
            f'<span style="color:#{_alpha(mark)}{palette.colour(mark.colour)[1:]}">'
            f"{_key(mark)}</span>&nbsp;" + html.escape(mark.label).replace(" ", "&nbsp;")
            for mark in figure.marks
            if mark.label and figure.legend
        ]
        self._legend.setText("&nbsp;&nbsp; ".join(keys))
        self._place_legend()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._place_legend()

    def _place_legend(self) -> None:
        """In a low plot the data come first, and the legend is a tooltip."""
        keys, low = self._legend.text(), self.height() < _LOW_LINES * self.fontMetrics().height()
        self._legend.setVisible(bool(keys) and self.hint.isHidden() and not low)
        self.setToolTip(keys if low else "")

    def _restyle(self) -> None:
        palette = theme.palette()
        self.canvas.setBackground(palette.panel)
        for axis in self._axes:
            axis.restyle(palette)
        self.box.restyle(palette)
        self.show_figure(self.figure)

    def _moved_by_hand(self, along: list[bool]) -> None:
        self._zoomed[1] |= bool(along[1])
        for plot in self._fellows:
            plot._zoomed[0] |= bool(along[0])
            plot.box.setXRange(*self.box.viewRange()[0], padding=0)
        for plot in self._fellows:
            plot._frame()
            plot._draw()

    def _stretch_moved(self, number: int, *places: float) -> None:
        low, high = np.sort(self.figure.x.inverse(places))
        if low < high:
            self.stretched.emit(number, low, high)
        else:
            self._draw()

    def _boxed(self, across: Span, up: Span) -> None:
        found = {}
        for mark in self.figure.marks:
            if isinstance(mark, Dots) and mark.tag:
                x, y = self.figure.x.forward(mark.x), self.figure.y.forward(mark.y)
                inside = (across[0] <= x) & (x <= across[1]) & (up[0] <= y) & (y <= up[1])
                if inside.any():
                    found[mark.tag] = np.flatnonzero(inside).tolist()
        if found:
            self.picked.emit(found)
        self.spanned.emit(*np.sort(self.figure.x.inverse(across)))

    def _nearest(self, pixel: QPointF) -> tuple[Dots, int] | None:
        """Among all the dots, drawn or thinned away."""
        place, (wide, high) = self.box.mapSceneToView(pixel), self.box.viewPixelSize()
        best, reach_px = None, _REACH_PX
        for mark in self.figure.marks:
            if isinstance(mark, Dots) and len(mark.x):
                across = (self.figure.x.forward(mark.x) - place.x()) / wide
                up = (self.figure.y.forward(mark.y) - place.y()) / high
                away_px = np.nan_to_num(np.hypot(across, up), nan=np.inf)
                # Later marks are drawn on top, so they win a tie.
                if away_px.min() <= reach_px:
                    best, reach_px = (mark, int(away_px.argmin())), away_px.min()
        return best

    def _hover(self, pixel: QPointF) -> None:
        if not self.box.sceneBoundingRect().contains(pixel):
            self.pointed.emit("")
            return
        x, y, place = self.figure.x, self.figure.y, self.box.mapSceneToView(pixel)
        values, name, digits = (float(x.inverse(place.x())), float(y.inverse(place.y()))), "", 5
        if near := self._nearest(pixel):
            dots, index = near
            values, digits = (dots.x[index], dots.y[index]), 7
            name = f"{dots.tag[0]}:   " if dots.tag else ""
        hand = near and near[0].tag
        self.canvas.setCursor(
            Qt.CursorShape.PointingHandCursor if hand else Qt.CursorShape.CrossCursor
        )
        self.pointed.emit(
            f"{name}{x.name} {x.text(values[0], digits)}    {y.name} {y.text(values[1], digits)}"
        )

    def _click(self, event: Any) -> None:
        if event.button() != Qt.MouseButton.LeftButton:
            return
        inside = self.box.sceneBoundingRect().contains(event.scenePos())
        near = self._nearest(event.scenePos()) if inside else None
        if event.double():
            self.reset_view()
        elif near and near[0].tag:
            self.picked.emit({near[0].tag: [near[1]]})


def _alpha(mark: Mark) -> str:
    return "55" if isinstance(mark, Band) else "ff"


def _key(mark: Mark) -> str:
    if isinstance(mark, Dots):
        return (
            ("◇" if mark.symbol == "d" else "○") if mark.hollow else _GLYPHS.get(mark.symbol, "●")
        )
    return ("╍╍" if mark.dashed else "━━") if isinstance(mark, Line) else "■"
