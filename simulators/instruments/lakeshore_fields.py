"""The comma-separated fields of Lake Shore settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from .base import Refused, number

QUERY_ERROR, EXECUTION_ERROR, COMMAND_ERROR, POWER_ON = 4, 16, 32, 128


@dataclass(frozen=True)
class Field:
    parse: Callable[[str], Any]
    style: str
    default: Any


@dataclass(frozen=True)
class Setting:
    """A stored command. `keys` are the values of its leading field: inputs, outputs, zones."""

    keys: Sequence[str] | None
    fields: Sequence[Field]


def real(low: float, high: float, default: float = 0.0, style: str = "+.3f") -> Field:
    def parse(text: str) -> float:
        if not low <= (value := number(text, EXECUTION_ERROR)) <= high:
            raise Refused(EXECUTION_ERROR)
        return value

    return Field(parse, style, default)


def integer(text: str, low: int, high: int) -> int:
    value = number(text, EXECUTION_ERROR)
    if value % 1 or not low <= value <= high:
        raise Refused(EXECUTION_ERROR)
    return int(value)


def whole(low: int, high: int, default: int | None = None, width: int = 1) -> Field:
    return Field(
        lambda text: integer(text, low, high), f"0{width}d", low if default is None else default
    )


def key(text: str, known: Sequence[str]) -> str:
    if (name := text.upper().lstrip("0") or text[:1]) not in known:
        raise Refused(EXECUTION_ERROR)
    return name


def one_of(known: Sequence[str], default: str) -> Field:
    return Field(lambda text: key(text, known), "s", default)


def label(length: int) -> Field:
    return Field(lambda text: text.strip('"')[:length], f"<{length}s", "")


def digits(value: float, count: int = 6) -> str:
    """A signed number with a fixed count of digits: +293.150, +4.20000."""
    return f"{value:+.{max(count - len(str(int(abs(value)))), 0)}f}"


def engineering(value: float, exponent_digits: int, count: int = 6) -> str:
    """So many digits, and an exponent that is a multiple of three: +108.278E+00."""
    mantissa, exponent = f"{value:.{count - 1}e}".split("e")
    shift = int(exponent) % 3
    scaled = float(mantissa) * 10**shift
    return f"{scaled:+.{count - 1 - shift}f}E{int(exponent) - shift:+0{exponent_digits + 1}d}"


FLAG = whole(0, 1)
ON = whole(0, 1, 1)
ANY = real(-1e9, 1e9)
