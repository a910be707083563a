"""Keithley SourceMeters, which measure the voltage themselves: the 2400 series and the 2450."""

import math
from collections.abc import Mapping
from dataclasses import replace

from ..base import Driver
from ..options import flag
from ..parsing import fields, integer, matching
from ..roles import Reading
from ..specs import ModelInfo, SourceRange, SourceSpec, VoltmeterSpec
from .electrical import range_for, source_spec, voltmeter_spec
from .scpi import DC_VOLTS, GPIB_SERIAL, conversion_s, measured, scpi_driver, volts
from .sources import RANGE, ScpiSource, decades

_METER_RANGE = ":SENS:VOLT:RANG"
_NPLC = ":SENS:VOLT:NPLC"
_TERMINALS = ":ROUT:TERM"
_RANGES = (RANGE, f"{RANGE}:AUTO", _METER_RANGE, f"{_METER_RANGE}:AUTO")
_HEADROOM = 1.05
"""A range reaches this far past its name."""
_OVERRANGE, _COMPLIANCE, _RANGE_COMPLIANCE = 1, 1 << 3, 1 << 16


class SourceMeter(ScpiSource):
    """`:CONF` and `:MEAS?` would switch a 2400's output on, so neither is ever sent."""

    level = ":SOUR:CURR:LEV"
    # While a sweep waits for a trigger, a 2400 holds back every command but a few like :ABOR.
    off_commands = (":ABOR", ":OUTP OFF")
    sensing: str
    """The switch between two wires and four."""

    def start(self) -> None:
        super().start()
        self._range_V: float | None = None
        self._nplc: float | None = None
        self._limit_V: float | None = None

    def _prepare(self) -> None:
        if self._nplc is None:
            self._held.pop(self.sensing, None)  # for `output_on` to set again
        self._neutralise()
        if terminals := self.options.extra.get("terminals"):
            self._choose(_TERMINALS, terminals, f"{terminals}.*")
        self._choose(":SOUR:FUNC", "CURR", "CURR.*")
        self._choose(":SENS:FUNC", '"VOLT"', DC_VOLTS)
        self._set_range(_METER_RANGE, None)  # a fixed one bounds the limit on both sides

    def configure_source(self, compliance_V: float) -> float:
        self._limit_V = super().configure_source(compliance_V)
        self._fix_range()
        return self._limit_V

    def _meter_range_V(self) -> float | None:
        if self._limit_V is None or (self._nplc is not None and self._range_V is None):
            return None
        # Autorange moves only after a reading, and until then the old range clamps the output.
        # No reading can pass the voltage limit, so no higher range is of use.
        spec = voltmeter_spec(self)
        holding_V = spec.range_for(self._limit_V / _HEADROOM) or spec.ranges_V[-1]
        return min(self._range_V or math.inf, holding_V)

    def _fix_range(self) -> None:
        self._set_range(_METER_RANGE, self._meter_range_V())

    def output_on(self) -> None:
        self._require_set_up()
        if self.sensing not in self._held:
            # Left on four wires, it would watch its limit on leads that may not be connected.
            self._set(self.sensing, self.options.extra.get("four_wire", False))
        super().output_on()

    def in_compliance(self) -> bool:
        return bool(self.link.ask(f"{self.limit}:TRIP?", integer))

    def _prepare_meter(self) -> None:
        """Whatever the model needs for one plain reading at each `:READ?`."""
        raise NotImplementedError

    def configure_voltmeter(self, range_V: float | None, nplc: float) -> None:
        self._range_V, self._nplc = range_for(self, range_V, nplc), nplc
        self._choose(":SENS:FUNC", '"VOLT"', DC_VOLTS)
        self._prepare_meter()
        self._set(self.sensing, self.options.extra.get("four_wire", True))
        self._set(_NPLC, nplc, 0.006)
        self._fix_range()
        if self._held.get(":OUTP", (0, 0))[0]:  # a change of wiring may switch it off
            self._check(":OUTP")

    def _read(self, takes_s: float) -> Reading:
        raise NotImplementedError

    def read_voltage(self) -> Reading:
        if self._nplc is None:
            raise self.refused("set it up first, with configure_voltmeter")
        if self._held.get(":OUTP", (0, 0))[0] == 0:
            raise self.refused("it measures only while its output is on; zero current will do")
        return self._read(conversion_s(self._nplc))


