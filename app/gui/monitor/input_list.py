"""Every input's latest reading. It is the plots' legend too, and a tick hides a line."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QWidget

from ...jobs.inputs import ONLY_WHEN_SCANNED
from ...jobs.monitor.history import History, latest_in_words
from ...jobs.monitor.log import Subject
from ...units import format_duration
from .. import theme
from ..widgets import Elided, column, label, set_role, tip
from .figures import look_of

_OLD_S = 10.0  # On a scanner, a reading can be minutes old.


class InputList(QWidget):
    ticked = Signal()

    def __init__(self, subject: Subject) -> None:
        super().__init__()
        self._subject = subject
        self.ticks: dict[str, QCheckBox] = {}
        self.values: dict[str, Elided] = {}
        self._notes: dict[str, Elided] = {}
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        for number, watched in enumerate(subject.inputs):
            tick = self.ticks[watched.channel] = QCheckBox(watched.title.replace("&", "&&"))
            tick.setChecked(True)
            tick.setToolTip(tip(f"{watched.channel}: {watched.curve or 'no curve'}"))
            tick.toggled.connect(self.ticked)
            self.values[watched.channel], self._notes[watched.channel] = Elided(), Elided("hint")
            grid.addWidget(tick, 3 * number, 0)
            grid.addWidget(self.values[watched.channel], 3 * number, 1)
            grid.addWidget(self._notes[watched.channel], 3 * number + 1, 1)
            grid.setRowMinimumHeight(3 * number + 2, 5)
        grid.setColumnStretch(1, 1)
        scan = label(ONLY_WHEN_SCANNED, "hint", wrap=True)
        self.setLayout(column(scan, grid, None))
        scan.setVisible(any(watched.channel.isdigit() for watched in subject.inputs))
        theme.changes().changed.connect(self._restyle)
        self._restyle()

    def _restyle(self) -> None:
        for watched in self._subject.inputs:
            colour, hollow = look_of(self._subject, watched)
            shade = theme.palette().colour(colour)
            fill = f"width: 8px; height: 8px; border: 3px solid {shade}; background: transparent"
            fill = fill if hollow else f"border-color: {shade}; background: {shade}"
            style = f"QCheckBox::indicator:checked {{ {fill} }}"
            self.ticks[watched.channel].setStyleSheet(style)

    @property
    def hidden(self) -> set[str]:
        return {channel for channel, tick in self.ticks.items() if not tick.isChecked()}

    def show_latest(self, history: History, now_s: float) -> None:
        for watched in self._subject.inputs:
            value, note = latest_in_words(history, watched)
            trace = history.trace(watched.name, watched.unit)
            if len(trace) and (age_s := now_s - trace.t_s[-1]) > _OLD_S:
                note = f"{note}, {format_duration(age_s)} ago".removeprefix(", ")
            self.values[watched.channel].setText(value)
            set_role(self.values[watched.channel], "error" if trace.flags else "heading")
            self._notes[watched.channel].setText(note)
