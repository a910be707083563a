"""Picowatt AVS-47 resistance bridge, behind its AVS47-IB GPIB box."""

import math
import re
from collections.abc import Sequence
from random import Random

from ..lab import Lab, Probe
from .base import Instrument, Refused, number

_COMMAND = re.compile(r"(\*?[A-Z]+)\s*(\??)\s*(.*)")
_EXCITATIONS_V = (0.0, 3e-6, 1e-5, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3)
_CONVERSION_S = 0.4
_SETTLING_S = 0.6  # time constant
_COUNTS = 19999
_OVERLOAD_OHM = 2.0001e6
_REFERENCE_OHM = 100.0
_HIGHEST = {"ARN": 1, "DIS": 7, "EXC": 7, "HDR": 1, "INP": 2, "MUX": 7, "RAN": 7, "REM": 1}
_AFTER_RESET = {"ARN": 0, "DIS": 0, "EXC": 1, "INP": 0, "MUX": 0, "RAN": 7}


class Avs47(Instrument):
    gpib_only = True
    gpib_address = 20
    reply_end = b"\n"

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return tuple("01234567")

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        super().__init__(lab, name, model)
        kind = "ruox" if lab.millikelvin else "cernox"
        self._probes = [Probe(lab, name, c, kind, on_stage=False) for c in self.channels(model)]

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self._values = _AFTER_RESET | {"HDR": 1, "REM": 0}
        self._results = {"RES": 0.0, "AVE": 0.0}
        self._overloaded = False
        self._events = 128
        self._disturb(t)

    def leave(self, t: float, random: Random) -> None:
        """It is left measuring only a thermometer of the cryostat's own."""
        self._values = {name: random.randint(0, highest) for name, highest in _HIGHEST.items()}
        if self._values["INP"] == 1 and not self._probes[self._values["MUX"]].calibrated:
            self._values["INP"] = 0
        self._disturb(t)

    def stored_settings(self) -> dict[str, object]:
        return dict(self._values)

    def talk(self, t: float) -> None:
        self.unread = self.unread or (t, self.reply_end)

    def _disturb(self, t: float) -> None:
        self._disturbed_s = max(t, self.busy_until_s)
        self.lab.show(t, self.name, "excitation", self._values["INP"] == 1 and self._amps() > 0)

    def execute(self, t: float, message: str) -> str | None:
        reply = None
        for command in filter(None, map(str.strip, message.upper().split(";"))):
            match = _COMMAND.fullmatch(command)
            try:
                if match is None:
                    raise Refused(32)
                if match[2]:  # only one reply is kept
                    reply = f"{match[1]} " * self._values["HDR"] + self._answer(match[1])
                else:
                    self._obey(t, match[1], match[3])
            except Refused as refusal:
                self.complain(f"refused {command!r}")
                self._events |= refusal.code
        return reply

    def _answer(self, name: str) -> str:
        if name in self._results:
            return f"{self._results[name]:.4E}"
        if name == "*ESR":
            events, self._events = self._events, 0
            return str(events)
        fixed = {"*IDN": f"PICOWATT,AVS47-IB,{self.serial},3.1", "*OPC": 1}
        known = self._values | fixed | {"OVL": int(self._overloaded)}
        if name not in known:
            raise Refused(32)
        return str(known[name])

    def _obey(self, t: float, name: str, text: str) -> None:
        if name == "*CLS":
            self._events = 0
        elif name == "*RST":
            self._values |= _AFTER_RESET
            self._disturb(t)
        elif name in ("ADC", "AVE"):
            self._average(t, name, number(text, 32) if name == "AVE" else 1)
        elif name not in _HIGHEST:
            raise Refused(32)
        else:
            value = number(text, 32)
            local = not self._values["REM"] and name not in ("REM", "HDR")
            if local or value not in range(_HIGHEST[name] + 1):
                raise Refused(16)
            self._change(t, name, int(value))

    def _change(self, t: float, name: str, value: int) -> None:
        old, self._values[name] = self._values[name], value
        if value == old or name not in ("EXC", "INP", "MUX", "RAN"):
            return
        if name == "MUX" and self._values["INP"] == 1 and self._amps():
            self.complain("changed channel with the input not grounded")
            self.lab.circuit.hot_switches += 1
        self._disturb(t)
        self._steady_ohm(t)

    def _full_ohm(self) -> float:
        return 0.2 * math.pow(10, self._values["RAN"])

    def _amps(self) -> float:
        volts = _EXCITATIONS_V[self._values["EXC"]]
        return volts / (self._full_ohm() / 2) if self._values["RAN"] else 0.0

    def _steady_ohm(self, t: float) -> float:
        probe, amps = self._probes[self._values["MUX"]], self._amps()
        if not amps or self._values["INP"] != 1:
            return _REFERENCE_OHM if amps and self._values["INP"] else 0.0
        T = probe.kelvin(t, ripple=False)
        ohms = probe.volts(T, amps, alternating=True) / amps
        if ohms > 1e9:
            return ohms
        ohms += probe.noise_ohm(T, ohms, amps, 2 * _SETTLING_S)
        if probe.calibrated:
            return ohms
        full_ohm = self._full_ohm()
        return self.lab.biased(f"{self.name} {full_ohm}", ohms, 5e-4, 5e-5 * full_ohm)

    def _convert(self, t: float) -> float | None:
        at_s = self.work(t, _CONVERSION_S) + _CONVERSION_S / 2
        ohms = self._steady_ohm(at_s) * -math.expm1((self._disturbed_s - at_s) / _SETTLING_S)
        count_ohm = self._full_ohm() / (_COUNTS + 1)
        counts = round(min(self.lab.glitched(self.name, ohms), 1e15) / count_ohm)
        if self._values["ARN"] and self._values["INP"] and at_s - self._disturbed_s > 3:
            step = (counts > 19900) - (counts < 1800)
            self._change(at_s, "RAN", min(max(self._values["RAN"] + step, 1), 7))
        return counts * count_ohm if abs(counts) <= _COUNTS else None

    def _average(self, t: float, name: str, count: float) -> None:
        if count not in range(1, 1001):
            raise Refused(16)
        results = [self._convert(t) for _ in range(int(count))]
        ohms = [_OVERLOAD_OHM if result is None else result for result in results]
        self._overloaded = None in results
        self._results["RES"] = ohms[-1]
        if name == "AVE":
            self._results["AVE"] = sum(ohms) / count
