"""Neocera LTC-21 temperature controller.

It also stands in for the Leybold LTC60, whose protocol is not public: that the two are alike is
a guess, and nothing that works here says anything about a real LTC60.
"""

import re
from collections.abc import Callable, Sequence
from random import Random

from ..lab import Lab, Probe
from ..loop import Loop
from .base import Instrument, Refused, number

_RANGES_W = (0.0, 0.05, 0.5, 5.0, 50.0)
_COMMAND = re.compile(r"(\*?[A-Z]+\??)(.*)")
_NO_SENSOR = 3


def _whole(text: str, low: int, high: int) -> int:
    if text not in map(str, range(low, high + 1)):
        raise Refused(0)
    return int(text)


def _plain(value: float) -> str:
    return f"{value:.3f}".rstrip("0")


class Neocera(Instrument):
    heats = True
    gpib_address = 10
    message_end = re.compile(rb";")
    reply_end = b"\n"
    latency_s = 0.1

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return ("1", "2")

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        super().__init__(lab, name, model)
        wired = lab.spec.controller == name
        control = self.channel(model, str(lab.spec.control_input or "") if wired else "")
        if wired and str(lab.spec.heater_output or 1) != "1":
            raise ValueError(f"the heater of a {model} is output 1")
        kind = "ruox" if lab.millikelvin else "si-diode"
        self._probes = {int(c): Probe(lab, name, c, kind, wired and c == control) for c in "12"}
        self._units = {
            n: "K" if probe.calibrated else "V" if probe.sensor.diode else "O"
            for n, probe in self._probes.items()
        }
        self._sensors = {1: int(control), 2: _NO_SENSOR}
        self._methods = {1: 3, 2: 5}
        self._pids = {1: [50.0, 50.0, 0.0, 0.0, 100.0], 2: [50.0, 50.0, 0.0, 0.0, 1.0, 0.0]}
        self._loops = {1: Loop(), 2: Loop()}
        self._range, self._controlling = 0, False
        self._handlers: dict[str, Callable[[float, list[str]], str | None]] = {
            "*IDN?": lambda t, a: f"NEOCERA,LTC-21,{self.serial},1.0;",
            "QSAMP?": lambda t, a: self._sample(t, _whole(a[0], 1, 2)),
            "QUNIT?": lambda t, a: self._units[_whole(a[0], 1, 2)] + ";",
            "QSTYPE?": lambda t, a: f"{_whole(a[0], 1, 2) and 1};",
            "QSETP?": lambda t, a: self._setpoint(t, _whole(a[0], 1, 2)),
            "QISTATE?": lambda t, a: f"{int(self._controlling)};",
            "QHEAT?": lambda t, a: f"{100 * self._loops[1].output:5.1f};",
            "QOUT?": lambda t, a: self._output(_whole(a[0], 1, 2)),
            "QPID?": lambda t, a: "".join(_plain(v) + ";" for v in self._pids[_whole(a[0], 1, 2)]),
            "SETP": lambda t, a: self._loops[_whole(a[0], 1, 2)].aim(t, number(a[1], 0), 0.0),
            "SCONT": lambda t, a: setattr(self, "_controlling", True),
            "SMON": lambda t, a: setattr(self, "_controlling", False),
            "SHMXPWR": lambda t, a: setattr(self, "_range", _whole(a[0], 0, 4)),
            "SHCONT": lambda t, a: self._methods.update({1: _whole(a[0], 0, 5)}),
            "SACONT": lambda t, a: self._methods.update({2: _whole(a[0], 3, 6)}),
            "SOSEN": self._assign,
            "SPID": self._set_pid,
            "SRMP": self._ramp,
            "SUNIT": self._set_unit,
            "STUNE": lambda t, a: None,
            "SLLOCK": lambda t, a: None,
        }
        if wired:
            lab.cryostat.heater = self._heat

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self._range, self._controlling = 0, False
        self._apply(t)

    def leave(self, t: float, random: Random) -> None:
        self._pids[1][:3] = random.choice(([50.0, 50.0, 0.0], [25.0, 32.0, 8.0], [80.0, 40.0, 0.0]))
        self._range, self._methods[1] = random.randrange(5), random.choice((0, 1, 2, 3, 3))
        self._loops[1].aim(t, random.choice((4.2, 77.35, 300.0)), 0.0)
        if self.lab.spec.controller == self.name and random.random() < 0.15:
            self._pids[1][3] = random.choice((5.0, 60.0))
            self.obstacles.append("fixed power")
        self._apply(t)

    def stored_settings(self) -> dict[str, object]:
        return {
            "pid": list(self._pids[1]),
            "methods": dict(self._methods),
            "sensors": dict(self._sensors),
            "units": dict(self._units),
            "setpoint": self._loops[1].target,
        }

    def execute(self, t: float, message: str) -> str | None:
        match = _COMMAND.fullmatch("".join(message.split()).upper())
        try:
            if match is None or match[1] not in self._handlers:
                raise Refused(0)
            reply = self._handlers[match[1]](t, [*match[2].split(","), "", "", ""])
        except Refused:
            self.complain(f"ignored {message!r}")
            return None
        self._apply(t)
        return reply

    def _apply(self, t: float) -> None:
        loop = self._loops[1]
        on = self._controlling and self._range > 0 and self._sensors[1] != _NO_SENSOR
        p, loop.reset_s, loop.rate_s, fixed, limit = self._pids[1]
        loop.gain_per_K, loop.manual, loop.ceiling = p / 100, fixed / 100, limit / 100
        loop.full_W = _RANGES_W[self._range] * on
        if not on:
            loop.rest()
        self.lab.show(t, f"{self.name}:1", "heater", on)

    def _assign(self, t: float, arguments: list[str]) -> None:
        self._sensors[_whole(arguments[0], 1, 2)] = _whole(arguments[1], 1, _NO_SENSOR)
        self._controlling = False

    def _set_pid(self, t: float, arguments: list[str]) -> None:
        output = _whole(arguments[0], 1, 2)
        values = [number(text, 0) for text in arguments[1:] if text]
        if len(values) != len(self._pids[output]) or min(values) < 0:
            raise Refused(0)
        p, i, d, fixed, limit = values[:5]
        if not (1 <= p <= 1000 and 1 <= i <= 1000 and d <= i / 2 and max(fixed, limit) <= 100):
            raise Refused(0)
        self._pids[output] = values

    def _ramp(self, t: float, arguments: list[str]) -> None:
        if self._sensors[1] == _NO_SENSOR:
            raise Refused(0)
        present_K = self._probes[self._sensors[1]].kelvin(t)
        self._loops[1].aim(t, number(arguments[2], 0), abs(number(arguments[3], 0)), present_K)

    def _set_unit(self, t: float, arguments: list[str]) -> None:
        n = _whole(arguments[0], 1, 2)
        probe = self._probes[n]
        if arguments[1] not in ["V" if probe.sensor.diode else "O", *("KCF" * probe.calibrated)]:
            raise Refused(0)
        self._units[n] = arguments[1]

    def _field(self, value: float, unit: str) -> str:
        if "neocera-six-decimals" in self.lab.spec.quirks:
            return f"{value:.6f}{unit};"
        return f"{value:10.{5 if unit == 'V' else 3}f}{unit};"

    def _valid(self, probe: Probe, T: float) -> bool:
        return 1e-7 < probe.volts(T, 1e-5) < 10

    def _sample(self, t: float, n: int) -> str:
        probe, unit = self._probes[n], self._units[n]
        T = probe.noisy_kelvin(t)
        if not self._valid(probe, T):
            return "     ------;"
        volts = probe.volts(T, 1e-5)
        value = {"K": T, "C": T - 273.15, "F": T * 1.8 - 459.67, "V": volts, "O": volts / 1e-5}
        return self._field(self.lab.glitched(self.name, value[unit]), unit)

    def _setpoint(self, t: float, output: int) -> str:
        unit = self._units.get(self._sensors[output], "N")
        return self._field(self._loops[output].setpoint(t), unit)

    def _output(self, output: int) -> str:
        heater_range = f"{self._range};" if output == 1 else ""
        return f"{self._sensors[output]};{self._methods[output]};{heater_range}"

    def _heat(self, t: float) -> Loop | None:
        loop = self._loops[1]
        if not loop.full_W:
            return None
        probe, value = self._probes[self._sensors[1]], loop.setpoint(t)
        in_kelvin = {"K": value, "C": value + 273.15, "F": (value + 459.67) / 1.8}
        setpoint_K = in_kelvin.get(self._units[self._sensors[1]])
        T = probe.kelvin(t, ripple=False)
        if setpoint_K is None or not self._valid(probe, T):
            loop.rest()
        else:
            loop.sense(setpoint_K - T, probe.follows_heater())
        return loop
