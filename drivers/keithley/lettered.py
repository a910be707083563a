"""Keithley's pre-SCPI instruments, whose commands are a letter and a number, run by `X`.

The 220 and 224 current sources and the 182 voltmeter. They have no queries: addressed to talk,
they send their data string, or a status word if one was just requested.
"""

import math
import re
from dataclasses import dataclass

from ..base import Driver, LinkedInstrument
from ..links.link import Dialect
from ..parsing import matching
from ..roles import Reading
from ..specs import ModelInfo, SourceRange, SourceSpec, VoltmeterSpec
from .electrical import compliance_for, current_for, range_for, source_spec, voltmeter_spec

_FLOAT = r"([+-][0-9]+\.[0-9]+E[+-][0-9]{1,2})"
_SOURCE_DATA = rf"([NO])DCI{_FLOAT},V{_FLOAT},W{_FLOAT}(?:,[LB]{_FLOAT})?"
_source_data = matching(_SOURCE_DATA)
_reading = matching(r"([NRO])DCV([+-][0-9]+\.[0-9]+E[+-][0-9]{2})")
_status_182 = matching(r"182((?:[A-Z][0-9]+){8,})")
_status_220 = matching(r"220[0-9]([01])[0-9]{6,}.?")

# The dwell time is unused outside stepped programs. An odd one reveals a power cycle, which
# would otherwise leave the output in standby with nothing to show for it.
_TELLTALE_DWELL_S = 0.123


def identify(reply: str) -> str | None:
    if found := re.fullmatch(r"(182|220|224|705)[0-9A-Z][ -~]{3,}", reply):
        return f"KEITHLEY {found[1]}"
    if found := re.fullmatch(_SOURCE_DATA, reply):
        return "KEITHLEY 220" if found[5] else "KEITHLEY 224"
    return None


def by_data(reply: str) -> str | None:
    """The model that sends this when addressed to talk, with its prefixes or without."""
    bare = re.sub("[A-DF-Z]", "", reply)
    if re.fullmatch(rf"{_FLOAT}(,{_FLOAT}){{2,3}}", bare):
        return "KEITHLEY 220" if bare.count(",") == 3 else "KEITHLEY 224"
    return "KEITHLEY 705" if re.fullmatch("[0-9]{3},[01](,[0-9]{3},[01])*,?", bare) else None


@dataclass(frozen=True)
class _SourceData:
    at_limit: bool
    current_A: float
    limit_V: float
    dwell_s: float

    @classmethod
    def parse(cls, reply: str) -> "_SourceData":
        found = _source_data(reply)
        return cls(found[1] == "O", float(found[2]), float(found[3]), float(found[4]))


class Keithley22x(LinkedInstrument):
    def start(self) -> None:
        self._limit_V: float | None = None
        self._current_A = 0.0
        self._operating = False
        self._shows_standby = source_spec(self).shows_standby

    def _data(self, command: str = "") -> _SourceData:
        if command:
            self.link.write(command)
        return self.link.ask("", _SourceData.parse)

    def _checked_data(self, command: str = "") -> _SourceData:
        data = self._data(command)
        if self._limit_V is not None:
            if not math.isclose(data.dwell_s, _TELLTALE_DWELL_S, abs_tol=0.0011):
                raise self.lost("its settings are gone, as after a power cycle")
            self.confirm("the voltage limit in V", data.limit_V, self._limit_V)
            if (
                abs(data.current_A - self._current_A)
                > source_spec(self).step_A(self._current_A) / 2
            ):
                self.confirm("the current in A", data.current_A, self._current_A)
        return data

    def _in_operate(self) -> bool:
        return self.link.ask_marker(_status_220)[1] == "1"

    def _require_set_up(self) -> None:
        if self._limit_V is None:
            raise self.refused("set the voltage limit first, with configure_source")

    def settings(self) -> dict[str, str]:
        data = self._data()
        output = ("on" if self._in_operate() else "off") if self._shows_standby else "unknown"
        return {
            "current_A": f"{data.current_A:g}",
            "compliance_V": f"{data.limit_V:g}",
            "output": output,
        }

    def verify(self) -> None:
        self._checked_data()
        if self._operating and self._shows_standby and not self._in_operate():
            raise self.lost("the output has gone to standby")

    def configure_source(self, compliance_V: float) -> float:
        limit_V = compliance_for(self, compliance_V)
        self._operating = False
        self.link.write("F0X")
        if self._shows_standby:
            self.link.write("B1L1X")  # a 220 sets one memory location and may output another
        self._limit_V, self._current_A = limit_V, 0.0
        self.link.write("I0X")
        self._checked_data(f"R0V{limit_V:.0f}W{_TELLTALE_DWELL_S}X")
        if self._shows_standby:
            self.confirm("operate", self._in_operate(), False)
        return limit_V

    def set_current(self, current_A: float) -> float:
        wanted_A = current_for(self, current_A)
        self._require_set_up()
        self._current_A = wanted_A
        return self._checked_data(f"I{wanted_A:.4E}X").current_A

    def output_on(self) -> None:
        self._require_set_up()
        self._checked_data()  # never into a voltage limit that has been lost
        self.switched_on["the current"] = self.output_off
        self._operating = True
        self.link.write("F1X")
        if self._shows_standby:
            self.confirm("operate", self._in_operate(), True)

    def output_off(self) -> bool:
        self._operating, self._current_A = False, 0.0

        def is_off() -> bool:
            return self._data().current_A == 0 and not (self._shows_standby and self._in_operate())

        # Letters left in the buffer can spoil the first string, so standby is sent twice.
        return self.switch_off("the current", ("F0X", "I0F0X"), is_off) and self._shows_standby

    def in_compliance(self) -> bool:
        return self._checked_data().at_limit


