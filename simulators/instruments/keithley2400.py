"""Keithley's 2400 series of SourceMeters."""

import math
import re
from functools import partial
from random import Random

from .base import Refused
from .scpi import STALE_DATA, count, flag, real, word, words
from .scpi_source import SOURCE
from .source_meter import AMPS, FUNCTIONS, SENSE, VOLTS, SourceMeter

_NOT_MEASURED = 9.91e37
_FUNCTION = word(*FUNCTIONS, quoted=True)
_ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")
_COMPLIANCE, _RANGE_COMPLIANCE = 1 << 3, 1 << 16
_AUTO_OHMS_A = 1e-5  # on the range that it powers up in
_INTERRUPTS = re.compile(r"\s*(:?ABORT?|\*RST|\*TRG|:?SYST(EM)?:PRES(ET)?)\s*(;|$)", re.I)


class Keithley2400(SourceMeter):
    gpib_address = 24
    firmware = "C27   Feb  4 2004 14:58:04/A02  /K/H"

    def build(self) -> None:
        super().build()
        trigger, arm = ":TRIGger[:SEQuence[1]]", ":ARM[:SEQuence[1]][:LAYer[1]]"
        self.setting(f"{SOURCE}:CURRent:MODE", word("FIXed", "SWEep", "LIST"), "mode")
        self.setting(f"{SOURCE}:VOLTage:MODE", word("FIXed"))
        self.delay_setting(f"{SOURCE}:DELay", 9999.999, "delay")
        self.setting(f"{SOURCE}:CLEar:AUTO", flag(False), "auto off")
        self.setting(f"{VOLTS}:PROTection[:LEVel]", real(-self.most_V, self.most_V, 21.0), "limit")
        self.setting(f"{AMPS}:PROTection[:LEVel]", real(-1.05, 1.05, 1.05e-4), "current limit")
        self.setting(f"{SENSE}:RESistance:MODE", word("MANual", "AUTO"), "ohms")
        self.setting(f"{SENSE}:RESistance:OCOMpensated", flag(False), "compensated")
        self.setting(f"{SENSE}:FUNCtion:CONCurrent", flag(True), "concurrent")
        self.setting(f"{SENSE}:AVERage[:STATe]", flag(False), "filter")
        self.setting(f"{SENSE}:AVERage:COUNt", count(1, 100, 10), "filter count")
        self.setting(f"{SENSE}:AVERage:TCONtrol", word("REPeat", "MOVing"))
        self.setting(":SYSTem:RSENse", flag(False), "four wires")
        self.setting(":SYSTem:AZERo[:STATe]", flag(True), "autozero")
        self.setting(":OUTPut[1]:SMODe", word("NORMal", "HIMPedance", "ZERO", "GUARd"))
        self.setting(f"{trigger}:COUNt", count(1, 2500, 1), "count")
        self.setting(f"{trigger}:DELay", real(0, 999.9999, 0.0), "trigger delay")
        self.setting(f"{trigger}:SOURce", word("IMMediate", "TLINk"), "trigger")
        self.setting(f"{arm}:COUNt", count(1, 2500, 1, endless=True), "arm count")
        self.setting(f"{arm}:SOURce", word("IMMediate", "BUS", "TLINk", "MANual"), "arm")
        self.setting(":TRACe:FEED:CONTrol", word("NEVer", "NEXT"))
        elements = words(("VOLTage", "CURRent", "RESistance", "TIME", "STATus"), _ELEMENTS)
        self.setting(":FORMat:ELEMents[:SENSe[1]]", elements, "elements")
        for function in FUNCTIONS:
            short = _FUNCTION.parse(f"'{function.split('[')[0]}'")
            self.event(f":CONFigure:{function}", partial(self._configure, short))
            self.query(f":MEASure:{function}", partial(self._measure, short))
        self.query(":MEASure", partial(self._measure, None))
        self.query(":READ", self._read)
        self.query(":FETCh", self._fetch)
        self.query(f"{VOLTS}:PROTection:TRIPped", lambda t: str(int(self.tripped(t, "CURR"))))
        self.query(f"{AMPS}:PROTection:TRIPped", lambda t: str(int(self.tripped(t, "VOLT"))))
        self.query(
            f"{SENSE}:FUNCtion[:ON]", lambda t: ",".join(map(_FUNCTION.show, self._sensed)) or '""'
        )
        self.action(f"{SENSE}:FUNCtion[:ON]", partial(self._sense, True))
        self.action(f"{SENSE}:FUNCtion:OFF", partial(self._sense, False))
        self.event(f"{SENSE}:FUNCtion[:ON]:ALL", lambda t: self._sense(True, t, "'VOLT','CURR'"))
        self.event(f"{SENSE}:FUNCtion:OFF:ALL", lambda t: self._sensed.clear())
        self.event(f"{SOURCE}:CLEar[:IMMediate]", partial(self._switch, False))
        self.event(":INITiate[:IMMediate]", self._initiate)
        self.event(":ABORt", self._abort)
        for notation in (":TRIGger:CLEar", ":TRACe:CLEar"):
            self.event(notation, lambda t: None)

    def power_on(self, t: float) -> None:
        self._held_back: list[str] = []
        super().power_on(t)

    def reset(self, t: float) -> None:
        self._sensed = ["CURR:DC"]
        self._last: str | None = None
        self._waiting = False
        super().reset(t)

    def leave(self, t: float, random: Random) -> None:
        self.leave_some(
            random,
            {
                "trigger": ("TLIN",),
                "arm": ("BUS", "TLIN", "MAN"),
                "arm count": (3, math.inf),
                "trigger delay": (20.0,),
                "auto off": (True,),
                "mode": ("SWE", "LIST"),
                "elements": (("CURR",), ("RES", "TIME")),
                "format": ("SRE",),
            },
        )
        super().leave(t, random)
        if self.state["on"]:
            self._waiting = self._would_wait()
        elif random.random() < 0.3:
            self._sensed, self.state["ohms"] = ["RES"], "AUTO"

    def stored_settings(self) -> dict[str, object]:
        return super().stored_settings() | {"sensed": list(self._sensed)}

    def execute(self, t: float, message: str) -> str | None:
        """Inside the trigger model most commands wait until it is left."""
        if self._waiting and not _INTERRUPTS.match(message):
            self._held_back.append(message)
            return None
        replies = [super().execute(t, message)]
        while self._held_back and not self._waiting:
            replies.append(super().execute(t, self._held_back.pop(0)))
        return "\n".join(filter(None, replies)) or None

    def _abort(self, t: float) -> None:
        self._waiting = False

    def clear(self, t: float) -> None:
        self._waiting, self._held_back = False, []
        super().clear(t)

    def trigger(self, t: float) -> None:
        if self._waiting and (self.state["arm"], self.state["trigger"]) == ("BUS", "IMM"):
            self._waiting = self.state["arm count"] == math.inf
            self._last = self._reading(t)

    def _would_wait(self) -> bool:
        state = self.state
        return (state["arm"], state["trigger"]) != ("IMM", "IMM") or state["arm count"] == math.inf

    def _auto_ohms(self) -> bool:
        return self.state["ohms"] == "AUTO" and "RES" in self._sensed

    def _store_level(self, amps: float) -> None:
        if self._auto_ohms() and amps:
            raise Refused(823)
        super()._store_level(amps)

    def sourced_A(self) -> float:
        return _AUTO_OHMS_A if self._auto_ohms() else super().sourced_A()

    def _switch(self, on: bool, t: float) -> None:
        self.state["on"] = on
        self.apply(t)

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
        self.state |= {"count": 1, "arm count": 1, "arm": "IMM", "trigger": "IMM"}
        self._switch(True, t)

    def _measure(self, function: str | None, t: float) -> str | None:
        self._configure(function, t)
        return self._read(t)

    def _initiate(self, t: float) -> None:
        state = self.state
        if not (state["on"] or state["auto off"]):
            raise Refused(802)
        self._switch(True, t)
        self._waiting = self._would_wait()
        if self._waiting:
            return
        readings = min(state["count"] * state["arm count"], 2500)
        self._last = ",".join(self._reading(t) for _ in range(readings))
        self._switch(not state["auto off"], t)

    def _fetch(self, t: float) -> str:
        if self._last is None:
            raise Refused(STALE_DATA)
        return self.formatted(self._last)

    def _read(self, t: float) -> str | None:
        self._initiate(t)
        return None if self._waiting else self._fetch(t)

    def _reading(self, t: float) -> str:
        state = self.state
        self.work(t, state["trigger delay"])
        at_s, volts, amps = self.measure(t)
        sourcing_A = state["function"] == "CURR"
        values = {
            "VOLT": _NOT_MEASURED if sourcing_A else state["volts"],
            "CURR": state["amps"] if sourcing_A else _NOT_MEASURED,
            "RES": volts / amps if "RES" in self._sensed and amps else _NOT_MEASURED,
            "TIME": at_s - self.lab.start_s,
            "STAT": 4 + (1 << 15 if sourcing_A else 1 << 14),
        }
        if "VOLT:DC" in self._sensed:
            values["VOLT"] = volts
        if "CURR:DC" in self._sensed:
            values["CURR"] = amps
        if self.tripped(at_s, state["function"]):
            by_range = sourcing_A and self.limit_V() < abs(state["limit"])
            values["STAT"] += _RANGE_COMPLIANCE if by_range else _COMPLIANCE
        return ",".join(f"{values[e]:+.6E}" for e in _ELEMENTS if e in state["elements"])
