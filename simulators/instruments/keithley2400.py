"""Keithley 2400 SourceMeter: a source, and its own voltmeter."""

import math
from functools import partial

from .base import Refused, fitting_range
from .scpi import STALE_DATA, count, flag, real, word, words
from .scpi_source import SOURCE, ScpiSource

_SENSE = "[:SENSe[1]]"
_RANGES_V = (0.2, 2.0, 20.0, 200.0)
_MAXIMA_V = tuple(1.05 * volts for volts in _RANGES_V)
_ACCURACIES = ((1.2e-4, 3e-4), (1.2e-4, 3e-4), (1.5e-4, 1.5e-3), (1.5e-4, 1e-2))
_LEADS_OHM = 20.0
_NOT_MEASURED = 9.91e37
_FUNCTIONS = ("VOLTage[:DC]", "CURRent[:DC]", "RESistance")
_FUNCTION = word(*_FUNCTIONS, quoted=True)
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_COMPLIANCE, _RANGE_COMPLIANCE = 1 << 3, 1 << 16


class Keithley2400(ScpiSource):
    gpib_address = 24
    firmware = "C27   Feb  4 2004 14:58:04/A02  /K/H"
    ranges_A = (1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0)
    accuracies = (
        (3.5e-4, 6e-10),
        (3.3e-4, 2e-9),
        (3.1e-4, 2e-8),
        (3.4e-4, 2e-7),
        (4.5e-4, 2e-6),
        (6.6e-4, 2e-5),
        (2.7e-3, 9e-4),
    )

    def build(self) -> None:
        super().build()
        volts, amps = f"{_SENSE}:VOLTage[:DC]", f"{_SENSE}:CURRent[:DC]"
        source_V = f"{SOURCE}:VOLTage"
        self.setting(f"{SOURCE}:FUNCtion[:MODE]", word("VOLTage", "CURRent"), "function")
        self.setting(f"{SOURCE}:CURRent:MODE", word("FIXed"))
        self.setting(f"{source_V}:MODE", word("FIXed"))
        self.setting(f"{source_V}[:LEVel][:IMMediate][:AMPLitude]", real(-210, 210, 0.0), "volts")
        self.setting(f"{source_V}:RANGe", real(-210, 210, 21.0))
        self.setting(f"{source_V}:RANGe:AUTO", flag(True))
        self.setting(f"{SOURCE}:DELay", real(0, 9999.999, 0.001), "delay")
        self.setting(f"{SOURCE}:DELay:AUTO", flag(True))
        self.setting(f"{SOURCE}:CLEar:AUTO", flag(False), "auto off")
        self.setting(f"{volts}:PROTection[:LEVel]", real(-210, 210, 21.0), "limit")
        self.setting(f"{amps}:PROTection[:LEVel]", real(-1.05, 1.05, 1.05e-4), "current limit")
        self.setting(f"{volts}:RANGe[:UPPer]", real(-210, 210, 21.0), "meter", self._store_meter)
        self.setting(f"{volts}:RANGe:AUTO", flag(True), "meter auto")
        self.setting(f"{amps}:RANGe[:UPPer]", real(-1.05, 1.05, 1.05e-4))
        self.setting(f"{amps}:RANGe:AUTO", flag(True))
        self.setting(f"{_SENSE}:RESistance:RANGe[:UPPer]", real(0, 2.1e8, 2.1e5))
        self.setting(f"{_SENSE}:RESistance:RANGe:AUTO", flag(True))
        self.setting(f"{_SENSE}:RESistance:MODE", word("MANual", "AUTO"))
        self.setting(f"{_SENSE}:FUNCtion:CONCurrent", flag(True), "concurrent")
        self.setting(f"{_SENSE}:AVERage[:STATe]", flag(False), "filter")
        self.setting(f"{_SENSE}:AVERage:COUNt", count(1, 100, 10), "filter count")
        self.setting(f"{_SENSE}:AVERage:TCONtrol", word("REPeat", "MOVing"))
        self.setting(":SYSTem:RSENse", flag(False), "four wires")
        self.setting(":SYSTem:AZERo[:STATe]", flag(True))
        self.setting(":SYSTem:LFRequency", count(50, 60, 50))
        self.setting(":ROUTe:TERMinals", word("FRONt", "REAR"))
        self.setting(":OUTPut[1]:SMODe", word("NORMal", "HIMPedance", "ZERO", "GUARd"))
        self.setting(":TRIGger[:SEQuence[1]]:COUNt", count(1, 2500, 1), "count")
        self.setting(":TRIGger[:SEQuence[1]]:DELay", real(0, 999.9999, 0.0))
        self.setting(":TRIGger[:SEQuence[1]]:SOURce", word("IMMediate"))
        self.setting(":ARM[:SEQuence[1]][:LAYer[1]]:COUNt", count(1, 2500, 1), "arm count")
        self.setting(":ARM[:SEQuence[1]][:LAYer[1]]:SOURce", word("IMMediate"))
        self.setting(":TRACe:FEED:CONTrol", word("NEVer", "NEXT"))
        elements = words(("VOLTage", "CURRent", "RESistance", "TIME", "STATus"), _ELEMENTS)
        self.setting(":FORMat:ELEMents[:SENSe[1]]", elements, "elements")
        for function in _FUNCTIONS:
            short = _FUNCTION.parse(f"'{function.split('[')[0]}'")
            self.setting(f"{_SENSE}:{function}:NPLCycles", real(0.01, 10, 1.0, ".2f"), "nplc")
            self.event(f":CONFigure:{function}", partial(self._configure, short))
            self.query(f":MEASure:{function}", partial(self._measure, short))
        self.query(":MEASure", partial(self._measure, None))
        self.query(":READ", self._read)
        self.query(":FETCh", self._fetch)
        self.query(f"{volts}:PROTection:TRIPped", lambda t: str(int(self._tripped(t, "CURR"))))
        self.query(f"{amps}:PROTection:TRIPped", lambda t: str(int(self._tripped(t, "VOLT"))))
        self.query(f"{_SENSE}:FUNCtion[:ON]", lambda t: ",".join(map(_FUNCTION.show, self._sensed)))
        self.action(f"{_SENSE}:FUNCtion[:ON]", partial(self._sense, True))
        self.action(f"{_SENSE}:FUNCtion:OFF", partial(self._sense, False))
        self.event(f"{_SENSE}:FUNCtion[:ON]:ALL", lambda t: self._sense(True, t, "'VOLT','CURR'"))
        self.event(f"{_SENSE}:FUNCtion:OFF:ALL", lambda t: self._sensed.clear())
        self.event(f"{SOURCE}:CLEar[:IMMediate]", partial(self._switch, False))
        self.event(":INITiate[:IMMediate]", self._initiate)
        for notation in (":ABORt", ":TRIGger:CLEar", ":TRACe:CLEar"):
            self.event(notation, lambda t: None)

    def reset(self, t: float) -> None:
        self._sensed = ["CURR:DC"]
        self._last: str | None = None
        super().reset(t)

    def _store_meter(self, volts: float) -> None:
        self.state |= {"meter": _MAXIMA_V[fitting_range(volts, _MAXIMA_V)], "meter auto": False}

    def _limit_V(self) -> float:
        """A fixed measuring range clamps the output too."""
        limit_V = max(abs(float(self.state["limit"])), 2e-4)
        return limit_V if self.state["meter auto"] else min(limit_V, float(self.state["meter"]))

    def apply(self, t: float) -> None:
        state = self.state
        amps, limit_V = self.delivered_A(state["amps"]), self._limit_V()
        if state["function"] == "VOLT":
            limit_V = abs(state["volts"])
            amps = math.copysign(state["current limit"], state["volts"]) if limit_V else 0.0
        self.lab.circuit.drive(t, self.name, amps * state["on"], limit_V)
        self.lab.show(t, self.name, "source", state["on"])

    def _switch(self, on: bool, t: float) -> None:
        self.state["on"] = on
        self.apply(t)

    def _tripped(self, t: float, function: str) -> bool:
        if self.state["function"] != function or not self.lab.circuit.lines[self.name].amps:
            return False
        return self.limited(t) == (function == "CURR")

    def _sense(self, on: bool, t: float, text: str) -> None:
        named = [_FUNCTION.parse(part.strip()) for part in text.split(",")]
        others = [
            f for f in self._sensed if f not in named and (self.state["concurrent"] or not on)
        ]
        self._sensed = sorted(others + named * on, reverse=True)

    def _configure(self, function: str | None, t: float) -> None:
        if function is not None:
            self._sensed = [function]
            self.state |= {"nplc": 1.0, "meter auto": True, "filter": False}
        self.state |= {"count": 1, "arm count": 1}
        self._switch(True, t)

    def _measure(self, function: str | None, t: float) -> str:
        self._configure(function, t)
        return self._read(t)

    def _initiate(self, t: float) -> None:
        state = self.state
        if not (state["on"] or state["auto off"]):
            raise Refused(802)
        self._switch(True, t)
        readings = min(state["count"] * state["arm count"], 2500)
        self._last = ",".join(self._reading(t) for _ in range(readings))
        self._switch(not state["auto off"], t)

    def _fetch(self, t: float) -> str:
        if self._last is None:
            raise Refused(STALE_DATA)
        return self._last

    def _read(self, t: float) -> str:
        self._initiate(t)
        return self._fetch(t)

    def _reading(self, t: float) -> str:
        state, lab, line = self.state, self.lab, self.lab.circuit.lines[self.name]
        cycles = state["nplc"] * (state["filter count"] if state["filter"] else 1)
        at_s = self.work(t, state["delay"] + 3 * cycles / 50) + state["delay"] + cycles / 50
        flow = line.flow(at_s, 1e10)
        volts = lab.circuit.volts(at_s, line.loads[0], 1e10) if len(line.loads) == 1 else flow.volts
        volts += 0.0 if state["four wires"] else flow.amps * _LEADS_OHM
        if state["meter auto"]:
            state["meter"] = _MAXIMA_V[fitting_range(volts, _MAXIMA_V)]
        index = fitting_range(state["meter"], _MAXIMA_V)
        volts = lab.biased(f"{self.name} meter {index}", volts, *_ACCURACIES[index])
        volts += lab.random.gauss(0, math.hypot(1e-6, 1e-6 * _RANGES_V[index]) / math.sqrt(cycles))
        volts = lab.glitched(self.name, volts)
        sourcing_A = state["function"] == "CURR"
        values = {
            "VOLT": _NOT_MEASURED if sourcing_A else state["volts"],
            "CURR": state["amps"] if sourcing_A else _NOT_MEASURED,
            "RES": volts / flow.amps if "RES" in self._sensed and flow.amps else _NOT_MEASURED,
            "TIME": at_s - lab.start_s,
            "STAT": 4 + (1 << 15 if sourcing_A else 1 << 14),
        }
        if "VOLT:DC" in self._sensed:
            values["VOLT"] = volts
        if "CURR:DC" in self._sensed:
            values["CURR"] = flow.amps
        if self._tripped(at_s, state["function"]):
            by_range = sourcing_A and self._limit_V() < abs(state["limit"])
            values["STAT"] += _RANGE_COMPLIANCE if by_range else _COMPLIANCE
        return ",".join(f"{values[e]:+.6E}" for e in _ELEMENTS if e in state["elements"])
