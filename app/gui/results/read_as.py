"""Saying how a file is to be read: what each column is, and what else the file leaves open."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFormLayout, QFrame, QLineEdit, QWidget

from ....fitting.files import ReadOptions
from ....fitting.files.preview import Column, Preview, preview
from ...errors import BadInput, settings_in
from .. import jobs, pick
from ..data import entries
from ..data.fields import FIELDS, with_fields
from ..widgets import Choice, button, column, holding, label, row, say, tip
from .studies import worker
from .tables import FigureTable

KINDS = {
    "Find out": None,
    "Table of points": "table",
    "Stepped log": "steps",
    "Cooldown or warm-up": "drift",
}
_ROLES = {
    "–": "",
    "Reference temperature": "T",
    "Sensor's resistance": "R",
    "Sensor's voltage": "V",
    "Current": "I",
    "Time": "time",
    "Setpoint": "setpoint",
    "Magnetic field": "field",
    "Uncertainty of T": "uT",
    "Uncertainty of R": "uR",
    "Uncertainty of V": "uV",
    "Sensor's name": "sensor",
}
_KELVIN, _VOLT = {"K": "K", "mK": "mK"}, {"V": "V", "mV": "mV"}
_OHM = {"Ω": "ohm", "kΩ": "kohm", "MΩ": "Mohm"}
_UNITS = {
    "T": _KELVIN | {"°C": "C"} | _OHM | _VOLT,  # A raw reference comes with its curve.
    "R": _OHM | {"log Ω": "logohm"},
    "V": _VOLT,
    "I": {"A": "A", "mA": "mA", "µA": "uA", "nA": "nA"},
    "setpoint": _KELVIN,
    "uT": _KELVIN,
    "uR": _OHM,
    "uV": _VOLT,
}
_HEADINGS = ("No.", "Heading", FIELDS["columns"], FIELDS["units"], "First values")
_VALUES_SHOWN = 8
_HINT = "Mark the reference temperature, and the reading of each sensor that you want a curve for."


class ColumnRow:
    """`unit` is None for as long as the file's own word for it stands."""

    def __init__(self, found: Column) -> None:
        self.found, self.role, self.unit = found, Choice(_ROLES), Choice()
        self.role.choose(found.role)
        self.role.currentIndexChanged.connect(self._offer_units)
        self._offer_units()

    def _offer_units(self) -> None:
        role, found = str(self.role.value), self.found
        known = found.unit.replace("ohm", "Ω") if role == found.role else ""
        units = {name: unit for name, unit in _UNITS.get(role, {}).items() if name != known}
        self.unit.offer({known or ("find out" if units else ""): None} | units)
        self.unit.choose(None)
        self.unit.setEnabled(bool(units))


