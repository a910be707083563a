"""Connection options: what a profile may change about a model's defaults."""

import difflib
import math
import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from .errors import Unsupported

_ENDINGS = {"CR": "\r", "LF": "\n", "CRLF": "\r\n", "LFCR": "\n\r", "NONE": ""}
_SERIAL = re.compile(
    r"(\d{2,7})(?:[ ,]+([5-8])[-, ]?([NOE])[-, ]?([12]))?(?:[ ,]+(XON/?XOFF|RTS/?CTS))?", re.A
)
EOI = "EOI"
"""As `read_termination`: the reply ends with GPIB's end signal and no character."""


@dataclass(frozen=True)
class SerialSettings:
    baud: int = 9600
    data_bits: int = 8
    parity: str = "N"
    stop_bits: int = 1
    flow: str = ""

    def __str__(self) -> str:
        return f"{self.baud} {self.data_bits}-{self.parity}-{self.stop_bits} {self.flow}".strip()

    def changed(self, text: str) -> "SerialSettings":
        """These settings with `text` applied. A baud rate alone keeps the framing."""
        found = _SERIAL.fullmatch(text.strip().upper())
        if not found or int(found[1]) == 0:
            raise ValueError("write it like '9600 7-O-1', optionally followed by xonxoff or rtscts")
        return SerialSettings(
            int(found[1]),
            int(found[2] or self.data_bits),
            found[3] or self.parity,
            int(found[4] or self.stop_bits),
            (found[5] or "").replace("/", "").lower(),
        )


@dataclass(frozen=True)
class Options:
    """Checked options. None leaves the model's own default."""

    visa_library: str = "@py"
    timeout_s: float | None = None
    serial: str | None = None
    write_termination: str | None = None
    read_termination: str | None = None
    pacing_s: float | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)
    """The options that only some models have."""


Check = Callable[[object], Any]
"""Returns the value to use, or raises `ValueError` saying what is wanted."""


def text(value: object) -> str:
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if not isinstance(value, str) or not value.strip():
        raise ValueError("it must be text")
    return value


def flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise ValueError("it must be true or false")
    return value


def seconds(lowest: float, highest: float) -> Callable[[object], float]:
    def check(value: object) -> float:
        number = value if isinstance(value, int | float) else math.nan
        if isinstance(value, bool) or not lowest <= number <= highest:
            raise ValueError(f"it must be a number of seconds from {lowest:g} to {highest:g}")
        return float(number)

    return check


def whole(lowest: int, highest: int) -> Callable[[object], int]:
    def check(value: object) -> int:
        if isinstance(value, bool) or not isinstance(value, int) or not lowest <= value <= highest:
            raise ValueError(f"it must be a whole number from {lowest} to {highest}")
        return value

    return check


def _serial(value: object) -> str:
    wanted = str(value) if isinstance(value, int) else text(value)
    SerialSettings().changed(wanted)
    return wanted


def _write_ending(value: object) -> str:
    if isinstance(value, str):
        spelt = value.replace("\\r", "\r").replace("\\n", "\n")
        ending = _ENDINGS.get(value.upper().replace(" ", "").replace("+", ""), spelt)
        if len(ending) <= 3 and ending.isascii() and not any(c.isalnum() for c in ending):
            return ending
    raise ValueError("write CR, LF, CRLF, LFCR or the characters themselves")


def _read_ending(value: object) -> str:
    if isinstance(value, str) and value.upper() == EOI:
        return EOI
    if ending := _write_ending(value):
        return ending
    raise ValueError("a reply needs an end: write CR, LF, CRLF, LFCR or EOI")


LINK_OPTIONS: Mapping[str, Check] = {
    "visa_library": text,
    "timeout_s": seconds(0.001, 600),
    "serial": _serial,
    "write_termination": _write_ending,
    "read_termination": _read_ending,
    "pacing_s": seconds(0, 10),
}


def suggestion(name: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(name, list(known), n=1)
    return (f"Did you mean {close[0]!r}? " if close else "") + f"Known: {', '.join(known)}."


def parse_options(title: str, given: Mapping[str, object], extra: Mapping[str, Check]) -> Options:
    checks = {**LINK_OPTIONS, **extra}
    values: dict[str, Any] = {}
    for name, value in given.items():
        if name not in checks:
            raise Unsupported(f"{title} has no option {name!r}. {suggestion(str(name), checks)}")
        try:
            if value is not None:
                values[name] = checks[name](value)
        except ValueError as error:
            raise Unsupported(f"{title}: option {name} = {value!r} is wrong: {error}.") from None
    own = {name: values.pop(name) for name in extra if name in values}
    return Options(**values, extra=own)
