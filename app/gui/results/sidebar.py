"""The curves of a run or file, the model, and what to do with the result."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPainter, QPixmap
from PySide6.QtWidgets import QFrame, QLineEdit, QListWidget, QListWidgetItem, QPushButton

from ...units import format_quantity
from .. import jobs, theme
from ..data.outputs import convert
from ..data.study import Study
from ..data.wording import for_window
from ..plots.figures import style_of
from ..widgets import Choice, button, column, label, row, say, scrolling, tip
from .model_form import ModelForm

_MOST_ROWS = 11


def _icon(number: int, count: int) -> QIcon:
    colour, symbol = style_of(number, count)
    picture = QPixmap(48, 48)
    picture.fill(Qt.GlobalColor.transparent)
    with QPainter(picture) as painter:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate(24, 24)
        painter.scale(30, 30)
        shape = pg.graphicsItems.ScatterPlotItem.Symbols[symbol]
        painter.fillPath(shape, QColor(theme.palette().colour(colour)))
    icon = QIcon(picture)
    icon.addPixmap(picture, QIcon.Mode.Selected)
    return icon


def summary(study: Study) -> str:
    trace, calibration = study.selected, study.calibration
    counts = [f"{len(trace.points)} {'bins' if study.logged else 'points'}"]
    for count, what in (
        (int((~trace.aside.flagged).sum()), "excluded"),
        (int(trace.aside.flagged.sum()), "flagged"),
        (len(trace.outliers), "left out by the fit"),
    ):
        counts += [f"{count} {what}"] * bool(count)
    lines = [", ".join(counts)]
    if calibration is None or trace.residual_mK is None:
        return "\n".join([*lines, trace.message])
    lines.append(f"{calibration.model}, {calibration.T_min_K:.4g} to {calibration.T_max_K:.4g} K")
    used = np.delete(trace.residual_mK, list(trace.outliers))
    if (used := used[np.isfinite(used)]).any():
        sizes_mK = np.sqrt(np.mean(used**2)), abs(used).max()
        rms, most = (format_quantity(size_mK / 1e3, "K", 2) for size_mK in sizes_mK)
        lines.append(f"{rms} RMS, at most {most}")
    if lag := study.lag:
        lines.append(f"Lag of {lag.lag_s.min():.3g} to {lag.lag_s.max():.3g} s corrected")
    elif study.logged:
        lines.append("Not corrected for thermal lag")
    return "\n".join(lines)


class Sidebar(QFrame):
    asked = Signal(str)
    """The name of a button that was pressed."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.curves = QListWidget()
        self.curves.setIconSize(QSize(*[self.fontMetrics().height() + 3] * 2))
        self.curves.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.scope = Choice({"This sensor": "sensor", "This curve": "curve", "All alike": "all"})
        self.scope.setToolTip(tip("Which curves are drawn: all diodes or all resistors at most."))
        self.form = ModelForm()
        self.summary, self.overlay = label(wrap=True), label(wrap=True)
        self.value = QLineEdit(placeholderText="Convert: 77 K, or a reading")
        self.answer, self.notes = label(wrap=True), label(wrap=True)
        self.buttons: dict[str, QPushButton] = {
            name: button(text, partial(self.asked.emit, name), hint=hint)
            for name, text, hint in (
                ("export", "Export…", "Write the selected curve as a file for a controller."),
                ("upload", "Upload…", "Load the selected curve into a controller."),
                ("report", "Report", "Write the certificate and open it."),
                ("overlay", "Overlay…", "Compare with another calibration or curve file."),
            )
        }
        self._study: Study | None = None
        self._titles: list[str] = []
        body = column(
            row(label("Curves", "heading"), None, self.scope),
            self.curves,
            label("Model", "heading"),
            self.form,
            self.summary,
            self.overlay,
            self.value,
            self.answer,
            self.notes,
            None,
            margin=4,
        )
        area = scrolling(body)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        pressed = list(self.buttons.values())
        self.setLayout(column(area, row(*pressed[:2]), row(*pressed[2:]), margin=5, grow=area))
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 31)
        self.curves.setFixedHeight(self.fontMetrics().height())
        self.scope.hide()
        self.overlay.hide()
        self.answer.hide()
        self.notes.hide()
        self.value.returnPressed.connect(self._convert)
        theme.changes().changed.connect(self._paint_icons)

    def show_study(self, study: Study) -> None:
        if self._study and self._study.calibration is not study.calibration:
            changed = self._study.request != study.request
            self.answer.setVisible(self.answer.isVisible() and not changed)
        self._study = study
        if study.titles != self._titles:
            self._list(study)
        self.form.show_study(study)
        failed = study.calibration is None and len(study.selected.points)
        say(self.summary, summary(study), "warning" if failed else "hint")
        notes = study.calibration.notes if study.calibration else ()
        say(self.notes, "\n".join(f"Note: {for_window(note)}" for note in notes), "warning")
        say(self.overlay, study.overlay.text if study.overlay else "")
        self.buttons["overlay"].setText("No overlay" if study.overlay else "Overlay…")

    def _list(self, study: Study) -> None:
        self._titles = study.titles
        self.curves.blockSignals(True)
        self.curves.clear()
        for title in study.titles:
            QListWidgetItem(title, self.curves).setToolTip(tip(title))
        self.curves.setCurrentRow(study.selected.number)
        self.curves.blockSignals(False)
        self._paint_icons()
        rows = min(len(study.titles), _MOST_ROWS)
        self.curves.setFixedHeight(rows * self.curves.sizeHintForRow(0) + 4)
        self.scope.setVisible(len(study.titles) > 1)

    def _paint_icons(self) -> None:
        for number in range(self.curves.count()):
            self.curves.item(number).setIcon(_icon(number, self.curves.count()))

    def _convert(self) -> None:
        if not (self._study and self._study.calibration):
            say(self.answer, "There is no fit to convert with yet.", "error")
            return
        work = partial(convert, self._study.calibration, self.value.text())
        jobs.start(
            self, work, partial(say, self.answer), lambda why: say(self.answer, why, "error")
        )
