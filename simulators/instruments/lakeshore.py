"""What Lake Shore instruments share: grammar, pacing, stored settings, curves and heater loops."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from random import Random
from typing import Any

from ..lab import Lab, Probe
from ..loop import Loop
from ..sensor_curves import solve
from .base import Refused, number, split_outside_quotes
from .lakeshore_as_left import leave_as_used
from .lakeshore_curves import CurveMemory
from .lakeshore_fields import (
    COMMAND_ERROR,
    EXECUTION_ERROR,
    POWER_ON,
    QUERY_ERROR,
    Setting,
    key,
    whole,
)
from .stored_curves import StoredCurve, fitted_curve

Handler = Callable[[float, list[str]], str | None]
KELVIN, CELSIUS, SENSOR_UNITS = 1, 2, 3
_COMMAND = re.compile(r"\s*:?\s*(\*?[A-Za-z]+\??)\s*(.*?)\s*", re.DOTALL)
_SILENCE_S = 0.05
_NOT_EMULATED = ("DIOCUR", "HTRSET", "INNAME", "INTYPE", "OUTMODE", "TLIMIT")


@dataclass(frozen=True)
class Control:
    """An output's settings, whichever commands hold them on this model."""

    mode: str  # "off", "pid", "zone", "manual" or "monitor"
    input: str | None
    units: int
    full_W: float


# A night is the same few messages over and over, so each is parsed once.
@lru_cache(maxsize=256)
def _commands(message: str) -> tuple[tuple[str, str, str], ...]:
    """Each command, with its mnemonic (empty if malformed) and what follows that."""
    parts = [part for part in split_outside_quotes(message, ";", '"') if part.strip()]
    matches = ((part, _COMMAND.fullmatch(part)) for part in parts)
    return tuple((part, m[1].upper(), m[2]) if m else (part, "", "") for part, m in matches)


@lru_cache(maxsize=256)
def _arguments(text: str) -> tuple[str, ...]:
    return tuple(part.strip() for part in split_outside_quotes(text, ",", '"')) if text else ()


