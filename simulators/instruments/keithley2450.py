"""Keithley 2450 SourceMeter, in its SCPI command set."""

from random import Random

from .base import Refused
from .scpi import count, flag, real, word
from .scpi_source import SOURCE
from .source_meter import AMPS, FUNCTIONS, SENSE, VOLTS, SourceMeter

_MATH_GAIN, _BASELINE_V = 1.02, 0.013


class Keithley2450(SourceMeter):
    gpib_address = 18
    firmware = "1.7.7b"
    maker = "KEITHLEY INSTRUMENTS"
    error_end = ";0;0 0"
    _language = "SCPI"

    def build(self) -> None:
        super().build()
        current, voltage = f"{SOURCE}:CURRent", f"{SOURCE}:VOLTage"
        self.setting(f"{current}:VLIMit[:LEVel]", real(0.02, self.most_V, 21.0), "limit")
        self.setting(f"{voltage}:ILIMit[:LEVel]", real(1e-9, 1.05, 1.05e-4), "current limit")
        self.delay_setting(f"{current}:DELay", 1e4, "delay")
        sensed = word(FUNCTIONS[1], FUNCTIONS[0], FUNCTIONS[2], quoted=True)
        self.setting(f"{SENSE}:FUNCtion[:ON]", sensed, "sensed")
        self.setting(f"{SENSE}:COUNt", count(1, 300_000, 1), "count")
        self.setting(f"{VOLTS}:RSENse", flag(False), "four wires")
        self.setting(f"{VOLTS}:AZERo[:STATe]", flag(True), "autozero")
        self.setting(f"{VOLTS}:AVERage[:STATe]", flag(False), "filter")
        self.setting(f"{VOLTS}:AVERage:COUNt", count(1, 100, 10), "filter count")
        self.setting(f"{VOLTS}:RELative:STATe", flag(False), "relative")
        self.setting(f"{VOLTS}:UNIT", word("VOLT", "OHM", "WATT"), "unit")
        self.setting(":CALCulate[1]:VOLTage[:DC]:MATH:STATe", flag(False), "math")
        for node in (AMPS, f"{SENSE}:RESistance"):
            self.setting(f"{node}:RSENse", flag(False))
        self.query(f"{current}:VLIMit[:LEVel]:TRIPped", lambda t: str(int(self.tripped(t, "CURR"))))
        self.query(f"{voltage}:ILIMit[:LEVel]:TRIPped", lambda t: str(int(self.tripped(t, "VOLT"))))
        self.query("*LANG", lambda t: self._language)
        self.action(":READ?", self._read)
        self.action(":MEASure?", self._read)
        self.event(":ABORt", lambda t: None)

    def leave(self, t: float, random: Random) -> None:
        choices = {"relative": (True,), "math": (True,), "unit": ("OHM", "WATT")}
        self.leave_some(random, {**choices, "sensed": ("VOLT:DC", "RES")})
        super().leave(t, random)
        if random.random() < 0.1:
            self._language, self.state["on"] = "TSP", False
            self.apply(t)
            self.obstacles.append("command set")

    def execute(self, t: float, message: str) -> str | None:
        if self._language == "SCPI" or message.lstrip().startswith("*"):
            return super().execute(t, message)
        self.error(-113, message)
        return None

    def _store_meter(self, volts: float) -> None:
        super()._store_meter(volts)
        self.state["limit"] = min(self.state["limit"], self.state["meter"])

    def _read(self, t: float, buffer: str) -> str:
        state = self.state
        if buffer and buffer.strip("'\"") not in ("defbuffer1", "defbuffer2"):
            raise Refused(-224)
        _, volts, amps = [self.measure(t) for _ in range(min(state["count"], 100))][-1]
        volts = (volts - _BASELINE_V * state["relative"]) * (_MATH_GAIN if state["math"] else 1)
        ohms = volts / amps if amps else 9.9e37
        by_unit = {"VOLT": volts, "OHM": ohms, "WATT": volts * amps}[state["unit"]]
        return f"{ {'VOLT:DC': by_unit, 'CURR:DC': amps, 'RES': ohms}[state['sensed']]:.6E}"
