"""SCPI: long and short keywords, optional nodes, chaining, the error queue and status."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from random import Random
from typing import Any

from ..lab import Lab
from .base import Instrument, Refused, number, split_outside_quotes

Action = Callable[[float, str], str | None]

SETTINGS_CONFLICT, OUT_OF_RANGE, ILLEGAL_VALUE, STALE_DATA = -221, -222, -224, -230
_ERRORS = {
    0: "No error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -214: "Trigger deadlock",
    SETTINGS_CONFLICT: "Settings conflict",
    OUT_OF_RANGE: "Parameter data out of range",
    ILLEGAL_VALUE: "Illegal parameter value",
    STALE_DATA: "Data corrupt or stale",
    -241: "Hardware missing",
    -350: "Queue overflow",
    -410: "Query INTERRUPTED",
    -420: "Query UNTERMINATED",
    413: "Not allowed with mode arm",
    823: "Invalid with auto-ohms on",
    802: "Not permitted with OUTPUT off",
}
_EVENT_BITS = {1: 32, 2: 16, 4: 4}  # by the hundreds of the code
_COMMAND = re.compile(r"(:?\*?[A-Za-z0-9:]*\??)\s*(.*)", re.DOTALL)


@cache
def _pattern(notation: str) -> re.Pattern[str]:
    """Manuals' notation, such as [:SENSe[1]]:VOLTage[:DC]:RANGe?, as a regular expression."""
    text = notation.replace("?", r"\?").replace("*", r"\*").replace("[", "(?:").replace("]", ")?")
    return re.compile(re.sub(r"[a-z]+", lambda m: f"(?:{m[0].upper()})?", text))


@dataclass(frozen=True)
class Parameter:
    parse: Callable[[str], Any]
    show: Callable[[Any], str]
    default: Any


def real(low: float, high: float, default: float, style: str = ".6E") -> Parameter:
    named = {"MIN": low, "MINIMUM": low, "MAX": high, "MAXIMUM": high}
    named |= {"DEF": default, "DEFAULT": default}

    def parse(text: str) -> float:
        value = named[text.upper()] if text.upper() in named else number(text, -104)
        if not low <= value <= high:
            raise Refused(OUT_OF_RANGE)
        return value

    return Parameter(parse, lambda value: format(value, style), default)


def count(low: int, high: int, default: float, endless: bool = False) -> Parameter:
    finite = real(low, high, default)

    def parse(text: str) -> float:
        if endless and text.upper() in ("INF", "INFINITE", "INFINITY"):
            return math.inf
        return round(float(finite.parse(text)))

    return Parameter(parse, lambda n: "+9.9E37" if n == math.inf else str(n), default)


def flag(default: bool) -> Parameter:
    def parse(text: str) -> bool:
        word = text.upper()
        return word == "ON" if word in ("ON", "OFF") else number(text, ILLEGAL_VALUE) != 0

    return Parameter(parse, lambda on: str(int(on)), default)


def word(*notations: str, quoted: bool = False) -> Parameter:
    """One of several keywords, kept in its short form. The first is the default."""
    shorts = [re.sub(r"[][a-z]", "", notation) for notation in notations]

    def parse(text: str) -> str:
        if quoted and not (len(text) > 1 and text[0] == text[-1] and text[0] in "'\""):
            raise Refused(-104)
        for notation, short in zip(notations, shorts, strict=True):
            if _pattern(notation).fullmatch((text[1:-1] if quoted else text).upper()):
                return short
        raise Refused(ILLEGAL_VALUE)

    return Parameter(parse, lambda short: f'"{short}"' if quoted else str(short), shorts[0])


def words(notations: tuple[str, ...], default: tuple[str, ...]) -> Parameter:
    one = word(*notations)
    return Parameter(
        lambda text: tuple(one.parse(part.strip()) for part in text.split(",")), ",".join, default
    )


