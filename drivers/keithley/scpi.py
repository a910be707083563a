"""Keithley's SCPI sources and voltmeters: 6220, 6221, 2400, 2182A and 2000."""

import math
import re

from ..base import Driver, LinkedInstrument
from ..links.link import Dialect
from ..options import flag
from ..parsing import fields, integer, matching, number
from ..roles import Reading
from ..specs import ModelInfo, SourceRange, SourceSpec, VoltmeterSpec
from .electrical import compliance_for, current_for, range_for, source_spec, voltmeter_spec

_NO_READING = 9.9e37
_DC_VOLTS = "VOLT(AGE)?(:DC)?"
_error = matching(r'[+-]?[0-9]+, ?".*"')
_word = matching(r'"?([A-Z][A-Z0-9:,"]*?)"?')
_measured = matching(r"[+-]?[0-9]+\.[0-9]+E[+-]?[0-9]{2}")


def _volts(reply: str) -> Reading:
    value_V = float(_measured(reply)[0])
    return Reading(value_V) if abs(value_V) < _NO_READING else Reading(math.nan, ("overflow",))


def _conversion_s(nplc: float) -> float:
    """With autozero, on 50 Hz mains, and with room for a change of range."""
    return 6 * nplc / 50


class ScpiInstrument(LinkedInstrument):
    """Remembers each numeric setting that it makes, so that `verify` can check them all."""

    snapshot: tuple[str, ...] = ()

    def start(self) -> None:
        self._held: dict[str, tuple[float, float]] = {}

    def greet(self) -> None:
        self.link.write("*CLS")

    def settings(self) -> dict[str, str]:
        return {header: self.link.ask(f"{header}?", str) for header in self.snapshot}

    def verify(self) -> None:
        for header in self._held:
            self._check(header)

    def _check(self, header: str) -> float:
        wanted, tolerance = self._held[header]
        found = self.link.ask(f"{header}?", number)
        if not math.isclose(found, wanted, rel_tol=1e-6, abs_tol=tolerance):
            error = self.link.ask(":SYST:ERR?", _error)[0]
            cause = "" if int(error.split(",")[0]) == 0 else f" (it reports {error})"
            raise self.lost(f"{header} reads back as {found:g}, not {wanted:g}{cause}")
        return found

    def _set(self, header: str, value: float, tolerance: float = 0.0) -> float:
        self._held[header] = (value, tolerance)
        self.link.write(f"{header} {value:.7g}")
        return self._check(header)

    def _choose(self, header: str, argument: str, reply: str) -> None:
        """`reply` is a regular expression for one of the words that it gives back."""
        self.link.write(f"{header} {argument}")
        found = self.link.ask(f"{header}?", _word)[1]
        if not any(re.fullmatch(reply, part.strip('"')) for part in found.split(",")):
            raise self.lost(f"{header} reads back as {found}, not {argument}")

    def _set_range(self, header: str, range_V: float | None) -> None:
        self._held.pop(header, None)
        self._set(f"{header}:AUTO", range_V is None)
        if range_V is not None:
            self._set(header, range_V, 0.21 * range_V)  # some report the range with its headroom


class ScpiSource(ScpiInstrument):
    level: str
    limit: str
    off_commands: tuple[str, ...]

    def _prepare(self) -> None:
        """Whatever the model needs between switching off and setting the limit."""

    def _require_set_up(self) -> None:
        if self.limit not in self._held:
            raise self.refused("set the voltage limit first, with configure_source")

    def configure_source(self, compliance_V: float) -> float:
        limit_V = compliance_for(self, compliance_V)
        if not self.output_off():
            raise self.lost("the output does not switch off")
        self._prepare()
        self._set(":SOUR:CURR:RANG:AUTO", 1)  # past a fixed range the old current would stay
        self._set(self.level, 0)
        return self._set(self.limit, limit_V, source_spec(self).compliance_step_V / 2)

    def set_current(self, current_A: float) -> float:
        wanted_A = current_for(self, current_A)
        self._require_set_up()
        return self._set(self.level, wanted_A, source_spec(self).step_A(wanted_A) * 0.6)

    def output_on(self) -> None:
        self._require_set_up()
        self._check(self.limit)
        self._check(self.level)
        self.switched_on["the current"] = self.output_off
        self._set(":OUTP", 1)

    def output_off(self) -> bool:
        self._held[":OUTP"] = self._held[self.level] = (0, 0)
        return self.switch_off(
            "the current",
            (*self.off_commands, f"{self.level} 0"),
            lambda: self.link.ask(":OUTP?", integer) == 0,
        )


