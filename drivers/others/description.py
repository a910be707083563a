"""A text-protocol controller's commands and reply patterns, read from TOML."""

import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

from .. import options
from ..errors import Unsupported
from ..options import Check, Options
from ..parsing import NUMBER

_LARGEST_BYTES = 100_000
_FIELD = re.compile(r"\{([^{}]*)\}")
_QUERIES = {
    # name: (required, the groups that its reply needs)
    "marker": (True, ()),
    "identity": (False, ()),
    "temperature": (True, ("value",)),
    "setpoint": (True, ("value",)),
    "heater": (True, ("range",)),
    "state": (False, ("on",)),
    "percent": (False, ("value",)),
    "pid": (False, ("p", "i", "d")),
    "ramp": (False, ("on", "value")),
    "fault": (False, ("fault",)),
}
_COMMANDS = {
    # name: (required, the fields that it must send)
    "setpoint": (True, ("kelvin",)),
    "heater_on": (True, ("range",)),
    "heater_off": (True, ()),
    "pid": (False, ("p", "i", "d")),
    "mode": (False, ("mode",)),
    "ramp_on": (False, ("rate",)),
    "ramp_off": (False, ()),
}
_HEADS = {
    "neocera-ltc21": 'format = 1\ntitle = "Neocera LTC-21"\nconfirmed = true\n',
    "leybold-ltc60": """\
# No public source gives the LTC60's protocol. What follows is the Neocera LTC-21's, as a first
# guess. Correct it from your manual, and name this file in the controller's option
# `description`. Then disconnect the heater and run `cryocal check`, which sends only the queries.
format = 1
title = "Leybold LTC60"
confirmed = false  # nothing heats until this is true: check the commands against the manual too
""",
}


@dataclass(frozen=True)
class Query:
    send: str
    reply: re.Pattern[str]


@dataclass(frozen=True)
class Description:
    title: str
    confirmed: bool
    inputs: tuple[str, ...]
    output: int
    highest_range: int
    i_in_seconds: bool
    link: Options
    queries: Mapping[str, Query]
    commands: Mapping[str, tuple[str, ...]]


def description_text(model: str = "leybold-ltc60") -> str:
    """A shipped description, commented, for an owner to save and edit."""
    if model not in _HEADS:
        raise Unsupported(
            f"{model!r} has no shipped description. {options.suggestion(model, _HEADS)}"
        )
    body = resources.files(__package__).joinpath("neocera.toml").read_text(encoding="utf-8")
    return _HEADS[model] + body


def fill(template: str, values: Mapping[str, str]) -> str:
    return _FIELD.sub(lambda found: values[found[1]], template)


def load_description(path: str) -> Description:
    try:
        with Path(path).open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
        if len(data) > _LARGEST_BYTES:
            raise ValueError("it is over 100 kB")
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except (OSError, ValueError) as error:
        raise Unsupported(f"The description {path} cannot be read: {error}.") from error
    return parse_description(text, path)


def parse_description(text: str, origin: str) -> Description:
    try:
        return _description(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        raise Unsupported(f"In the description {origin}: {str(error).rstrip('.')}.") from error


def _table(
    value: object, where: str, known: Collection[str], required: Collection[str]
) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{where.rstrip('.')} must be a table")
    for key in value:
        if key not in known:
            raise ValueError(f"{where}{key} is unknown. {options.suggestion(key, known)}")
    for key in required:
        if key not in value:
            raise ValueError(f"{where}{key} is missing")
    return value


def _checked(where: str, value: object, check: Check) -> Any:
    try:
        return check(value)
    except (ValueError, re.error, OverflowError) as error:
        raise ValueError(f"{where} = {value!r} is wrong: {error}") from None


def _texts(value: object) -> tuple[str, ...]:
    texts = tuple(map(options.text, value if isinstance(value, list) else [value]))
    if not texts or not all(text.isascii() and text.isprintable() for text in texts):
        raise ValueError("it must be plain ASCII text, or a list of such")
    return texts


def _templates(value: object, needed: Collection[str], allowed: Collection[str]) -> tuple[str, ...]:
    texts = _texts(value)
    used = {name for text in texts for name in _FIELD.findall(text)}
    if unknown := used.difference(needed, allowed):
        raise ValueError(f"{{{min(unknown)}}} is not known there")
    if missing := set(needed) - used:
        raise ValueError(f"it must send {{{min(missing)}}}")
    return texts


def _query(name: str, value: object) -> Query:
    where = f"queries.{name}."
    table = _table(value, where, ("send", "reply"), ("send", "reply"))
    allowed = ("input",) if name == "temperature" else ()

    def pattern(value: object) -> re.Pattern[str]:
        compiled = re.compile(options.text(value).replace("{number}", NUMBER), re.ASCII)
        for group in _QUERIES[name][1]:
            if group not in compiled.groupindex:
                raise ValueError(f"it needs a group (?P<{group}>...)")
        return compiled

    send = _checked(
        f"{where}send", table["send"], lambda v: _templates(options.text(v), (), allowed)
    )
    return Query(send[0], _checked(f"{where}reply", table["reply"], pattern))


def _description(document: dict[str, Any]) -> Description:
    required = ("format", "title", "inputs", "highest_range", "queries", "commands")
    if document.get("format", 1) != 1:
        raise ValueError(f"format = {document['format']!r} needs a later cryocal; this one reads 1")
    top = _table(document, "", (*required, "confirmed", "output", "i_in_seconds", "link"), required)
    given = _table(top["queries"], "queries.", _QUERIES, [n for n, q in _QUERIES.items() if q[0]])
    queries = {name: _query(name, given[name]) for name in _QUERIES if name in given}
    given = _table(
        top["commands"], "commands.", _COMMANDS, [n for n, c in _COMMANDS.items() if c[0]]
    )
    if ("ramp_on" in given) != ("ramp_off" in given):
        raise ValueError("commands.ramp_on and commands.ramp_off go together")
    for command, query in (("pid", "pid"), ("ramp_on", "ramp")):
        if command in given and query not in queries:
            raise ValueError(f"commands.{command} needs queries.{query}, to be read back")
    if "mode" in given and "mode" not in queries["heater"].reply.groupindex:
        raise ValueError("commands.mode needs a group (?P<mode>...) in queries.heater.reply")

    def command_list(name: str) -> Any:
        echoed = queries["pid"].reply.groupindex if name == "pid" else ()
        return _checked(
            f"commands.{name}", given[name], lambda v: _templates(v, _COMMANDS[name][1], echoed)
        )

    link_keys = [name for name in options.LINK_OPTIONS if name != "visa_library"]
    return Description(
        title=_checked("title", top["title"], options.text),
        confirmed=_checked("confirmed", top.get("confirmed", False), options.flag),
        inputs=_checked("inputs", top["inputs"], _texts),
        output=_checked("output", top.get("output", 1), options.whole(0, 99)),
        highest_range=_checked("highest_range", top["highest_range"], options.whole(1, 99)),
        i_in_seconds=_checked("i_in_seconds", top.get("i_in_seconds", True), options.flag),
        link=options.parse_options("link", _table(top.get("link", {}), "link.", link_keys, ()), {}),
        queries=queries,
        commands={name: command_list(name) for name in given},
    )