def _volts_and_status(reply: str) -> Reading:
    value, word = fields(reply, 2)
    reading, status = volts(value), int(float(measured(word)[0]))
    flags = ("overflow",) if status & _OVERRANGE else reading.flags
    clamped = status & (_COMPLIANCE | _RANGE_COMPLIANCE)
    return replace(reading, flags=flags + (("compliance",) if clamped else ()))


class Keithley2400(SourceMeter):
    limit = ":SENS:VOLT:PROT"
    sensing = ":SYST:RSEN"
    snapshot = (":OUTP", ":SOUR:FUNC", SourceMeter.level, limit, sensing, _NPLC)
    neutral: Mapping[str, str] = {
        ":SENS:RES:MODE": "MAN",  # auto-ohms chooses the current itself
        ":SENS:RES:OCOM": "0",
        ":SOUR:CLE:AUTO": "0",  # switches the output off after each reading
        ":SOUR:DEL:AUTO": "1",
        ":ARM:SOUR": "IMM",
        ":ARM:COUN": "1",
        ":TRIG:SOUR": "IMM",
        ":TRIG:DEL": "0",
        ":SYST:AZER:STAT": "1",
        ":FORM:DATA": "ASC",
    }
    borrowed = (
        *(_TERMINALS, limit, *_RANGES, sensing, _NPLC, ":SENS:AVER:STAT", ":TRIG:COUN"),
        *(":FORM:ELEM", ":SOUR:CURR:MODE", ":SOUR:FUNC", ":SENS:FUNC"),
    )

    def _prepare(self) -> None:
        super()._prepare()
        self._choose(":SOUR:CURR:MODE", "FIXED", "FIX.*")

    def _prepare_meter(self) -> None:
        self._choose(":FORM:ELEM", "VOLT,STAT", "STAT.*")
        self._set(":SENS:AVER:STAT", 0)
        self._set(":TRIG:COUN", 1)

    def _put_back(self, header: str, value: str) -> None:
        if header == ":SENS:FUNC":  # naming a function adds it to those that are on
            self.link.write(":SENS:FUNC:OFF:ALL")
        if value != '""':
            super()._put_back(header, value)

    def _read(self, takes_s: float) -> Reading:
        return self.link.ask(":READ?", _volts_and_status, takes_s)


class Keithley2450(SourceMeter):
    limit = ":SOUR:CURR:VLIM"
    sensing = ":SENS:VOLT:RSEN"
    snapshot = (":OUTP", ":SOUR:FUNC", SourceMeter.level, limit, sensing, _NPLC)
    neutral: Mapping[str, str] = {
        ":SENS:VOLT:UNIT": "VOLT",  # or it reads in ohms or watts
        ":SENS:VOLT:REL:STAT": "0",
        ":CALC:VOLT:MATH:STAT": "0",
        ":SENS:VOLT:AVER": "0",
        ":SENS:VOLT:AZER": "1",
        ":SOUR:CURR:DEL:AUTO": "1",
    }
    borrowed = (
        _TERMINALS,
        ":SOUR:FUNC",
        ":SENS:FUNC",
        ":SENS:COUN",
        limit,
        *_RANGES,
        sensing,
        _NPLC,
    )

    def greet(self) -> None:
        language = self.link.ask("*LANG?", matching("[A-Z0-9]+"))[0]
        if language != "SCPI":
            raise self.refused(
                f"its command set is {language}. Choose SCPI under MENU, Settings, Command Set, "
                "and let it restart"
            )
        super().greet()

    def _prepare_meter(self) -> None:
        self._set(":SENS:COUN", 1)

    def _fix_range(self) -> None:
        # A fixed range below the limit may lower the limit, so that is done openly.
        self._set_range(_METER_RANGE, None)
        range_V = self._meter_range_V()
        if self._limit_V is not None:
            limit_V = min(self._limit_V, _HEADROOM * (range_V or math.inf))
            self._set(self.limit, limit_V, source_spec(self).compliance_step_V / 2)
        if range_V is not None:
            self._set_range(_METER_RANGE, range_V)

    def _read(self, takes_s: float) -> Reading:
        reading = self.link.ask(":READ?", volts, takes_s)
        clamped = self.in_compliance()
        return replace(reading, flags=reading.flags + (("compliance",) if clamped else ()))


