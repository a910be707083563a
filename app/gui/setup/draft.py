"""A profile being edited. Its TOML text is the truth, so comments and unknown keys survive."""

from collections.abc import Callable, Mapping, MutableMapping
from pathlib import Path
from typing import Any, Self

import tomlkit
from tomlkit.items import AoT

from ....fitting.replacing import replace_file
from ...errors import BadInput, Problem
from ...jobs.profile_check import judge
from ...profile import Profile, shipped_text
from ...profile.loading import read_text, tables_of, with_plain_spaces

Key = tuple[str | int, ...]
"""A place in the profile. Lists are counted from 0."""


def dotted(key: Key) -> str:
    """As a `Problem` names it."""
    return ".".join(str(part + 1) if isinstance(part, int) else part for part in key)


def _inline(value: object) -> Any:
    if not isinstance(value, Mapping):
        return value
    table = tomlkit.inline_table()
    table.update(value)
    return table


def _parent(document: Any, key: Key) -> Any:
    for part in key[:-1]:
        if isinstance(part, str) and part not in document:
            document[part] = {}
        document = document[part]
    return document


def _put(document: Any, key: Key, value: object) -> None:
    table, last = _parent(document, key), key[-1]
    listed = isinstance(last, int)
    old = table[last] if listed else table.get(last)
    if value is None:
        if old is not None:
            del table[last]
    elif isinstance(old, MutableMapping) and isinstance(value, Mapping):
        for name in [name for name in old if name not in value]:
            del old[name]
        old.update({name: new for name, new in value.items() if old.get(name) != new})
    else:
        table[last] = _inline(value) if listed else value


def _append(document: Any, key: Key, value: object) -> None:
    table = _parent(document, key)
    if key[-1] not in table:
        table[key[-1]] = tomlkit.aot() if key == ("sensors",) else tomlkit.array().multiline(True)
    rows = table[key[-1]]
    rows.append(value if isinstance(rows, AoT) else _inline(value))


class Draft:
    def __init__(self, text: str, name: str, path: Path | None = None) -> None:
        self.text = self._saved = text
        self.name, self.path = name, path
        self.typos: dict[Key, str] = {}
        """What was typed and could not be written as TOML, by place: the reason."""
        self.unfolded: set[str] = set()
        """The groups of seldom used fields that the forms show."""
        self._history: list[tuple[Key | None, str]] = []
        self._parsed: tuple[str, dict[str, Any] | None] = "", {}

    @classmethod
    def shipped(cls, name: str) -> Self:
        return cls(shipped_text(name), name)

    @classmethod
    def new(cls, text: str, name: str) -> Self:
        """One that is nowhere on disk, so that closing it asks whether to save it."""
        draft = cls("", name)
        draft.text = text
        return draft

    @classmethod
    def from_file(cls, path: Path) -> Self:
        return cls(read_text(path), path.stem, path)

    @property
    def unsaved(self) -> bool:
        return self.text != self._saved

    @property
    def folder(self) -> Path:
        return self.path.parent if self.path else Path.cwd()

    @property
    def tables(self) -> dict[str, Any] | None:
        """None while the text is no TOML."""
        if self._parsed[0] != self.text:
            self._parsed = self.text, tables_of(self.text)
        return self._parsed[1]

    def get(self, key: Key) -> Any:
        value: Any = self.tables
        for part in key:
            if isinstance(part, int):
                value = value[part] if isinstance(value, list) and part < len(value) else None
            else:
                value = value.get(part) if isinstance(value, dict) else None
        return value

    def names(self, key: Key) -> list[str]:
        return list(table) if isinstance(table := self.get(key), dict) else []

    def count(self, key: Key) -> int:
        return len(rows) if isinstance(rows := self.get(key), list) else 0

    def _edit(self, key: Key, change: Callable[[Any], None], typing: bool) -> None:
        # Each keystroke starts from before the first, or emptying a field would drop its comment.
        again = typing and bool(self._history) and self._history[-1][0] == key
        document = tomlkit.parse(self._history[-1][1] if again else self.text)
        try:
            change(document)
        except (AttributeError, LookupError, TypeError, ValueError) as error:
            raise BadInput("This part is not laid out as usual. Edit it under As text.") from error
        if not again:
            self._history.append((key if typing else None, self.text))
        self.text = tomlkit.dumps(document)

    def put(self, key: Key, value: object) -> None:
        """None leaves the key out."""
        self._edit(key, lambda document: _put(document, key, value), typing=True)

    def append(self, key: Key, value: object) -> None:
        self._edit(key, lambda document: _append(document, key, value), typing=False)

    def remove(self, key: Key) -> None:
        self._edit(key, lambda document: _put(document, key, None), typing=False)

    def rewrite(self, text: str) -> None:
        if not self._history or self._history[-1][0] != ():
            self._history.append(((), self.text))
        self.text = with_plain_spaces(text)

    def undo(self) -> None:
        if self._history:
            self.text = self._history.pop()[1]

    def judge(self, simulate: bool) -> tuple[Profile | None, list[Problem]]:
        """The profile, if its keys and values can be read, and all that keeps it from running."""
        typos = [Problem(dotted(key), why) for key, why in self.typos.items()]
        source = str(self.path or self.name)
        profile, found = judge(self.text, source, self.folder, simulate=simulate)
        return profile, typos + found

    def changed_on_disk(self) -> bool:
        try:
            return self.path is not None and read_text(self.path) != self._saved
        except (BadInput, OSError):
            return True

    def save(self, path: Path) -> None:
        replace_file(path, self.text.encode("utf-8"))
        self.path, self.name, self._saved = path.resolve(), path.stem, self.text
