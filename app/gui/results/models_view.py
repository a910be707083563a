"""The fitted model in words and numbers, and every model against the others."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QPlainTextEdit, QSplitter

from ....fitting import Calibration, Comparison
from .. import jobs
from ..data.study import Study, compare_models
from ..data.wording import for_window
from ..data.worker import call_once
from ..widgets import Table, button, column, holding, label, row, say

_HEADINGS = ("Model", "Unseen ppm", "Unseen mK", "RMS mK", "Max mK", "Terms", "Remark")
_HINT = "Compare fits every model, and ranks them by their error at points that they have not seen."


def _figure(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_figure, value))
    return f"{value:.9g}" if isinstance(value, float) else str(value)


def describe(calibration: Calibration) -> str:
    lines = [f"{calibration.model}: {calibration.formula}".removesuffix(": ")]
    # Tables are a smoother's inner state, of no use to a reader.
    stated = {k: v for k, v in calibration.parameters.items() if not isinstance(v, dict)}
    lines += [f"    {key} = {_figure(value)}" for key, value in stated.items()]
    for link in calibration.links if len(calibration.links) > 1 else ():
        lines.append(f"{link.T_min_K:.6g} to {link.T_max_K:.6g} K: {link.kind}")
        lines += [f"    {key} = {_figure(value)}" for key, value in link.parameters.items()]
    if calibration.max_relative_error is not None:
        lines.append(f"Largest error of the reading: {100 * calibration.max_relative_error:.3g} %")
    return "\n".join([*lines, *(f"Note: {for_window(note)}" for note in calibration.notes)])


class ModelsView(QSplitter):
    wanted = Signal(str)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Vertical)
        self.table, self.details = Table(), QPlainTextEdit(readOnly=True)
        self.about = label(_HINT, "hint", wrap=True)
        self.compare = button("Compare", self._compare, "primary")
        self.use = button("Use selected", self._use)
        self._study: Study | None = None
        self._compared: object = None
        self._busy = False
        self.use.setEnabled(False)
        self.table.fill(_HEADINGS, [])
        self.table.horizontalHeader().setStretchLastSection(True)
        top = row(self.about, self.compare, self.use, margin=6, grow=self.about)
        self.addWidget(holding(column(top, self.table)))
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
            self._compared, self._busy = trace.title, True
            self.compare.setEnabled(False)
            self.table.setRowCount(0)
            say(self.about, f"Fitting every model to {about}…", "hint")
            work = partial(call_once, compare_models, trace.points, range_K)
            jobs.start(self, work, partial(self._show, about), partial(self._ended, "error"))

    def _ended(self, role: str, text: str) -> None:
        self._busy = False
        say(self.about, text, role)
        if self._study and self.isVisible():
            self.show_study(self._study)

    def _show(self, about: str, rows: list[Comparison]) -> None:
        def cells(each: Comparison) -> list[str]:
            figures = each.cv_ppm, each.cv_mK, each.rms_mK, each.max_mK, each.n_parameters
            shown = ("–" if x is None else f"{float(f'{x:.3g}'):g}" for x in figures)
            return [each.model, *shown, each.reason]

        self.table.fill(_HEADINGS, [cells(each) for each in rows])
        self.table.setColumnWidth(len(_HEADINGS) - 1, 60)  # It stretches; its tooltip has all.
        self._ended("hint", f"{about}. The best at points that it has not seen comes first.")

    def _use(self) -> None:
        if item := self.table.item(self.table.currentRow(), 0):
            self.wanted.emit(item.text())