class Keithley182(LinkedInstrument):
    def start(self) -> None:
        self._wanted: dict[str, int] = {}
        self._in_step = False

    def _status(self) -> dict[str, int]:
        word = self.link.ask_marker(_status_182)[1]
        return {letter: int(digits) for letter, digits in re.findall("([A-Z])([0-9]+)", word)}

    def settings(self) -> dict[str, str]:
        return {"status": " ".join(f"{letter}{n}" for letter, n in self._status().items())}

    def verify(self) -> None:
        status = self._status()
        for letter, value in self._wanted.items():
            self.confirm(f"setting {letter}", status.get(letter), value)

    def configure_voltmeter(self, range_V: float | None, nplc: float) -> None:
        chosen_V = range_for(self, range_V, nplc)
        code = 0 if chosen_V is None else voltmeter_spec(self).ranges_V.index(chosen_V) + 1
        # It integrates for 3 ms, one line cycle or 100 ms.
        period = 1 if nplc < 0.4 else 0 if nplc < 2.3 else 2
        self._wanted = {"B": 1, "F": 0, "G": 1, "N": 0, "R": code, "S": period, "T": 1, "Z": 0}
        self.link.write("".join(f"{letter}{n}" for letter, n in self._wanted.items()) + "W0X")
        self._in_step = False
        self.verify()

    def read_voltage(self) -> Reading:
        if not self._wanted:
            raise self.refused("set it up first, with configure_voltmeter")
        # A read with no reading on the way hangs the bus until the 182 is switched off, and
        # after a power cycle it waits for an external trigger. So each read sets the trigger.
        if not self._in_step:  # an abandoned conversion may be waiting to be read
            self.link.ask("T1X", _reading)
        self._in_step = False
        found = self.link.ask("T1X", _reading)
        self._in_step = True
        value_V = float(found[2])
        if found[1] == "O" or abs(value_V) > 1e3:
            return Reading(math.nan, ("overflow",))
        return Reading(value_V, () if found[1] == "N" else ("bad-status",))


def letters_dialect(model: str, preamble: str, *markers: str, pacing_s: float = 0.0) -> Dialect:
    return Dialect(
        expect=f"KEITHLEY {model}",
        markers=markers,
        identify=identify,
        preamble=("X", preamble) if preamble else ("X",),
        write_termination="",
        timeout_s=3.0,
        command_pacing_s=pacing_s,
    )


def _source(model: str, lowest_decade: int) -> Driver:
    ranges = [SourceRange(1.9995 * 10.0**n, 5e-4 * 10.0**n) for n in range(lowest_decade, -1)]
    spec = SourceSpec((*ranges, SourceRange(0.101, 5e-5)), 1, 105, 1, shows_standby=model == "220")
    info = ModelInfo(
        f"keithley{model}",
        f"Keithley {model}",
        frozenset({"source"}),
        ("GPIB",),
        "No manual; several independent drivers agree",
        source=spec,
    )
    # The status word is asked for first, since a bare read would hang a 182 at this address.
    return Driver(info, letters_dialect(model, "G0X", "U0X", "G0X"), Keithley22x)


DRIVERS = (
    _source("220", -9),
    _source("224", -5),
    Driver(
        ModelInfo(
            "keithley182",
            "Keithley 182",
            frozenset({"voltmeter"}),
            ("GPIB",),
            "No manual; two drivers written from it, one used at a bench",
            voltmeter=VoltmeterSpec((0.003, 0.03, 0.3, 3.0, 30.0), 0.01, 60, 30),
        ),
        letters_dialect("182", "", "U0X"),
        Keithley182,
    ),
)
