"""How a Lake Shore temperature controller reads its inputs, whatever the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..lab import Probe
from ..loop import Loop
from .base import Refused, fitting_range
from .lakeshore import SENSOR_UNITS, LakeShore
from .lakeshore_fields import (
    ANY,
    EXECUTION_ERROR,
    FLAG,
    Setting,
    digits,
    key,
    real,
    whole,
)
from .stored_curves import LOG_OHMS, MILLIVOLTS, OHMS, VOLTS

INVALID, BELOW_CURVE, ABOVE_CURVE, UNITS_ZERO, UNITS_OVER = 1, 16, 32, 64, 128
_STANDARD_CURVES = {"si-diode": 2, "ruox": 8}
RANGES_OHM = (10.0, 30.0, 100.0, 300.0, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5)
_HEATER_W = 50.0
_UPDATE_S = 0.1
_PID = (real(0.1, 1000, 50, "+.1f"), real(0, 1000, 20, "+.1f"), real(0, 200, 0, "+.1f"))


@dataclass(frozen=True)
class Front:
    """How an input is set to measure. With several ranges, it picks one itself."""

    kind: str  # "off", "diode", "platinum", "ntc" or "thermocouple"
    ranges: Sequence[float] = (2.5,)
    excitation_V: float = 0.01
    diode_A: float = 1e-5
    resistor_A: float | None = None
    """None if the current goes with the range."""


@dataclass(frozen=True)
class Reading:
    units: float
    kelvin: float
    status: int


def wiring(probe: Probe) -> str:
    sensor = probe.sensor
    if sensor.diode:
        return "gaalas" if sensor.reading(10.0) > 2.4 else "silicon"
    return "platinum" if sensor.reading(300.0) > sensor.reading(30.0) else "ntc"


class Controller(LakeShore):
    top_range = 3

    def front(self, channel: str) -> Front:
        raise NotImplementedError

    def show(self, value: float) -> str:
        return digits(value, self.lab.reading_digits)

    def build(self) -> None:
        inputs, outputs = self.inputs, self.outputs
        for kind, slot in _STANDARD_CURVES.items():
            self.install_curve(slot, kind)
        self._latest: dict[str, tuple[int, Reading]] = {}
        self._fronts: dict[str, Front] = {}
        zones = [f"{output},{zone}" for output in outputs for zone in range(1, 11)]
        self.settings |= {
            "ALARM": Setting(inputs, [FLAG, ANY, ANY, ANY, FLAG, FLAG, FLAG]),
            "FILTER": Setting(inputs, [FLAG, whole(2, 64, 8, 2), whole(1, 10, 2, 2)]),
            "INCRV": Setting(inputs, [whole(0, self.user_curves[-1], width=2)]),
            "LOCK": Setting(None, [FLAG, whole(0, 999, 123, 3)]),
            "MODE": Setting(None, [whole(0, 3)]),
            "MOUT": Setting(outputs, [real(0, 100)]),
            "PID": Setting(outputs, _PID),
            "RAMP": Setting(outputs, [FLAG, real(0, 100, 10)]),
            "ZONE": Setting(
                zones,
                [real(0, 2000), *_PID, real(0, 100), whole(0, self.top_range)]
                + ([whole(0, len(inputs)), real(0, 100)] if self.modern else []),
            ),
        }
        self.handlers |= {
            "ALMRST": lambda t, a: None,
            "AOUT?": lambda t, a: self.percent(a[0] or "2"),
            "CRDG?": lambda t, a: self._each(t, a[0], "kelvin", -273.15),
            "KRDG?": lambda t, a: self._each(t, a[0], "kelvin"),
            "SRDG?": lambda t, a: self._each(t, a[0], "units"),
            "RDGST?": lambda t, a: f"{self._reading(t, key(a[0], inputs)).status:03d}",
            "RAMPST?": lambda t, a: self.ramping(t, a[0]),
            "SETP": lambda t, a: self.set_setpoint(t, a[0], a[1]),
            "SETP?": lambda t, a: self.show(self.loops[key(a[0], outputs)].setpoint(t)),
        }
        for channel, probe in self.probes.items():
            self.get("INCRV", channel)[0] = _STANDARD_CURVES[self.kind] if probe.calibrated else 0

    def percent(self, output: str) -> str:
        return f"{100 * self.loops[key(output, self.outputs)].output:+06.1f}"

    def heater_W(self, heater_range: int) -> float:
        return _HEATER_W * 10.0 ** (heater_range - self.top_range) if heater_range else 0.0

    def tune(self, loop: Loop, p: float, i: float, d: float, setpoint_K: float) -> None:
        loop.gain_per_K = p / 100
        loop.reset_s = 1000 / i if i else 0.0
        loop.rate_s = d / 100 * loop.reset_s / 4

    def curve_number(self, channel: str) -> int:
        return int(self.get("INCRV", channel)[0])

    def checked(self, mnemonic: str, at: str, values: list[Any], given: int) -> list[Any]:
        slowest = 0.001 if self.model == "lakeshore350" else 0.1
        if mnemonic == "RAMP" and 0 < values[1] < slowest:
            raise Refused(EXECUTION_ERROR)
        return values

    def changed(self, t: float, mnemonic: str, at: str) -> None:
        if mnemonic not in ("INTYPE", "INCRV", "DIOCUR"):
            return
        self._latest.pop(at, None)
        self._fronts.pop(at, None)
        curve = self.curves.get(self.curve_number(at))
        suits = curve is not None and {
            "diode": curve.format == VOLTS,
            "platinum": curve.format == OHMS and curve.coefficient == 2,
            "ntc": curve.format >= LOG_OHMS or (curve.format == OHMS and curve.coefficient == 1),
            "thermocouple": curve.format == MILLIVOLTS,
        }.get(self.front(at).kind, False)
        if not suits:
            self.get("INCRV", at)[0] = 0

    def _measure(self, channel: str, T: float, noisy: bool) -> Reading:
        if channel not in self._fronts:
            self._fronts[channel] = self.front(channel)
        front, probe, lab = self._fronts[channel], self.probes[channel], self.lab
        if front.kind in ("off", "thermocouple"):
            return Reading(0.0, 0.0, INVALID)
        if front.kind == "diode":
            full = front.ranges[0]
            units, gain, offset, noise = probe.volts(T, front.diode_A), 5e-5, 8e-5, 3e-6
        else:
            full = front.ranges[fitting_range(probe.sensor.reading(T), front.ranges)]
            # The 30 Ω range and its multiples take 300 µA and its fractions, at 10 mV.
            amps = front.excitation_V / full * (0.9 if full in RANGES_OHM[1::2] else 1.0)
            amps = front.resistor_A or (1e-3 if front.kind == "platinum" else amps)
            units = probe.volts(T, amps) / amps
            gain, offset, noise = 4e-4, 2e-5 * full, 3e-6 * full
        if units > full:
            return Reading(0.0, 0.0, UNITS_OVER)
        if units < 1e-4 * min(full, 10.0):
            return Reading(0.0, 0.0, UNITS_ZERO)
        if not probe.calibrated:
            units = lab.biased(f"{self.name} {channel} {full}", units, gain, offset)
            units += lab.random.gauss(0, noise) if noisy else 0.0
        curve = self.curve(channel)
        if curve is None:
            return Reading(units, 0.0, 0)
        kelvin = curve.kelvin(units)
        if math.isinf(kelvin):
            return Reading(units, 0.0, ABOVE_CURVE if kelvin > 0 else BELOW_CURVE)
        return Reading(units, T if curve.fits is probe.sensor else kelvin, 0)

    def _reading(self, t: float, channel: str) -> Reading:
        # Inputs such as D1 to D5 take turns on one converter.
        period_s = _UPDATE_S * (5 if channel[1:] else 1)
        tick, latest = int(t / period_s + 1e-6), self._latest.get(channel)
        if latest is None or latest[0] != tick:
            probe = self.probes[channel]
            on, points, _ = self.get("FILTER", channel)
            at_s = t - on * points * _UPDATE_S
            T = probe.noisy_kelvin(at_s) if probe.calibrated else probe.kelvin(at_s)
            latest = self._latest[channel] = tick, self._measure(channel, T, noisy=True)
        return latest[1]

    def _each(self, t: float, channel: str, quantity: str, zero: float = 0.0) -> str:
        every = channel == "0" and self.modern and len(self.inputs) >= 4
        return ",".join(
            self.show(self.lab.glitched(self.name, getattr(self._reading(t, c), quantity)) + zero)
            for c in (self.inputs if every else [key(channel, self.inputs)])
        )

    def sensed_K(self, t: float, channel: str) -> float | None:
        probe, curve = self.probes[channel], self.curve(channel)
        T = probe.kelvin(t, ripple=False)
        # Asked every simulated second: a sound diode on its own curve needs no conversion.
        exact = curve is not None and curve.fits is probe.sensor and 1.0 < T < curve.limit_K
        if exact and probe.calibrated and probe.sensor.diode and probe.fault is None:
            return T
        reading = self._measure(channel, T, noisy=False)
        if self.controls[self.heater].units == SENSOR_UNITS and reading.units:
            return T
        return reading.kelvin or None
