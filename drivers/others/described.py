"""A controller driven from a description: the Neocera LTC-21, the Leybold LTC60, or any other."""

import contextlib
import math
import re
from dataclasses import dataclass
from typing import Literal

from ..base import LinkedInstrument
from ..borrowing import Conflict, Found, Plan
from ..errors import LinkError, WrongInstrument
from ..links.link import Link
from ..options import Options
from ..parsing import NUMBER, integer, number, plain, printed, shows
from ..roles import InputSetup, LoopState, Reading
from ..specs import ModelInfo
from .description import Description, fill

Groups = dict[str, str]
RAMP_K_PER_MIN = (0.001, 100.0)
_GAINS = ("p", "i", "d")
_NUMERIC = ("value", *_GAINS)
_KINDS: dict[str, Literal["diode", "resistor", "off"]] = {"V": "diode", "O": "resistor", "N": "off"}


@dataclass(frozen=True)
class ProbeLine:
    sent: bytes
    received: bytes
    meaning: str
    understood: bool


def _groups(pattern: re.Pattern[str], reply: str, name: str) -> Groups:
    """The named groups that took part in the match."""
    found = pattern.fullmatch(reply)
    if not found:
        raise ValueError(reply)
    groups = {key: value.strip() for key, value in found.groupdict().items() if value is not None}
    for key in _NUMERIC:
        if key in groups or (key in pattern.groupindex and name != "temperature"):
            number(groups.get(key, ""))
    if name == "heater":
        integer(groups.get("range", ""))
    return groups


def _reading(text: str) -> Reading:
    value, step = printed(text)
    return Reading(value, step=step)


def _percent(text: str | None) -> float | None:
    return float(text) if text and re.fullmatch(NUMBER, text) else None


def _meaning(name: str, groups: Groups) -> str:
    if name == "state":
        return "controlling" if "on" in groups else "not controlling"
    if name == "temperature" and "value" not in groups:
        return "no reading"
    if name == "fault" and not groups.get("fault"):
        return "none"
    if name in ("temperature", "setpoint"):
        return f"{groups['value']} {groups.get('unit', 'K')}"
    return ", ".join(f"{key} {value}" for key, value in groups.items()) or "as described"


