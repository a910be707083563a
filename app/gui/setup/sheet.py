"""A form that writes into a draft as it is typed, and shows each mistake beside its field."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QGridLayout, QLabel, QLayout, QLineEdit, QWidget

from ...errors import BadInput, Problem
from .. import pick
from ..data import entries
from ..widgets import Choice, button, column, label, row, say, set_role, tip
from .draft import Draft, Key, dotted
from .keys import Entry, shown
from .titles import beside_its_field, with_its_place

OPTIONS = "options"
"""Stands for all the keys of a table that its schema does not name."""


@dataclass(frozen=True)
class Rows:
    """A list of small tables, one to a line."""

    columns: Sequence[Entry]
    noun: str
    new: Mapping[str, object]
    plain: str = ""
    """The key that a bare value in the list stands for."""


class Sheet(QWidget):
    edited = Signal()
    reshaped = Signal()
    """It must be laid out afresh."""

    def __init__(self, draft: Draft) -> None:
        super().__init__()
        self.setProperty("role", "sheet")
        self.draft = draft
        self.fields: dict[str, QLineEdit | Choice] = {}
        self.errors: dict[str, QLabel] = {}
        self.buttons: dict[str, Any] = {}
        self._grid = QGridLayout()
        self._grid.setHorizontalSpacing(10)
        zero = self.fontMetrics().horizontalAdvance("0")
        for number, (characters, stretch) in enumerate(((19, 0), (26, 1), (20, 1))):
            self._grid.setColumnMinimumWidth(number, characters * zero)
            self._grid.setColumnStretch(number, stretch)
        self.setLayout(column(self._grid, None, margin=12))
        self.wide(self._error(()))

    def wide(self, part: QWidget | QLayout, first: int = 0) -> None:
        place = self._grid.rowCount(), first, 1, 3 - first
        if isinstance(part, QWidget):
            self._grid.addWidget(part, *place)
        else:
            self._grid.addLayout(part, *place)

    def _error(self, key: Key) -> QLabel:
        made = self.errors[dotted(key)] = label(wrap=True)
        made.hide()
        return made

    def action(self, name: str, text: str, act: Callable[[], object]) -> QWidget:
        """A button that changes the form's shape."""

        def press() -> None:
            try:
                act()
            except BadInput as error:
                say(self.errors[""], str(error), "error")
            else:
                self.reshaped.emit()

        self.buttons[name] = made = button(text, press)
        return made

    def heading(self, key: Key, text: str, about: str = "", *more: QWidget) -> None:
        line = row(label(text, "heading"), None, *more)
        line.setContentsMargins(0, 12 * (self._grid.rowCount() > 2), 0, 0)
        self.wide(line)
        if about:
            self.wide(label(about, "hint", wrap=True))
        if key:
            self.wide(self._error(key))

    def _widget(
        self, key: Key, entry: Entry, value: object, write: Callable[[object], None]
    ) -> QLineEdit | Choice:
        def store(read: Callable[[], object]) -> None:
            self.draft.typos.pop(key, None)
            try:
                write(read())
            except BadInput as error:
                self.draft.typos[key] = str(error)
            self.edited.emit()

        field: QLineEdit | Choice
        if entry.choices:
            default = f"({entry.placeholder})" if entry.placeholder else "–"
            names = {default: None, **entry.choices}
            if value is not None and shown(value) not in map(shown, names.values()):
                names[shown(value)] = value
            field = box = Choice(names)
            box.setMinimumContentsLength(6)
            box.setCurrentIndex([shown(each) for each in names.values()].index(shown(value)))
            box.activated.connect(lambda: store(lambda: box.value))
            if entry.reshapes:  # Later, since that removes the box whose signal this is.
                box.activated.connect(self.reshaped, Qt.ConnectionType.QueuedConnection)
        else:
            field = QLineEdit(shown(value), placeholderText=entry.placeholder)
            field.setCursorPosition(0)
            field.textEdited.connect(lambda text: store(partial(entry.value, text)))
        field.setToolTip(tip(entry.about))
        field.setAccessibleName(entry.title)
        self.fields[dotted(key)] = field
        return field

    def _line(self, key: Key, entry: Entry, field: QWidget) -> None:
        number = self._grid.rowCount()
        self._grid.addWidget(label(entry.title), number, 0)
        long = len(entry.placeholder) > 20 or entry.key in ("title", "notes")
        line = row(field, grow=field)
        if entry.is_file:
            browse = button("Browse…", partial(self._browse, key, entry.title))
            line.addWidget(self.buttons.setdefault(f"browse {dotted(key)}", browse))
        self._grid.addLayout(line, number, 1, 1, 2 if long and not entry.about else 1)
        if entry.about:
            self._grid.addWidget(label(entry.about, "hint", wrap=True), number, 2)
        self.wide(self._error(key), first=1)

    def _browse(self, key: Key, title: str) -> None:
        def use(path: Path) -> None:
            beside = self.draft.path and path.is_relative_to(self.draft.folder)
            name = path.relative_to(self.draft.folder) if beside else path
            self.draft.put(key, name.as_posix())
            self.reshaped.emit()

        pick.file_to_open(self, title, use)

    def fold(self, name: str, title: str, about: str) -> bool:
        """The heading of fields that few people need, and whether they are to be shown."""
        unfolded = self.draft.unfolded
        act = partial(unfolded.symmetric_difference_update, [name])
        switch = self.action(f"fold {name}", "Hide" if name in unfolded else "Show", act)
        self.heading((), title, about, switch)
        return name in unfolded

    def add(self, table: Key, wanted: Iterable[Entry]) -> None:
        for entry in wanted:
            key = (*table, entry.key)
            write = partial(self.draft.put, key)
            self._line(key, entry, self._widget(key, entry, self.draft.get(key), write))

    def options(self, table: Key, entry: Entry, known: Iterable[str]) -> None:
        own = set(known)

        def write(text: object) -> None:
            kept = {k: v for k, v in self.draft.get(table).items() if k in own}
            self.draft.put(table, entries.options(str(text or "")) | kept)

        rest = {k: self.draft.get((*table, k)) for k in self.draft.names(table) if k not in own}
        key = (*table, OPTIONS)
        self._line(key, entry, self._widget(key, entry, entries.options_text(rest), write))

    def rows(self, key: Key, rows: Rows) -> None:
        grid, count = QGridLayout(), self.draft.count(key)
        grid.setSpacing(4)
        for across, entry in enumerate(rows.columns if count else ()):
            grid.addWidget(label(entry.title, "hint"), 0, across)
            grid.setColumnStretch(across, 1)
        for number in range(count):
            place, down = (*key, number), 2 * number + 1
            for across, field in enumerate(self._row(place, rows)):
                grid.addWidget(field, down, across)
            remove = partial(self.draft.remove, place)
            cross = self.action(f"remove {dotted(place)}", "×", remove)
            cross.setToolTip(f"Remove this {rows.noun}")
            grid.addWidget(cross, down, len(rows.columns))
            grid.addWidget(self._error(place), down + 1, 0, 1, -1)
        self.wide(grid)
        append = partial(self.draft.append, key, dict(rows.new))
        self.wide(row(self.action(f"add {dotted(key)}", f"Add a {rows.noun}", append), None))

    def _row(self, place: Key, rows: Rows) -> list[QWidget]:
        found, own = self.draft.get(place), [entry.key for entry in rows.columns]
        values = dict(found) if isinstance(found, dict) else {rows.plain: found}

        def write(name: str, value: object) -> None:
            if name == OPTIONS:
                typed = entries.options(str(value or ""))
                for other in set(values) - set(own):
                    del values[other]
                values.update(typed)
            else:
                values[name] = value
            table = {k: v for k, v in values.items() if v is not None}
            if rows.plain == "from" and set(table) == {"from"}:
                # A single temperature. A list of [[tables]] cannot hold it bare.
                table["to"] = table["from"]
            self.draft.put(place, table)

        rest = entries.options_text({k: v for k, v in values.items() if k not in own})
        return [
            self._widget(
                (*place, entry.key),
                entry,
                rest if entry.key == OPTIONS else values.get(entry.key),
                partial(write, entry.key),
            )
            for entry in rows.columns
        ]

    def show_problems(self, problems: Sequence[Problem]) -> None:
        said: dict[str, list[str]] = {key: [] for key in self.errors}
        for problem in problems:
            key = _nearest(problem.key, self.errors)
            beside = key in self.fields or _nearest(problem.key, self.fields) or key == problem.key
            said[key].append(
                beside_its_field(problem) if beside else with_its_place(problem, self.draft.tables)
            )
        for key, lines in said.items():
            say(self.errors[key], "\n".join(lines), "error")
        wrong = {_nearest(problem.key, self.fields) for problem in problems}
        for key, field in self.fields.items():
            set_role(field, "wrong" if key in wrong else "")

    def place_of(self, problem: Problem) -> QWidget:
        if field := self.fields.get(_nearest(problem.key, self.fields)):
            field.setFocus(Qt.FocusReason.OtherFocusReason)
        return self.errors[_nearest(problem.key, self.errors)]


def _nearest(key: str, places: Iterable[str]) -> str:
    """The innermost of `places` that holds the key."""
    return max((p for p in places if f"{key}.".startswith(f"{p}.")), key=len, default="")
