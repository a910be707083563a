"""What the mouse can mark on a plot: a box around dots, and stretches along x."""

from collections.abc import Sequence
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QObject, QRectF, Qt, Signal

from ..palette import Palette
from .marks import Span

# Each is three items that Qt repaints. More than these could not be told apart on a screen.
MOST_STRETCHES = 150


class BoxingView(pg.ViewBox):  # type: ignore[misc]
    """A drag pans, unless Shift is held or `boxing` is set: then it draws a box."""

    boxed = Signal(object, object)
    """Its spans of x and y, as places on the axes."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.boxing = False

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        shift = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        begins = event.isStart() and (self.boxing or shift) and axis is None
        if event.button() != Qt.MouseButton.LeftButton or not (
            begins or self.rbScaleBox.isVisible()
        ):
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        self.updateScaleBox(event.buttonDownPos(), event.pos())
        if event.isFinish():
            self.rbScaleBox.hide()
            box = self.childGroup.mapRectFromParent(QRectF(event.buttonDownPos(), event.pos()))
            box = box.normalized()
            self.boxed.emit((box.left(), box.right()), (box.top(), box.bottom()))

    def restyle(self, palette: Palette) -> None:
        self.rbScaleBox.setPen(pg.mkPen(palette.warning))
        self.rbScaleBox.setBrush(pg.mkBrush(f"{palette.warning}30"))


class Stretches(QObject):
    """Shaded spans of x whose ends can be dragged. They are given as places on the axis."""

    moved = Signal(int, float, float)
    """Which one, and its new ends."""

    def __init__(self, box: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._box = box
        self.regions: list[Any] = []
        self._numbers: list[int] = []

    def show(self, spans: Sequence[Span], palette: Palette) -> None:
        if any(edge.moving for region in self.regions for edge in region.lines):
            return  # A live update must not pull an edge from under the mouse.
        left, right = self._box.viewRange()[0]
        seen = [n for n, (low, high) in enumerate(spans) if high >= left and low <= right]
        self._numbers = seen[:MOST_STRETCHES]
        while len(self.regions) < len(self._numbers):
            self.regions.append(self._made())
        for region in self.regions[len(self._numbers) :]:
            region.hide()
        # Among many stretches, strong edges would hide the data.
        alone = len(spans) == 1
        pen = pg.mkPen(palette.accent, width=2) if alone else pg.mkPen(f"{palette.accent}70")
        for region, number in zip(self.regions, self._numbers, strict=False):
            region.setBrush(pg.mkBrush(f"{palette.accent}{'14' if alone else '2c'}"))
            for edge in region.lines:
                edge.setPen(pen)
                edge.setHoverPen(pg.mkPen(palette.warning, width=4))
            region.blockSignals(True)
            region.setRegion(spans[number])
            region.blockSignals(False)
            region.show()

    def _made(self) -> Any:
        region = pg.LinearRegionItem(movable=False)  # A drag between the ends pans the plot.
        for edge in region.lines:
            edge.setMovable(True)
            edge.setCursor(Qt.CursorShape.SizeHorCursor)
        region.setZValue(-20)
        region.sigRegionChangeFinished.connect(self._finished)
        self._box.addItem(region, ignoreBounds=True)
        return region

    def _finished(self, region: Any) -> None:
        self.moved.emit(self._numbers[self.regions.index(region)], *region.getRegion())
