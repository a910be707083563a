"""Keithley's SCPI voltmeters: the 2182A nanovoltmeter, and the 2000, 2010 and 2001 multimeters."""

from collections.abc import Mapping

from ..base import Driver
from ..roles import Reading
from ..specs import ModelInfo, VoltmeterSpec
from .electrical import range_for
from .scpi import DC_VOLTS, GPIB_SERIAL, PAGES, ScpiInstrument, conversion_s, scpi_driver, volts

_NEUTRAL = {
    ":CALC1:STAT": "0",  # mX+b and percent
    ":SYST:AZER:STAT": "1",
    ":TRIG:DEL:AUTO": "1",
    ":FORM:DATA": "ASC",
}


class ScpiVoltmeter(ScpiInstrument):
    function: str
    range: str
    nplc: str
    switches: Mapping[str, int]

    def start(self) -> None:
        super().start()
        measuring = (self.range, f"{self.range}:AUTO", self.nplc, *self.switches)
        self.snapshot = (":SENS:FUNC", *measuring)
        self.borrowed = (*measuring, ":FORM:ELEM", ":SENS:FUNC", ":TRIG:SOUR", ":INIT:CONT")

    def configure_voltmeter(self, range_V: float | None, nplc: float) -> None:
        chosen_V = range_for(self, range_V, nplc)
        self._set(":INIT:CONT", 0)  # free-running, it would hand over an older conversion
        self.link.write(":ABOR")
        self._choose(":SENS:FUNC", f"'{self.function}'", DC_VOLTS)
        self._neutralise()
        self._choose(":FORM:ELEM", "READ", "READ.*")
        self._choose(":TRIG:SOUR", "IMM", "IMM.*")
        for header, value in self.switches.items():
            self._set(header, value)
        self._set_range(self.range, chosen_V)
        self._set(self.nplc, nplc, 0.006)

    def read_voltage(self) -> Reading:
        if self.nplc not in self._held:
            raise self.refused("set it up first, with configure_voltmeter")
        return self.link.ask(":READ?", volts, conversion_s(self._held[self.nplc][0]))


class Keithley2182A(ScpiVoltmeter):
    function = "VOLT"
    range = ":SENS:VOLT:CHAN1:RANG"
    nplc = ":SENS:VOLT:NPLC"
    switches: Mapping[str, int] = {
        ":SENS:CHAN": 1,
        ":SENS:VOLT:DFIL": 0,
        ":SENS:VOLT:LPAS": 0,
        ":SENS:VOLT:REF:STAT": 0,
        ":TRIG:COUN": 1,
        ":SAMP:COUN": 1,
    }
    neutral: Mapping[str, str] = _NEUTRAL | {
        ":SENS:VOLT:RAT": "0",
        ":SENS:VOLT:DELT": "0",
        ":SYST:FAZ": "1",
    }


class Keithley2000(ScpiVoltmeter):
    function = "VOLT:DC"
    range = ":SENS:VOLT:DC:RANG"
    nplc = ":SENS:VOLT:DC:NPLC"
    switches: Mapping[str, int] = {
        ":SENS:VOLT:DC:AVER:STAT": 0,
        ":SENS:VOLT:DC:REF:STAT": 0,
        ":TRIG:COUN": 1,
        ":SAMP:COUN": 1,
    }
    neutral: Mapping[str, str] = _NEUTRAL | {":UNIT:VOLT:DC": "V"}  # or it reads in decibels


class Keithley2010(Keithley2000):
    neutral: Mapping[str, str] = {**Keithley2000.neutral, ":SENS:VOLT:DC:RAT": "0"}


class Keithley2001(Keithley2000):
    """It has two arm layers, and no sample count."""

    switches: Mapping[str, int] = {
        header: value for header, value in Keithley2000.switches.items() if header != ":SAMP:COUN"
    }
    neutral: Mapping[str, str] = {
        ":CALC1:STAT": "0",
        ":SYST:AZER:STAT": "1",
        ":TRIG:DEL": "0",
        ":FORM:DATA": "ASC",
        ":ARM:SOUR": "IMM",
        ":ARM:COUN": "1",
        ":ARM:LAY2:SOUR": "IMM",
        ":ARM:LAY2:COUN": "1",
    }


def _driver(
    model: str,
    models: str,
    build: type[ScpiVoltmeter],
    evidence: str,
    spec: VoltmeterSpec,
    links: tuple[str, ...] = GPIB_SERIAL,
) -> Driver:
    name, roles = f"keithley{model.lower()}", frozenset({"voltmeter"})
    info = ModelInfo(name, f"Keithley {model}", roles, links, evidence, voltmeter=spec)
    return scpi_driver(info, build, models)


_SPEC_2182A = VoltmeterSpec((0.01, 0.1, 1.0, 10.0, 100.0), 0.01, 50, 10)
_SPEC_2000 = VoltmeterSpec((0.1, 1.0, 10.0, 100.0, 1000.0), 0.01, 10, 10)
_SPEC_2001 = VoltmeterSpec((0.2, 2.0, 20.0, 200.0, 1000.0), 0.01, 10, 20)
_AS_2000 = "Taken to match the 2000; its own ranges are recalled"
DRIVERS = (
    _driver("2182A", "2182A?", Keithley2182A, PAGES, _SPEC_2182A),
    _driver(
        "2000",
        "2000(-20)?",
        Keithley2000,
        "Pages of the manual, and a published bench record",
        _SPEC_2000,
    ),
    _driver("2010", "2010", Keithley2010, _AS_2000, _SPEC_2000),
    _driver("2001", "2001M?", Keithley2001, _AS_2000, _SPEC_2001, ("GPIB",)),
)
