"""Errors as data sheets and certificates give them: `50 ppm + 4 ppm of range`, `5 mK at 4.2 K`."""

import re
from bisect import bisect
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainValidator

from ..errors import BadInput
from ..units import Tolerance, parse_quantity, parse_tolerance


@dataclass(frozen=True)
class Accuracy:
    gain: float = 0.0
    of_range: float = 0.0
    offset: float = 0.0
    unit: str = ""
    """Of `offset`: A, V, Ω or K."""


def _term(text: str) -> dict[str, float | str]:
    amount, _, whole = text.partition(" of ")
    # A bare number could be a fraction or an offset.
    if re.search(r"[^\d\s.]$", amount):
        with suppress(BadInput):
            key = {"": "gain", "reading": "gain", "range": "of_range"}.get(whole.strip())
            if key:
                return {key: parse_quantity(amount, "%")}
        for unit in "" if whole else "AVΩK":
            with suppress(BadInput):
                return {"offset": parse_quantity(amount, unit), "unit": unit}
    raise BadInput(f'{text!r} is not a term such as "50 ppm", "4 ppm of range" or "10 nA"')


def parse_accuracy(value: object) -> Accuracy:
    terms: dict[str, float | str] = {}
    for text in re.split(r"(?<![eE])\+", str(value).strip().removeprefix("±")):
        term = _term(text.strip())
        if set(term) & set(terms) or any(isinstance(v, float) and v < 0 for v in term.values()):
            raise BadInput(f"{value!r} needs positive terms, one of each kind")
        terms |= term
    unit = str(terms.pop("unit", ""))
    return Accuracy(**{key: float(size) for key, size in terms.items()}, unit=unit)


ErrorLimit = Annotated[Accuracy, PlainValidator(parse_accuracy)]


@dataclass(frozen=True)
class SizeTable:
    """Kelvin against temperature: joined by straight lines, and level below the first entry.

    Above the last it grows in proportion to T, as such errors tend to.
    """

    T_K: tuple[float, ...]
    size_K: tuple[float, ...]

    def at(self, T_K: float) -> float:
        k = bisect(self.T_K, T_K)
        if k == 0:
            return self.size_K[0]
        if k == len(self.T_K):
            return self.size_K[-1] * T_K / self.T_K[-1]
        share = (T_K - self.T_K[k - 1]) / (self.T_K[k] - self.T_K[k - 1])
        return self.size_K[k - 1] + share * (self.size_K[k] - self.size_K[k - 1])


def parse_size(value: object) -> Tolerance | SizeTable:
    """`5 mK or 0.02 %`, `0 K`, or `5 mK at 4.2 K, 16 mK at 77 K`."""
    text = str(value).replace("±", "")
    if " at " not in text:
        with suppress(BadInput):
            if parse_quantity(text, "K") == 0:
                return Tolerance()
        return parse_tolerance(text if isinstance(value, str) else value)
    sizes_K: dict[float, float] = {}
    # A comma between two digits is a decimal comma.
    for entry in re.split(r";|(?<!\d),|,(?!\d)", text):
        size, at, where = entry.partition(" at ")
        if not at:
            raise BadInput(f'{entry.strip()!r} is not an entry such as "5 mK at 4.2 K"')
        T_K = parse_quantity(where.strip(), "K")
        if T_K <= 0 or T_K in sizes_K:
            raise BadInput(f"{value!r} needs temperatures above zero, each one once")
        sizes_K[T_K] = parse_size(size.strip()).at(T_K)
    ascending = tuple(sorted(sizes_K))
    return SizeTable(ascending, tuple(sizes_K[T_K] for T_K in ascending))


Size = Annotated[Tolerance | SizeTable, PlainValidator(parse_size)]
