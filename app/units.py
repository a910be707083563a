"""Quantities as people type them (`10 µA`, `10uA`, `1,5 K`) and as they like to read them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

from .errors import BadInput

MILLIKELVIN_BELOW_K = 1.2
"""No pumped helium bath gets colder. Below it, heat crosses every contact very slowly."""
_PREFIXES = {"f": -15, "p": -12, "n": -9, "u": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6, "G": 9}
_SHOWN = {-15: "f", -12: "p", -9: "n", -6: "µ", -3: "m", 0: "", 3: "k", 6: "M", 9: "G"}
_SECONDS = {"ms": "0.001", "s": "1", "min": "60", "h": "3600", "d": "86400"}
_QUANTITY = re.compile(r"([+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?)\s*(.*)", re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_EXAMPLES = {
    "K": 'a temperature, such as "4.2 K" or "50 mK"',
    "A": 'a current, such as "10 µA" or "10uA"',
    "V": 'a voltage, such as "5 V" or "10 mV"',
    "W": 'a power, such as "1 nW"',
    "T": 'a magnetic field, such as "9 T" or "500 mT"',
    "F": 'a capacitance, such as "2 nF"',
    "Ω": 'a resistance, such as "10 kΩ" or "10 kohm"',
    "s": 'a time, such as "30 s", "2 min" or "1 h"',
    "%": 'a fraction, such as "0.05 %" or "500 ppm"',
    "K/min": 'a rate, such as "2 K/min"',
    "%/min": 'a rate, such as "0.1 %/min"',
}


def _scale(typed: str, unit: str) -> Decimal | None:
    """How many `unit` there are in one `typed`; None if they measure different things."""
    if "/" in unit:
        top, _, bottom = typed.partition("/")
        amount, seconds = _scale(top.strip(), unit.split("/")[0]), _scale(bottom.strip(), "s")
        return amount * 60 / seconds if amount and seconds else None
    if unit == "s":
        return Decimal(_SECONDS[typed]) if typed in _SECONDS else None
    if unit == "%":
        return {"%": Decimal("1e-2"), "ppm": Decimal("1e-6")}.get(typed)
    typed = re.sub(r"[oO]hms?$", "Ω", typed)
    prefix = typed.removesuffix(unit)
    if prefix == typed or prefix not in _PREFIXES:
        return None
    return Decimal(10) ** _PREFIXES[prefix]


def parse_quantity(value: object, unit: str) -> float:
    """The value in `unit`: K, A, V, W, T, F, Ω, s, % (gives a fraction), K/min or %/min.

    A bare number is taken to be in `unit` already, except for rates, where labs differ.
    """
    refusal = BadInput(f"{value!r} is not {_EXAMPLES[unit]}")
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise refusal
    text = unicodedata.normalize("NFKC", str(value)).replace("−", "-").strip()
    # NFKC would turn 10² into 102.
    if any(unicodedata.category(c) == "No" for c in str(value)):
        raise refusal
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise refusal
    number, typed = match.groups()
    if _THOUSANDS.fullmatch(number):
        raise BadInput(f"{value!r} can be read two ways: write a decimal point, or no comma")
    scale = _scale(typed, unit) if typed or "/" in unit else Decimal(1)
    if scale is None:
        raise refusal
    # Decimal keeps "100 nA" exactly equal to 1e-7.
    result = float(Decimal(number.replace(",", ".")) * scale)
    if not math.isfinite(result):
        raise refusal
    return result


def parse_setting(setting: str, text: str, unit: str) -> float:
    """`parse_quantity`, with the setting named in its refusal."""
    try:
        return parse_quantity(text, unit)
    except BadInput as error:
        raise BadInput(f"‹{setting}›: {error}") from None


def parse_range(text: str, setting: str = "range", unit: str = "K") -> tuple[float, float]:
    """`LO:HI`. An end that is left out is 0 or infinite."""
    first, colon, second = (part.strip() for part in text.partition(":"))
    if not colon or not (first or second):
        example = "4.2:300 or 50mK:1K" if unit == "K" else "600:900 or 2h:150min"
        raise BadInput(f"‹{setting}›: write {text!r} as LO:HI, such as {example}")
    low = parse_setting(setting, first, unit) if first else 0.0
    high = parse_setting(setting, second, unit) if second else math.inf
    if not 0 <= low < high:
        raise BadInput(f"‹{setting}›: {text!r} must go from a lower value to a higher one")
    return low, high


@dataclass(frozen=True)
class Tolerance:
    """An allowance in temperature, or in its rate: the larger of a fixed and a relative part."""

    absolute_K: float = 0.0
    relative: float = 0.0

    def at(self, T_K: float) -> float:
        return max(self.absolute_K, self.relative * T_K)


def parse_tolerance(value: object, per: str = "") -> Tolerance:
    """`5 mK`, `0.05 %` or `5 mK or 0.05 %`; with `per="/min"`, the same as rates."""
    absolute_K = relative = 0.0
    for part in re.split(r"\s+or\s+", value) if isinstance(value, str) else [value]:
        is_relative = "%" in str(part) or "ppm" in str(part)
        amount = parse_quantity(part, ("%" if is_relative else "K") + per)
        if amount <= 0:
            raise BadInput(f"{value!r} must be above zero")
        if is_relative:
            relative = amount
        else:
            absolute_K = amount
    return Tolerance(absolute_K, relative)


def format_quantity(value: float, unit: str, digits: int = 6) -> str:
    """`1e-5, "A"` gives `10 µA`. Temperatures take no prefix above 1 K."""
    if value == 0 or not math.isfinite(value):
        return f"{value:g} {unit}"
    rounded = float(f"{value:.{digits}g}")
    power = min(max(3 * math.floor(math.log10(abs(rounded)) / 3), -15), 0 if unit == "K" else 9)
    return f"{rounded / 10.0**power:.{max(digits, 3)}g} {_SHOWN[power]}{unit}"


def format_duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes:02d} min" if hours else f"{minutes} min"