class DescribedController(LinkedInstrument):
    def __init__(self, link: Link, info: ModelInfo, options: Options, description: Description):
        super().__init__(link, info, options)
        self._description = description
        self._name: str | None = None
        self._setpoint_K: float | None = None
        if not description.confirmed:
            self.warnings = (
                f"The commands for the {description.title} are unverified. It will not heat "
                "until you have checked them and set confirmed = true in its description.",
            )

    def greet(self) -> None:
        self._setpoint_K = None
        if self._name is None:
            self._name = ""
            with contextlib.suppress(LinkError):  # it need not answer
                self._name = self._ask_name()
            if not self._name:
                with contextlib.suppress(LinkError):
                    self._name = self._ask_name()
        elif self._name and (name := self._ask_name()) != self._name:
            raise WrongInstrument(f"{self.link.name} now answers as {name!r}, not {self._name!r}.")

    def _ask_name(self) -> str:
        query = self._description.queries.get("identity")
        if query is None:
            return ""
        first, second = (self.link.ask(query.send, str) for _ in range(2))
        if first != second:  # any text may be a name, so only a repeat shows that it is whole
            raise LinkError(f"{self.link.name}: garbled reply to {query.send!r}.")
        return first.rstrip("; ")

    @property
    def identity(self) -> str:
        return self._name or self._description.title

    @property
    def simulated(self) -> bool:
        return "CRYOSIM" in self.identity or self.link.simulated

    def _ask(self, name: str, channel: str = "") -> Groups:
        query = self._description.queries[name]
        message = fill(query.send, {"input": channel})
        return self.link.ask(message, lambda reply: _groups(query.reply, reply, name))

    def _has(self, query: str) -> bool:
        return query in self._description.queries

    def _command(self, name: str, **values: str) -> None:
        for template in self._description.commands[name]:
            self.link.write(fill(template, values))

    def _check_output(self, output: int) -> None:
        if output != self._description.output:
            raise self.refused(f"only output {self._description.output} is described, not {output}")

    def _check_allowed(self, output: int, command: str) -> None:
        self._check_output(output)
        if not (self._description.confirmed or self.simulated):
            raise self.refused(
                "its description is not confirmed, so nothing is set. Disconnect the heater, run "
                "`cryocal check`, compare the commands with the manual, then set confirmed = true"
            )
        if command not in self._description.commands:
            raise self.refused(f"its description has no commands.{command}")

    def probe(self) -> tuple[ProbeLine, ...]:
        """Send each query once, and no command."""
        lines = []
        for name, query in self._description.queries.items():
            for channel in self._description.inputs if name == "temperature" else ("",):
                sent, received, reply = self.link.ask_raw(fill(query.send, {"input": channel}))
                label = f"{name} {channel}".strip()
                try:
                    meaning, understood = _meaning(name, _groups(query.reply, reply, name)), True
                except ValueError:
                    meaning = (
                        "not as described" if reply else "no terminator" if received else "no reply"
                    )
                    understood = False
                lines.append(ProbeLine(sent, received, f"{label}: {meaning}", understood))
        return tuple(lines)

    def settings(self) -> dict[str, str]:
        names = [n for n in ("setpoint", "heater", "state", "pid", "ramp") if self._has(n)]
        return {name: _meaning(name, self._ask(name)) for name in names}

    def verify(self) -> None:
        """It has no power-on flag; a forgotten setpoint is the only sign of a restart."""
        if self._setpoint_K is not None and not self._ramp_rate():
            self._confirm_setpoint(self._setpoint_K)

    def conflicts(self, plan: Plan) -> list[Conflict]:
        pid = self._ask("pid") if plan.loop and self._has("pid") else {}
        fixed, limit = (_percent(pid.get(name)) for name in ("fixed", "limit"))
        found = []
        if fixed:
            added = f"The fixed power is {fixed:g} %, which is added to the loop's output"
            found.append(Conflict(added, "Set it to 0."))
        if limit is not None and limit < 100:
            capped = f"The power limit is {limit:g} % of the heater range"
            found.append(Conflict(capped, "Raise it if the sweep needs more.", refuses=not limit))
        return found

    def as_found(self, plan: Plan) -> dict[str, str]:
        if not plan.loop:
            return {}
        heater, setpoint = self._ask("heater"), self._ask("setpoint")
        found: Groups = {name: heater[name] for name in ("range", "mode") if name in heater}
        if setpoint.get("unit", "K") == "K":
            found["setpoint"] = setpoint["value"]
        if "pid" in self._description.commands:
            found |= {name: value for name, value in self._ask("pid").items() if name in _GAINS}
        if "ramp_on" in self._description.commands:
            found["ramp"] = f"{self._ramp_rate() or 0:g}"
        return found

    def give_back(self, found: Found, plan: Plan) -> list[str]:
        if not found:
            return []
        output, kept = self._description.output, []
        if self.loop_state(output).heater_range:
            return ["the loop's settings, since it is holding a temperature"]
        if int(found["range"]):
            kept.append(f"heater range {found['range']}, since it would heat")
        now = self.as_found(plan)
        if now.get("setpoint") != found.get("setpoint") and "setpoint" in found:
            self.set_ramp(output, None)
            self.set_setpoint(output, float(found["setpoint"]))
        if "ramp" in found:
            self.set_ramp(output, float(found["ramp"]) or None)
        if any(now.get(name) != found.get(name) for name in _GAINS):
            self.set_pid(output, *(float(found[name]) for name in _GAINS))
        if (mode := found.get("mode")) != self._ask("heater").get("mode"):
            if mode and "mode" in self._description.commands:
                self._command("mode", mode=mode)
            if mode != self._ask("heater").get("mode"):
                kept.append(f"control mode {mode}, which its description cannot set")
        return kept

    def input_setup(self, channel: str) -> InputSetup:
        found = self._ask("temperature", self.info.check_channel(channel))
        unit = found.get("unit", "K")
        has_curve = True if unit == "K" and "value" in found else None
        return InputSetup(_KINDS.get(unit, "unknown"), has_curve)

    def read_kelvin(self, channel: str) -> Reading:
        found = self._ask("temperature", self.info.check_channel(channel))
        if found.get("unit", "K") != "K" or not float(found.get("value", 0)) > 0:
            return Reading(math.nan, ("bad-status",))
        return _reading(found["value"])

    def read_sensor_units(self, channel: str) -> Reading:
        found = self._ask("temperature", self.info.check_channel(channel))
        if "value" not in found or found.get("unit") == "N":
            return Reading(math.nan, ("bad-status",))
        if found.get("unit") not in ("V", "O"):
            raise self.refused(f"set input {channel} to show volts or ohms, on the front panel")
        return _reading(found["value"])

    def _controlling(self) -> bool | None:
        return "on" in self._ask("state") if self._has("state") else None

    def _ramp_rate(self) -> float | None:
        found = self._ask("ramp") if self._has("ramp") else {}
        return float(found["value"]) if "on" in found else None

    def loop_state(self, output: int) -> LoopState:
        self._check_output(output)
        heater, setpoint, on = self._ask("heater"), self._ask("setpoint"), self._controlling()
        in_kelvin = setpoint.get("unit", "K") == "K"
        unassigned = "input" in heater and heater["input"] not in self._description.inputs
        return LoopState(
            input=None if unassigned else heater.get("input"),
            in_kelvin=in_kelvin,
            # While it only monitors, it is the heater commands that will close the loop.
            closed=False if unassigned else on or None,
            heater_range=0 if on is False else int(heater["range"]),
            setpoint_K=float(setpoint["value"]) if in_kelvin else None,
            zoned="zoned" in heater,
            ramp_K_per_min=self._ramp_rate(),
        )

    def _confirm_setpoint(self, setpoint_K: float) -> None:
        found = printed(self._ask("setpoint")["value"])
        if not shows(found, setpoint_K, 0.1):
            self.confirm("the setpoint in K", found[0], setpoint_K)

    def set_setpoint(self, output: int, setpoint_K: float) -> None:
        self._check_allowed(output, "setpoint")
        self.within("the setpoint in K", setpoint_K, 0, 2000)
        before = self._ask("setpoint")
        if before.get("unit", "K") != "K":
            raise self.refused("its setpoint is not in kelvin; change that on the front panel")
        self._setpoint_K = round(setpoint_K, 3)
        self._command("setpoint", kelvin=plain(self._setpoint_K, 7))
        if not self._ramp_rate():
            self._confirm_setpoint(self._setpoint_K)
            return
        # It may show the moving setpoint, which must at least not move away.
        first, second = (abs(float(self._ask("setpoint")["value"]) - setpoint_K) for _ in range(2))
        if second > first:
            raise self.lost(f"the setpoint moves away from {setpoint_K:g} K")

    def set_ramp(self, output: int, rate_K_per_min: float | None) -> None:
        self._check_output(output)
        if rate_K_per_min is None:
            if self._ramp_rate() is not None:
                self._check_allowed(output, "ramp_off")
                self._command("ramp_off")
                self.confirm("the ramp", self._ramp_rate(), None)
            return
        self._check_allowed(output, "ramp_on")
        self.within("the ramp rate in K/min", rate_K_per_min, *RAMP_K_PER_MIN)
        self._command("ramp_on", rate=plain(rate_K_per_min, 4))
        found = self._ask("ramp")
        if "on" not in found or not shows(printed(found["value"]), rate_K_per_min, 0.1):
            raise self.lost(f"the ramp reads back as {_meaning('ramp', found)}")

    def set_pid(self, output: int, p: float, i: float, d: float) -> None:
        self._check_allowed(output, "pid")
        wanted = {"p": p, "i": i, "d": d}
        for name, value in wanted.items():
            self.within(name.upper(), value, 0, 10000)
        pattern = self._description.queries["pid"].reply
        echoed = dict.fromkeys(pattern.groupindex, "") | self._ask("pid")
        self._command("pid", **echoed | {name: plain(value) for name, value in wanted.items()})
        found = self._ask("pid")
        for name, value in wanted.items():
            # A Neocera gives 25 back as 24.999.
            close = math.isclose(float(found[name]), value, rel_tol=2e-3)
            if not (close or shows(printed(found[name]), value, 1)):
                self.confirm(name.upper(), float(found[name]), value)

    def set_heater_range(self, output: int, heater_range: int) -> None:
        if heater_range == 0:
            if not self.heater_off(output):
                raise self.lost("the heater does not switch off")
            return
        self._check_allowed(output, "heater_on")
        if not isinstance(heater_range, int):
            raise self.refused(f"the heater range must be a whole number, not {heater_range!r}")
        self.within("the heater range", heater_range, 0, self._description.highest_range)
        self.switched_on["the heater"] = lambda: self.heater_off(output)
        self._command("heater_on", range=str(heater_range))
        self.confirm("the heater range", int(self._ask("heater")["range"]), heater_range)
        if self._controlling() is False:
            raise self.lost("it does not start to control; is a sensor assigned to the heater?")

    def heater_percent(self, output: int) -> float | None:
        self._check_output(output)
        return float(self._ask("percent")["value"]) if self._has("percent") else None

    def heater_fault(self, output: int) -> str | None:
        self._check_output(output)
        fault = self._ask("fault").get("fault") if self._has("fault") else None
        return f"the controller reports heater fault {fault}" if fault else None

    def heater_off(self, output: int) -> bool:
        self._check_output(output)
        return self.switch_off(
            "the heater",
            self._description.commands["heater_off"],
            lambda: int(self._ask("heater")["range"]) == 0 and not self._controlling(),
        )

    def tighten_cutout(self, output: int, channel: str, limit_K: float) -> float | None:
        self._check_output(output)
        return None
