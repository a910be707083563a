"""One run or file: its readouts and controls if it is a run, its curves and their plots."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QSplitter, QWidget

from ....fitting import Calibration
from ....fitting.files import ReadOptions
from ...profile.sensors import ModelEntry
from ...record import is_run
from .. import ask, pick
from ..data.follow import Pulse
from ..data.study import Request, Study
from ..plots.marks import Span
from ..plots.plot import Plot
from ..plots.saving import save_plots
from ..preferences import Preferences
from ..widgets import button, card, column, label, row, say
from . import dialogs
from .controls import Controls
from .cryostat import Cryostat
from .exclusions import Exclusions
from .products import Products
from .read_as import ReadAs
from .readouts import Readouts
from .recall import remember_options, remembered_options
from .sensor_table import SensorTable
from .sidebar import Sidebar
from .studies import Studies
from .views import Views
from .watch import Watch

_LOG_ROWS, _MOST_ROWS = 4, 8


def _splitter(sizes: Mapping[QWidget, int], growing: QWidget | None = None) -> QSplitter:
    made = QSplitter()
    for number, widget in enumerate(sizes):
        made.addWidget(widget)
        if widget is growing:
            made.setStretchFactor(number, 1)
            made.setCollapsible(number, False)
    made.setSizes(list(sizes.values()))
    return made


class ResultsPage(QWidget):
    said = Signal(str)
    pointed = Signal(str)
    changed = Signal()
    """Its state, or what can be done with it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        path.stat()  # What is not there gets no page.
        self.watch = Watch(path, self) if is_run(path) else None
        self.exclusions = Exclusions(path, bool(self.watch), self)
        self._remembered = ReadOptions() if self.watch else remembered_options(path)
        self._own_kind: str | None = None
        """The kind of file that was asked for, before stretches were set by hand."""
        self.studies, self.products = Studies(Request(path, self._remembered), self), Products(self)
        self.sidebar, self.views, self.sensors = Sidebar(), Views(), SensorTable()
        self.trouble = label(wrap=True)
        self._mark: object = None
        self._state: object = None
        self.reading = ReadAs(path)
        if self.watch:
            self.readouts, self.controls = Readouts(), Controls(self.watch)
            self.cryostat = Cryostat()
        self._lay_out()
        self._connect()
        if self.watch:
            profile = self.watch.pulse.profile
            self.views.target = profile.adaptive.target if profile.adaptive else None
            if profile.cooldown:
                self.views.offer("lag")
            self.watch.beat.connect(self._beat)
            self.watch.begin()
        self.reload()

    def _lay_out(self) -> None:
        """The plots above, and all sensors below them."""
        again = button("Try again", self.reload)
        self._trouble_card = card(row(self.trouble, again, margin=10, grow=self.trouble))
        self._trouble_card.hide()
        above = _splitter({self.sidebar: 290, self.views: 680}, growing=self.views)
        self._below = _splitter({card(column(self.sensors, margin=2)): 800})
        self.split = _splitter({above: 600, self._below: 100}, growing=above)
        self.split.setOrientation(Qt.Orientation.Vertical)
        layout = column(self._trouble_card, self.split, margin=6, grow=self.split)
        layout.addWidget(self.reading, 1)
        self.reading.hide()
        self.sidebar.buttons["read_as"].setVisible(not self.watch)
        if self.watch:
            layout.insertWidget(0, self.readouts)
            layout.insertWidget(1, self.controls)
            above.addWidget(self.cryostat)
            above.setStretchFactor(2, 1)
            above.setSizes([250, 660, 380])
            self._below.addWidget(card(column(self.cryostat.log, margin=2)))
            self._below.setSizes([8000, 4400])
        self._panes, self._rows = above, 0
        self._panes.restoreState(Preferences().layout(f"panes{above.count()}"))
        self.setLayout(layout)
        self._make_room(len(self.pulse.profile.measured) if self.pulse else 1)

    def _make_room(self, sensors: int) -> None:
        if sensors != self._rows:
            self._rows = sensors
            self._below.setVisible(bool(self.watch) or sensors > 1)
            rows = min(max(sensors, _LOG_ROWS if self.watch else 0), _MOST_ROWS)
            height = self.sensors.height_for(rows) + 6
            self.split.setSizes([1, height])

    def _connect(self) -> None:
        plots = [plot for each in self.views.plots.values() for plot in each]
        self.views.points.picked.connect(self._picked)
        self.sensors.chosen.connect(lambda title: self._change(selected=title))
        for plot in plots + (self.cryostat.plots if self.watch else []):
            plot.pointed.connect(self.pointed)
            plot.picked.connect(self._picked)
        for plot in self.views.plots["curve"]:
            plot.stretched.connect(self._range_dragged)
        self.studies.arrived.connect(self._show)
        self.studies.failed.connect(self._show_trouble)
        self.studies.progressed.connect(self._show_progress)
        self.products.said.connect(self.said)
        self.products.changed.connect(self._offer)
        self.reading.chosen.connect(self._read_with)
        self.reading.cancelled.connect(self._show_plots)
        self.views.log_tools.chosen.connect(self._use_stretches)
        self.views.log_tools.refused.connect(self.said)
        self.exclusions.changed.connect(self._excluded)
        self.exclusions.failed.connect(partial(ask.tell, self, "Excluding points"))
        self.sidebar.curves.currentTextChanged.connect(lambda text: self._change(selected=text))
        self.sidebar.scope.activated.connect(lambda: self._change(scope=self.sidebar.scope.value))
        self.sidebar.form.chosen.connect(self._use_model)
        self.sidebar.form.liked.connect(self._use_sibling)
        self.sidebar.asked.connect(lambda name: getattr(self, name)())
        self.views.switched.connect(lambda view: self._change(view=view))
        self.views.switched.connect(self._show_what_matters)
        self.views.models.wanted.connect(self.sidebar.form.use)

    @property
    def pulse(self) -> Pulse | None:
        return self.watch.pulse if self.watch else None

    @property
    def simulated(self) -> bool:
        if self.pulse:
            return self.pulse.simulated
        return bool(self.studies.latest and self.studies.latest.selected.points.origin.simulated)

    @property
    def calibration(self) -> Calibration | None:
        """None also while a newer one is on its way, so that no outdated one is exported."""
        latest = self.studies.latest
        return latest.calibration if latest and self.studies.settled else None

    def undo(self) -> None:
        self.exclusions.undo()

    def leave(self) -> None:
        self.exclusions.finish()
        Preferences().put_layout(f"panes{self._panes.count()}", self._panes.saveState())

    def showEvent(self, event: QShowEvent) -> None:
        if self.pulse:
            self._follow(self.pulse)

    def _beat(self, pulse: Pulse) -> None:
        self.cryostat.show_pulse(pulse)
        self._show_what_matters()
        if self.isVisible():
            self._follow(pulse)
        if self._state != (pulse.status.state, pulse.status.safe):
            self._state = pulse.status.state, pulse.status.safe
            self.changed.emit()

    def _show_what_matters(self) -> None:
        """Once a run is complete, its curves get the room."""
        if self.pulse:
            complete = self.pulse.status.state == "complete"
            self.readouts.setVisible(not complete)
            self.cryostat.setVisible(not complete or self.views.current == "curve")

    def _follow(self, pulse: Pulse) -> None:
        latest = self.studies.latest
        self.readouts.show_pulse(pulse, latest.sensor if latest else pulse.profile.sensors[0].name)
        self.sensors.show_pulse(pulse)
        if pulse.mark != self._mark:
            self._mark = pulse.mark
            self.studies.refresh()

    def reload(self) -> None:
        self._read_with(self.studies.request.options)

    def _change(self, **changes: object) -> None:
        self.studies.change(**changes)
        self._offer()

    @property
    def _has_curves(self) -> bool:
        """Whether any sensor has one: a dead sensor that is selected must not hold up the rest."""
        latest = self.studies.latest
        return bool(latest and self.studies.settled and any(s.quality for s in latest.sensors))

    def _offer(self) -> None:
        buttons, reporting = self.sidebar.buttons, self.products.reporting
        buttons["export"].setEnabled(self.calibration is not None)
        buttons["upload"].setEnabled(self._has_curves)
        buttons["report"].setEnabled(self._has_curves and not reporting)
        buttons["report"].setText("Writing…" if reporting else "Report")
        self.changed.emit()

    def _show(self, study: Study) -> None:
        self._trouble_card.hide()
        if not self.watch and study.request.options != self._remembered:
            remember_options(self.path, study.request.options)
            self._remembered = study.request.options
        self.sidebar.show_study(study)
        self.sensors.show_study(study)
        self._make_room(len(study.sensors))
        self.views.show_study(study)
        self._offer()

    def _show_progress(self, stage: str) -> None:
        words = f"{stage[:1].upper()}{stage[1:]}…"
        if self.studies.latest:
            self.said.emit(words)
        else:
            self.views.plots["curve"][0].hint.setText(words)

    def _show_trouble(self, why: str) -> None:
        self.views.plots["curve"][0].hint.setText("Nothing could be read.")
        request = self.studies.request
        if self.watch:
            say(self.trouble, why, "error")
            self._trouble_card.show()
        elif request.options.stretches not in (None, self._remembered.stretches):
            ask.tell(self, "The stretches stay as they were", why)
            self._read_with(self._remembered)
        else:
            self.read_as(why)
        self._offer()

    def _use_model(self, entry: ModelEntry | None) -> None:
        if latest := self.studies.latest:
            models = {k: v for k, v in self.studies.request.models.items() if k != latest.sensor}
            models |= {latest.sensor: entry} if entry else {}
            if models != self.studies.request.models:
                self._change(models=models)

    def _use_sibling(self, path: Path | None) -> None:
        if latest := self.studies.latest:
            others = {k: v for k, v in self.studies.request.siblings.items() if k != latest.sensor}
            self._change(siblings=others | ({latest.sensor: path} if path else {}))

    def _range_dragged(self, _: int, low_K: float, high_K: float) -> None:
        if high_K > 0:  # A linear axis goes on below 0 K.
            self.sidebar.form.set_range(max(low_K, 1e-3 * high_K), high_K)

    def _picked(self, dots: Mapping[tuple[str, str], list[int]]) -> None:
        """Points are excluded. Crosses are taken back, unless points were picked with them."""
        excluding = any(kind == "used" for _, kind in dots)
        chosen = {}
        for trace in self.studies.latest.traces if self.studies.latest else ():
            if indices := dots.get((trace.title, "used" if excluding else "aside")):
                aside = trace.aside.ids
                chosen[trace.title] = (
                    trace.ids_of(indices) if excluding else aside[indices].astype(int).tolist()
                )
        if chosen:
            self.exclusions.set(chosen, excluding)

    def _excluded(self, words: str) -> None:
        self.said.emit(words)
        self._change(left_out=self.exclusions.left_out)

    def read_as(self, trouble: str = "") -> None:
        self.reading.ask(self.studies.request.options, trouble)
        self._show_plots(False)

    def _show_plots(self, shown: bool = True) -> None:
        self.reading.setVisible(not shown)
        self.split.setVisible(shown)

    def _read_with(self, options: ReadOptions) -> None:
        self.exclusions.recall(options)
        self._show_plots()
        self._change(options=options, left_out=self.exclusions.left_out)

    def join(self, paths: Sequence[Path]) -> None:
        """Read further files of the same layout with this one."""
        options = self.studies.request.options
        joined = tuple(dict.fromkeys([*options.joined, *paths]))
        if joined != options.joined:
            self._read_with(replace(options, joined=joined, stretches=None))

    def _use_stretches(self, stretches: tuple[Span, ...] | None, kind: str | None) -> None:
        options = self.studies.request.options
        if options.stretches is None:
            self._own_kind = options.kind
        kind = self._own_kind if stretches is None else kind
        self._read_with(replace(options, stretches=stretches, kind=kind))

    def overlay(self) -> None:
        if self.studies.request.overlay:
            self._change(overlay=None)
        else:
            title = "A calibration, curve file or run.sqlite"
            pick.file_to_open(self, title, lambda path: self._change(overlay=path))

    def export(self) -> None:
        if self.calibration and self.studies.latest:
            self.products.export(self.studies.latest)

    def report(self) -> None:
        if self._has_curves and self.studies.latest:
            self.products.report(self.studies.latest)

    def upload(self) -> None:
        if self._has_curves and self.studies.latest:
            self.products.upload(self.studies.latest)

    def convert_log(self) -> None:
        if self.calibration and self.studies.latest:
            dialogs.convert_log(self, self.calibration, self.studies.latest.selected.title)

    def save_plot(self, plots: list[Plot] | None = None) -> None:
        plots = plots or self.views.plots.get(self.views.current, [])
        save_plots(self, plots, self.path, self.simulated, self.said.emit)
