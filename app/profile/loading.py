"""From TOML to a `Profile`, with each mistake named by its key."""

import codecs
import difflib
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tomlkit
from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from ..errors import BadInput, Problem, ProfileError
from .places import refusal
from .schema import FORMAT_VERSION, Profile

_SHIPPED = resources.files("cryocal.profiles")
_OTHER_NAMES = {"leybold-ltc60": "gaalas-diode-leybold"}
_MAX_BYTES = 1_000_000
_ODD_SPACES = re.compile("[\u00a0\u2007\u2009\u202f]")
# By a required key, or by the unit that ends its name.
_TO_GIVE = {
    "K": 'Give a temperature, such as "77 K".',
    "A": 'Give a current, such as "10 µA".',
    "s": 'Give a time, such as "2 min".',
    "name": "Give it a name.",
    "model": "Say which model it is.",
    "instrument": "Say which of the instruments it is connected to.",
    "target": 'Say how well the curve must be known, such as "5 mK or 0.05 %".',
    "temperatures": "Give at least one temperature.",
    "instruments": "Add at least one instrument, with its model and address.",
    "reference": "Say which calibrated thermometer the sensors are compared with.",
    "sensors": "Add at least one sensor to calibrate.",
}
# By pydantic's name for the mistake, whose own words are for programmers.
_REFUSALS = {
    "tuple_type": "must be a list, in [square brackets]",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "string_pattern_mismatch": "must be one line of text",
    "string_type": "must be text in quotes, not {given!r}",
    "string_too_short": "must not be empty",
    "int_type": "must be a whole number, not {given!r}",
    "float_parsing": "must be a number, not {given!r}",
    "bool_parsing": "must be true or false, not {given!r}",
    "too_short": "has {actual_length} entries, and needs at least {min_length}",
    "too_long": "has too many entries: give at most {max_length}",
    "greater_than": "must be above {gt:g}, not {given!r}",
    "greater_than_equal": "must be at least {ge:g}, not {given!r}",
    "less_than_equal": "must be at most {le:g}, not {given!r}",
}


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`."""
    names = sorted(known)
    close = difflib.get_close_matches(word, names, n=1)
    return f"Did you mean {close[0]!r}?" if close else f"Choose from: {', '.join(names)}."


def shipped_profiles() -> list[str]:
    return sorted(p.name.removesuffix(".toml") for p in _SHIPPED.iterdir() if ".toml" in p.name)


def shipped_text(name: str) -> str:
    name = _OTHER_NAMES.get(name, name)
    if name not in shipped_profiles():
        raise BadInput(
            f"{name!r} is neither a file nor a shipped profile. {suggest(name, shipped_profiles())}"
        )
    return (_SHIPPED / f"{name}.toml").read_text(encoding="utf-8")


def read_text(path: Path) -> str:
    """A profile's text, however Notepad saved it."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise BadInput(f"{path} is over 1 MB, too large to be a profile")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        # A guessed code page could turn µA into another unit.
        line = data.count(b"\n", 0, error.start) + 1
        raise BadInput(f"{path}, line {line}: not UTF-8. Save the profile as UTF-8.") from error
    return with_plain_spaces(text.replace("\r\n", "\n").replace("\r", "\n"))


def tables_of(text: str) -> dict[str, Any] | None:
    """None if it is no TOML."""
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        return None


def with_plain_spaces(text: str) -> str:
    """Text pasted from a web page has no-break spaces, which TOML takes only within quotes."""
    plain = _ODD_SPACES.sub(" ", text)
    return text if plain == text or tables_of(text) is not None else plain


def _section_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, get_args(annotation))), None)


def _section_holding(location: tuple[int | str, ...]) -> type[BaseModel]:
    section: type[BaseModel] = Profile
    for part in location[:-1]:
        field = _fields_of(section).get(str(part))
        section = (_section_in(field.annotation) if field else None) or section
    return section


def _fields_of(section: type[BaseModel]) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in section.model_fields.items()}


def _what_to_give(location: tuple[int | str, ...]) -> str:
    key, section = str(location[-1]), _section_holding(location)
    name = next((n for n, field in section.model_fields.items() if field.alias == key), key)
    field = _fields_of(section).get(key)
    if field and get_origin(field.annotation) is Literal:
        return f"Choose {' or '.join(get_args(field.annotation))}."
    return _TO_GIVE.get(key) or _TO_GIVE.get(name.rpartition("_")[2], "It has no default.")


def _problem(error: ErrorDetails) -> Problem:
    location, kind = error["loc"], error["type"]
    key = ".".join(str(part + 1) if isinstance(part, int) else part for part in location)
    if kind == "extra_forbidden":
        known = _fields_of(_section_holding(location))
        return Problem(key, f"unknown key. {suggest(str(location[-1]), known)}")
    if kind == "missing":
        return Problem(key, f"missing. {_what_to_give(location)}")
    if kind == "value_error":
        return Problem(key, error["msg"].removeprefix("Value error, "))
    if kind in _REFUSALS:
        return Problem(key, _REFUSALS[kind].format(given=error["input"], **error.get("ctx", {})))
    return Problem(key, f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}")


def parse_profile(text: str, source: str, folder: Path) -> Profile:
    """Check the keys and values. Whether the rig can do it is `check_profile`'s question."""
    text = with_plain_spaces(text)
    try:
        document = tomllib.loads(text)
    except RecursionError as error:
        deep = Problem("", "its brackets are nested hundreds deep. A profile needs at most four.")
        raise ProfileError(source, [deep]) from error
    except tomllib.TOMLDecodeError as error:
        remedy = "Put text and values with units in quotes, and Windows paths in 'single' ones."
        raise ProfileError(source, [Problem("", f"not valid TOML: {error}. {remedy}")]) from error
    version = document.get("format")
    if isinstance(version, int) and version > FORMAT_VERSION:
        newer = Problem("format", f"{version} is from a newer cryocal: upgrade to use it")
        raise ProfileError(source, [newer])
    try:
        profile = Profile.model_validate(document)
    except ValidationError as error:
        # A list whose only entry is wrong is also reported as empty, which would mislead.
        errors = [e for e in error.errors() if e["type"] != "too_short" or not e["input"]]
        problems = list(map(_problem, errors or error.errors()))
        raise refusal(source, text, problems) from error
    profile._text, profile._source, profile._folder = text, source, folder
    return profile


def change_text(text: str, changes: Mapping[str, object]) -> str:
    """Set dotted keys (`sensors.1.readings`), or with None remove them. Comments are kept."""
    document = tomlkit.parse(text)
    for key, value in changes.items():
        *parents, last = key.split(".")
        table: Any = document
        try:
            for part in parents:
                if isinstance(table, list):
                    table = table[_index(part)]
                else:
                    table = table.setdefault(part, {})
            place: Any = _index(last) if isinstance(table, list) else last
            if value is not None:
                table[place] = value
            elif isinstance(table, list) or place in table:
                del table[place]
        except (AttributeError, IndexError, TypeError, ValueError) as error:
            raise BadInput(f"{key}: the profile has no such place for {value!r}") from error
    return tomlkit.dumps(document)


def _index(part: str) -> int:
    if int(part) < 1:
        raise IndexError(part)
    return int(part) - 1


def text_and_folder(source: str | PathLike[str]) -> tuple[str, Path]:
    """Of a file or a shipped profile: its TOML, and what its file names are relative to."""
    path = Path(source)
    if path.is_file() or path.suffix.lower() == ".toml":
        return read_text(path), path.resolve().parent
    return shipped_text(str(source)), Path.cwd()


def load_profile(
    source: str | PathLike[str], changes: Mapping[str, object] | None = None
) -> Profile:
    """Load a file or a shipped profile, with `changes` such as `{"sensors.1.readings": 5}`."""
    text, folder = text_and_folder(source)
    profile = None
    try:
        profile = parse_profile(text, str(source), folder)
    except ProfileError:
        # The changes may be what mends it, unless it is not even TOML.
        if not changes or tables_of(text) is None:
            raise
    if profile and not changes:
        return profile
    return parse_profile(change_text(text, changes or {}), str(source), folder)


def build_profile(tables: Mapping[str, Any]) -> Profile:
    """A profile from dicts and lists laid out as the TOML is."""
    try:
        text = tomlkit.dumps({"format": FORMAT_VERSION, **tables})
    except (TypeError, ValueError) as error:
        raise BadInput(f"a profile holds only text, numbers, lists and dicts: {error}") from error
    return parse_profile(text, "the profile", Path.cwd())
