"""What Keithley's SourceMeters share: a source, and its own voltmeter."""

import math
from random import Random

from .base import fitting_range
from .scpi import count, flag, real, word
from .scpi_source import SOURCE, ScpiSource

SENSE = "[:SENSe[1]]"
VOLTS, AMPS = f"{SENSE}:VOLTage[:DC]", f"{SENSE}:CURRent[:DC]"
FUNCTIONS = ("VOLTage[:DC]", "CURRent[:DC]", "RESistance")
_LEADS_OHM = 20.0
_DRIFT_V = 2e-4  # without autozero
_RANGES_V = {
    "keithley2400": (0.2, 2.0, 20.0, 200.0),
    "keithley2401": (0.2, 2.0, 20.0),
    "keithley2410": (0.2, 2.0, 20.0, 1000.0),
    "keithley2420": (0.2, 2.0, 20.0, 60.0),
    "keithley2450": (0.02, 0.2, 2.0, 20.0, 200.0),
}
_RANGES_A = {
    "keithley2410": (1e-6, 1e-5, 1e-4, 1e-3, 2e-2, 0.1, 1.0),
    "keithley2420": (1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0, 3.0),
    "keithley2450": (1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 1.0),
}
# By range: gain, and offset in amperes. Other ranges are given 0.07 % and 0.06 % of the range.
_ACCURACIES = {
    1e-6: (3.5e-4, 6e-10),
    1e-5: (3.3e-4, 2e-9),
    1e-4: (3.1e-4, 2e-8),
    1e-3: (3.4e-4, 2e-7),
    1e-2: (4.5e-4, 2e-6),
    0.1: (6.6e-4, 2e-5),
    1.0: (2.7e-3, 9e-4),
}


class SourceMeter(ScpiSource):
    def build(self) -> None:
        self.ranges_A = _RANGES_A.get(self.model, tuple(_ACCURACIES))
        self.accuracies = [_ACCURACIES.get(amps, (7e-4, 6e-4 * amps)) for amps in self.ranges_A]
        self._maxima_V = [1.05 * volts for volts in _RANGES_V[self.model]]
        self.most_V = most_V = 1100 if self.model == "keithley2410" else self._maxima_V[-1]
        super().build()
        source_V, any_V = f"{SOURCE}:VOLTage", real(-most_V, most_V, 21.0)
        self.setting(f"{SOURCE}:FUNCtion[:MODE]", word("VOLTage", "CURRent"), "function")
        level_V = real(-most_V, most_V, 0.0)
        self.setting(f"{source_V}[:LEVel][:IMMediate][:AMPLitude]", level_V, "volts")
        self.setting(f"{source_V}:RANGe", any_V)
        self.setting(f"{source_V}:RANGe:AUTO", flag(True))
        self.setting(f"{VOLTS}:RANGe[:UPPer]", any_V, "meter", self._store_meter)
        self.setting(f"{VOLTS}:RANGe:AUTO", flag(True), "meter auto")
        self.setting(f"{AMPS}:RANGe[:UPPer]", real(-1.05, 1.05, 1.05e-4))
        self.setting(f"{AMPS}:RANGe:AUTO", flag(True))
        self.setting(f"{SENSE}:RESistance:RANGe[:UPPer]", real(0, 2.1e8, 2.1e5))
        self.setting(f"{SENSE}:RESistance:RANGe:AUTO", flag(True))
        self.setting(":SYSTem:LFRequency", count(50, 60, 50))
        self.setting(":ROUTe:TERMinals", word("FRONt", "REAR"), "terminals")
        for function in FUNCTIONS:
            self.setting(f"{SENSE}:{function}:NPLCycles", real(0.01, 10, 1.0, ".2f"), "nplc")

    def step_A(self, range_A: float) -> float:
        return {2e-2: 5e-7, 3.0: 5e-5}.get(range_A) or super().step_A(range_A)

    def leave(self, t: float, random: Random) -> None:
        self.leave_some(
            random,
            {
                "function": ("VOLT", "CURR"),
                "limit": (0.05, 2.0, 20.0),
                "meter": self._maxima_V[:3],
                "meter auto": (False,),
                "nplc": (0.01, 10.0),
                "four wires": (True,),
                "filter": (True,),
                "autozero": (False,),
                "count": (5,),
            },
        )
        super().leave(t, random)

    def stored_settings(self) -> dict[str, object]:
        return super().stored_settings() | ({"meter": None} if self.state["meter auto"] else {})

    def _store_meter(self, volts: float) -> None:
        self.state["meter"] = self._maxima_V[fitting_range(volts, self._maxima_V)]
        self.state["meter auto"] = False

    def limit_V(self) -> float:
        """The measuring range clamps the output too, and autorange moves only with a reading."""
        return min(max(abs(float(self.state["limit"])), 2e-4), float(self.state["meter"]))

    def sourced_A(self) -> float:
        return self.delivered_A(self.state["amps"])

    def apply(self, t: float) -> None:
        state = self.state
        amps, limit_V = self.sourced_A(), self.limit_V()
        if state["function"] == "VOLT":
            limit_V = abs(state["volts"])
            amps = math.copysign(state["current limit"], state["volts"]) if limit_V else 0.0
        self.lab.circuit.drive(t, self.name, amps * state["on"], limit_V)
        self.lab.show(t, self.name, "source", state["on"])

    def tripped(self, t: float, function: str) -> bool:
        if self.state["function"] != function or not self.lab.circuit.lines[self.name].amps:
            return False
        return self.limited(t) == (function == "CURR")

    def _move_range(self, t: float, volts: float) -> None:
        fitting_V = self._maxima_V[fitting_range(volts, self._maxima_V)]
        if self.state["meter auto"] and fitting_V != self.state["meter"]:
            self.state["meter"] = fitting_V
            self.apply(t)

    def measure(self, t: float) -> tuple[float, float, float]:
        """The time of one conversion, its volts, and the current then."""
        state, lab, line = self.state, self.lab, self.lab.circuit.lines[self.name]
        cycles = state["nplc"] * (state["filter count"] if state["filter"] else 1)
        delay_s = 0.001 if state["auto delay"] else state["delay"]
        at_s = self.work(t, delay_s + 3 * cycles / 50) + delay_s + cycles / 50
        if self.limit_V() < abs(state["limit"]) and line.flow(t, 1e10).limited:
            self._move_range(t, state["limit"])
        flow = line.flow(at_s, 1e10)
        volts = lab.circuit.volts(at_s, line.loads[0], 1e10) if len(line.loads) == 1 else flow.volts
        volts += 0.0 if state["four wires"] else flow.amps * _LEADS_OHM
        volts += 0.0 if state["autozero"] else _DRIFT_V
        self._move_range(t, max(abs(volts), abs(flow.volts)))
        range_V = _RANGES_V[self.model][fitting_range(state["meter"], self._maxima_V)]
        accuracy = (1.2e-4, 3e-4) if range_V < 20 else (1.5e-4, 7.5e-5 * range_V)
        volts = lab.biased(f"{self.name} meter {range_V}", volts, *accuracy)
        volts += lab.random.gauss(0, math.hypot(1e-6, 1e-6 * range_V) / math.sqrt(cycles))
        return at_s, lab.glitched(self.name, volts), flow.amps
