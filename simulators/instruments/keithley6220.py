"""Keithley 6220 and 6221 current sources, with delta mode through a 2182A."""

import math
from collections import deque
from random import Random

from .base import Instrument, Refused
from .scpi import SETTINGS_CONFLICT, STALE_DATA, count, flag, real, word, words
from .scpi_source import SOURCE, ScpiSource

_COMPLIANCE_BIT = 8
_DELTA_CONVERSION_S = 0.1
_BYTE_S = 10 / 19200


class Keithley6220(ScpiSource):
    firmware = "D03  /700x "
    ranges_A = (2e-9, 2e-8, 2e-7, 2e-6, 2e-5, 2e-4, 2e-3, 2e-2, 0.1)
    accuracies = (
        (4e-3, 2e-12),
        (3e-3, 1e-11),
        (3e-3, 1e-10),
        (1e-3, 1e-9),
        *((5e-4, 5e-4 * amps) for amps in ranges_A[4:8]),
        (1e-3, 5e-5),
    )

    def build(self) -> None:
        super().build()
        self._latched = self._armed = False
        self._delta_since_s: float | None = None
        self._buffer: list[tuple[float, float]] = []
        self._received: deque[tuple[float, str]] = deque()  # on RS-232: each byte, with its time
        delta = f"{SOURCE}:DELTa"
        self.setting(f"{SOURCE}:CURRent:COMPliance", real(0.1, 105, 10.0), "limit")
        self.setting(f"{SOURCE}:CURRent:FILTer[:STATe]", flag(False))
        self.setting(f"{SOURCE}:DELay", real(1e-3, 999999.999, 1.0))
        self.setting(f"{SOURCE}:SWEep:COUNt", count(1, 9999, 1, endless=True))
        self.setting(":OUTPut[1]:LTEarth", flag(False))
        self.setting(":OUTPut[1]:ISHield", word("OLOW", "GUARd"))
        self.setting(":OUTPut[1]:RESPonse", word("FAST", "SLOW"))
        self.setting(f"{delta}:HIGH", real(0, 0.105, 1e-3), "high", self._store_high)
        self.setting(f"{delta}:LOW", real(-0.105, 0, -1e-3), "low")
        self.setting(f"{delta}:DELay", real(0, 9999.999, 0.002), "delay")
        self.setting(f"{delta}:COUNt", count(1, 65536, math.inf, endless=True), "count")
        self.setting(f"{delta}:CABort", flag(False), "abort at compliance")
        self.setting(f"{delta}:CSWitch", flag(False))
        self.setting(":TRACe:POINts", count(1, 65536, 100), "points")
        self.setting(":UNIT[:VOLTage][:DC]", word("V", "OHMS"), "unit")
        self.setting(":FORMat:ELEMents", words(("READing", "TSTamp"), ("READ", "TST")), "elements")
        self.query(
            ":STATus:MEASurement:CONDition", lambda t: str(_COMPLIANCE_BIT * self.limited(t))
        )
        self.query(":STATus:MEASurement[:EVENt]", self._measurement_events)
        self.query(f"{delta}:NVPResent", lambda t: str(int(self._nanovoltmeter() is not None)))
        self.query(f"{delta}:ARM", lambda t: str(int(self._armed)))
        self.query(":SENSe[1]:DATA[:LATest]", lambda t: self._show(self._readings(t)[-1:]))
        self.query(":TRACe:DATA", lambda t: self._show(self._readings(t)[: self.state["points"]]))
        self.query(":SYSTem:COMMunicate:SERial:ENTer", self._pass_back)
        self.event(f"{SOURCE}:CLEar[:IMMediate]", self._zero)
        self.event(f"{SOURCE}:SWEep:ABORt", self._abort)
        self.event(f"{delta}:ARM", self._arm)
        self.event(":INITiate[:IMMediate]", self._start)
        self.event(":TRACe:CLEar", lambda t: self._buffer.clear())
        self.action(":SYSTem:COMMunicate:SERial:SEND", self._pass_through)
        if self.model == "keithley6221":
            self.setting(f"{SOURCE}:WAVE:AMPLitude", real(2e-12, 0.105, 1e-3), "amplitude")
            self.event(f"{SOURCE}:WAVE:ARM", lambda t: setattr(self, "_wave", "armed"))
            self.event(f"{SOURCE}:WAVE:INITiate", self._start_wave)
            self.event(f"{SOURCE}:WAVE:ABORt", self._abort_wave)

    def step_A(self, range_A: float) -> float:
        return 1e-5 if range_A == 0.1 else super().step_A(range_A)

    def reset(self, t: float) -> None:
        self._armed, self._delta_since_s = False, None
        self._wave: str | None = None
        super().reset(t)

    def leave(self, t: float, random: Random) -> None:
        self.leave_some(random, {"limit": (0.1, 2.0, 105.0)})
        super().leave(t, random)
        if self.model == "keithley6221" and not self.state["on"] and random.random() < 0.3:
            self._wave = "armed"

    def _start_wave(self, t: float) -> None:
        if self._wave is None:
            raise Refused(SETTINGS_CONFLICT)
        self._wave, self.state["on"] = "running", True
        self.apply(t)

    def _abort_wave(self, t: float) -> None:
        self._wave, self.state["on"] = None, self.state["on"] and self._wave != "running"
        self.apply(t)

    def _store_level(self, amps: float) -> None:
        if self._wave:
            raise Refused(413)
        super()._store_level(amps)

    def apply(self, t: float) -> None:
        amps = self.delivered_A(self.state["amps"])
        if self._delta_since_s is not None and self.state["on"]:
            amps = self.delivered_A(self.state["high"])
        if self._wave == "running":
            amps = self.state["amplitude"]
        self.lab.circuit.drive(t, self.name, amps * self.state["on"], self.state["limit"])
        self.lab.show(t, self.name, "source", self.state["on"])
        self._latched = self._latched or self.limited(t)

    def _measurement_events(self, t: float) -> str:
        latched, self._latched = self._latched or self.limited(t), False
        return str(_COMPLIANCE_BIT * latched)

    def _zero(self, t: float) -> None:
        self.state |= {"amps": 0.0, "on": False}
        self.apply(t)

    def _store_high(self, amps: float) -> None:
        self.state |= {"high": amps, "low": -amps}

    def _nanovoltmeter(self) -> Instrument | None:
        meters = self.lab.instruments.values()
        return next((i for i in meters if i.model == "keithley2182a" and i.alive), None)

    def _pass_through(self, t: float, text: str) -> None:
        if len(text) < 2 or text[0] != text[-1] or text[0] not in "'\"" or text[0] in text[1:-1]:
            raise Refused(-104)
        meter, t = self._nanovoltmeter(), t + len(text) * _BYTE_S
        if meter and (reply := meter.execute(t, text[1:-1].strip())) is not None:
            start_s = meter.replying(t)
            if self.lab.armed and self.lab.strikes(meter.name, "dropped-reply"):
                return
            if self.lab.armed and (late := self.lab.strikes(meter.name, "late-reply")):
                start_s += late.duration_s or 15.0
            reply += "" if "6221-strips-terminator" in self.lab.spec.quirks else "\n"
            self._received.extend((start_s + i * _BYTE_S, c) for i, c in enumerate(reply))

    def _pass_back(self, t: float) -> str:
        """Whatever has come so far, which may be nothing or a part."""
        text = ""
        while self._received and self._received[0][0] <= t:
            text += self._received.popleft()[1]
        return text

    def _arm(self, t: float) -> None:
        if self._nanovoltmeter() is None:
            raise Refused(-241)
        self._armed = True

    def _start(self, t: float) -> None:
        if not self._armed:
            raise Refused(SETTINGS_CONFLICT)
        self._delta_since_s, self._buffer = t, []
        self.state |= {"on": True, "autorange": True}
        self.delivered_A(max(self.state["high"], -self.state["low"]))
        self.state["autorange"] = False
        self.apply(t)

    def _abort(self, t: float) -> None:
        if self._delta_since_s is not None:
            self._readings(t)
            self.state |= {"on": False, "amps": 0.0}
        self._armed, self._delta_since_s = False, None
        self.apply(t)

    def _readings(self, t: float) -> list[tuple[float, float]]:
        """Delta readings so far, each with its time, worked out when they are asked for."""
        meter, circuit, state = self._nanovoltmeter(), self.lab.circuit, self.state
        since_s, period_s = self._delta_since_s, state["delay"] + _DELTA_CONVERSION_S
        mounted = circuit.tapped(meter.name, "1") if meter else None
        if since_s is None or mounted is None or not state["on"]:
            return self._buffer
        due = int(min((t - since_s) / period_s - 2, state["count"]))
        high_A, low_A = self.delivered_A(state["high"]), self.delivered_A(state["low"])
        for i in range(max(len(self._buffer), due - 65536), due):
            T = circuit.kelvin(since_s + (i + 2) * period_s, mounted)
            high_V, low_V = (mounted.volts(T, amps) for amps in (high_A, low_A))
            if max(high_V, -low_V) > state["limit"] and state["abort at compliance"]:
                self._latched = True
                break
            high_V, low_V = min(high_V, state["limit"]), max(low_V, -state["limit"])
            mounted.endure(low_A, low_V, low_A)
            volts = (high_V - low_V) / 2 + self.lab.random.gauss(0, 1e-8)
            in_ohms = state["unit"] == "OHMS" and state["high"] > 0
            self._buffer.append((volts / state["high"] if in_ohms else volts, i * period_s))
        return self._buffer

    def _show(self, readings: list[tuple[float, float]]) -> str:
        if not readings:
            raise Refused(STALE_DATA)
        stamped = "TST" in self.state["elements"]
        return ",".join(f"{v:+.8E}" + (f",{at:+.3f}" if stamped else "") for v, at in readings)
