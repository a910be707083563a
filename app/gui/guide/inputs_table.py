"""An instrument's inputs with their live readings, on which the user marks what is what."""

from collections.abc import Mapping
from dataclasses import dataclass

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QGridLayout, QLabel, QLineEdit, QRadioButton, QWidget

from ....drivers.listing import ListedInput, LiveReading
from ...jobs import inputs
from ...jobs.guided import NewSensor
from ...jobs.inputs import Overview
from ...jobs.sensor_types import SENSOR_TYPES
from ..widgets import Choice, Elided, column, label, say, set_role

# Each with its share of the spare width.
_COLUMNS = {
    "Input": 0,
    "Set up as": 0,
    "Curve": 4,
    "Reading": 4,
    "Reference": 0,
    "New sensor": 0,
    "Serial number": 2,
}
_NOT_CALIBRATED = "–"


@dataclass(frozen=True)
class Row:
    listed: ListedInput
    reading: Elided
    reference: QRadioButton
    type: Choice
    serial: QLineEdit
    mistake: QLabel
    cells: list[QWidget]


def _text(words: str, role: str = "") -> Elided:
    made = Elided(role)
    made.setText(words)
    return made


class InputsTable(QWidget):
    edited = Signal()

    def __init__(self, found: Overview, reference: str | None, sensors: tuple[NewSensor, ...]):
        super().__init__()
        self.setProperty("role", "sheet")
        self.rows: dict[str, Row] = {}
        self._found, self._grid = found, QGridLayout()
        self._grid.setHorizontalSpacing(12)
        for across, (title, stretch) in enumerate(_COLUMNS.items()):
            self._grid.addWidget(label(title, "hint"), 0, across)
            self._grid.setColumnStretch(across, stretch)
        for listed in found.inputs:
            self._add(listed)
        if reference in self.rows and self.rows[reference].reference.isEnabled():
            self.rows[reference].reference.setChecked(True)
        for new in sensors:
            if new.channel in self.rows:
                self.rows[new.channel].type.choose(new.type)
                self.rows[new.channel].serial.setText(new.serial)
        self.everything = QCheckBox("Show the inputs that are switched off")
        self.everything.toggled.connect(self._show_rows)
        self.setLayout(column(self._grid, self.everything, None))
        self.everything.setVisible(len(found.switched_on) < len(found.inputs))
        self._show_rows()

    def _add(self, listed: ListedInput) -> None:
        title, heater = inputs.input_title(listed.channel), self._found.usual_heater
        types = {kind.title: name for name, kind in SENSOR_TYPES.items()}
        if self._found.is_bridge:
            del types[SENSOR_TYPES["diode"].title]
        name = inputs.own_name(listed)
        name = name or ("(control)" if heater and heater.state.input == listed.channel else "")
        reading, reference = _text("", "hint"), QRadioButton(self)
        kind, serial = Choice({_NOT_CALIBRATED: None, **types}), QLineEdit()
        kind.setMinimumContentsLength(9)
        reference.setEnabled(listed.setup.has_curve is not False and listed.setup.kind != "off")
        for field, what in (
            (reference, "reference"),
            (kind, "new sensor"),
            (serial, "serial number"),
        ):
            field.setAccessibleName(f"{title}, {what}")
        cells: list[QWidget] = [
            _text(f"{listed.channel}   {name}", "heading"),
            label(inputs.type_in_words(listed)),
            _text(inputs.curve_in_words(listed)),
            *(reading, reference, kind, serial),
        ]
        down, mistake = self._grid.rowCount(), label(wrap=True)
        for across, cell in enumerate(cells):
            self._grid.addWidget(cell, down, across)
        self._grid.addWidget(mistake, down + 1, 1, 1, -1)
        mistake.hide()
        self.rows[listed.channel] = Row(listed, reading, reference, kind, serial, mistake, cells)
        reference.clicked.connect(self.edited)
        kind.activated.connect(self.edited)
        kind.activated.connect(self._show_rows)
        serial.textEdited.connect(self.edited)

    def _show_rows(self) -> None:
        for row in self.rows.values():
            used = row.listed.setup.kind != "off" or row.type.value is not None
            for cell in row.cells:
                cell.setVisible(used or self.everything.isChecked())
            row.reference.setVisible(row.reference.isEnabled())
            row.serial.setEnabled(row.type.value is not None)

    @property
    def reference(self) -> str | None:
        return next((name for name, row in self.rows.items() if row.reference.isChecked()), None)

    @property
    def sensors(self) -> tuple[NewSensor, ...]:
        return tuple(
            NewSensor(channel, str(row.type.value), row.serial.text())
            for channel, row in self.rows.items()
            if row.type.value
        )

    def show_readings(self, readings: Mapping[str, LiveReading]) -> None:
        for channel, row in self.rows.items():
            if reading := readings.get(channel):
                fault = reading.sensor_units.flags
                row.reading.setText(inputs.reading_in_words(row.listed, reading))
                set_role(row.reading, "error" if fault else "")
            else:
                scanned = self._found.is_bridge and row.listed.setup.kind != "off"
                row.reading.setText("not scanned yet" if scanned else "")
                set_role(row.reading, "hint")

    def show_mistakes(self, mistakes: Mapping[str, str]) -> None:
        for channel, row in self.rows.items():
            say(row.mistake, mistakes.get(channel, ""), "error")
