"""How a Lake Shore resistance bridge scans, ranges and settles, whatever the model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any

from ..loop import Loop
from .base import Refused
from .lakeshore import SENSOR_UNITS, LakeShore
from .lakeshore_fields import (
    EXECUTION_ERROR,
    FLAG,
    ON,
    Setting,
    engineering,
    integer,
    key,
    real,
    whole,
)

SCANNED = tuple(str(n) for n in range(1, 17))
_SOURCE_OVERLOAD, _R_OVER, _T_OVER, _T_UNDER = 1, 16, 64, 128
_HEADROOM = 1.2
HEATER_OHM = 120.0
_UPDATE_S = 0.1
_LEAST_FILTER_S = 0.2
# Fields of a channel's range setting, in the 370's order.
_MODE, _EXCITATION, _RANGE, _AUTO, _OFF = range(5)


def _step(first: float, index: int) -> float:
    return first * math.pow(10, (index - 1) / 2)


def _allowed_ranges(by_current: int, excitation: int) -> range:
    """The ranges on which both the voltage and the current are within their tables."""
    if by_current:
        return range(max(20 - excitation, 1), min(31 - excitation, 22) + 1)
    return range(max(excitation - 3, 1), min(excitation + 18, 22) + 1)


@dataclass(frozen=True)
class Reading:
    ohms: float = 0.0
    kelvin: float = 0.0
    watts: float = 0.0
    status: int = 0


class Bridge(LakeShore):
    _message_s = 0.0
    _autoscan = 0
    range_setting: str
    field_order: Sequence[int]  # where this model keeps mode, excitation, range, auto and off
    curve_slot: int

    def thermometer_kind(self) -> str:
        return "ruox" if self.lab.millikelvin else "cernox"

    def build(self) -> None:
        inputs, t = self.inputs, self.lab.start_s
        self.install_curve(self.curve_slot, self.kind)
        curve = whole(0, self.user_curves[-1], width=2)
        self.settings |= {
            "BEEP": Setting(None, [FLAG]),
            "CMR": Setting(None, [ON]),
            "FILTER": Setting(("0", *inputs), [FLAG, whole(1, 200, 18, 3), whole(1, 80, 10, 2)]),
            "INSET": Setting(
                ("0", *inputs), [ON, whole(1, 200, 10, 3), whole(3, 200, 3, 3), curve, whole(1, 2)]
            ),
            "LOCK": Setting(None, [FLAG, whole(0, 999, 123, 3)]),
            "MODE": Setting(None, [whole(0, 2)]),
            "STILL": Setting(None, [real(0, 100)]),
        }
        self.handlers |= {
            "RDGK?": lambda t, a: self._value(t, a[0], "kelvin"),
            "RDGR?": lambda t, a: self._value(t, a[0], "ohms"),
            "RDGPWR?": lambda t, a: self._value(t, a[0], "watts"),
            "RDGST?": lambda t, a: f"{self._reading(t, key(a[0], inputs)).status:03d}",
            "SCAN": self._scan,
            "SCAN?": lambda t, a: f"{int(self._active(t)):02d},{self._autoscan}",
        }
        self._channel = self.control_input if self.control_input in SCANNED else "1"
        self._selected_s = t
        self._disturbed_s = dict.fromkeys(inputs, -math.inf)
        self._ticks = dict.fromkeys(inputs, -1)
        self._shown = dict.fromkeys(inputs, Reading())
        for channel, probe in self.probes.items():
            self.get("INSET", channel)[3] = self.curve_slot if probe.calibrated else 0
            start = (1, 4, 17) if channel == "A" else (0, 5 if probe.calibrated else 3, 22)
            for field, value in enumerate((*start, 1, 0)):
                self.get(self.range_setting, channel)[self.field_order[field]] = value
            if probe.calibrated or channel == self._channel:
                self._autorange(t, channel)
            if probe.calibrated:
                self._shown[channel] = self._measure(t, channel)
        self._note_owners(t)

    def leave(self, t: float, random: Random) -> None:
        super().leave(t, random)
        self._note_owners(t)

    def _note_owners(self, t: float) -> None:
        """Each channel's excitation as the bench's user finds it."""
        self._owners = {c: self.chosen(self.range_setting, c) for c in self.inputs}
        self._show_excitation(t)

    def chosen(self, mnemonic: str, at: str) -> list[Any]:
        values = super().chosen(mnemonic, at)
        if mnemonic == self.range_setting and self._field(at, _AUTO):
            values[self.field_order[_RANGE]] = None
        return values

    def stored_settings(self) -> dict[str, object]:
        return super().stored_settings() | {"SCAN": "autoscan" if self._autoscan else self._channel}

    def _field(self, channel: str, field: int) -> int:
        return int(self.get(self.range_setting, channel)[self.field_order[field]])

    def curve_number(self, channel: str) -> int:
        return int(self.get("INSET", channel)[3])

    def tune(self, loop: Loop, p: float, i: float, d: float, setpoint_K: float) -> None:
        """The gain acts on the relative error, so that one setting serves over decades."""
        loop.gain_per_K, loop.reset_s, loop.rate_s = p / max(setpoint_K, 1e-3), i, d

    def sample_heater_W(self, heater_range: int) -> float:
        amps = _step(math.sqrt(10) * 1e-5, heater_range)
        return amps * amps * HEATER_OHM if heater_range else 0.0

    def heater_reading(self, output: str, in_watts: bool) -> str:
        loop = self.loops[output]
        return engineering(
            loop.output * loop.full_W if in_watts else 100 * math.sqrt(loop.output), 2
        )

    # The scanner.

    def _show_excitation(self, t: float) -> None:
        # The excitation of a calibrated thermometer, or one as it was found, is meant to stay on.
        ours = not (self.lab.circuit.mounted and self.probes[self._channel].calibrated)
        ours &= self.chosen(self.range_setting, self._channel) != self._owners.get(self._channel)
        self.lab.show(t, self.name, "excitation", ours and not self._field(self._channel, _OFF))

    def _select(self, t: float, channel: str) -> None:
        self._refresh(t, self._channel)
        self._channel, self._selected_s = channel, t
        self._disturb(t, channel)

    def _disturb(self, t: float, channel: str) -> None:
        self._disturbed_s[channel] = t
        self._autorange(t, channel)
        if not self._field(channel, _OFF):
            probe = self.probes[channel]
            probe.volts(probe.kelvin(t), self._amps(channel), alternating=True)
        self._show_excitation(t)

    def _scan(self, t: float, arguments: list[str]) -> None:
        channel = key(arguments[0], SCANNED)
        autoscan = integer(arguments[1], 0, 1) if arguments[1] else self._autoscan
        if channel != self._active(t):
            self._select(t, channel)
        self._autoscan, self._selected_s = autoscan, t

    def _active(self, t: float) -> str:
        while self._autoscan:
            _, dwell_s, pause_s, *_ = self.get("INSET", self._channel)
            leave_s = self._selected_s + pause_s + self._filter_s(self._channel) + dwell_s
            i = int(self._channel)
            waiting = [c for c in SCANNED[i:] + SCANNED[: i - 1] if self.get("INSET", c)[0]]
            if leave_s > t or not waiting:
                break
            self._select(leave_s, waiting[0])
        return self._channel

    def _live(self, t: float, channel: str) -> bool:
        return channel in ("A", self._active(t))

    # Measuring.

    def checked(self, mnemonic: str, at: str, values: list[Any], given: int) -> list[Any]:
        if mnemonic != self.range_setting:
            return values
        mode, excitation, index, auto, _ = (values[i] for i in self.field_order)
        if at == "A":
            values[self.field_order[_RANGE]] = 17
            valid = excitation <= 6
        else:
            allowed = _allowed_ranges(mode, excitation)
            valid = (mode or excitation <= 12) and (index in allowed or auto)
            if valid:
                values[self.field_order[_RANGE]] = min(max(index, allowed[0]), allowed[-1])
        if not valid:
            raise Refused(EXECUTION_ERROR)
        now_s = self._message_s
        if at != "0" and values[:5] != self.get(mnemonic, at)[:5] and self._live(now_s, at):
            self._refresh(now_s, at)
            self._disturbed_s[at] = now_s
        return values

    def answer(self, t: float, message: str) -> str | None:
        self._message_s = t
        return super().answer(t, message)

    def changed(self, t: float, mnemonic: str, at: str) -> None:
        if at == "0" and mnemonic in ("FILTER", "INSET", self.range_setting):
            for channel in SCANNED:
                self.values[mnemonic, channel] = list(self.get(mnemonic, at))
            if mnemonic == self.range_setting:
                self._disturb(t, self._channel)
        elif mnemonic == self.range_setting and self._disturbed_s[at] == t:
            self._disturb(t, at)
        if mnemonic == self.range_setting:
            self._show_excitation(t)

    def _full_ohm(self, channel: str) -> float:
        return 1e6 if channel == "A" else _step(2e-3, self._field(channel, _RANGE))

    def _amps(self, channel: str) -> float:
        excitation = self._field(channel, _EXCITATION)
        if channel == "A":
            return _step(1e-12, excitation + 5)
        if self._field(channel, _MODE):
            return _step(1e-12, excitation)
        return _step(2e-6, excitation) / self._full_ohm(channel)

    def _autorange(self, t: float, channel: str) -> bool:
        """Move to the range that suits the sensor, and say whether that was a change."""
        if channel == "A" or not self._field(channel, _AUTO) or self._field(channel, _OFF):
            return False
        probe, index = self.probes[channel], self._field(channel, _RANGE)
        ohms = probe.volts(probe.kelvin(t, ripple=False), 1e-13) / 1e-13
        if 0.27 < ohms / _step(2e-3, index) < 1.1:
            return False
        allowed = _allowed_ranges(self._field(channel, _MODE), self._field(channel, _EXCITATION))
        best = next((i for i in allowed if ohms <= _step(2e-3, i)), allowed[-1])
        self.get(self.range_setting, channel)[self.field_order[_RANGE]] = best
        return best != index

    def _filter_s(self, channel: str) -> float:
        on, settle_s, _ = self.get("FILTER", channel)
        return float(settle_s) if on else _LEAST_FILTER_S

    def _settling(self, t: float, channel: str) -> float:
        """Above 1 during the pause, then falling to 0 while the filter fills."""
        since_s = t + 1e-6 - self._disturbed_s[channel] - self.get("INSET", channel)[2]
        return max(1 - since_s / self._filter_s(channel), 0.0)

    def _measure(self, t: float, channel: str, noisy: bool = True) -> Reading:
        probe, amps, filter_s = self.probes[channel], self._amps(channel), self._filter_s(channel)
        if self._field(channel, _OFF) or not self.get("INSET", channel)[0]:
            return Reading()
        at_s = t - filter_s / 2 if noisy else t  # a running mean lags by half its length
        T = probe.kelvin(at_s, ripple=False)
        clean = probe.volts(T, amps, alternating=True) / amps
        if clean > _HEADROOM * self._full_ohm(channel):
            return Reading(status=_R_OVER + _SOURCE_OVERLOAD * (clean > 1e11))
        ohms = clean
        if noisy:
            ohms += probe.noise_ohm(T, clean, amps, filter_s)
            ohms *= 1 + 0.02 * min(self._settling(t, channel), 1.0) ** 2
        if not probe.calibrated:
            full_ohm = self._full_ohm(channel)
            ohms = self.lab.biased(f"{self.name} {full_ohm}", ohms, 3e-4, 5e-5 * full_ohm)
        reading, curve = Reading(ohms, 0.0, amps * amps * ohms), self.curve(channel)
        if curve is None:
            return reading
        kelvin = curve.kelvin(ohms)
        if math.isinf(kelvin):
            return replace(reading, status=_T_OVER if kelvin > 0 else _T_UNDER)
        if curve.fits is probe.sensor and math.isfinite(interpolated := curve.kelvin(clean)):
            kelvin += T - interpolated
        return replace(reading, kelvin=kelvin)

    def _refresh(self, t: float, channel: str) -> None:
        tick = int(t / _UPDATE_S + 1e-6)
        if tick == self._ticks[channel] or self._settling(t, channel) > 1:
            return
        if self._autorange(t, channel):
            # Nobody was looking, so date the change as early as it can have been.
            seen_s = self._ticks[channel] * _UPDATE_S
            self._disturbed_s[channel] = max(self._disturbed_s[channel], seen_s)
        if self._settling(t, channel) <= 1:
            self._ticks[channel], self._shown[channel] = tick, self._measure(t, channel)

    def _reading(self, t: float, channel: str) -> Reading:
        """A channel that is not selected, or is in its pause, repeats its last reading."""
        if self._live(t, channel):
            self._refresh(t, channel)
        return self._shown[channel]

    def _value(self, t: float, channel: str, quantity: str) -> str:
        value = getattr(self._reading(t, key(channel, self.inputs)), quantity)
        return engineering(self.lab.glitched(self.name, value), 2)

    def sensed_K(self, t: float, channel: str) -> float | None:
        if not self._live(t, channel) or self._settling(t, channel) > 1:
            return math.nan
        if self._autorange(t, channel):
            self._disturbed_s[channel] = t
            return math.nan
        reading = self._measure(t, channel, noisy=False)
        if self.controls[self.heater].units == SENSOR_UNITS and reading.ohms:
            return self.probes[channel].kelvin(t, ripple=False)
        return reading.kelvin or None
