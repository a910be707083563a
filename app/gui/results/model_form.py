"""Choosing a sensor's model, its options and its range."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QWidget

from ....fitting import MODELS, InputError
from ....fitting.catalogue import Option
from ...errors import BadInput
from ...profile.sensors import ModelEntry
from ...units import format_quantity
from .. import pick
from ..data import entries
from ..data.study import Study
from ..widgets import Choice, button, column, holding, label, row, say, tip

_LIKE = "Like a sibling's curve…"
_HINTS = {"ranges": "10:22, 50:300", "ints": "8, 10"}


def _shown(name: str, value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(f"{v[0]:g}:{v[1]:g}" if isinstance(v, list) else str(v) for v in value)
    if isinstance(value, float) and name in ("tolerance", "sigma"):
        return f"{100 * value:g} %"
    return "" if value is None else str(value)


class ModelForm(QWidget):
    chosen = Signal(object)
    """A `ModelEntry`, or None for the profile's or the file's own."""
    liked = Signal(object)
    """The path of a sibling's curve, or None for none."""

    def __init__(self) -> None:
        super().__init__()
        self.model, self.limited = Choice(), QCheckBox("Fit a range only")
        self.limited.setToolTip(tip("Then drag the range's ends on the plot, or type them."))
        self.low, self.high = QLineEdit(), QLineEdit()
        self.fields: dict[str, QLineEdit | Choice] = {}
        self.error = label(wrap=True)
        self._ends = holding(row(self.low, label("to"), self.high))
        self._options = QFormLayout()
        self._study: Study | None = None
        self._showing: object = None
        hint = "Take the shape from a similar sensor's curve. Three points are then enough."
        self.like = button(_LIKE, self._like, hint=hint)
        self._sibling: Path | None = None
        self.setLayout(
            column(self.model, self._options, self.like, self.limited, self._ends, self.error)
        )
        self._ends.hide()
        self.error.hide()
        self.model.activated.connect(self._switched)
        self.limited.clicked.connect(self._limit)
        for end in self.low, self.high:
            end.editingFinished.connect(self._emit)

    def show_study(self, study: Study) -> None:
        """Leaves the fields alone unless the sensor has changed."""
        self._study = study
        self._show_sibling(study)
        quantity = study.selected.points.quantity
        names = [name for name, model in MODELS.items() if quantity in model.quantities]
        if self._showing == (study.sensor, quantity):
            return
        self._showing = study.sensor, quantity
        self.model.offer({f"Default: {study.own_model}": None, **{name: name for name in names}})
        for number, name in enumerate(names, 1):
            self.model.setItemData(number, MODELS[name].description, Qt.ItemDataRole.ToolTipRole)
        entry = study.request.models.get(study.sensor)
        self.model.choose(entry.model if entry else None)
        self._lay_out(entry)
        self._show_range(entry.range_K if entry else None)

    def _show_sibling(self, study: Study) -> None:
        entry = study.request.models.get(study.sensor)
        self._sibling = study.request.siblings.get(study.sensor) if entry else None
        self.like.setVisible(entry is None or entry.model == "auto")
        name = self._sibling.name.replace("&", "&&") if self._sibling else ""
        name = self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideMiddle, self.width() // 2)
        self.like.setText(f"Like {name}  ×" if self._sibling else _LIKE)

    def _like(self) -> None:
        if self._sibling:
            self.liked.emit(None)
        else:
            pick.file_to_open(self, "A sibling's calibration or curve file", self._take_sibling)

    def _take_sibling(self, path: Path) -> None:
        self.liked.emit(path)
        if self.model.value != "auto":
            self.use("auto")

    def use(self, model: str) -> None:
        self.model.choose(model)
        self._switched()

    def set_range(self, low_K: float, high_K: float) -> None:
        self._show_range((low_K, high_K))
        if self.model.value is None:
            self.model.choose("auto")
            self._lay_out(None)
        self._emit()

    def _show_range(self, range_K: tuple[float, float] | None) -> None:
        self.limited.setChecked(bool(range_K))
        self._ends.setVisible(bool(range_K))
        for end, T_K in zip((self.low, self.high), range_K or (), strict=False):
            end.setText(format_quantity(T_K, "K", 4))

    def _limit(self, on: bool) -> None:
        T_K = self._study.selected.points.T_K if self._study else ()
        if on and len(T_K):
            self.set_range(0.999 * min(T_K), 1.001 * max(T_K))
        else:
            self._show_range(None)
            self._emit()

    def _switched(self) -> None:
        self._lay_out(None)
        if self.model.value is None:
            self._show_range(None)
        self._emit()

    def _field(self, name: str, option: Option, value: object) -> QLineEdit | Choice:
        field: QLineEdit | Choice
        emit: Callable[..., None] = lambda *_: self._emit()  # noqa: E731
        if option.type in ("bool", "choice"):
            field = Choice(option.choices or ("no", "yes"))
            field.choose(_shown(name, option.default if value is None else value))
            field.activated.connect(emit)
        else:
            hint = _shown(name, option.default) or _HINTS.get(option.type, "automatic")
            field = QLineEdit(_shown(name, value))
            field.setPlaceholderText(f"such as {hint}" if option.type in _HINTS else hint)
            field.editingFinished.connect(emit)
        field.setToolTip(tip(option.description))
        return field

    def _lay_out(self, entry: ModelEntry | None) -> None:
        for field in self.fields.values():
            field.blockSignals(True)
        self.fields = {}
        while self._options.rowCount():
            self._options.removeRow(0)
        values = {**entry.options, "tolerance": entry.tolerance} if entry else {}
        if self.model.value is not None:
            for name, option in MODELS[str(self.model.value)].options.items():
                if name != "range_K":
                    self.fields[name] = self._field(name, option, values.get(name))
                    self._options.addRow(name.removesuffix("_K"), self.fields[name])

    def _emit(self) -> None:
        say(self.error, "")
        if self.model.value is None:
            self.chosen.emit(None)
            return
        model = str(self.model.value)
        typed = {
            name: field.text() if isinstance(field, QLineEdit) else field.currentText()
            for name, field in self.fields.items()
        }
        defaults = MODELS[model].options
        typed = {k: v for k, v in typed.items() if v != _shown(k, defaults[k].default)}
        try:
            ends = self.low.text(), self.high.text()
            range_K = entries.span(*ends) if self.limited.isChecked() else None
            self.chosen.emit(entries.model_entry(model, typed, range_K))
        except (BadInput, InputError) as error:
            say(self.error, f"Not applied: {error}", "error")
