"""Keithley's pre-SCPI instruments, whose commands are a letter and a number, run by `X`.

The 220 and 224 current sources and the 182 voltmeter. They have no queries: addressed to talk,
they send their data string, or a status word if one was just requested.
"""

import math
import re
from dataclasses import dataclass

from ..base import Driver, LinkedInstrument
from ..borrowing import Conflict, Found, Plan
from ..links.link import Dialect
from ..parsing import matching
from ..roles import Flag, Reading
from ..specs import ModelInfo, SourceRange, SourceSpec, VoltmeterSpec
from .electrical import (
    compliance_for,
    current_for,
    held_back,
    left_on,
    range_for,
    source_spec,
    voltmeter_spec,
)

_FLOAT = r"([+-][0-9]+\.[0-9]+E[+-][0-9]{1,2})"
_SOURCE_DATA = rf"([NO])DCI{_FLOAT},V{_FLOAT},W{_FLOAT}(?:,[LB]{_FLOAT})?"
_source_data = matching(_SOURCE_DATA)
_reading = matching(r"([NRO])DCV([+-][0-9]+\.[0-9]+E[+-][0-9]{2})")
_status_182 = matching(r"182((?:[A-Z][0-9]+){8,})")
_status_220 = matching(r"220[0-9](?P<F>[01])[0-9]{4}(?P<R>[0-9])[0-9]+.?")
_status_224 = matching(r"224[0-9](?P<F>[01])[0-9]{3,}.?")
_BORROWED_182 = "BFGNRST"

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
    location: int | None
    """Of a 220's memory."""

    @classmethod
    def parse(cls, reply: str) -> "_SourceData":
        found = _source_data(reply)
        location = round(float(found[5])) if found[5] else None
        return cls(found[1] == "O", float(found[2]), float(found[3]), float(found[4]), location)


class Keithley22x(LinkedInstrument):
    def start(self) -> None:
        self._limit_V: float | None = None
        self._current_A = 0.0
        self._operating = False
        self._is_220 = self.info.name == "keithley220"
        self._shows_standby = True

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

    def _in_operate(self) -> bool | None:
        """None for a 224 whose status word is not as the one driver that reads it has it."""
        if self._is_220:
            return self.link.ask_marker(_status_220)["F"] == "1"
        word = self.link.ask_marker(str) if self._shows_standby else ""
        try:
            return _status_224(word)["F"] == "1"
        except ValueError:
            return None

    def _confirm_operate(self, wanted: bool) -> None:
        found = self._in_operate()
        if self._is_220:
            self.confirm("operate", found, wanted)
        elif found != wanted:  # that digit is something else on this 224
            self._shows_standby = False

    def _require_set_up(self) -> None:
        if self._limit_V is None:
            raise self.refused("set the voltage limit first, with configure_source")

    def settings(self) -> dict[str, str]:
        data = self._data()
        return {
            "current_A": f"{data.current_A:g}",
            "compliance_V": f"{data.limit_V:g}",
            "output": {True: "on", False: "off", None: "unknown"}[self._in_operate()],
        }

    def verify(self) -> None:
        self._checked_data()
        if self._operating and self._in_operate() is False:
            raise self.lost("the output has gone to standby")

    def conflicts(self, plan: Plan) -> list[Conflict]:
        return left_on(bool(self._in_operate()))

    def as_found(self, plan: Plan) -> dict[str, str]:
        found = self.settings() | {"dwell_s": f"{self._data().dwell_s:g}"}
        if self._is_220:
            found["range"] = self.link.ask_marker(_status_220)["R"]
            try:
                found["buffer pointer"] = str(self._data("G2X").location)
            finally:
                self.link.write("G0X")
        return found

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        self._limit_V = None
        self.output_off()
        self._point_at_output()
        self.link.write(f"V{float(found['compliance_V']):.0f}W{float(found['dwell_s']):g}X")
        if self._is_220:
            self.link.write(f"R{int(found['range'])}B{int(found['buffer pointer'])}X")
        now = self.as_found(plan)
        return held_back(found) + [
            f"{name} {value}, which it does not take back"
            for name, value in found.items()
            if name not in ("current_A", "output") and now.get(name) != value
        ]

    def _point_at_output(self) -> None:
        """A 220 stores settings at its buffer pointer, which need not be where it sources from."""
        if self._is_220:
            self.link.write(f"B{self._data().location}X")

    def configure_source(self, compliance_V: float) -> float:
        limit_V = compliance_for(self, compliance_V)
        self._operating = False
        self.link.write("F0X")
        self._point_at_output()
        self._limit_V, self._current_A = limit_V, 0.0
        self.link.write("I0X")
        self._checked_data(f"R0V{limit_V:.0f}W{_TELLTALE_DWELL_S}X")
        self._confirm_operate(False)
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
        self._confirm_operate(True)

    def output_off(self) -> bool:
        self._operating, self._current_A = False, 0.0
        in_operate: bool | None = None

        def is_off() -> bool:
            nonlocal in_operate
            if self._data().current_A:
                self._point_at_output()
                if self._data("I0X").current_A:
                    return False
            in_operate = self._in_operate()
            return not (in_operate and self._is_220)

        # Zero must not go to another of a 220's stored steps, so it waits for the pointer.
        zero = "F0X" if self._is_220 and self._limit_V is None else "I0F0X"
        # Letters left in the buffer can spoil the first string, so standby is sent twice.
        return self.switch_off("the current", ("F0X", zero), is_off) and in_operate is False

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

    def conflicts(self, plan: Plan) -> list[Conflict]:
        return []

    def as_found(self, plan: Plan) -> dict[str, str]:
        return {name: str(n) for name, n in self._status().items() if name in _BORROWED_182 + "Z"}

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        self._wanted = {}
        wanted = {letter: int(found[letter]) for letter in _BORROWED_182 if letter in found}
        self.link.write("".join(f"{letter}{n}" for letter, n in wanted.items()) + "X")
        now = self._status()
        kept = [
            f"{k}{n}, which it does not take back" for k, n in wanted.items() if now.get(k) != n
        ]
        if int(found.get("Z", 0)) and not now.get("Z"):
            kept.append("reading relative, since its old baseline cannot be read")
        return kept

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
        # Each range has 3,000,000 steps. Under autorange the reading tells which it is on.
        ranges_V, code = voltmeter_spec(self).ranges_V, self._wanted["R"]
        range_V = ranges_V[code - 1] if code else voltmeter_spec(self).range_for(value_V)
        flags: tuple[Flag, ...] = () if found[1] == "N" else ("bad-status",)
        return Reading(value_V, flags, (range_V or ranges_V[-1]) / 3e6)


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
    spec = SourceSpec((*ranges, SourceRange(0.101, 5e-5)), 1, 105, 1)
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
