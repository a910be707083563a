"""Strict readers of replies, which raise `ValueError`, and writers of numbers."""

import math
import re
from collections.abc import Callable
from decimal import Decimal

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[Ee][+-]?[0-9]{1,2})?"
_NUMBER = re.compile(NUMBER)
_INTEGER = re.compile(r"[+-]?[0-9]{1,6}")


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text.strip()):
        raise ValueError(text)
    return float(text)


def integer(text: str) -> int:
    if not _INTEGER.fullmatch(text.strip()):
        raise ValueError(text)
    return int(text)


def printed(text: str) -> tuple[float, float]:
    """A number, and the size of its last digit."""
    return number(text), 10.0 ** int(Decimal(text.strip()).as_tuple().exponent)


def fields(text: str, count: int) -> list[str]:
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != count:
        raise ValueError(text)
    return parts


def integers(count: int) -> Callable[[str], list[int]]:
    return lambda text: [integer(part) for part in fields(text, count)]


def matching(pattern: str) -> Callable[[str], re.Match[str]]:
    compiled = re.compile(pattern, re.ASCII)

    def parse(text: str) -> re.Match[str]:
        if found := compiled.fullmatch(text):
            return found
        raise ValueError(text)

    return parse


def plain(value: float, digits: int = 6) -> str:
    """`value` to so many significant digits, with no exponent."""
    return format(Decimal(f"{value + 0.0:.{digits}g}"), "f")


def shows(reply: tuple[float, float], wanted: float, coarsest: float) -> bool:
    """Whether a `printed` reply is `wanted` to its last digit, allowing at most `coarsest`."""
    value, last_digit = reply
    return math.isclose(value, wanted, rel_tol=1e-5, abs_tol=min(last_digit, coarsest) * 0.999)
