"""The profile's schema as a form sees it: what each key is called, takes and defaults to."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from ...errors import BadInput
from ...units import Tolerance, format_quantity
from ..data import entries
from .titles import in_form_words, title_of

_UNITS = {"K": "K", "A": "A", "V": "V", "W": "W", "ohm": "Ω", "F": "F"}
_PLAIN_NUMBERS = ("nplc", "pid", "mass_kg", "cooling", "gain", "swing_Hz", "swing_on_block")
_EXAMPLES = {"K": "77 K", "A": "10 µA", "V": "2.5 V", "W": "1 nW", "s": "2 min", "min": "2 K/min"}


@dataclass(frozen=True)
class Entry:
    key: str
    title: str
    about: str = ""
    placeholder: str = ""
    read: Callable[[str], object] = str
    choices: Mapping[str, object] = field(default_factory=dict)
    is_file: bool = False
    reshapes: bool = False
    """Whether other fields depend on it."""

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


def named(values: Iterable[object]) -> dict[str, object]:
    return {shown(value): value for value in values}


def _leaves(annotation: Any) -> Iterator[Any]:
    yield annotation
    for part in get_args(annotation):
        yield from _leaves(part)


def _default(name: str, info: FieldInfo) -> str:
    value, suffix = info.default, name.rpartition("_")[2]
    if info.is_required() or value in (None, "", ()):
        return f"such as {_EXAMPLES[suffix]}" if info.is_required() and suffix in _EXAMPLES else ""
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
    elif name in _PLAIN_NUMBERS:
        one = entries.number
    return (lambda text: [one(part) for part in entries.items(text)]) if listed else one


def entries_of(section: type[BaseModel], table: str = "") -> dict[str, Entry]:
    found = {}
    for name, info in section.model_fields.items():
        key, leaves = info.alias or name, list(_leaves(info.annotation))
        choices = next((get_args(leaf) for leaf in leaves if get_origin(leaf) is Literal), ())
        found[key] = Entry(
            key,
            title_of(key, table),
            in_form_words(info.description or ""),
            _default(name, info),
            _reader(name, leaves),
            named((True, False) if bool in leaves else choices),
        )
    return found
