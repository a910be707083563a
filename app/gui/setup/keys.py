"""The profile's schema as a form sees it: what each key is called, takes and defaults to."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ...errors import BadInput
from ...units import Tolerance, format_quantity
from ..data import entries

_UNITS = {"K": "K", "A": "A", "V": "V", "W": "W", "ohm": "Ω", "F": "F"}
_TITLES = {"pid": "P, I, D", "nplc": "NPLC", "serial": "Serial number"}
_EXAMPLES = {"K": "77 K", "A": "10 µA", "V": "2.5 V", "W": "1 nW", "s": "2 min", "min": "2 K/min"}


@dataclass(frozen=True)
class Entry:
    key: str
    title: str
    about: str = ""
    placeholder: str = ""
    read: Callable[[str], object] = str
    choices: tuple[object, ...] = ()

    def value(self, text: str) -> object:
        """For the TOML. What makes no sense goes in as typed, for the profile to refuse."""
        try:
            return self.read(text.strip()) if text.strip() else None
        except BadInput:
            return text.strip()


def shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(shown, value))
    return "" if value is None else str(value)


def _leaves(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _leaves(part)


def _default(name: str, field: FieldInfo) -> str:
    value, suffix = field.default, name.rpartition("_")[2]
    if field.is_required() or value in (None, "", ()):
        return f"such as {_EXAMPLES[suffix]}" if field.is_required() and suffix in _EXAMPLES else ""
    if isinstance(value, Tolerance):
        return f"{100 * value.relative:g} %{'/min' * (name == 'drift')}"
    if suffix in _UNITS:
        return format_quantity(value, _UNITS[suffix])
    return f"{value:g} s" if suffix == "s" else shown(value)


def _reader(name: str, leaves: list[Any]) -> Callable[[str], object]:
    listed = any(get_origin(leaf) is tuple for leaf in leaves)
    one: Callable[[str], object] = entries.with_point
    if str in leaves:
        one = str
    elif int in leaves:
        one = entries.whole
    elif name in ("nplc", "pid"):
        one = entries.number
    return (lambda text: [one(part) for part in entries.items(text)]) if listed else one


def entries_of(section: type[BaseModel]) -> dict[str, Entry]:
    found = {}
    for name, field in section.model_fields.items():
        key, leaves = field.alias or name, list(_leaves(field.annotation))
        choices = next((get_args(leaf) for leaf in leaves if get_origin(leaf) is Literal), ())
        found[key] = Entry(
            key,
            _TITLES.get(key, key.replace("_", " ").capitalize()),
            (field.description or "").replace("`", ""),
            _default(name, field),
            _reader(name, leaves),
            (True, False) if bool in leaves else choices,
        )
    return found
