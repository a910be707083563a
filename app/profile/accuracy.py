"""A maker's limit of error as data sheets give it: `50 ppm + 4 ppm of range`, `0.05 % + 10 nA`."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainValidator

from ..errors import BadInput
from ..units import parse_quantity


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