class LakeShore(CurveMemory):
    heats = True
    message_end = re.compile(rb"\n")
    latency_s = 0.01
    outputs: Sequence[str]
    heater_default = "1"
    range_command = "RANGE"
    identity: str

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        super().__init__(lab, name, model)
        self.inputs = self.fitted_inputs()
        spec, wired = lab.spec, lab.spec.controller == name
        self.heater, self.control_input = self.heater_default, self.default_input()
        if wired and spec.heater_output is not None:
            self.heater = str(spec.heater_output)
            if self.heater not in self.outputs:
                raise ValueError(f"a {model} has no heater output {spec.heater_output!r}")
        if wired and spec.control_input is not None:
            self.control_input = self.channel(model, str(spec.control_input))
        self.kind = self.thermometer_kind()
        self.probes = {
            i: Probe(lab, name, i, self.kind, wired and i == self.control_input)
            for i in self.inputs
        }
        self.curves = {}
        self.loops = {output: Loop() for output in self.outputs}
        self.controls: dict[str, Control] = {}
        self.settings = {"*ESE": Setting(None, [whole(0, 255, width=3)])}
        self.settings["*SRE"] = self.settings["*ESE"]
        self.values: dict[tuple[str, str], list[Any]] = {}
        self.handlers: dict[str, Handler] = {
            "*IDN?": lambda t, a: self.identity.format(self.serial),
            "*ESR?": self._event_status,
            "*CLS": lambda t, a: setattr(self, "events", 0),
            "*OPC": lambda t, a: setattr(self, "events", self.events | 1),
            "*OPC?": lambda t, a: "1",
            "*RST": lambda t, a: self.heaters_off(t),
            "*STB?": lambda t, a: f"{32 * bool(self.events & self.get('*ESE')[0]):03d}",
            "*TST?": lambda t, a: "0",
            "*WAI": lambda t, a: None,
            "CRVDEL": self._delete_curve,
            "CRVHDR": self._set_header,
            "CRVHDR?": self._header,
            "CRVPT": self._set_point,
            "CRVPT?": self._point,
        }
        self.events = 0
        self.hurried = False  # the present message came too soon after one with no reply
        self._answered = True
        self._quiet_since_s = -math.inf
        self.build()
        for output in self.outputs:
            self.configure(lab.start_s, output)
        if wired:
            lab.cryostat.heater = self._heat

    # What a model provides.

    def fitted_inputs(self) -> Sequence[str]:
        return self.channels(self.model)

    def default_input(self) -> str:
        return self.inputs[0]

    def thermometer_kind(self) -> str:
        return "ruox" if self.lab.millikelvin else "si-diode"

    def build(self) -> None:
        """Add the model's settings and handlers, and set its inputs up for what is wired."""
        raise NotImplementedError

    def control(self, output: str) -> Control:
        raise NotImplementedError

    def tune(self, loop: Loop, p: float, i: float, d: float, setpoint_K: float) -> None:
        raise NotImplementedError

    def curve_number(self, channel: str) -> int:
        raise NotImplementedError

    def sensed_K(self, t: float, channel: str) -> float | None:
        """What the loop sees, with no noise: None if invalid, NaN while it is not being read."""
        raise NotImplementedError

    def checked(self, mnemonic: str, at: str, values: list[Any], given: int) -> list[Any]:
        """The values to store for a setting of which `given` fields were sent."""
        return values

    def changed(self, t: float, mnemonic: str, at: str) -> None:
        """A setting was stored."""

    # Messages.

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self.events = POWER_ON
        self.heaters_off(t)

    def leave(self, t: float, random: Random) -> None:
        leave_as_used(self, t, random)

    def stored_settings(self) -> dict[str, object]:
        """All but the heater ranges, which nobody should find switched on again."""
        found: dict[str, object] = {f"SETP {o}": loop.target for o, loop in self.loops.items()}
        for name, setting in self.settings.items():
            for at in (setting.keys or [""]) if name != self.range_command else ():
                found[f"{name} {at}".strip()] = self.chosen(name, at)
        return found

    def chosen(self, mnemonic: str, at: str) -> list[Any]:
        """A setting, without what the instrument chooses by itself."""
        return list(self.get(mnemonic, at))

    def execute(self, t: float, message: str) -> str | None:
        message, strictness = message.strip(), self.lab.strictness
        gap_s = t - self._quiet_since_s + 1e-6
        if strictness and gap_s < _SILENCE_S * strictness:
            self.complain(f"{message!r} came after only {max(gap_s, 0) * 1000:.0f} ms of silence")
        self.hurried = not self._answered and 0 <= gap_s < 0.055 * strictness
        reply = self.answer(t, message)
        self._answered = reply is not None
        self._quiet_since_s = max(t, self.busy_until_s) + self.latency_s if self._answered else t
        return reply

    def answer(self, t: float, message: str) -> str | None:
        if len(message) > (255 if self.modern else 64):
            self._refuse(COMMAND_ERROR, message)
            return None
        commands, replies = _commands(message), []
        for i, (command, mnemonic, rest) in enumerate(commands):
            try:
                if not mnemonic:
                    raise Refused(COMMAND_ERROR)
                if mnemonic[-1] == "?" and not self.modern and i < len(commands) - 1:
                    raise Refused(QUERY_ERROR)
                arguments = self.arguments(mnemonic, rest)
                if self.values.get(("EMUL", ""), [0])[0]:
                    arguments = self._emulated(mnemonic, arguments)
                reply = self.run(t, mnemonic, arguments)
                if reply is not None:
                    replies.append(reply)
            except Refused as refusal:
                self._refuse(refusal.code, command)
        return ";".join(replies) if replies else None

    def _emulated(self, mnemonic: str, arguments: list[str]) -> list[str]:
        """An older model lacks the newer commands, and its RANGE names no output."""
        if mnemonic.rstrip("?") in _NOT_EMULATED:
            raise Refused(COMMAND_ERROR)
        return [self.heater_default, *arguments[:1]] if mnemonic.startswith("RANGE") else arguments

    def arguments(self, mnemonic: str, text: str) -> list[str]:
        return list(_arguments(text))

    def _refuse(self, code: int, command: str) -> None:
        self.events |= code
        self.complain(f"refused {command!r}")

    def _event_status(self, t: float, arguments: list[str]) -> str:
        events, self.events = self.events, 0
        return f"{events:03d}"

    def run(self, t: float, mnemonic: str, arguments: list[str]) -> str | None:
        if mnemonic in self.handlers:
            return self.handlers[mnemonic](t, [*arguments, "", "", "", "", "", ""])
        name = mnemonic.rstrip("?")
        if name not in self.settings:
            raise Refused(COMMAND_ERROR)
        setting, at = self.settings[name], ""
        if setting.keys is not None:
            count = setting.keys[0].count(",") + 1
            at = ",".join(a.lstrip("0") or a[:1] for a in arguments[:count]).upper()
            arguments = arguments[count:]
            if at not in setting.keys:
                raise Refused(EXECUTION_ERROR)
        values = list(self.get(name, at))
        if mnemonic != name:
            return ",".join(format(v, f.style) for v, f in zip(values, setting.fields, strict=True))
        if not arguments:
            raise Refused(EXECUTION_ERROR)
        # Surplus fields are ignored, and omitted ones keep their values.
        for i, (text, field) in enumerate(zip(arguments, setting.fields, strict=False)):
            if text:
                values[i] = field.parse(text)
        self.values[name, at] = self.checked(name, at, values, len(arguments))
        self.changed(t, name, at)
        for output in self.outputs:
            self.configure(t, output)
        return None

    def get(self, mnemonic: str, at: str = "") -> list[Any]:
        if (mnemonic, at) not in self.values:
            self.values[mnemonic, at] = [field.default for field in self.settings[mnemonic].fields]
        return self.values[mnemonic, at]

    def of_output(self, mnemonic: str, output: str) -> list[Any]:
        """An output's setting, whether or not this model's command names the output."""
        return self.get(mnemonic, "" if self.settings[mnemonic].keys is None else output)

    # Curves.

    def install_curve(self, slot: int, kind: str) -> None:
        self.curves[slot] = fitted_curve(kind)

    def curve(self, channel: str) -> StoredCurve | None:
        curve = self.curves.get(self.curve_number(channel))
        return curve if curve is not None and len(curve.table) >= 2 else None

    # Heater loops.

    def heaters_off(self, t: float) -> None:
        for output in self.outputs:
            self.cut(output)
            self.configure(t, output)

    def cut(self, output: str) -> None:
        self.of_output(self.range_command, output)[0] = 0

    def configure(self, t: float, output: str) -> None:
        control = self.controls[output] = self.control(output)
        loop = self.loops[output]
        loop.full_W = control.full_W
        loop.manual = self.of_output("MOUT", output)[0] / 100
        on = control.mode not in ("off", "monitor") and control.full_W > 0
        if not on:
            loop.rest()
        if not self.of_output("RAMP", output)[0]:
            loop.aim(t, loop.target, 0.0)
        self.lab.show(t, f"{self.name}:{output}", "heater", on or control.mode == "monitor")

    def setpoint_ceiling_K(self, output: str) -> float:
        channel = self.controls[output].input
        curve = self.curve(channel) if channel else None
        return curve.limit_K if curve and curve.limit_K else math.inf

    def set_setpoint(self, t: float, output: str, text: str) -> None:
        output, value = key(output, self.outputs), number(text, EXECUTION_ERROR)
        units = self.controls[output].units
        zero = -273.15 if units == CELSIUS else 0.0
        if not zero <= value < 1e9:
            raise Refused(EXECUTION_ERROR)
        on, per_minute = self.of_output("RAMP", output)
        if units != SENSOR_UNITS:
            value = min(value, self.setpoint_ceiling_K(output) + zero)
        self.loops[output].aim(t, value, per_minute if on and units != SENSOR_UNITS else 0.0)

    def ramping(self, t: float, output: str) -> str:
        loop = self.loops[key(output, self.outputs)]
        return str(int(loop.setpoint(t) != loop.target))

    def heater_open(self, output: str) -> bool:
        wired = self.lab.spec.controller == self.name and output == self.heater
        return wired and self.lab.heater_fault == "heater-open" and self.loops[output].output > 0

    def overheated(self, t: float) -> bool:
        for channel in self.inputs:
            limit = self.values.get(("TLIMIT", channel))
            if limit and limit[0] and (self.sensed_K(t, channel) or 0.0) > limit[0]:
                return True
        return False

    def _zone(self, t: float, setpoint_K: float) -> Sequence[float]:
        """Take the zone's range, manual output and ramp rate, and return its P, I and D."""
        for zone in range(1, 11):
            at = f"{self.heater},{zone}" if "," in (self.settings["ZONE"].keys or [""])[0] else None
            top_K, p, i, d, manual, heater_range, *rest = self.get("ZONE", at or str(zone))
            if setpoint_K <= top_K:
                self.of_output(self.range_command, self.heater)[0] = heater_range
                self.configure(t, self.heater)
                loop = self.loops[self.heater]
                loop.manual = manual / 100
                # A controller's zone ends with input and rate; a bridge's with rate and relays.
                if rest and (per_minute := rest[len(rest) == 2]):
                    loop.aim(t, loop.target, per_minute)
                return p, i, d
        return self.of_output("PID", self.heater)

    def _heat(self, t: float) -> Loop | None:
        loop, control = self.loops[self.heater], self.controls[self.heater]
        if control.mode in ("off", "monitor") or not control.full_W:
            return None
        if self.overheated(t):
            self.heaters_off(t)
            return None
        if control.mode == "manual":
            loop.rest(loop.manual)
        elif control.input is None or (sensed_K := self.sensed_K(t, control.input)) is None:
            loop.rest()
        elif not math.isnan(sensed_K):
            probe, setpoint = self.probes[control.input], loop.setpoint(t)
            if control.units == CELSIUS:
                setpoint += 273.15
            elif control.units == SENSOR_UNITS:
                reading = setpoint
                setpoint = solve(lambda T: probe.sensor.reading(T) - reading, 1e-3, 1e3)
            zoned = control.mode == "zone"
            p, i, d = self._zone(t, setpoint) if zoned else self.of_output("PID", self.heater)
            self.tune(loop, p, i, d, setpoint)
            loop.sense(setpoint - sensed_K, probe.follows_heater())
        return loop
