"""The fitted model in words and numbers, and every model against the others."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPlainTextEdit, QProgressBar, QSplitter

from ....fitting import MODELS, Calibration, Comparison
from ....fitting.points import plain
from ...units import format_quantity
from .. import jobs
from ..data.fields import with_fields
from ..data.study import Study, assess_model
from ..data.worker import Worker
from ..widgets import button, column, holding, label, row, say, tip
from .tables import FigureTable

_FIGURES = {
    "Unseen error / T": "The RMS error at points that the fit has not seen, as a share of T.",
    "Unseen error": "The RMS error at points that the fit has not seen.",
    "RMS residual": "The RMS residual at the points that were fitted.",
    "Largest": "The largest residual.",
    "Terms": "How many parameters were fitted.",
}
_HEADINGS = ("Model", *_FIGURES, "Remark")
_HINT = "Compare fits every model, and ranks them by their error at points that they have not seen."


def _is_plain(value: object) -> bool:
    """Tables are a smoother's inner state, or repeat the links."""
    return all(map(_is_plain, value)) if isinstance(value, list) else not isinstance(value, dict)


def _figure(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_figure, value))
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def _parameters(values: Mapping[str, Any]) -> list[str]:
    return [f"    {key} = {_figure(v)}" for key, v in plain(values).items() if _is_plain(v)]


def _share(ppm: float | None) -> str:
    if ppm is None or not math.isfinite(ppm):
        return "–"
    if ppm > 1e6:
        return "over 100 %"
    value, unit = (ppm, "ppm") if ppm < 1e3 else (ppm / 1e4, "%")
    return f"{np.format_float_positional(value, 2, fractional=False, trim='-')} {unit}"


def _kelvin(mK: float | None) -> str:
    if mK is None or not math.isfinite(mK):
        return "–"
    return "over 1000 K" if mK > 1e6 else format_quantity(mK / 1e3, "K", 2)


def describe(calibration: Calibration) -> str:
    lines = [f"{calibration.model}: {calibration.formula}".removesuffix(": ")]
    lines += _parameters(calibration.parameters)
    for link in calibration.links if len(calibration.links) > 1 or len(lines) == 1 else ():
        lines += [f"{link.T_min_K:.6g} to {link.T_max_K:.6g} K: {link.kind}"]
        lines += _parameters(link.parameters)
    if calibration.max_relative_error is not None:
        lines.append(f"Largest error of the reading: {100 * calibration.max_relative_error:.3g} %")
    return "\n".join([*lines, *(f"Note: {with_fields(note)}" for note in calibration.notes)])


class ModelsView(QSplitter):
    wanted = Signal(str)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.table, self.details = FigureTable(), QPlainTextEdit(readOnly=True)
        self.about = label(_HINT, "hint", wrap=True)
        self.compare = button("Compare", self._compare, "primary")
        self.use = button("Use selected", self._use)
        self._study: Study | None = None
        self._compared: object = None
        self._busy = False
        self._worker = worker = Worker()  # Its own, so that live fits need not wait.
        self.destroyed.connect(lambda: worker.close())
        self.use.setEnabled(False)
        self.progress = QProgressBar(textVisible=False)
        self.progress.hide()
        self.table.lay_out(_HEADINGS, _FIGURES, 0)
        for across, hint in enumerate(_FIGURES.values(), 1):
            if heading := self.table.horizontalHeaderItem(across):
                heading.setToolTip(tip(hint))
        self.table.horizontalHeader().setStretchLastSection(True)
        top = row(self.about, self.compare, self.use, margin=6, grow=self.about)
        self.addWidget(holding(column(top, self.progress, self.table)))
        self.addWidget(holding(column(row(label("This fit", "heading"), margin=4), self.details)))
        self.setSizes([620, 380])
        self.table.cellDoubleClicked.connect(self._use)
        self.table.itemSelectionChanged.connect(self._selected)

    def _selected(self) -> None:
        self.use.setEnabled(bool(self.table.selectedItems()))

    def show_study(self, study: Study) -> None:
        self._study = study
        text = describe(study.calibration) if study.calibration else study.selected.message
        if text != self.details.toPlainText():
            self.details.setPlainText(text)
        self.compare.setEnabled(not self._busy and len(study.selected.points) > 1)
        if self._compared != study.selected.title and self.compare.isEnabled():
            self._compare()

    def _compare(self) -> None:
        if study := self._study:
            trace, entry = study.selected, study.request.models.get(study.sensor)
            range_K = entry.range_K if entry else None
            about = f"{trace.title}, {len(trace.points)} points"
            about += f", from {range_K[0]:g} to {range_K[1]:g} K" if range_K else ""
            quantity = trace.points.quantity
            models = [name for name, model in MODELS.items() if quantity in model.quantities]
            self._compared, self._busy = trace.title, True
            self.compare.setEnabled(False)
            self._show([])
            self.progress.setRange(0, len(models))
            self.progress.setValue(0)
            self.progress.show()
            assess = partial(self._worker.call, assess_model, trace.points, range_K)

            def go_on(rows: list[Comparison]) -> None:
                self._show(rows)
                if len(rows) == len(models):
                    self._ended("hint", f"{about}. The best at unseen points comes first.")
                    return
                model = models[len(rows)]
                say(self.about, f"{about}: fitting {model}…", "hint")
                jobs.start(
                    self,
                    partial(assess, model),
                    lambda found: go_on([*rows, found]),
                    partial(self._ended, "error"),
                )

            go_on([])

    def _ended(self, role: str, text: str) -> None:
        self._busy = False
        self._worker.close()
        self.progress.hide()
        say(self.about, text, role)
        if self._study and self.isVisible():
            self.show_study(self._study)

    def _show(self, rows: list[Comparison]) -> None:
        self.progress.setValue(len(rows))
        chosen = self.table.text_at(self.table.currentRow(), "Model")
        self.table.lay_out(_HEADINGS, _FIGURES, len(rows))
        ranked = sorted(rows, key=lambda r: (r.rms_mK is None, r.cv_ppm is None, r.cv_ppm or 0))
        for down, each in enumerate(ranked):
            errors = map(_kelvin, (each.cv_mK, each.rms_mK, each.max_mK))
            cells = each.model, _share(each.cv_ppm), *errors, str(each.n_parameters or "–")
            for heading, text in zip(_HEADINGS, (*cells, each.reason), strict=True):
                self.table.put(down, heading, text, "muted" if heading == "Remark" else "ink")
            if each.model == chosen:
                self.table.selectRow(down)

    def _use(self) -> None:
        if item := self.table.item(self.table.currentRow(), 0):
            self.wanted.emit(item.text())