class Scpi(Instrument):
    reply_end = b"\n"
    maker = "KEITHLEY INSTRUMENTS INC."
    firmware: str
    error_end = ""

    def __init__(self, lab: Lab, name: str, model: str) -> None:
        super().__init__(lab, name, model)
        self.errors: list[int] = []
        self.events = 0
        self.state: dict[str, Any] = {}
        self._defaults: dict[str, Any] = {}
        self._actions: dict[str, Action] = {}
        self._resolved: dict[str, Action] = {}
        maker = f"{self.maker},MODEL {model.removeprefix('keithley').upper()}"
        self.query("*IDN", lambda t: f"{maker},{self.serial},{self.firmware}")
        self.query("*OPC", self.operation_complete)
        self.query("*ESR", self._event_status)
        self.query("*STB", lambda t: str(self.poll(t)))
        self.query("*TST", lambda t: "0")
        self.query(":SYSTem:VERSion", lambda t: "1991.0")
        self.query(":SYSTem:ERRor[:NEXT]", self._next_error)
        self.query(":STATus:QUEue[:NEXT]", self._next_error)
        self.event("*RST", self.reset)
        self.event(":SYSTem:PRESet", self.reset)
        self.event("*CLS", self._clear_status)
        self.event("*TRG", self.trigger)
        self.event("*OPC", lambda t: setattr(self, "events", self.events | 1))
        for notation in (":SYSTem:CLEar", ":STATus:QUEue:CLEar", ":SYSTem:ERRor:CLEar"):
            self.event(notation, lambda t: self.errors.clear())
        for notation in ("*WAI", ":STATus:PRESet", ":SYSTem:LOCal", ":SYSTem:REMote"):
            self.event(notation, lambda t: None)
        self.event(":SYSTem:RWLock", lambda t: None)
        self.action(":SYSTem:BEEPer[:IMMediate]", lambda t, text: None)
        self.setting("*ESE", count(0, 255, 0), "event mask", kept=True)
        self.setting("*SRE", count(0, 255, 0), "request mask", kept=True)
        self.setting(":DISPlay:ENABle", flag(True))
        self.setting(":SYSTem:BEEPer:STATe", flag(True))
        self.setting(":FORMat[:DATA]", word("ASCii", "SREal"), "format")
        for register in ("MEASurement", "OPERation", "QUEStionable"):
            self.setting(f":STATus:{register}:ENABle", count(0, 65535, 0), kept=True)
            self.query(f":STATus:{register}[:EVENt]", lambda t: "0")
            self.query(f":STATus:{register}:CONDition", lambda t: "0")
        self.build()

    def build(self) -> None:
        """Declare the model's commands."""
        raise NotImplementedError

    def apply(self, t: float) -> None:
        """Make the hardware follow `state`."""

    def action(self, notation: str, act: Action) -> None:
        self._actions[notation] = act

    def event(self, notation: str, act: Callable[[float], str | None]) -> None:
        """A command that takes no parameter."""

        def bare(t: float, text: str) -> str | None:
            if text:
                raise Refused(-108)
            return act(t)

        self.action(notation, bare)

    def query(self, notation: str, answer: Callable[[float], str | None]) -> None:
        self.event(notation + "?", answer)

    def setting(
        self,
        notation: str,
        parameter: Parameter,
        name: str | None = None,
        store: Callable[[Any], None] | None = None,
        kept: bool = False,
    ) -> None:
        """A value in `state`, with its query. `store` may refuse it; `kept` survives *RST."""
        at = name or notation
        self.state[at] = parameter.default
        if not kept:
            self._defaults[at] = parameter.default

        def write(t: float, text: str) -> None:
            if not text:
                raise Refused(-109)
            value = parameter.parse(text)
            if store is None:
                self.state[at] = value
            else:
                store(value)
            self.apply(t)

        def read(t: float, text: str) -> str:
            if text and text.upper()[:3] not in ("MIN", "MAX", "DEF"):
                raise Refused(-108)
            return parameter.show(parameter.parse(text) if text else self.state[at])

        self.action(notation, write)
        self.action(notation + "?", read)

    def delay_setting(self, notation: str, longest_s: float, name: str) -> None:
        """A delay that is automatic until one is set."""

        def store(seconds: float) -> None:
            self.state |= {name: seconds, f"auto {name}": False}

        self.setting(notation, real(0, longest_s, 0.0), name, store)
        self.setting(f"{notation}:AUTO", flag(True), f"auto {name}")

    def leave_some(self, random: Random, choices: Mapping[str, Sequence[object]]) -> None:
        """Give about a third of these settings one of their unusual values."""
        for name, values in choices.items():
            if random.random() < 0.35:
                self.state[name] = random.choice(values)

    def leave(self, t: float, random: Random) -> None:
        self.errors = [-113] * random.choice((0, 0, 1, 10))
        self.apply(t)

    def stored_settings(self) -> dict[str, object]:
        return dict(self.state)

    def formatted(self, readings: str) -> str:
        """In binary, if that is the data format."""
        return readings if self.state["format"] == "ASC" else "#0\xbf\x8c\xcc\xcd"

    def power_on(self, t: float) -> None:
        super().power_on(t)
        self.errors, self.events = [], 128
        self.reset(t)

    def reset(self, t: float) -> None:
        self.state |= self._defaults
        self.apply(t)

    def operation_complete(self, t: float) -> str | None:
        return "1"

    def error(self, code: int, cause: str) -> None:
        self.complain(f"{cause!r} gave error {code}")
        self.events |= _EVENT_BITS.get(-code // 100, 16)
        if len(self.errors) < 10:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def _next_error(self, t: float) -> str:
        code = self.errors.pop(0) if self.errors else 0
        return f'{code},"{_ERRORS[code]}{self.error_end}"'

    def _event_status(self, t: float) -> str:
        events, self.events = self.events, 0
        return str(events)

    def _clear_status(self, t: float) -> None:
        self.errors, self.events = [], 0

    def frame(self, data: bytes) -> tuple[list[tuple[str, bytes]], bytes]:
        data = data.rpartition(b"\x03")[2]  # Ctrl-C discards what came before
        messages, rest = super().frame(data)
        # The serial terminator is a panel setting: take it to be CR for a client that ends so.
        if self.model not in ("keithley6221", "keithley2450") and b"\n" not in data:
            return [(message, b"\r") for message, _ in messages], rest
        return messages, rest

    def _find(self, header: str) -> Action:
        if header not in self._resolved:
            for notation, act in self._actions.items():
                if _pattern(notation).fullmatch(header):
                    self._resolved[header] = act
                    break
            else:
                raise Refused(-113)
        return self._resolved[header]

    def execute(self, t: float, message: str) -> str | None:
        replies, path = [], ""
        for command in split_outside_quotes(message, ";"):
            match = _COMMAND.fullmatch(command.strip())
            if match is None or not match[0]:
                continue
            header = match[1].upper()
            if "*" in header:
                header = header.lstrip(":")
            else:
                header = header if header.startswith(":") else f"{path}:{header}"
                path = header.rpartition(":")[0]
            try:
                reply = self._find(header)(t, match[2])
            except Refused as refusal:
                self.error(refusal.code, command)
                if -200 < refusal.code < 0:
                    break  # after bad syntax the rest of the message is ignored
            else:
                if reply is not None:
                    replies.append(reply)
        return ";".join(replies) if replies else None

    def interrupted(self) -> None:
        super().interrupted()
        self.error(-410, "a message before the last reply was read")

    def talk(self, t: float) -> None:
        if self.unread is None:
            self.error(-420, "a read with no query")

    def poll(self, t: float) -> int:
        byte = super().poll(t) + 4 * bool(self.errors)
        byte += 32 * bool(self.events & self.state["event mask"])
        return byte + 64 * bool(byte & self.state["request mask"])

    def requesting(self, t: float) -> bool:
        return bool(self.poll(t) & 64)