class ReadAs(QFrame):
    chosen = Signal(object)
    """The `ReadOptions`."""
    cancelled = Signal()

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._path, self._options = path, ReadOptions()
        self._preview: Preview | None = None
        self._trouble, self._asked = "", object()
        self._joined: tuple[Path, ...] = ()
        self.rows: list[ColumnRow] = []
        self.title, self.trouble = label(path.name, "heading"), label(wrap=True)
        self.table = FigureTable()
        self.table.setSelectionMode(self.table.SelectionMode.NoSelection)
        self.table.horizontalHeader().setStretchLastSection(True)
        self.kind = Choice(KINDS)
        self.decimal = Choice({"Find out": None, "Point": "point", "Comma": "comma"})
        self.table.verticalHeader().setDefaultSectionSize(self.kind.sizeHint().height() + 2)
        self.roles = QLineEdit(placeholderText="of channels, such as T=CH6,R=CH7")
        self.sheet = QLineEdit(placeholderText="of a workbook; or a puck's field")
        self.field = QLineEdit(placeholderText="0 T")
        self.files = {
            "reference-curve": QLineEdit(placeholderText="if it was logged in Ω or V"),
            "logged-with": QLineEdit(placeholderText="the wrong curve, if any"),
            "temperatures": QLineEdit(placeholderText="for a Bluefors R log"),
        }
        self._others = label(wrap=True)
        self._forget = button("Remove", partial(self._show_joined, ()))
        self.cancel = button("Cancel", self.cancelled.emit)
        buttons = row(None, self.cancel, button("Read", self._read, "primary"))
        self._rows = self._form()
        side = holding(column(self._rows, None, buttons))
        side.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 54)
        both = row(self.table, side, grow=self.table)
        both.setSpacing(16)
        self.setLayout(column(self.title, self.trouble, both, margin=12, grow=both))
        self.decimal.activated.connect(self._look_again)
        self.sheet.editingFinished.connect(self._look_again)

    def _form(self) -> QFormLayout:
        form = QFormLayout()
        plain: dict[str, QWidget]
        plain = {
            "kind": self.kind,
            "decimal": self.decimal,
            "sheet": self.sheet,
            "field": self.field,
        }
        for key, field in ({"columns": self.roles} | plain).items():
            form.addRow(FIELDS[key], field)
        for key, name in self.files.items():
            browse = button("Browse…", partial(self._browse, FIELDS[key], _filling(name)))
            form.addRow(FIELDS[key], row(name, browse, grow=name))
        add = button("Add…", partial(self._browse, "A further file", self._join))
        add.setToolTip(tip("Files of the same layout are joined by time."))
        form.addRow("Further files", row(add, self._forget, None))
        form.addRow("", self._others)
        return form

    def _browse(self, title: str, then: Callable[[Path], object]) -> None:
        pick.file_to_open(self, title, then)

    def _join(self, path: Path) -> None:
        self._show_joined(tuple(dict.fromkeys([*self._joined, path])))

    def _show_joined(self, paths: tuple[Path, ...]) -> None:
        self._joined = paths
        say(self._others, ", ".join(path.name for path in paths), "hint")
        self._forget.setVisible(bool(paths))

    def ask(self, options: ReadOptions, trouble: str = "") -> None:
        """`trouble` is why the file could not be read with these options."""
        self._options = options
        self._trouble = trouble
        self.cancel.setVisible(not trouble)
        self.roles.setText(options.columns or "")
        say(self.trouble, trouble or _HINT, "error" if trouble else "hint")
        self.kind.choose(options.kind)
        self.decimal.choose(options.decimal)
        self.sheet.setText(options.sheet or "")
        self.field.setText("" if options.field_T is None else f"{options.field_T:g} T")
        for key, name in self.files.items():
            name.setText(str(getattr(options, key.replace("-", "_")) or ""))
        self._show_joined(tuple(map(Path, options.joined)))
        self._look()

    def _look_again(self) -> None:
        decimal, sheet = self.decimal.value, self.sheet.text().strip() or None
        if (decimal, sheet) != (self._options.decimal, self._options.sheet):
            self._options = ReadOptions(decimal=str(decimal) if decimal else None, sheet=sheet)
            self._look()

    def _look(self) -> None:
        work = partial(worker().call, preview, self._path, self._options)
        asked = self._asked = object()

        def show(found: Preview | str) -> None:
            if asked is self._asked:  # Or a later look is on its way.
                self._show(None if isinstance(found, str) else found)

        jobs.start(self, work, show, show)

    def _show(self, found: Preview | None) -> None:
        """None for a file that is no table, whose trouble is said already."""
        self._preview, table = found, self.table
        self.rows = [ColumnRow(each) for each in _settled(found.columns if found else ())]
        size = f": {found.n_rows:,} rows of {len(self.rows)} columns" if found else ""
        self.title.setText(self._path.name + size.replace(",", " "))
        self._rows.setRowVisible(self.roles, found is None)
        if found and self._is_about_roles(found) and not self._options.columns:
            # The table below says it better than the reader's list of columns does.
            say(self.trouble, f"The file does not say which columns are meant. {_HINT}", "warning")
            self.trouble.setToolTip(tip(with_fields(found.doubt)))
        table.lay_out(_HEADINGS, ["No."], 0)
        table.lay_out(_HEADINGS, ["No."], len(self.rows))
        for down, each in enumerate(self.rows):
            colour = "ink" if each.found.numeric else "muted"
            table.put(down, "No.", str(each.found.number), "muted")
            table.put(down, "Heading", each.found.heading, colour)
            table.put(down, "First values", "    ".join(each.found.cells[:_VALUES_SHOWN]), colour)
            for across, choice, digits in (2, each.role, 24), (3, each.unit, 12):
                table.setCellWidget(down, across, choice)
                table.setColumnWidth(across, digits * self.fontMetrics().horizontalAdvance("0"))

    def _is_about_roles(self, found: Preview) -> bool:
        """Whether the file was refused for what the preview doubts."""
        return "columns" in settings_in(found.doubt) and with_fields(found.doubt) in self._trouble

    def _columns(self) -> tuple[str | None, str | None]:
        """The roles and units, unless they are still as the reader found them."""
        if self._preview is None:
            return self.roles.text().strip() or None, self._options.units
        marked = [each.role.value for each in self.rows]
        # Of a date and a time, say, the reader is left to take what it needs.
        rows = [
            each
            for each in self.rows
            if each.role.value in ("T", "R", "V")
            or (each.role.value and marked.count(each.role.value) == 1)
            or each.role.value not in ("", each.found.role)
        ]
        changed = any(each.role.value != each.found.role or each.unit.value for each in self.rows)
        # A format that is known as a whole, such as a Bluefors log, needs no roles.
        if not (changed or self._is_about_roles(self._preview)):
            return self._options.columns, self._options.units
        roles = [each.role.value for each in rows]
        if roles.count("T") != 1:
            raise BadInput("Mark one column, and only one, as the reference temperature.")
        if not {"R", "V"} & {*roles}:
            raise BadInput("Mark at least one column as a sensor's resistance or voltage.")
        earlier = dict(part.partition("=")[::2] for part in (self._options.units or "").split(","))
        units = []
        for each in rows:
            number, same = str(each.found.number), each.role.value == each.found.role
            if unit := each.unit.value or (earlier.get(number) if same else None):
                units.append(f"{number}={unit}")
        columns = ",".join(f"{each.role.value}={each.found.number}" for each in rows)
        return columns, ",".join(units) or None

    def _read(self) -> None:
        try:
            columns, units = self._columns()
            tesla = self.field.text().strip().removesuffix("T").strip()
            field_T = entries.number(tesla) if tesla else None
        except BadInput as error:
            say(self.trouble, str(error), "error")
            return
        files = {key: name.text().strip() or None for key, name in self.files.items()}
        kind = str(self.kind.value) if self.kind.value else None
        same_clock = (kind, self._joined) == (self._options.kind, tuple(self._options.joined))
        options = replace(
            self._options,
            columns=columns,
            units=units,
            kind=kind,
            field_T=field_T,
            joined=self._joined,
            stretches=self._options.stretches if same_clock else None,
            reference_curve=files["reference-curve"],
            logged_with=files["logged-with"],
            temperatures=files["temperatures"],
        )
        self.chosen.emit(options)


def _settled(columns: Sequence[Column]) -> list[Column]:
    """A role that only one column can have is no guess if several headings suggest it."""
    guesses = Counter(each.role for each in columns if each.role not in ("R", "V", "time"))
    return [replace(each, role="") if guesses[each.role] > 1 else each for each in columns]


def _filling(field: QLineEdit) -> Callable[[Path], object]:
    return lambda path: field.setText(str(path))
