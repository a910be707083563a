"""Every sensor on one line: what it reads, and how its calibration stands."""

from PySide6.QtCore import QSize, Signal

from .. import theme
from ..data.follow import Pulse
from ..data.overview import SensorLine
from ..data.study import Study
from ..setup.titles import in_form_words
from .readouts import age, is_fresh, reading_text
from .tables import VERDICT_COLOURS, FigureTable, curve_icon

_OF_A_RUN = ("Sensor", "Reading", "Age", "Points", "U (95 %)", "Verdict", "Remark")
_OF_A_FILE = ("Sensor", "Points", "U (95 %)", "Error at unseen points", "Verdict", "Remark")
_FIGURES = ("Reading", "Age", "Points", "U (95 %)", "Error at unseen points")


class SensorTable(FigureTable):
    chosen = Signal(str)
    """The title of the curve to show."""

    def __init__(self) -> None:
        super().__init__()
        self._study: Study | None = None
        self._pulse: Pulse | None = None
        self._icons: object = None
        self.setIconSize(QSize(*[self.fontMetrics().height()] * 2))
        self.horizontalHeader().setStretchLastSection(True)
        self.itemSelectionChanged.connect(self._selected)
        theme.changes().changed.connect(self._paint_icons)

    def show_study(self, study: Study) -> None:
        self._study = study
        self._fill()
        self.blockSignals(True)
        self.selectRow([line.sensor for line in study.sensors].index(study.sensor))
        self.blockSignals(False)

    def show_pulse(self, pulse: Pulse) -> None:
        before, self._pulse = self._pulse, pulse
        if before is None or before.faults != pulse.faults:
            self._fill()
            return
        for down, line in enumerate(self._lines()):
            self._show_reading(down, line.sensor, pulse)

    def _lines(self) -> list[SensorLine]:
        if self._study:
            return self._study.sensors
        sensors = self._pulse.profile.measured if self._pulse else ()
        return [SensorLine(sensor.name, "", 0, 0) for sensor in sensors]

    def _selected(self) -> None:
        if self._study and (rows := self.selectionModel().selectedRows()):
            self.chosen.emit(self._study.sensors[rows[0].row()].title)

    def _fill(self) -> None:
        lines, pulse = self._lines(), self._pulse
        self.lay_out(_OF_A_RUN if pulse else _OF_A_FILE, _FIGURES, len(lines))
        for down, line in enumerate(lines):
            self.put(down, "Sensor", line.sensor or line.title, hint=line.title)
            self._show_fit(down, line, pulse.faults.get(line.sensor, "") if pulse else "")
            if pulse:
                self._show_reading(down, line.sensor, pulse)
        self._paint_icons()

    def _show_reading(self, down: int, sensor: str, pulse: Pulse) -> None:
        last = pulse.readings.get(sensor)
        colour = "ink" if last and is_fresh(pulse, last.unix_s) else "muted"
        if sensor in pulse.faults:
            self.put(down, "Reading", "no reading", "error")
        else:
            self.put(down, "Reading", reading_text(last) if last else "–", colour)
        self.put(down, "Age", age(last.unix_s).removesuffix(" ago") if last else "–", colour)

    def _show_fit(self, down: int, line: SensorLine, fault: str) -> None:
        quality = line.quality
        self.put(down, "Points", str(line.n_points) if self._study else "–")
        self.put(down, "U (95 %)", quality.uncertainty if quality else "–")
        if not self._pulse:
            self.put(down, "Error at unseen points", quality.unseen_error if quality else "–")
        remark = line.message
        if quality:
            verdict = quality.verdict
            colour = VERDICT_COLOURS[verdict.level]
            self.put(down, "Verdict", verdict.level.capitalize(), colour, str(verdict))
            remark = "; ".join(map(str, verdict.reasons))
        else:
            self.put(down, "Verdict", "No fit", "muted")
        if fault:
            self.put(down, "Remark", f"Fault: {in_form_words(fault)}", "error")
        else:
            self.put(down, "Remark", remark, "muted")

    def _paint_icons(self) -> None:
        if not (study := self._study):
            return
        icons = theme.palette(), len(study.titles), [line.number for line in study.sensors]
        if icons != self._icons:
            self._icons = icons
            for down, line in enumerate(study.sensors):
                if item := self.item(down, 0):
                    item.setIcon(curve_icon(line.number, len(study.titles)))
            self.resizeColumnToContents(0)
