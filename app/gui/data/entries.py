"""What people type into fields. The system's locale has no say: 1.5 and 1,5 are one number."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from pydantic import ValidationError

from ....fitting import MODELS
from ....fitting.catalogue import check_options
from ...errors import BadInput
from ...profile.sensors import ModelEntry
from ...units import parse_quantity, parse_range

# A comma between two digits is a decimal mark, and any other separates.
_SEPARATOR = re.compile(r";|(?<!\d),|,(?!\d)")
_NUMBER = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?", re.ASCII)
_TWO_WAYS = re.compile(r"(?<![\d.,])[1-9]\d{0,2},\d{3}(?!\d)")


def items(text: str) -> list[str]:
    return [part.strip() for part in _SEPARATOR.split(text) if part.strip()]


def with_point(text: str) -> str:
    """Decimal commas as points. `1,500` is left for the profile to refuse."""
    return text if _TWO_WAYS.search(text) else re.sub(r"(?<=\d),(?=\d)", ".", text)


def whole(text: str) -> int:
    if not re.fullmatch(r"[+-]?\d{1,9}", text.strip(), re.ASCII):
        raise BadInput(f"{text!r} is not a whole number")
    return int(text)


def number(text: str) -> float:
    if not _NUMBER.fullmatch(text.strip()) or text.count(",") + text.count(".") > 1:
        raise BadInput(f"{text!r} is not a number. In a list, put a space after each comma.")
    value = parse_quantity(text, "V")
    return int(value) if value.is_integer() and abs(value) < 1e9 else value


def span(low: str, high: str) -> tuple[float, float]:
    ends = parse_quantity(low, "K"), parse_quantity(high, "K")
    if not 0 < ends[0] < ends[1]:
        raise BadInput("The range must go from a lower temperature to a higher one, above 0 K.")
    return ends


def options(text: str) -> dict[str, Any]:
    """`degree = 2, form = "eq1"`, as inside a TOML table."""
    try:
        return dict(tomllib.loads(f"all = {{{text}}}")["all"])
    except tomllib.TOMLDecodeError:
        raise BadInput('Write it as key = value, key = "text", with decimal points.') from None


def options_text(values: Mapping[str, Any]) -> str:
    table = tomlkit.inline_table()
    table.update(values)
    return table.as_string()[1:-1].strip()


def model_entry(
    model: str, typed: Mapping[str, str], range_K: tuple[float, float] | None
) -> ModelEntry:
    """A model with its options as typed; an empty one keeps its default."""
    values: dict[str, Any] = {}
    for name, text in typed.items():
        if not (text := text.strip()):
            continue
        read: dict[str, Any] = {
            "int": whole,
            "float": number,
            "bool": lambda text: text == "yes",
            "ints": lambda text: [whole(part) for part in items(text)],
            "ranges": lambda text: [list(parse_range(part, "ranges")) for part in items(text)],
        }
        if name in ("tolerance", "sigma"):
            values[name] = parse_quantity(text, "%")
        else:
            values[name] = read.get(MODELS[model].options[name].type, str)(text)
    check_options(model, values)
    try:
        return ModelEntry.model_validate({"model": model, "range": range_K, **values})
    except ValidationError as error:
        raise BadInput(error.errors()[0]["msg"]) from None
