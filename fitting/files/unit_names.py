"""Units as people spell them."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Quantity = Literal["T", "R", "V", "I"]
Values = NDArray[np.float64]


@dataclass(frozen=True)
class Unit:
    """A unit of temperature, resistance, voltage or current."""

    name: str
    quantity: Quantity
    scale: float = 1.0
    offset: float = 0.0
    log_base: float | None = None

    def to_si(self, values: Values) -> Values:
        with np.errstate(over="ignore"):
            plain = values if self.log_base is None else self.log_base**values
            # Dividing keeps 50 mK at exactly 0.05 K.
            scaled = plain / round(1 / self.scale) if self.scale < 0.5 else plain * self.scale
        return np.round(scaled + self.offset, 11) if self.offset else scaled


KELVIN, OHM, VOLT, AMPERE = Unit("K", "T"), Unit("Ω", "R"), Unit("V", "V"), Unit("A", "I")
CELSIUS = Unit("°C", "T", offset=273.15)
FAHRENHEIT = Unit("°F", "T", 5 / 9, 459.67 * 5 / 9)
MILLIVOLT = Unit("mV", "V", 1e-3)
LOG_OHM = Unit("log10 Ω", "R", log_base=10.0)
SI: dict[str, Unit] = {"T": KELVIN, "R": OHM, "V": VOLT, "I": AMPERE}

_BASES = {
    "k|kelvins?|к": KELVIN,
    "ω|ohms?|ohmios?|ом|\\\\?omega|欧姆?": OHM,
    "v|volts?|voltios?|vdc|vrms|в": VOLT,
}
_BASES["a|amps?|amperes?"] = AMPERE
_PREFIXES = {
    "": ("", 1.0), "k": ("k", 1e3), "kilo": ("k", 1e3), "kil": ("k", 1e3), "к": ("k", 1e3),
    "meg": ("M", 1e6), "mega": ("M", 1e6), "g": ("G", 1e9), "m": ("m", 1e-3), "м": ("m", 1e-3),
    "milli": ("m", 1e-3), "u": ("µ", 1e-6), "µ": ("µ", 1e-6), "micro": ("µ", 1e-6),
    "n": ("n", 1e-9), "nano": ("n", 1e-9), "p": ("p", 1e-12), "pico": ("p", 1e-12),
    "мк": ("µ", 1e-6),
}  # fmt: skip
_DEGREE = r"(?:°|º|˚|o|deg(?:rees?)?\.?|\?|\ufffd)?"


def parse_unit(text: str) -> Unit | None:
    """Return the unit that `text` spells, such as `mK`, `deg C`, `kOhms` or `log Ω`."""
    spelled = re.sub(r"[\s_()-]", "", text[:40]).replace("\u03bc", "µ")
    word = spelled.lower()
    if log := re.fullmatch(r"(log10|log|lg|ln)(.+)", word):
        inner = parse_unit(spelled[log.end(1) :])
        return inner and logarithm(inner, log[1])
    if re.fullmatch(_DEGREE + "(c|celsius|celcius|centigrade)", word):
        return CELSIUS
    if re.fullmatch(_DEGREE + "(f|fahrenheit)", word) and word != "of":
        return FAHRENHEIT
    if re.fullmatch(r"(°|deg(rees?)?\.?)(k|kelvin)", word):
        return KELVIN
    for pattern, base in _BASES.items():
        if (match := re.fullmatch(f"(.*?)(?:{pattern})", word)) and match[1] in _PREFIXES:
            mega = base is OHM and len(match[1]) == 1 and spelled[0] in "MМ"
            prefix, scale = ("M", 1e6) if mega else _PREFIXES[match[1]]
            if base is KELVIN and prefix not in ("", "m", "µ"):
                return None
            return Unit(prefix + base.name, base.quantity, scale)
    return None


def logarithm(unit: Unit, spelled: str) -> Unit:
    """The unit of a column that holds the logarithm of values in `unit`."""
    name, base = ("ln", float(np.e)) if spelled == "ln" else ("log10", 10.0)
    return Unit(f"{name} {unit.name}", unit.quantity, unit.scale, unit.offset, base)
