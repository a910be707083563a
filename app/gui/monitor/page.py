"""The monitor's page. The monitor is a process of its own: this only follows its log."""

import math
import sqlite3
import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer, Signal
from PySide6.QtWidgets import QLineEdit, QSplitter, QWidget

from ...errors import BadInput, JobFailed
from ...jobs.monitor.history import History, trend_of
from ...jobs.monitor.log import Subject, store_subject
from ...jobs.monitor.watching import choose_reference, stop_monitor
from ...record import LIVE_STATES, Record
from ...units import format_duration, format_quantity, parse_quantity
from .. import ask, jobs
from ..data.worker import call_once, explain
from ..plots.plot import Plot
from ..plots.saving import save_plots
from ..results.readouts import Readout, age, steady
from ..widgets import Choice, Elided, button, card, column, label, row, say, scrolling, set_role
from .figures import Figures
from .input_list import InputList

_TICK_MS = 250  # One plot is redrawn at each, so that no stall is longer than one plot's.
_SPANS_S = {"Whole log": None, "Last 12 hours": 43200.0, "Last hour": 3600.0, "Last 10 min": 600.0}
_STALE_S = 30.0


class MonitorPage(QWidget):
    said = Signal(str)
    pointed = Signal(str)
    changed = Signal()
    sweep_wanted = Signal()
    curves_wanted = Signal()

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.path, self._record = folder, Record(folder)
        self.subject, self.status = Subject.of(self._record), self._record.status()
        self.simulated, self.history = self._record.simulated, History(folder)
        self.behind, self._events = True, 0
        self.in_time = {unit: Plot() for unit in "KΩV"}
        self.in_kelvin = {unit: Plot() for unit in "ΩV"}
        self.plots = [*self.in_time.values(), *self.in_kelvin.values()]
        self._due: list[Plot] = []
        self.inputs = InputList(self.subject)
        self.inputs.ticked.connect(self._redraw_all)
        self.alarm, self.warning = label(wrap=True), Elided("warning")
        layout = column(self._readouts(), self._controls(), self.alarm, self.warning, margin=6)
        layout.addWidget(self._panes(), 1)
        self.setLayout(layout)
        self.alarm.hide()
        self.warning.hide()
        for plot in self.plots:
            plot.pointed.connect(self.pointed)
        for plot in self.in_time.values():
            plot.box.sigRangeChangedManually.connect(self._redraw_all)
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._tick)
        self._timer.start(0)

    def _readouts(self) -> QWidget:
        self.base = QLineEdit(format_quantity(self.subject.base_K, "K"))
        self.base.setAccessibleName("Base temperature")
        self.base.setMaximumWidth(self.fontMetrics().horizontalAdvance("0") * 10)
        self.base.editingFinished.connect(self._base_typed)
        able = {each.title: each.channel for each in self.subject.inputs if each.curve}
        self.reference = Choice(able)
        self.reference.setAccessibleName("Reference")
        self.reference.choose(self.subject.reference)
        self.reference.activated.connect(self._reference_chosen)
        self.temperature, self.rate = Readout("Reference"), Readout("Rate")
        self.to_base, self.heater = Readout("Time to base"), Readout("Heater")
        made = QWidget()
        made.setLayout(layout := row())
        for readout in self.temperature, self.rate, self.to_base, self.heater:
            layout.addWidget(readout, 1)
        return made

    def _controls(self) -> QWidget:
        self.span = Choice(_SPANS_S)
        self.span.activated.connect(self._span_chosen)
        hint = "End the monitor, and set up a sweep on this instrument. The log is kept."
        self.sweep = button("Go on to a sweep…", self.sweep_wanted.emit, "primary", hint)
        hint = "End the monitor, and fit each sensor against the reference."
        self.curves = button("Calibrate from the log", self._calibrate, hint=hint)
        self.stop_button, self.state = button("Stop", self.stop), Elided("hint")
        choices = label("Reference"), self.reference, label("  Base"), self.base, self.span
        buttons = self.stop_button, self.curves, self.sweep
        return card(row(*choices, self.state, *buttons, margin=6, grow=self.state))

    def _panes(self) -> QSplitter:
        self.in_time["K"].share_x(self.in_time["Ω"], self.in_time["V"])
        times, curves = column(margin=4), column(margin=4)
        for unit, plot in self.in_time.items():
            times.addWidget(plot, 3 if unit == "K" else 2)
        for plot in self.in_kelvin.values():
            curves.addWidget(plot, 1)
        split, self._curves_card = QSplitter(), card(curves)
        listed = card(column(scrolling(column(self.inputs)), margin=8))
        for pane, stretch in (listed, 0), (card(times), 2), (self._curves_card, 1):
            split.addWidget(pane)
            split.setStretchFactor(split.count() - 1, stretch)
        split.setSizes([self.fontMetrics().horizontalAdvance("0") * 34, 640, 360])
        return split

    @property
    def live(self) -> bool:
        return self.status.state in LIVE_STATES

    @property
    def tab_name(self) -> str:
        return f"Monitor, {self.subject.title}{'' if self.live else ': stopped'}"

    def leave(self) -> None:
        self._timer.stop()

    def save_plot(self) -> None:
        save_plots(self, self.plots, self.path, self.simulated, self.said.emit)

    def stop(self) -> None:
        failed = partial(ask.tell, self, "Not stopped")
        jobs.start(self, partial(stop_monitor, self.path), bool, failed, must_finish=True)

    def _calibrate(self) -> None:
        def stopped(_: object) -> None:
            self.curves_wanted.emit()

        failed = partial(ask.tell, self, "Not stopped")
        jobs.start(self, partial(stop_monitor, self.path), stopped, failed)

    def _base_typed(self) -> None:
        try:
            if (base_K := parse_quantity(self.base.text(), "K")) <= 0:
                raise BadInput("The base temperature must be above zero.")
        except BadInput as error:
            set_role(self.base, "wrong")
            self.said.emit(str(error))
            return
        set_role(self.base, "")
        self.subject = replace(self.subject, base_K=base_K)
        with suppress(sqlite3.Error):  # A log on a read-only disk can still be looked at.
            store_subject(self.path, replace(Subject.of(self._record), base_K=base_K))

    def _reference_chosen(self) -> None:
        before, channel = self.subject, str(self.reference.value)

        def ended(trouble: str | None) -> None:
            self.reference.setEnabled(True)
            self.curves.setEnabled(True)
            if trouble:
                self.subject = before
                self.reference.choose(before.reference)
                ask.tell(self, "The reference is not changed", trouble)
            self._redraw_all()

        if channel != before.reference:
            self.subject = before.with_reference(channel)
            self.reference.setEnabled(False)
            self.curves.setEnabled(False)
            self._redraw_all()
            work = partial(call_once, choose_reference, self.path, channel)
            jobs.start(self, work, ended, ended, must_finish=True)

    def _span_chosen(self) -> None:
        for plot in self.plots:
            self._draw(plot)
            plot.reset_view()

    def _redraw_all(self) -> None:
        self._due += [plot for plot in self.plots if plot not in self._due]

    def _tick(self) -> None:
        count, was_live = self.history.count, self.live
        try:
            self.behind = self.history.read_more()
            if not self.behind:
                self._read_state()
        except (BadInput, JobFailed, OSError, sqlite3.Error) as error:
            self.behind = False
            say(self.alarm, f"The log cannot be read: {explain(error)}", "alarm")
        self._timer.start(0 if self.behind else _TICK_MS)
        if self.history.count != count or not self.history.count:
            self._redraw_all()
        if self.live != was_live:
            self.changed.emit()
        if self.behind:
            self.state.setText(f"Reading the log: {self.history.count:,} readings")
        elif self.isVisible():
            self._show_latest()
            while self._due and not self._draw(self._due.pop(0)):
                pass

    def _read_state(self) -> None:
        self.status = status = self._record.status()
        stored = Subject.of(self._record).reference
        if stored != self.subject.reference and self.reference.isEnabled():  # Changed elsewhere.
            self.subject = replace(self.subject, reference=stored)
            self.reference.choose(stored)
            self._redraw_all()
        events = self._record.events(self._events)
        self._events += len(events)
        if warnings := [event for event in events if event.level != "info"]:
            when = datetime.fromisoformat(warnings[-1].utc).astimezone()
            self.warning.setText(f"{when:%d %b %H:%M}  {warnings[-1].text}")
        died = "The monitor's process has died. Its log is kept up to then."
        trouble = died if status.state == "interrupted" else status.activity if self.live else ""
        say(
            self.alarm,
            trouble + " The monitor keeps trying." * bool(trouble and self.live),
            "alarm",
        )
        self.warning.setVisible(bool(self.warning.text()) and not trouble)

    def _show_latest(self) -> None:
        status, subject = self.status, self.subject
        fresh = self.live and not status.activity and time.time() - status.updated_unix_s < _STALE_S
        doing = "Logging to" if self.live else f"Stopped {age(status.updated_unix_s)}. The log is"
        self.state.setText(f"  {doing} {self.path}")
        self.stop_button.setVisible(self.live)
        self.heater.setVisible(status.heater_range is not None)
        self.inputs.show_latest(self.history, status.t_s)
        reference = subject.reference_input
        kelvin = self.history.trace(reference.name if reference else "", "K")
        if reference and len(kelvin) and not kelvin.flags:
            self.temperature.show_value(steady(kelvin.values[-1], "K", 5), reference.title, fresh)
        else:
            self.temperature.show_value("–", "no temperature", False)
        if trend := trend_of(kelvin):
            self.rate.show_value(
                trend.rate_in_words, f"over {format_duration(trend.span_s)}", fresh
            )
            forecast = bool(trend.seconds_to(subject.base_K))
            note = format_quantity(subject.base_K, "K") + ", at this rate" * forecast
            self.to_base.show_value(trend.time_to_in_words(subject.base_K), note, fresh)
        else:
            for readout in self.rate, self.to_base:
                readout.show_value("–", "" if kelvin.flags else "after five readings", False)
        if status.heater_range and status.heater_percent is not None:
            aim = (
                f", setpoint {format_quantity(status.setpoint_K, 'K')}" if status.setpoint_K else ""
            )
            note = f"range {status.heater_range}{aim}"
            self.heater.show_value(f"{status.heater_percent:.1f} %", note, fresh)
        else:
            self.heater.show_value("–" if status.heater_range else "off", "", fresh)

    def _draw(self, plot: Plot) -> bool:
        """Returns whether it had anything to show."""
        span_s = _SPANS_S[self.span.currentText()]
        from_s = self.status.t_s - span_s if span_s else -math.inf
        figures = Figures(self.subject, self.history, self.inputs.hidden, from_s)
        unit = next(u for u, p in (*self.in_time.items(), *self.in_kelvin.items()) if p is plot)
        timed = plot in self.in_time.values()
        wanted = bool(figures.plotted_in(unit) if timed else figures.sensors_in(unit))
        first = plot is self.in_time["K"]  # It says that there is nothing to show yet.
        plot.setVisible(wanted or (first and not any(map(figures.plotted_in, self.in_time))))
        self._curves_card.setVisible(any(map(figures.sensors_in, self.in_kelvin)))
        if timed:  # Also when empty: the others take their time axis from the first.
            plot.show_figure(figures.against_time(unit, plot.box.viewRange()[0]))
        elif wanted:
            plot.show_figure(figures.against_reference(unit))
        return wanted
