"""The first page: try it, set a run up, or open something."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import QModelIndex, QPersistentModelIndex, QSize, Qt, Signal
from PySide6.QtGui import QColor, QPainter, QShowEvent
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QStyle, QStyledItemDelegate, QWidget

from ..errors import BadInput
from ..profile import load_profile, shipped_profiles
from ..record import LIVE_STATES
from . import theme
from .address_bar import AddressBar
from .data.rigs import Going, status_of
from .preferences import Preferences
from .widgets import button, card, column, label, row, tip

_VALUE, _ABOUT, _URGENT = (Qt.ItemDataRole.UserRole + n for n in range(3))
_Index = QModelIndex | QPersistentModelIndex


def _add(target: QListWidget, name: str, about: str, value: str, urgent: bool = False) -> None:
    item = QListWidgetItem(name, target)
    item.setData(_ABOUT, about)
    item.setData(_VALUE, value)
    item.setData(_URGENT, urgent)
    item.setToolTip(tip(about))


class _TwoLines(QStyledItemDelegate):
    """A name, with a fainter line about it."""

    def sizeHint(self, option: Any, index: _Index) -> QSize:
        return QSize(50, 2 * option.fontMetrics.height() + 12)

    def paint(self, painter: QPainter, option: Any, index: _Index) -> None:
        palette, metrics = theme.palette(), option.fontMetrics
        painter.save()
        if option.state & (QStyle.StateFlag.State_MouseOver | QStyle.StateFlag.State_HasFocus):
            painter.fillRect(option.rect, QColor(palette.selection))
        room = option.rect.adjusted(8, 5, -8, -5)
        for text, colour, edge in (
            (
                index.data(),
                palette.colour("error" if index.data(_URGENT) else "accent"),
                Qt.AlignmentFlag.AlignTop,
            ),
            (index.data(_ABOUT), palette.muted, Qt.AlignmentFlag.AlignBottom),
        ):
            painter.setPen(QColor(colour))
            short = metrics.elidedText(text, Qt.TextElideMode.ElideMiddle, room.width())
            painter.drawText(room, edge, short)
        painter.restore()


class StartPage(QWidget):
    shipped = Signal(str)
    opened = Signal(object)

    def __init__(
        self,
        bar: AddressBar,
        demo: Callable[[], None],
        open_run: Callable[[], None],
        open_file: Callable[[], None],
    ) -> None:
        super().__init__()
        self.bar = bar
        self.profiles, self.recent, self.going = QListWidget(), QListWidget(), QListWidget()
        self._going_card = card(
            column(label("Runs that hold a rig", "heading"), self.going, margin=14)
        )
        self._going_card.hide()
        self._states: object = None
        self.demo = button("Watch a simulated calibration", demo)
        self._empty = label(
            "Runs, profiles and files that you open are listed here.", "hint", wrap=True
        )
        for each in self.profiles, self.recent, self.going:
            each.setItemDelegate(_TwoLines(each))
            each.setMouseTracking(True)
            each.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
            each.setCursor(Qt.CursorShape.PointingHandCursor)
            each.itemClicked.connect(self._choose)
            each.itemActivated.connect(self._choose)
        for name in shipped_profiles():
            try:
                _add(self.profiles, name, load_profile(name).title, name)
            except BadInput as error:
                _add(self.profiles, name, str(error), name)
        new = column(
            label("Or start from a profile", "heading"),
            label("For Keithleys, scanners and fixed sweeps. You can simulate it first.", "hint"),
            self.profiles,
            margin=14,
        )
        old = column(
            label("Open", "heading"),
            label("Drop a run folder, a profile, a table or a curve file anywhere.", "hint"),
            row(button("Open a run…", open_run), button("Open a file…", open_file), None),
            self._empty,
            self.recent,
            margin=14,
        )
        cards = row()
        for layout in new, old:
            cards.addWidget(card(layout), 1)
        words = label("Sweep, fit, and load the curve into the controller.", "hint")
        top = row(
            column(label("Calibrate cryogenic thermometers", "title"), words), None, self.demo
        )
        about = "A Lake Shore controller, bridge or monitor, with a calibrated thermometer on it."
        own = column(
            row(label("Your instrument", "heading"), label(about, "hint"), None), bar, margin=14
        )
        page = column(top, self._going_card, card(own), cards, margin=22, grow=cards)
        page.setSpacing(12)
        self.setLayout(page)

    def show_going(self, runs: list[Going]) -> None:
        self.going.clear()
        for run in runs:
            status, kind = run.status, "simulated" if run.simulated else "REAL"
            died = status.state not in LIVE_STATES
            state = "DIED, outputs may be on" if died else status.state
            name = f"{run.folder.name}  ({kind}, {state}, {status.points_done} points)"
            _add(self.going, name, str(run.folder.parent), str(run.folder), died)
        self.going.setFixedHeight(min(len(runs), 3) * max(self.going.sizeHintForRow(0), 0) + 6)
        self._going_card.setVisible(bool(runs))
        if self.isVisible() and (states := [run.status.state for run in runs]) != self._states:
            self._states = states
            self._list_recent()

    def showEvent(self, event: QShowEvent) -> None:
        self.bar.address.setFocus()
        self.bar.address.selectAll()
        self._list_recent()

    def _list_recent(self) -> None:
        self.recent.clear()
        for path in Preferences().recent("opened"):
            if path.exists():
                status = status_of(path)
                state = f"  ({status.state})" if status else ""
                _add(self.recent, path.name + state, str(path.parent), str(path))
        self._empty.setVisible(not self.recent.count())

    def _choose(self, item: QListWidgetItem) -> None:
        if not self.isVisible():  # One click can count as both a click and an activation.
            return
        if item.listWidget() is self.profiles:
            self.shipped.emit(item.data(_VALUE))
        else:
            self.opened.emit(Path(item.data(_VALUE)))
