"""Tables of figures, and the symbols that tie their rows to the plots."""

from collections.abc import Collection, Sequence

import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QTableWidgetItem

from .. import theme
from ..plots.figures import style_of
from ..widgets import Table, tip

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
VERDICT_ROLES = {"sound": "good", "doubtful": "warning", "unusable": "error"}
VERDICT_COLOURS = VERDICT_ROLES | {"sound": "accent"}
_WIDEST_DIGITS = 34
_HEADER_PADDING = 14


def curve_icon(number: int, count: int) -> QIcon:
    colour, symbol = style_of(number, count)
    picture = QPixmap(48, 48)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(24, 24)
        painter.scale(30, 30)
        shape = pg.graphicsItems.ScatterPlotItem.Symbols[symbol]
        painter.fillPath(shape, QColor(theme.palette().colour(colour)))
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)
    return icon


class FigureTable(Table):
    """Figures stand to the right. Only cells that change are touched, so it can follow a run."""

    def __init__(self) -> None:
        super().__init__()
        self.setStyleSheet("QTableView::item { padding: 0 3px; }")
        self._headings: list[str] = []
        self._figures: Collection[str] = ()
        self._cells: dict[tuple[int, int], tuple[str, str, str]] = {}
        theme.changes().changed.connect(self._recolour)

    def _recolour(self) -> None:
        for (down, across), (_, colour, _) in self._cells.items():
            if item := self.item(down, across):
                item.setForeground(QColor(theme.palette().colour(colour)))

    def lay_out(self, headings: Sequence[str], figures: Collection[str], rows: int) -> None:
        """`figures` names the columns of numbers."""
        if list(headings) != self._headings:
            self._headings, self._figures = list(headings), figures
            self.setRowCount(0)
            self.setColumnCount(len(headings))
            self.setHorizontalHeaderLabels(self._headings)
            for across, heading in enumerate(headings):
                if item := self.horizontalHeaderItem(across):
                    item.setTextAlignment(RIGHT if heading in figures else LEFT)
            self.resizeColumnsToContents()
        if rows != self.rowCount():
            self._cells.clear()
            self.setRowCount(rows)

    def put(self, down: int, heading: str, text: str, colour: str = "ink", hint: str = "") -> None:
        across = self._headings.index(heading)
        if self._cells.get((down, across)) == (text, colour, hint):
            return
        self._cells[down, across] = text, colour, hint
        if (item := self.item(down, across)) is None:
            self.setItem(down, across, item := QTableWidgetItem())
            item.setTextAlignment(RIGHT if heading in self._figures else LEFT)
        item.setText(text)
        item.setForeground(QColor(theme.palette().colour(colour)))
        item.setToolTip(tip(hint or text * (len(text) > _WIDEST_DIGITS // 2)))
        if across == len(self._headings) - 1 and self.horizontalHeader().stretchLastSection():
            return
        digit = self.fontMetrics().horizontalAdvance("0")
        icon = 0 if item.icon().isNull() else self.iconSize().width() + digit
        needed = min(self.fontMetrics().horizontalAdvance(text), _WIDEST_DIGITS * digit)
        # Columns only grow, so that live figures do not jump about.
        self.setColumnWidth(across, max(self.columnWidth(across), needed + icon + 3 * digit))

    def text_at(self, down: int, heading: str) -> str:
        item = self.item(down, self._headings.index(heading))
        return item.text() if item else ""

    def height_for(self, rows: int) -> int:
        header = self.fontMetrics().height() + _HEADER_PADDING
        return header + rows * self.verticalHeader().defaultSectionSize()
