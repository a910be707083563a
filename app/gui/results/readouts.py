"""The large figures above a run, each with its age."""

import time

from PySide6.QtWidgets import QFrame, QProgressBar, QWidget

from ...profile.roles import info_of
from ...units import format_duration, format_quantity
from ..data.follow import LastReading, Pulse
from ..widgets import Elided, column, row, set_role

_STALE_S = 30.0


def age(then_unix_s: float) -> str:
    seconds = max(time.time() - then_unix_s, 0.0)
    return (
        f"{seconds / 86400:.0f} days ago" if seconds > 172800 else f"{format_duration(seconds)} ago"
    )


def steady(value: float, unit: str, digits: int) -> str:
    """With its trailing zeros, so that the figure does not jump about."""
    number, prefixed = format_quantity(value, unit, digits).split(" ")
    return f"{float(number):#.{digits}g}".rstrip(".") + f" {prefixed}"


def reading_text(last: LastReading) -> str:
    return steady(last.value, last.unit, 7)


def is_fresh(pulse: Pulse, then_unix_s: float) -> bool:
    return pulse.live and time.time() - then_unix_s < _STALE_S


class Readout(QFrame):
    def __init__(self, name: str, *more: QWidget) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.name, self.value, self.note = Elided("hint"), Elided("value"), Elided("hint")
        self.name.setText(name)
        layout = column(
            row(self.name, *more, grow=more[0] if more else None), self.value, self.note
        )
        layout.setContentsMargins(12, 5, 10, 5)
        layout.setSpacing(0)
        self.setLayout(layout)

    def show_value(self, text: str, note: str, fresh: bool) -> None:
        self.value.setText(text)
        self.note.setText(note)
        set_role(self.value, "value" if fresh else "stale")


class Readouts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._bar = QProgressBar(textVisible=False)
        self.reference, self.control = Readout("Reference"), Readout("Control")
        self.setpoint, self.heater = Readout("Setpoint"), Readout("Heater")
        self.sensor, self.progress = Readout("Sensor"), Readout("Points", self._bar)
        layout = row()
        for readout in self.reference, self.control, self.setpoint, self.heater:
            layout.addWidget(readout, 5)
        for readout in self.sensor, self.progress:
            layout.addWidget(readout, 6)
        self.setLayout(layout)

    def show_pulse(self, pulse: Pulse, sensor: str) -> None:
        for readout, name in (self.reference, "T_K"), (self.control, "control_K"):
            if last := pulse.last(name):
                _show(readout, pulse, steady(last[0], "K", 6), last[1])
            else:
                readout.show_value("–", "no reading yet" if pulse.live else "not read", False)
        for readout in self.control, self.heater:
            readout.setVisible(pulse.profile.heats)
        self._show_heater(pulse)
        self._show_setpoint(pulse)
        self._show_sensor(pulse, sensor)
        self._show_progress(pulse)

    def _show_heater(self, pulse: Pulse) -> None:
        status = pulse.status
        if status.safe:
            self.heater.show_value("–", "left in its safe state", False)
        elif last := pulse.last("heater_percent"):
            note = _heater_range(pulse) if pulse.live else "last read "
            _show(self.heater, pulse, f"{last[0]:.1f} %", last[1], note)
        else:
            self.heater.show_value("–", "not read", False)

    def _show_setpoint(self, pulse: Pulse) -> None:
        status = pulse.status
        drifting = pulse.live and pulse.cooldown_phase in ("cooling", "warming")
        rate = pulse.rate_K_per_min() if drifting else None
        self.setpoint.name.setText("Setpoint" if rate is None else "Rate")
        if rate is not None and (last := pulse.last("T_K")):
            text = f"{'+' * (rate > 0)}{format_quantity(rate, 'K', 2)}/min"
            _show(self.setpoint, pulse, text.replace("-", "−"), last[1])
        elif status.setpoint_K and pulse.live and not status.safe:
            band = f"± {format_quantity(status.band_K, 'K', 2)}" if status.band_K else ""
            self.setpoint.show_value(format_quantity(status.setpoint_K, "K"), band, True)
        else:
            self.setpoint.show_value("–", "none" if pulse.live else "not running", False)

    def _show_sensor(self, pulse: Pulse, sensor: str) -> None:
        self.sensor.name.setText(sensor or "Sensor")
        if sensor in pulse.faults:
            self.sensor.show_value("no reading", pulse.faults[sensor], False)
        elif last := pulse.readings.get(sensor):
            at = f"at {format_quantity(last.I_A, 'A', 4)}, " if last.I_A else ""
            _show(self.sensor, pulse, reading_text(last), last.unix_s, at)
        else:
            self.sensor.show_value("–", "no reading yet" if pulse.live else "not read", False)

    def _show_progress(self, pulse: Pulse) -> None:
        status, name = pulse.status, "Points"
        done, total = status.points_done, status.points_total
        if pulse.logged and pulse.cooldown_phase == "done" and (total or done) > pulse.logged:
            name, done, total = "Sweep points", done - pulse.logged, total and total - pulse.logged
        self.progress.name.setText(name)
        self._bar.setVisible(bool(total))
        self._bar.setRange(0, total or 1)
        self._bar.setValue(min(done, total or 1))
        note = f"{format_duration(status.t_s)} {'so far' if pulse.live else 'in all'}"
        if pulse.live and status.remaining_s:
            left = format_duration(status.remaining_s)
            note = f"about {left} left" if pulse.speed == 1 else f"{left} to simulate"
        self.progress.show_value(f"{done} of {total}" if total else str(done), note, pulse.live)


def _show(readout: Readout, pulse: Pulse, text: str, then_unix_s: float, note: str = "") -> None:
    readout.show_value(text, note + age(then_unix_s), is_fresh(pulse, then_unix_s))


def _heater_range(pulse: Pulse) -> str:
    number, heater = pulse.status.heater_range, pulse.profile.heater
    if not (number and heater):
        return "off, " if number == 0 else ""
    spec = info_of(pulse.profile, heater.instrument).controller
    highest = spec.highest_range.get(heater.output) if spec else None
    return f"range {number} of {highest}, " if highest else f"range {number}, "
