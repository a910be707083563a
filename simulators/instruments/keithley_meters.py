"""Keithley 2182A nanovoltmeter and the 2000, 2010 and 2001 multimeters, measuring DC volts."""

import math
import re
from collections import deque
from collections.abc import Sequence
from functools import partial
from random import Random

from .base import Refused, fitting_range, number
from .scpi import OUT_OF_RANGE, STALE_DATA, Scpi, count, flag, real, word, words

_SENSE = "[:SENSe[1]]"
_VOLTS = f"{_SENSE}:VOLTage[:DC]"
_MAINS_HZ = 50
_DRIFT_V, _FRONT_END_V = 3e-5, 2e-6  # what each autozero takes away


class ScpiMeter(Scpi):
    most_cycles: float
    usual_cycles: float
    noise_V: float  # at one line cycle, on the lowest range

    def input(self) -> tuple[str, str]:
        """The channel being read, and the prefix of its settings in `state`."""
        raise NotImplementedError

    def accuracy(self, range_V: float) -> tuple[float, float]:
        raise NotImplementedError

    def build(self) -> None:
        self._ranges: dict[str, Sequence[float]] = {}
        self._recent: deque[float] = deque(maxlen=100)
        cycles = real(0.01, self.most_cycles, self.usual_cycles, ".2f")
        trigger = ":TRIGger[:SEQuence[1]]"
        self.setting(f"{_VOLTS}:NPLCycles", cycles, "nplc")
        self.setting(f"{_VOLTS}:DIGits", count(4, 8, 7))
        self.setting(":INITiate:CONTinuous", flag(False), "continuous")
        self.setting(f"{trigger}:COUNt", count(1, 9999, 1, endless=True), "count")
        self.build_timing(trigger)
        self.setting(":CALCulate[1]:STATe", flag(False), "math")
        self.setting(":CALCulate[1]:FORMat", word("MXB", "NONE"), "formula")
        self.setting(":CALCulate[1]:KMATh:MMFactor", real(-1e8, 1e8, 1.0), "m")
        self.setting(":CALCulate[1]:KMATh:MBFactor", real(-1e8, 1e8, 0.0), "b")
        sources = word("IMMediate", "BUS", "TIMer", "MANual", "EXTernal")
        self.setting(f"{trigger}:SOURce", sources, "trigger")
        self.setting(":SYSTem:AZERo[:STATe]", flag(True), "autozero")
        self.setting(":TRACe:FEED:CONTrol", word("NEVer", "NEXT"))
        self.query(":SYSTem:LFRequency", lambda t: str(_MAINS_HZ))
        self.query(":CONFigure", lambda t: f'"{self.state["function"]}"')
        self.query(":READ", self._read)
        self.query(":FETCh", self._fetch)
        self.query(f"{_SENSE}:DATA[:LATest]", self._fetch)
        self.query(f"{_SENSE}:DATA:FRESh", self._fresh)
        self.event(":INITiate[:IMMediate]", self._initiate)
        self.event(":ABORt", lambda t: None)
        self.event(":TRACe:CLEar", lambda t: None)
        self.action(":CONFigure:VOLTage[:DC]", self._configure)
        self.action(":MEASure[:VOLTage[:DC]]?", self._measure)

    def build_timing(self, trigger: str) -> None:
        self.delay_setting(f"{trigger}:DELay", 999999.999, "delay")
        self.setting(":SAMPle:COUNt", count(1, 1024, 1), "samples")

    def leave(self, t: float, random: Random) -> None:
        prefix = next(iter(self._ranges))
        choices: dict[str, Sequence[object]] = {
            "nplc": (0.01, 10.0),
            "continuous": (False,),
            "count": (5, math.inf),
            "trigger": ("BUS", "EXT", "MAN"),
            "autozero": (False,),
            "math": (True,),
            "format": ("SRE",),
            "elements": (("READ",), ("READ", "UNIT"), ("READ", "CHAN")),
            "auto delay": (False,),
            "function": ("TEMP",) if "channel" in self.state else ("RES", "VOLT:AC"),
            "channel": (2,),
            "front autozero": (False,),
            "ratio": (True,),
            "delta": (True,),
            "unit": ("DB", "DBM"),
            "arm": ("BUS", "EXT"),
            "scan": ("BUS", "HOLD"),
            prefix + "range": self._ranges[prefix],
            prefix + "auto": (False,),
            prefix + "relative": (True,),
            prefix + "filter": (True, False),
            prefix + "analog": (True,),
        }
        self.leave_some(random, {name: v for name, v in choices.items() if name in self.state})
        self.state |= {"m": 1.01, "b": 0.002, prefix + "baseline": 0.004}
        self.state["delay"] = 0.0 if self.state.get("auto delay", True) else 20.0
        super().leave(t, random)

    def stored_settings(self) -> dict[str, object]:
        floating = {
            f"{prefix}range": None for prefix in self._ranges if self.state[f"{prefix}auto"]
        }
        return super().stored_settings() | floating

    def add_input(self, node: str, prefix: str, ranges_V: Sequence[float], most_V: float) -> None:
        self._ranges[prefix] = ranges_V
        upper, store = real(0, most_V, ranges_V[-1], ".6f"), partial(self._store_range, prefix)
        self.setting(f"{node}:RANGe[:UPPer]", upper, prefix + "range", store)
        self.setting(f"{node}:RANGe:AUTO", flag(True), prefix + "auto")
        self.setting(f"{node}:REFerence", real(-most_V, most_V, 0.0), prefix + "baseline")
        self.setting(f"{node}:REFerence:STATe", flag(False), prefix + "relative")
        self.event(f"{node}:REFerence:ACQuire", partial(self._acquire, prefix))

    def add_filter(self, node: str, prefix: str, on: bool, kinds: tuple[str, str]) -> None:
        self.setting(f"{node}[:STATe]", flag(on), prefix + "filter")
        self.setting(f"{node}:COUNt", count(1, 100, 10), prefix + "filter count")
        self.setting(f"{node}:TCONtrol", word(*kinds), prefix + "filter kind")

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self.state["continuous"] = True

    def reset(self, t: float) -> None:
        self._last: str | None = None
        self._undelivered = False
        super().reset(t)

    def apply(self, t: float) -> None:
        self._recent.clear()

    def operation_complete(self, t: float) -> str | None:
        return None if self.state["continuous"] else "1"  # a free-running meter is never done

    def _fitting(self, prefix: str, volts: float) -> float:
        ranges_V = self._ranges[prefix]
        return ranges_V[fitting_range(volts / 1.2, ranges_V)]

    def _store_range(self, prefix: str, volts: float) -> None:
        self.state |= {prefix + "range": self._fitting(prefix, volts), prefix + "auto": False}

    def _acquire(self, prefix: str, t: float) -> None:
        self.state[prefix + "baseline"] = self._convert(t)

    def _configure(self, t: float, text: str) -> None:
        prefix = self.input()[1]
        self.state |= {"function": "VOLT:DC", "nplc": self.usual_cycles, "continuous": False}
        self.state |= {"trigger": "IMM", "samples": 1, "delay": 0.0}
        self.state |= {prefix + "auto": True, prefix + "relative": False, prefix + "filter": False}
        if text and text.upper()[:3] not in ("DEF", "AUT"):
            self._store_range(prefix, number(text.split(",")[0].strip(), -104))
        self.apply(t)

    def _measure(self, t: float, text: str) -> str:
        self._configure(t, text)
        return self._read(t)

    def _period_s(self) -> float:
        cycles = float(self.state["nplc"]) * (2.5 if self.state["autozero"] else 1.0)
        analog = self.state.get(self.input()[1] + "analog", False)
        return cycles / _MAINS_HZ + (0.125 if analog else 0.0)

    def _convert(self, at_s: float) -> float:
        lab, state, (channel, prefix) = self.lab, self.state, self.input()
        mounted = lab.circuit.tapped(self.name, channel)
        low_impedance = not state[prefix + "auto"] and state[prefix + "range"] > 20
        volts = lab.circuit.volts(at_s, mounted, 1e7 if low_impedance else 1e10)
        if state[prefix + "auto"]:
            state[prefix + "range"] = self._fitting(prefix, volts)
        range_V = state[prefix + "range"]
        if abs(volts) > 1.2 * range_V:
            return math.inf
        volts = lab.biased(f"{self.name} {prefix}{range_V}", volts, *self.accuracy(range_V))
        volts += _DRIFT_V * (not state["autozero"])
        volts += _FRONT_END_V * (not state.get("front autozero", True))
        noise_V = math.hypot(self.noise_V, 4e-7 * range_V) / math.sqrt(state["nplc"])
        return volts + lab.random.gauss(0, noise_V)

    def _reading(self, t: float, past: bool = False) -> str:
        """Take a reading; with `past`, the one that a free-running meter finished last."""
        state, (channel, prefix), period_s = self.state, self.input(), self._period_s()
        window = state[prefix + "filter count"] if state[prefix + "filter"] else 1
        # A moving filter, once full, mixes one new conversion with the old ones.
        moving = state[prefix + "filter kind"] == "MOV" and len(self._recent) >= window
        needed = 1 if moving and not past else window
        if past:
            start_s = (t // period_s - needed) * period_s
        else:
            delay_s = 0.0 if state.get("auto delay") else state["delay"]
            start_s = self.work(t, delay_s + needed * period_s) + delay_s
        self._recent.extend(self._convert(start_s + (i + 0.5) * period_s) for i in range(needed))
        volts = self.lab.glitched(self.name, sum(list(self._recent)[-window:]) / window)
        volts -= state[prefix + "baseline"] if state[prefix + "relative"] else 0.0
        volts = self._calculated(start_s, volts)
        measurable = math.isfinite(volts) and state["function"] == "VOLT:DC"
        text = f"{volts:+.8E}" if measurable else "+9.9E37"
        text += "VDC" if "UNIT" in state["elements"] else ""
        if "CHAN" in state["elements"]:
            text += f",{int(channel or 0):02d}" + "INTCHAN" * ("UNIT" in state["elements"])
        return text

    def _calculated(self, at_s: float, volts: float) -> float:
        state = self.state
        if state.get("ratio"):  # to the second input, which is open
            volts /= self.lab.circuit.volts(at_s, None, 1e10)
        elif state.get("delta"):  # half the change between two conversions at one current
            volts = self.lab.random.gauss(0, self.noise_V)
        if state.get("unit", "V") != "V":
            volts = 20 * math.log10(max(abs(volts), 1e-8))
        if state["math"] and state["formula"] == "MXB":
            volts = state["m"] * volts + state["b"]
        return volts

    def _immediate(self) -> bool:
        layers = (self.state.get(layer, "IMM") for layer in ("arm", "scan", "trigger"))
        return all(source in ("IMM", "TIM") for source in layers)

    def _take(self, t: float) -> None:
        self._last = ",".join(self._reading(t) for _ in range(self.state.get("samples", 1)))
        self._undelivered = True

    def _initiate(self, t: float) -> None:
        if self.state["continuous"]:
            raise Refused(-213)
        if self._immediate():
            self._take(t)

    def trigger(self, t: float) -> None:
        if self.state["trigger"] == "BUS":
            self._take(t)
        else:
            self.error(-211, "a trigger")

    def _free_running(self) -> bool:
        return bool(self.state["continuous"]) and self._immediate()

    def _fetch(self, t: float) -> str:
        if self._free_running():
            self._last = self._reading(t, past=True)
        if self._last is None:
            raise Refused(STALE_DATA)
        self._undelivered = False
        return self.formatted(self._last)

    def _fresh(self, t: float) -> str | None:
        if self._free_running():
            self._take(t)
        undelivered, self._undelivered = self._undelivered, False
        return self._last if undelivered else None

    def _read(self, t: float) -> str:
        if not self._immediate():
            raise Refused(-214)
        if self.state["continuous"]:
            self.error(-213, ":READ?")
        else:
            self._take(t)
        return self._fetch(t)


class Keithley2182A(ScpiMeter):
    gpib_address = 7
    firmware = "C02  /A02"
    most_cycles = _MAINS_HZ
    usual_cycles = 5.0
    noise_V = 2e-8

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return ("1", "2")

    def build(self) -> None:
        super().build()
        functions = word("VOLTage[:DC]", "TEMPerature", quoted=True)
        self.setting(f"{_SENSE}:FUNCtion", functions, "function")
        self.setting(f"{_SENSE}:CHANnel", count(0, 2, 1), "channel")
        self.setting(":SYSTem:FAZero[:STATe]", flag(True), "front autozero")
        self.setting(f"{_VOLTS}:RATio", flag(False), "ratio")
        self.setting(f"{_VOLTS}:DELTa", flag(False), "delta")
        self.setting(":SYSTem:LSYNc[:STATe]", flag(False))
        elements = words(("READing", "CHANnel", "UNITs"), ("READ",))
        self.setting(":FORMat:ELEMents", elements, "elements")
        first, second = f"{_VOLTS}[:CHANnel[1]]", f"{_VOLTS}:CHANnel2"
        self.add_input(first, "1", (0.01, 0.1, 1.0, 10.0, 100.0), 120)
        self.add_input(second, "2", (0.1, 1.0, 10.0), 12)
        for node, prefix in ((first, "1"), (second, "2")):
            self.add_filter(f"{node}:DFILter", prefix, True, ("MOVing", "REPeat"))
            self.setting(f"{node}:DFILter:WINDow", real(0, 10, 0.01, ".2f"))
            self.setting(f"{node}:LPASs[:STATe]", flag(False), prefix + "analog")

    def input(self) -> tuple[str, str]:
        return str(self.state["channel"]), "2" if self.state["channel"] == 2 else "1"

    def accuracy(self, range_V: float) -> tuple[float, float]:
        return 5e-5, 4e-6 * range_V


class Keithley2000(ScpiMeter):
    gpib_address = 16
    firmware = "A17  /A02  "
    most_cycles = 10.0
    usual_cycles = 1.0
    noise_V = 3e-7
    ranges_V: Sequence[float] = (0.1, 1.0, 10.0, 100.0, 1000.0)
    _closed = ""

    @classmethod
    def channels(cls, model: str) -> Sequence[str]:
        return ("", *(str(n) for n in range(1, 11)))

    def build(self) -> None:
        super().build()
        others = ("VOLTage:AC", "CURRent[:DC]", "CURRent:AC", "RESistance", "FRESistance")
        self.setting(f"{_SENSE}:FUNCtion", word("VOLTage[:DC]", *others, quoted=True), "function")
        elements = words(("READing", "CHANnel", "UNITs"), ("READ",))
        self.setting(":FORMat:ELEMents", elements, "elements")
        self.add_input(_VOLTS, "", self.ranges_V, 1010)
        if self.model != "keithley2001":
            self.setting(":UNIT:VOLTage[:DC]", word("V", "DB", "DBM"), "unit")
        if self.model == "keithley2010":
            self.setting(f"{_VOLTS}:RATio", flag(False), "ratio")
        self.add_filter(f"{_VOLTS}:AVERage", "", False, ("REPeat", "MOVing"))
        self.action(":ROUTe:CLOSe", self._close)
        self.event(":ROUTe:OPEN:ALL", lambda t: setattr(self, "_closed", ""))
        self.query(":ROUTe:CLOSe:STATe", lambda t: f"(@{self._closed})")

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self._closed = ""
        self.state["elements"] = ("READ", "UNIT", "CHAN")

    def _close(self, t: float, text: str) -> None:
        match = re.fullmatch(r"\(\s*@\s*(10|[1-9])\s*\)", text)
        if match is None:
            raise Refused(OUT_OF_RANGE)
        self._closed = match[1]
        self.apply(t)

    def input(self) -> tuple[str, str]:
        return self._closed, ""

    def accuracy(self, range_V: float) -> tuple[float, float]:
        return 5e-5, (3.5e-5 if range_V < 1 else 7e-6) * range_V


class Keithley2001(Keithley2000):
    gpib_only = True
    firmware = "B17  /A02  "
    ranges_V = (0.2, 2.0, 20.0, 200.0, 1000.0)

    def build_timing(self, trigger: str) -> None:
        self.setting(f"{trigger}:DELay", real(0, 999999.999, 0.0), "delay")
        sources = word("IMMediate", "BUS", "EXTernal", "HOLD")
        for layer, name in (("[:LAYer[1]]", "arm"), (":LAYer2", "scan")):
            self.setting(f":ARM[:SEQuence[1]]{layer}:SOURce", sources, name)
            self.setting(f":ARM[:SEQuence[1]]{layer}:COUNt", count(1, 99999, 1, endless=True))
