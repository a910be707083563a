"""Temperature and heater against time, and the run's event log."""

import time
from datetime import date, datetime

from PySide6.QtGui import QColor, QFont, QShowEvent, QTextCharFormat, QTextCursor
from PySide6.QtWidgets import QFrame, QTextEdit

from ...record import Event
from .. import theme
from ..data.follow import Pulse
from ..plots import figures
from ..plots.plot import Plot
from ..setup.titles import in_form_words
from ..widgets import Choice, column, label, row

_MOST_EVENTS = 500
_REDRAW_S = 0.5
_SPANS_S = {"Whole run": None, "Last hour": 3600.0, "Last 10 min": 600.0, "Last 2 min": 120.0}


class EventLog(QTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, placeholderText="Events appear here.")
        self.document().setMaximumBlockCount(_MOST_EVENTS)
        self._events: list[Event] = []
        self._following = True
        self._day: date | None = None
        theme.changes().changed.connect(self._restyle)
        self.verticalScrollBar().rangeChanged.connect(self._follow)
        self.verticalScrollBar().actionTriggered.connect(self._scrolled)

    def _scrolled(self) -> None:
        bar = self.verticalScrollBar()
        self._following = bar.sliderPosition() >= bar.maximum()

    def _follow(self) -> None:
        if self._following:
            self.verticalScrollBar().setValue(self.verticalScrollBar().maximum())

    def _restyle(self) -> None:
        events, self._events, self._day = self._events, [], None
        self.clear()
        self.add(events)

    def add(self, events: list[Event]) -> None:
        if not events:
            return
        self._events = (self._events + events)[-_MOST_EVENTS:]
        palette = theme.palette()
        cursor = QTextCursor(self.document())
        cursor.movePosition(QTextCursor.MoveOperation.End)
        cursor.beginEditBlock()
        for event in events[-_MOST_EVENTS:]:
            plain = event.level == "info"
            when = datetime.fromisoformat(event.utc).astimezone()
            clock = f"{when:%d %b} " * (when.date() != self._day) + f"{when:%H:%M:%S}  "
            self._day = when.date()
            for text, colour, bold in (
                ("\n" * (not self.document().isEmpty()) + clock, "muted", False),
                ("" if plain else f"{event.level.capitalize()}: ", event.level, True),
                (in_form_words(event.text), "ink", False),
            ):
                if text:
                    style = QTextCharFormat()
                    style.setForeground(QColor(palette.colour(colour)))
                    style.setFontWeight(QFont.Weight.Bold if bold else QFont.Weight.Normal)
                    cursor.insertText(text, style)
        cursor.endEditBlock()
        self._follow()


class Cryostat(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.temperature, self.heater = Plot(x_title=False), Plot()
        self.temperature.share_x(self.heater)
        self.plots = [self.temperature, self.heater]
        self.log = EventLog()  # The page finds a place for it.
        self.span, self._kind = Choice(_SPANS_S), Choice({"Linear": "linear", "Log": "log"})
        self._pulse: Pulse | None = None
        self._drawn: object = None
        self._drawn_s = 0.0
        for choice in self.span, self._kind:
            choice.currentIndexChanged.connect(self._rechosen)
        layout = column(
            row(label("Cryostat", "heading"), None, self.span, self._kind, margin=4), margin=4
        )
        layout.setSpacing(0)
        layout.addWidget(self.temperature, 5)
        layout.addWidget(self.heater, 3)
        self.setLayout(layout)

    def showEvent(self, event: QShowEvent) -> None:
        self._draw()

    def _rechosen(self) -> None:
        self._draw()
        self.temperature.reset_view()

    def show_pulse(self, pulse: Pulse) -> None:
        self._pulse = pulse
        self.log.add(pulse.new_events)
        changed = self._drawn != (len(pulse.history), pulse.live)
        # Half a second more of a whole night moves no pixel.
        rest_s = _REDRAW_S * (6 if len(pulse.history) > 20_000 and not self.span.value else 1)
        if changed and self.isVisible() and time.monotonic() - self._drawn_s > rest_s:
            self._draw()

    def _draw(self) -> None:
        if pulse := self._pulse:
            self._drawn, self._drawn_s = (len(pulse.history), pulse.live), time.monotonic()
            last_s = _SPANS_S[self.span.currentText()]
            found = figures.cryostat(
                pulse, last_s, "log" if self._kind.value == "log" else "linear"
            )
            for plot, figure in zip(self.plots, found, strict=True):
                plot.show_figure(figure)
