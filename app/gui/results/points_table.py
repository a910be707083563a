"""The selected curve's points as a table, each with a tick that keeps it in the fit."""

from typing import Any

import numpy as np
from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal
from PySide6.QtGui import QColor, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QApplication, QTableView

from ....fitting.points import Array
from .. import theme
from ..data.study import Trace
from .tables import LEFT, RIGHT

_Index = QModelIndex | QPersistentModelIndex
_Role = Qt.ItemDataRole
_USED, _OUTLIER, _EXCLUDED, _FLAGGED = range(4)
_STATES = ("used", "left out by the fit", "excluded", "flagged")
_COLOURS = ("ink", "warning", "error", "muted")
_DIGITS = (7, 2, 8, 2, 3)


def _fixed(value: float, digits: int) -> str:
    """So many significant digits, with the trailing zeros and no exponent."""
    if not np.isfinite(value):
        return ""
    decimals = digits - 1 - int(np.floor(np.log10(abs(value)))) if value else 0
    return f"{value:.{min(max(decimals, 0), 15)}f}"


class _Points(QAbstractTableModel):
    """Cells are worded only as they come into sight, so a long log costs nothing."""

    ticked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.trace: Trace | None = None
        self.headings: tuple[str, ...] = ()
        self._values, self._states = np.empty((0, len(_DIGITS))), np.empty(0, dtype=int)
        self._order = np.empty(0, dtype=int)
        self._sorting = 1, Qt.SortOrder.AscendingOrder

    def show_trace(self, trace: Trace) -> None:
        points, aside = trace.points, trace.aside

        def both(used: Array | None, unused: Array | None = None) -> Array:
            blanks = np.full(len(points), np.nan), np.full(len(aside.T_K), np.nan)
            parts = zip((used, unused), blanks, strict=True)
            return np.concatenate([blank if part is None else part for part, blank in parts])

        self.beginResetModel()
        unit = "Ω" if points.quantity == "R_ohm" else "V"
        name = "R" if unit == "Ω" else "V"
        self.headings = ("In the fit", "T (K)", "u(T) (mK)", f"{name} ({unit})")
        self.headings += (f"u({name}) ({unit})", "Residual (mK)")
        self._values = np.column_stack(
            [
                both(points.T_K, aside.T_K),
                1e3 * both(points.u_T_K),
                both(points.reading, aside.reading),
                both(points.u_reading),
                both(trace.residual_mK),
            ]
        )
        self._values[self._values[:, 3] == 0, 3] = np.nan  # A log counts it in u(T).
        self._states = np.r_[np.full(len(points), _USED), _EXCLUDED + aside.flagged]
        self._states[list(trace.outliers)] = _OUTLIER
        self.trace = trace
        self._arrange()
        self.endResetModel()

    def _arrange(self) -> None:
        across, direction = self._sorting
        keys = self._values[:, across - 1] if across else self._states
        rising = direction == Qt.SortOrder.AscendingOrder
        self._order = np.argsort(keys if rising else -keys, kind="stable")

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self.beginResetModel()
        self._sorting = column, order
        self._arrange()
        self.endResetModel()

    def rowCount(self, parent: _Index | None = None) -> int:
        return len(self._order)

    def columnCount(self, parent: _Index | None = None) -> int:
        return len(self.headings)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.headings):
            return None
        if role == _Role.TextAlignmentRole:
            return RIGHT if section else LEFT
        return self.headings[section] if role == _Role.DisplayRole else None

    def cell(self, down: int, across: int) -> str:
        at = self._order[down]
        if not across:
            return str(_STATES[self._states[at]])
        return _fixed(self._values[at, across - 1], _DIGITS[across - 1])

    def data(self, index: _Index, role: int = 0) -> Any:
        state = self._states[self._order[index.row()]]
        if role == _Role.DisplayRole:
            return self.cell(index.row(), index.column())
        if role == _Role.TextAlignmentRole:
            return RIGHT if index.column() else LEFT
        if role == _Role.ForegroundRole:
            return QColor(theme.palette().colour(_COLOURS[state]))
        if role == _Role.CheckStateRole and not index.column() and state != _FLAGGED:
            return Qt.CheckState.Unchecked if state == _EXCLUDED else Qt.CheckState.Checked
        return None

    def flags(self, index: _Index) -> Qt.ItemFlag:
        return super().flags(index) | Qt.ItemFlag.ItemIsUserCheckable

    def setData(self, index: _Index, value: Any, role: int = 0) -> bool:
        """The tick changes only once the new fit has arrived."""
        if self.trace and role == _Role.CheckStateRole:
            at, used = int(self._order[index.row()]), len(self.trace.points)
            kind, at = ("used", at) if at < used else ("aside", at - used)
            self.ticked.emit({(self.trace.title, kind): [at]})
        return False


class PointsTable(QTableView):
    picked = Signal(object)
    """As `Plot.picked`."""

    def __init__(self) -> None:
        super().__init__(showGrid=False, wordWrap=False)
        self.setAlternatingRowColors(True)
        self.points = _Points()
        self.points.setParent(self)
        self.points.ticked.connect(self.picked)
        self.setModel(self.points)
        self.setFrameShape(self.Shape.NoFrame)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setSectionResizeMode(header.ResizeMode.Stretch)
        header.setMaximumSectionSize(24 * self.fontMetrics().horizontalAdvance("0"))
        header.setSortIndicator(1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.setStyleSheet("QHeaderView::section { padding-right: 14px; }")  # For the arrow.
        self.setStyleSheet("QTableView::item { padding-right: 10px; }")

    def show_trace(self, trace: Trace) -> None:
        scrolled = self.verticalScrollBar().value()
        self.points.show_trace(trace)
        self.verticalScrollBar().setValue(scrolled)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        """Ctrl+C copies the selected rows, for a spreadsheet."""
        if not event.matches(QKeySequence.StandardKey.Copy):
            super().keyPressEvent(event)
            return
        model, spans = self.points, self.selectionModel().selection().toList()
        rows = sorted({n for span in spans for n in range(span.top(), span.bottom() + 1)})
        lines = [[model.cell(n, m) for m in range(len(model.headings))] for n in rows]
        QApplication.clipboard().setText("\n".join(map("\t".join, [model.headings, *lines])))