class Keithley622x(ScpiSource):
    level = ":SOUR:CURR"
    limit = ":SOUR:CURR:COMP"
    off_commands = (":SOUR:SWE:ABOR", ":OUTP OFF")
    snapshot = (":OUTP", level, limit, ":SOUR:CURR:RANG", ":SOUR:CURR:RANG:AUTO")

    def in_compliance(self) -> bool:
        return bool(self.link.ask(":STAT:MEAS:COND?", integer) & 8)


class Keithley2400(ScpiSource):
    """`:CONF` and `:MEAS?` would switch the output on, so neither is ever sent."""

    level = ":SOUR:CURR:LEV"
    limit = ":SENS:VOLT:PROT"
    off_commands = (":OUTP OFF",)
    snapshot = (":OUTP", ":SOUR:FUNC", level, limit, ":SYST:RSEN", ":SENS:VOLT:NPLC")

    def start(self) -> None:
        super().start()
        self._range_V: float | None = None
        self._nplc: float | None = None

    def _prepare(self) -> None:
        if self._nplc is None:
            self._held.pop(":SYST:RSEN", None)  # for `output_on` to set again
        self._choose(":SOUR:FUNC", "CURR", "CURR.*")
        self._choose(":SOUR:CURR:MODE", "FIXED", "FIX.*")
        self._set_range(":SENS:VOLT:RANG", None)  # a fixed one bounds the limit on both sides

    def configure_source(self, compliance_V: float) -> float:
        limit_V = super().configure_source(compliance_V)
        self._fix_range()
        return limit_V

    def _fix_range(self) -> None:
        range_V = None
        if self._range_V is not None and self.limit in self._held:
            # No reading can pass the voltage limit, so no higher range is of use.
            holding_V = voltmeter_spec(self).range_for(self._held[self.limit][0] / 1.05)
            range_V = min(self._range_V, holding_V or math.inf)
        self._set_range(":SENS:VOLT:RANG", range_V)

    def output_on(self) -> None:
        self._require_set_up()
        if ":SYST:RSEN" not in self._held:
            # Left on four wires, it would watch its limit on leads that may not be connected.
            self._set(":SYST:RSEN", self.options.extra.get("four_wire", False))
        super().output_on()

    def in_compliance(self) -> bool:
        return bool(self.link.ask(":SENS:VOLT:PROT:TRIP?", integer))

    def configure_voltmeter(self, range_V: float | None, nplc: float) -> None:
        self._range_V, self._nplc = range_for(self, range_V, nplc), nplc
        self._choose(":SENS:FUNC", '"VOLT"', _DC_VOLTS)
        self._choose(":FORM:ELEM", "VOLT,STAT", "STAT.*")
        self._set(":SYST:RSEN", self.options.extra.get("four_wire", True))
        self._set(":SENS:VOLT:NPLC", nplc, 0.006)
        self._set(":SENS:AVER:STAT", 0)
        self._set(":TRIG:COUN", 1)
        self._fix_range()
        if self._held.get(":OUTP", (0, 0))[0]:  # a change of wiring may switch it off
            self._check(":OUTP")

    def read_voltage(self) -> Reading:
        if self._nplc is None:
            raise self.refused("set it up first, with configure_voltmeter")
        if self._held.get(":OUTP", (0, 0))[0] == 0:
            raise self.refused("it measures only while its output is on; zero current will do")

        def parse(reply: str) -> Reading:
            volts, word = fields(reply, 2)
            reading, status = _volts(volts), int(float(_measured(word)[0]))
            flags = ("overflow",) if status & 1 else reading.flags
            return Reading(reading.value, flags + (("compliance",) if status & 0x10008 else ()))

        return self.link.ask(":READ?", parse, _conversion_s(self._nplc))


class ScpiVoltmeter(ScpiInstrument):
    function: str
    range: str
    nplc: str
    switches: tuple[tuple[str, int], ...]

    def configure_voltmeter(self, range_V: float | None, nplc: float) -> None:
        chosen_V = range_for(self, range_V, nplc)
        self._set(":INIT:CONT", 0)  # free-running, it would hand over an older conversion
        self.link.write(":ABOR")
        self._choose(":SENS:FUNC", f"'{self.function}'", _DC_VOLTS)
        self._choose(":FORM:ELEM", "READ", "READ.*")
        self._choose(":TRIG:SOUR", "IMM", "IMM.*")
        for header, value in (*self.switches, (":TRIG:COUN", 1), (":SAMP:COUN", 1)):
            self._set(header, value)
        self._set_range(self.range, chosen_V)
        self._set(self.nplc, nplc, 0.006)

    def read_voltage(self) -> Reading:
        if self.nplc not in self._held:
            raise self.refused("set it up first, with configure_voltmeter")
        return self.link.ask(":READ?", _volts, _conversion_s(self._held[self.nplc][0]))


