"""A dialog of labelled fields, with its result or its error shown below them."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TypeVar

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QCheckBox, QDialog, QFormLayout, QLineEdit, QPushButton, QWidget

from . import ask, jobs
from .data.worker import explain
from .widgets import button, column, label, row, say

_Widget = TypeVar("_Widget", bound=QWidget)


class FormDialog(QDialog):
    def __init__(self, parent: QWidget, title: str, about: str = "") -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 68)
        self.fields: dict[str, QWidget] = {}
        self.buttons: dict[str, QPushButton] = {}
        self.busy = False
        self.outcome = label(wrap=True)
        self.outcome.hide()
        self._form, self._buttons = QFormLayout(), row(None)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._sheet = QWidget()
        self._sheet.setLayout(self._form)
        self.about = label(about, "hint", wrap=True)
        self.setLayout(
            column(self.about, self._sheet, self.outcome, None, self._buttons, margin=14)
        )

    def add(self, name: str, field: _Widget) -> _Widget:
        self.fields[name] = field
        self._form.addRow("" if isinstance(field, QCheckBox) else name, field)
        return field

    def show_field(self, field: QWidget, shown: bool) -> None:
        self._form.setRowVisible(field, shown)

    def text(self, name: str, value: str = "", hint: str = "") -> QLineEdit:
        return self.add(name, QLineEdit(value, placeholderText=hint))

    def tick(self, name: str, on: bool = False) -> QCheckBox:
        box = QCheckBox(name)
        box.setChecked(on)
        return self.add(name, box)

    def offer(self, acts: Mapping[str, Callable[[], object]]) -> None:
        """Add the buttons, the first as the default, and appear."""
        for name, act in acts.items():
            first = not self.buttons
            self.buttons[name] = button(name, partial(self.attempt, act), "primary" * first)
            self.buttons[name].setDefault(first)
        self.buttons["Close"] = button("Close", self.reject)
        for each in self.buttons.values():
            self._buttons.addWidget(each)
        self.resize(self.minimumWidth(), self.heightForWidth(self.minimumWidth()))
        ask.present(self)

    def attempt(self, act: Callable[..., object], *arguments: object) -> None:
        """What goes wrong is shown in the dialog."""
        try:
            act(*arguments)
        except Exception as error:
            self._ended("error", explain(error))

    def run(self, work: Callable[[], str], doing: str) -> None:
        """Do it in the background, and show what it says."""
        self._set_busy(True)
        say(self.outcome, doing, "hint")
        done, failed = partial(self._ended, ""), partial(self._ended, "error")
        jobs.start(self, work, done, failed, must_finish=True)

    def _set_busy(self, busy: bool) -> None:
        self.busy = busy
        for each in self._sheet, *self.buttons.values():
            each.setEnabled(not busy)

    def _ended(self, role: str, text: str) -> None:
        self._set_busy(False)
        say(self.outcome, text, role)
        self.resize(self.width(), max(self.height(), self.heightForWidth(self.width())))

    def reject(self) -> None:
        if not self.busy:  # How an upload ended must be seen.
            super().reject()
