"""The large figures above a run, each with its age."""

import time

from PySide6.QtWidgets import QFrame, QProgressBar, QWidget

from ...units import format_duration, format_quantity
from ..data.follow import Pulse, unix_s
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
        self.reference, self.setpoint = Readout("Reference"), Readout("Setpoint")
        self.heater, self.sensor = Readout("Heater"), Readout("Sensor")
        self.progress = Readout("Points", self._bar)
        layout = row()
        for readout in self.reference, self.setpoint, self.heater, self.sensor, self.progress:
            layout.addWidget(readout, 1)
        self.setLayout(layout)

    def show_pulse(self, pulse: Pulse, sensor: str) -> None:
        def show(readout: Readout, text: str, then_s: float, more: str = "") -> None:
            fresh = pulse.live and time.time() - then_s < _STALE_S
            readout.show_value(text, more + age(then_s), fresh)

        status = pulse.status
        if last := pulse.last("T_K"):
            show(self.reference, steady(last[0], "K", 6), last[1])
        else:
            self.reference.show_value("–", "no reading yet", False)
        if status.safe and pulse.profile.heats:
            self.heater.show_value("–", "left in its safe state", False)
        elif last := pulse.last("heater_percent"):
            show(self.heater, f"{last[0]:.1f} %", last[1], "" if pulse.live else "last read ")
        else:
            self.heater.show_value("–", "not read", False)
        drifting = pulse.live and not status.band_K and pulse.profile.cooldown is not None
        rate = pulse.rate_K_per_min() if drifting else None
        self.setpoint.name.setText("Setpoint" if rate is None else "Rate")
        if rate is not None and (last := pulse.last("T_K")):
            show(self.setpoint, f"{rate:+.3g} K/min", last[1])
        elif status.setpoint_K and pulse.live and not status.safe:
            band = f"± {format_quantity(status.band_K, 'K', 2)}" if status.band_K else ""
            self.setpoint.show_value(format_quantity(status.setpoint_K, "K"), band, True)
        else:
            self.setpoint.show_value("–", "none" if pulse.live else "not running", False)
        self.sensor.name.setText(sensor or "Sensor")
        if (point := pulse.latest.get(sensor)) is None:
            self.sensor.show_value("–", "no point yet", False)
        elif point.reading is None:
            self.sensor.show_value(
                "no reading", f"{', '.join(point.flags)}, {age(unix_s(point))}", False
            )
        else:
            text = steady(point.reading, "Ω" if point.quantity == "R_ohm" else "V", 7)
            at = f"at {format_quantity(point.I_A, 'A', 4)}, " if point.I_A else ""
            show(self.sensor, text, unix_s(point), at)
        self._show_progress(pulse)

    def _show_progress(self, pulse: Pulse) -> None:
        status = pulse.status
        done, total = status.points_done, status.points_total
        self._bar.setVisible(bool(total))
        self._bar.setRange(0, total or 1)
        self._bar.setValue(min(done, total or 1))
        note = f"{format_duration(status.t_s)} {'so far' if pulse.live else 'in all'}"
        if pulse.live and status.remaining_s:
            left = format_duration(status.remaining_s)
            note = f"about {left} left" if pulse.speed == 1 else f"{left} to simulate"
        self.progress.show_value(f"{done} of {total}" if total else str(done), note, pulse.live)