def _front_or_rear(value: object) -> str:
    if value not in ("front", "rear"):
        raise ValueError('it must be "front" or "rear"')
    return str(value).upper()[:4]


def _driver(
    model: str, models: str, evidence: str, source: SourceSpec, meter: VoltmeterSpec
) -> Driver:
    is_2450 = model == "2450"
    info = ModelInfo(
        f"keithley{model}",
        f"Keithley {model}",
        frozenset({"source", "voltmeter"}),
        ("GPIB", "TCP") if is_2450 else GPIB_SERIAL,
        evidence,
        source=source,
        voltmeter=meter,
    )
    options = {"four_wire": flag, "terminals": _front_or_rear}
    if is_2450:
        return scpi_driver(info, Keithley2450, models, options)
    # Left waiting for a trigger, it would not even say who it is.
    return scpi_driver(info, Keithley2400, models, options, preamble=("", ":ABOR"))


def _source(ranges: list[SourceRange], most_V: float, least_V: float = 2e-4) -> SourceSpec:
    return SourceSpec(tuple(ranges), least_V, most_V, 1e-4)


def _meter(*ranges_V: float, offsets_V: tuple[float, ...] = ()) -> VoltmeterSpec:
    return VoltmeterSpec(ranges_V, 0.01, 10, ranges_V[-1], offsets_V)


def _up_to_1_A(lowest_A: float) -> list[SourceRange]:
    return decades(lowest_A, 5e-5 * lowest_A, *[None] * (1 - round(math.log10(lowest_A))))


_RANGES_2400 = [
    *decades(1e-6, 5e-11, (3.5e-4, 6e-10), (3.3e-4, 2e-9), (3.1e-4, 2e-8), (3.4e-4, 2e-7)),
    *_up_to_1_A(1e-2),
]
_RANGES_2410 = [*_up_to_1_A(1e-6)[:4], SourceRange(0.021, 5e-7), *_up_to_1_A(0.1)]
_OFFSETS_V = (3e-4, 3e-4)
_AS_2400 = "The 2400's manual; its own ranges are recalled"
DRIVERS = (
    # A profile may call a 2401 a 2400: a limit beyond its 21 V would not read back.
    _driver(
        "2401",
        "(2401|2400-?LV)",
        "The 2400's manual",
        _source(_RANGES_2400, 21),
        _meter(0.2, 2.0, 20.0, offsets_V=_OFFSETS_V),
    ),
    _driver(
        "2400",
        "(2400(-?C|-?LV)?|2401)",
        "The whole manual, and recorded replies",
        _source(_RANGES_2400, 210),
        _meter(0.2, 2.0, 20.0, 200.0, offsets_V=_OFFSETS_V),
    ),
    _driver("2410", "2410(-?C)?", _AS_2400, _source(_RANGES_2410, 1100), _meter(0.2, 2, 20, 1000)),
    _driver(
        "2420",
        "2420(-?C)?",
        _AS_2400,
        _source([*_up_to_1_A(1e-5), SourceRange(3.15, 5e-5)], 63),
        _meter(0.2, 2, 20, 60),
    ),
    _driver(
        "2450",
        "2450",
        "No manual; two independent drivers",
        _source(_up_to_1_A(1e-8), 210, 0.02),
        _meter(0.02, 0.2, 2, 20, 200),
    ),
)
