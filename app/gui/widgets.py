"""Small builders. Text given to them is shown as it is, never as markup."""

import html
from collections.abc import Callable, Iterable, Mapping, Sequence

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QPainter, QPaintEvent, QWheelEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QBoxLayout,
    QComboBox,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QTableWidget,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

Part = QWidget | QLayout | None
"""None is a stretch."""


def set_role(widget: QWidget, role: str) -> None:
    """Choose among the looks that the theme defines."""
    if (widget.property("role") or "") != role:
        widget.setProperty("role", role)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


def tip(text: str) -> str:
    return f"<p>{html.escape(text)}</p>".replace("\n", "<br>") if text else ""


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    made.setProperty("role", role)
    if wrap:
        made.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        made.setMinimumWidth(40)  # A long path must not widen the window.
    return made


def say(target: QLabel, text: str, role: str = "") -> None:
    """Fill a label that takes no room while it is empty."""
    target.setText(text)
    set_role(target, role)
    target.setVisible(bool(text))


class Elided(QLabel):
    """One line that gives way when room is short. Its tooltip has all of it."""

    def __init__(self, role: str = "") -> None:
        super().__init__(textFormat=Qt.TextFormat.PlainText)
        self.setProperty("role", role)

    def setText(self, text: str) -> None:
        if text != self.text():
            super().setText(text)
            self.setToolTip(tip(text))

    def minimumSizeHint(self) -> QSize:
        return QSize(30, self.fontMetrics().height())

    def paintEvent(self, event: QPaintEvent) -> None:
        line = self.text().replace("\n", " ")
        text = self.fontMetrics().elidedText(line, Qt.TextElideMode.ElideRight, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


def button(text: str, act: Callable[[], object], role: str = "", hint: str = "") -> QPushButton:
    made = QPushButton(text, autoDefault=False)
    made.setProperty("role", role)
    made.setToolTip(tip(hint))
    made.clicked.connect(lambda: act())
    return made


class Choice(QComboBox):
    """Values by their names. Scrolling a form past it does not change it."""

    def __init__(self, choices: Mapping[str, object] | Iterable[str] = ()) -> None:
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMaxVisibleItems(25)
        self.offer(choices)
        self.setMinimumContentsLength(max((len(name) for name in choices), default=6) * 4 // 5)

    def offer(self, choices: Mapping[str, object] | Iterable[str]) -> None:
        named = choices if isinstance(choices, Mapping) else {name: name for name in choices}
        self._values = list(named.values())
        if list(named) != [self.itemText(row) for row in range(self.count())]:
            self.clear()
            self.addItems(list(named))

    @property
    def value(self) -> object:
        return self._values[self.currentIndex()] if self.currentIndex() >= 0 else None

    def choose(self, value: object) -> None:
        if value in self._values:
            self.setCurrentIndex(self._values.index(value))

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()


def _filled(layout: QBoxLayout, parts: Sequence[Part], margin: int, grow: Part) -> None:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(6)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QWidget):
            layout.addWidget(part, int(part is grow))
        else:
            layout.addLayout(part, int(part is grow))


def row(*parts: Part, margin: int = 0, grow: Part = None) -> QHBoxLayout:
    _filled(layout := QHBoxLayout(), parts, margin, grow)
    return layout


def column(*parts: Part, margin: int = 0, grow: Part = None) -> QVBoxLayout:
    _filled(layout := QVBoxLayout(), parts, margin, grow)
    return layout


def holding(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setProperty("role", "sheet")
    made.setLayout(layout)
    return made


def card(layout: QLayout) -> QFrame:
    made = QFrame()
    made.setProperty("role", "card")
    made.setLayout(layout)
    return made


def scrolling(layout: QLayout) -> QScrollArea:
    made = QScrollArea(widgetResizable=True)
    made.setWidget(holding(layout))
    return made


class Table(QTableWidget):
    """Read-only rows of text."""

    def __init__(self) -> None:
        super().__init__()
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(1)
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 4)
        header = self.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        header.setHighlightSections(False)

    def fill(self, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        self.setColumnCount(len(headings))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(list(headings))
        for down, cells in enumerate(rows):
            for across, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setToolTip(tip(text) if len(text) > 20 else "")
                self.setItem(down, across, item)
        self.resizeColumnsToContents()
        for across in range(len(headings)):
            self.setColumnWidth(across, min(self.columnWidth(across) + 6, 420))