class Keithley2182A(ScpiVoltmeter):
    function = "VOLT"
    range = ":SENS:VOLT:CHAN1:RANG"
    nplc = ":SENS:VOLT:NPLC"
    switches = (
        (":SENS:CHAN", 1),
        (":SENS:VOLT:DFIL", 0),
        (":SENS:VOLT:LPAS", 0),
        (":SENS:VOLT:REF:STAT", 0),
    )
    snapshot = (":SENS:FUNC", range, f"{range}:AUTO", nplc, *(header for header, _ in switches))


class Keithley2000(ScpiVoltmeter):
    function = "VOLT:DC"
    range = ":SENS:VOLT:DC:RANG"
    nplc = ":SENS:VOLT:DC:NPLC"
    switches = ((":SENS:VOLT:DC:AVER:STAT", 0), (":SENS:VOLT:DC:REF:STAT", 0))
    snapshot = (":SENS:FUNC", range, f"{range}:AUTO", nplc, *(header for header, _ in switches))


def scpi_dialect(model: str, baud: int = 9600) -> Dialect:
    return Dialect(
        expect=rf"(?i)^KEITHLEY[^,]*,MODEL {model},",
        serial_write_termination="\r",
        serial=f"{baud} 8-N-1",
        timeout_s=3.0,
    )


def _ranges(
    lowest_A: float, step_A: float, *accuracy: tuple[float, float] | None
) -> list[SourceRange]:
    return [SourceRange(1.05 * lowest_A * 10**n, step_A * 10**n, a) for n, a in enumerate(accuracy)]


_SOURCE_622X = SourceSpec(
    (
        *_ranges(2e-9, 1e-13, (4e-3, 2e-12), (3e-3, 1e-11), (3e-3, 1e-10), (1e-3, 1e-9)),
        *_ranges(2e-5, 1e-9, (5e-4, 1e-8), (5e-4, 1e-7), (5e-4, 1e-6), (5e-4, 1e-5)),
        SourceRange(0.105, 1e-5, (1e-3, 5e-5)),
    ),
    0.1,
    105,
    0.01,
)
_SOURCE_2400 = SourceSpec(
    (
        *_ranges(1e-6, 5e-11, (3.5e-4, 6e-10), (3.3e-4, 2e-9), (3.1e-4, 2e-8), (3.4e-4, 2e-7)),
        *_ranges(1e-2, 5e-7, None, None, None),
    ),
    2e-4,
    210,
    1e-4,
)
_PAGES = "Pages of the manual, and independent drivers"
_GPIB_SERIAL = ("GPIB", "serial")

DRIVERS = (
    *(
        Driver(
            ModelInfo(
                f"keithley{model}",
                f"Keithley {model}",
                frozenset({"source"}),
                links,
                _PAGES,
                source=_SOURCE_622X,
            ),
            scpi_dialect(model, 19200),
            Keithley622x,
        )
        for model, links in (("6220", _GPIB_SERIAL), ("6221", (*_GPIB_SERIAL, "TCP")))
    ),
    Driver(
        ModelInfo(
            "keithley2400",
            "Keithley 2400",
            frozenset({"source", "voltmeter"}),
            _GPIB_SERIAL,
            "The whole manual, and recorded replies",
            source=_SOURCE_2400,
            voltmeter=VoltmeterSpec((0.2, 2.0, 20.0, 200.0), 0.01, 10, 200, (3e-4, 3e-4)),
        ),
        scpi_dialect("240[01]"),
        Keithley2400,
        {"four_wire": flag},
    ),
    Driver(
        ModelInfo(
            "keithley2182a",
            "Keithley 2182A",
            frozenset({"voltmeter"}),
            _GPIB_SERIAL,
            _PAGES,
            voltmeter=VoltmeterSpec((0.01, 0.1, 1.0, 10.0, 100.0), 0.01, 50, 10),
        ),
        scpi_dialect("2182A?"),
        Keithley2182A,
    ),
    Driver(
        ModelInfo(
            "keithley2000",
            "Keithley 2000",
            frozenset({"voltmeter"}),
            _GPIB_SERIAL,
            "Pages of the manual, and a published bench record",
            voltmeter=VoltmeterSpec((0.1, 1.0, 10.0, 100.0, 1000.0), 0.01, 10, 10),
        ),
        scpi_dialect("2000"),
        Keithley2000,
    ),
)
