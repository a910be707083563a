"""One run or file: its readouts and controls if it is a run, its curves and their plots."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices, QShowEvent
from PySide6.QtWidgets import QSplitter, QWidget

from ....fitting import Calibration
from ....fitting.files import ReadOptions
from ...profile.sensors import ModelEntry
from ...record import is_run
from .. import ask, jobs, pick
from ..data import outputs
from ..data.follow import Pulse
from ..data.study import Request, Study
from ..data.worker import call_once
from ..plots.plot import Plot
from ..plots.save import save_figures
from ..preferences import Preferences
from ..widgets import button, card, column, label, row, say
from . import dialogs
from .controls import Controls
from .cryostat import Cryostat
from .exclusions import Exclusions
from .readouts import Readouts
from .sidebar import Sidebar
from .studies import Studies
from .upload import upload
from .views import Views
from .watch import Watch


class ResultsPage(QWidget):
    said = Signal(str)
    pointed = Signal(str)
    changed = Signal()
    """Its state, or what can be done with it."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.watch = Watch(path, self) if is_run(path) else None
        self.exclusions = Exclusions(path, bool(self.watch), self)
        self.exclusions.recall(ReadOptions())
        self.studies = Studies(Request(path, left_out=self.exclusions.left_out), self)
        self.sidebar, self.views, self.split = Sidebar(), Views(), QSplitter()
        self.trouble = label(wrap=True)
        self._mark: object = None
        self._state: object = None
        self._reporting = False
        self.split.addWidget(self.sidebar)
        self.split.addWidget(self.views)
        self.split.setStretchFactor(1, 5)
        self.split.setCollapsible(1, False)
        again = button("Try again", self.reload) if self.watch else button("Read as…", self.read_as)
        line = row(self.trouble, again, margin=10, grow=self.trouble)
        self._trouble_card = card(line)
        self._trouble_card.hide()
        layout = column(self._trouble_card, self.split, margin=6, grow=self.split)
        plots = [plot for each in self.views.plots.values() for plot in each]
        if self.watch:
            self.readouts, self.controls = Readouts(), Controls(self.watch)
            self.cryostat = Cryostat()
            layout.insertWidget(0, self.readouts)
            layout.insertWidget(1, self.controls)
            self.split.addWidget(self.cryostat)
            self.split.setStretchFactor(2, 3)
            plots += self.cryostat.plots
        self.setLayout(layout)
        self.split.setSizes([240, 700, 400][: self.split.count()])
        self.split.restoreState(Preferences().layout(f"panes{self.split.count()}"))
        self._connect(plots)
        if self.watch:
            profile = self.watch.pulse.profile
            self.views.target = profile.adaptive.target if profile.adaptive else None
            if profile.cooldown:
                self.views.offer_lag()
            self.watch.beat.connect(self._beat)
            self.watch.begin()
        self.reload()

    def _connect(self, plots: list[Plot]) -> None:
        for plot in plots:
            plot.pointed.connect(self.pointed)
            plot.picked.connect(self._picked)
        for plot in self.views.plots["curve"]:
            plot.stretched.connect(self._range_dragged)
        self.studies.arrived.connect(self._show)
        self.studies.failed.connect(self._show_trouble)
        self.exclusions.changed.connect(self._excluded)
        self.exclusions.failed.connect(partial(ask.tell, self, "Excluding points"))
        self.sidebar.curves.currentTextChanged.connect(lambda text: self._change(selected=text))
        self.sidebar.scope.activated.connect(lambda: self._change(scope=self.sidebar.scope.value))
        self.sidebar.form.chosen.connect(self._use_model)
        self.sidebar.asked.connect(lambda name: getattr(self, name)())
        self.views.switched.connect(lambda view: self._change(view=view))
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
        Preferences().put_layout(f"panes{self.split.count()}", self.split.saveState())

    def showEvent(self, event: QShowEvent) -> None:
        if self.pulse:
            self._follow(self.pulse)

    def _beat(self, pulse: Pulse) -> None:
        self.cryostat.show_pulse(pulse)
        if self.isVisible():
            self._follow(pulse)
        if self._state != (pulse.status.state, pulse.status.safe):
            self._state = pulse.status.state, pulse.status.safe
            self.changed.emit()

    def _follow(self, pulse: Pulse) -> None:
        latest = self.studies.latest
        self.readouts.show_pulse(pulse, latest.sensor if latest else pulse.profile.sensors[0].name)
        if pulse.mark != self._mark:
            self._mark = pulse.mark
            self.studies.refresh()

    def reload(self) -> None:
        if not self.watch and self.path.is_file():
            self.exclusions.recall(self.studies.request.options)
        self._change(left_out=self.exclusions.left_out)

    def _change(self, **changes: object) -> None:
        self.studies.change(**changes)
        self._offer()

    def _offer(self) -> None:
        buttons, ready = self.sidebar.buttons, self.calibration is not None
        for name in "export", "upload":
            buttons[name].setEnabled(ready)
        buttons["report"].setEnabled(ready and not self._reporting)
        buttons["report"].setText("Writing…" if self._reporting else "Report")
        self.changed.emit()

    def _show(self, study: Study) -> None:
        self._trouble_card.hide()
        self.split.setEnabled(True)
        self.sidebar.show_study(study)
        self.views.show_study(study)
        self._offer()

    def _show_trouble(self, why: str) -> None:
        say(self.trouble, why, "error")
        self._trouble_card.show()
        self.split.setEnabled(bool(self.watch))
        self.views.plots["curve"][0].hint.setText("Nothing could be read.")
        self._offer()

    def _use_model(self, entry: ModelEntry | None) -> None:
        if latest := self.studies.latest:
            models = {k: v for k, v in self.studies.request.models.items() if k != latest.sensor}
            models |= {latest.sensor: entry} if entry else {}
            if models != self.studies.request.models:
                self._change(models=models)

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

    def read_as(self) -> None:
        def use(options: ReadOptions) -> None:
            self.exclusions.recall(options)
            self._change(options=options, left_out=self.exclusions.left_out)

        dialogs.read_as(self, self.studies.request.options, use)

    def overlay(self) -> None:
        if self.studies.request.overlay:
            self._change(overlay=None)
        else:
            title = "A calibration, curve file or run.sqlite"
            pick.file_to_open(self, title, lambda path: self._change(overlay=path))

    def _with_curve(self, act: Callable[[Calibration, str], object]) -> None:
        if self.calibration and self.studies.latest:
            act(self.calibration, self.studies.latest.selected.title)

    def export(self) -> None:
        self._with_curve(partial(dialogs.export, self, source=self.path))

    def convert_log(self) -> None:
        self._with_curve(partial(dialogs.convert_log, self))

    def upload(self) -> None:
        backups = (self.path if self.watch else self.path.parent) / "curve-backups"
        profile = self.pulse.profile if self.pulse else None
        self._with_curve(partial(upload, self, backups=backups, profile=profile))

    def report(self) -> None:
        self._with_curve(self._report)

    def _report(self, calibration: Calibration, title: str) -> None:
        """The run's own, unless the curve on screen is not the one that it would certify."""
        name, latest = pick.stem(title), self.studies.latest

        def of_curve(out: Path) -> None:
            self._write(partial(call_once, outputs.curve_report, calibration, name, out, self.path))

        if self.watch and latest and latest.sensor not in latest.request.models:
            self._write(partial(call_once, outputs.run_report, self.path))
        else:
            pick.file_to_save(self, "Report", "export", f"{name}.html", of_curve, "HTML (*.html)")

    def _write(self, work: Callable[[], Path]) -> None:
        self._reporting = True
        self._offer()
        jobs.start(self, work, self._reported, self._reported)

    def _reported(self, result: Path | str) -> None:
        self._reporting = False
        self._offer()
        if isinstance(result, str):
            ask.tell(self, "No report", result)
        else:
            self.said.emit(f"The report is {result}")
            QDesktopServices.openUrl(QUrl.fromLocalFile(result))

    def save_plot(self, plots: list[Plot] | None = None) -> None:
        plots = plots or self.views.plots.get(self.views.current, [])
        views = [(plot.figure, plot.box.viewRange()) for plot in plots if plot.canvas.isVisible()]
        if not views:
            ask.tell(self, "Nothing to save", "There is no plot in sight.")
            return

        def save(path: Path) -> None:
            title = self.path.name + " (SIMULATED)" * self.simulated
            work = partial(call_once, save_figures, views, title, path)
            failed = partial(ask.tell, self, "Not saved")
            jobs.start(
                self, work, lambda _: self.said.emit(f"Saved {path}"), failed, must_finish=True
            )

        name, kinds = f"{pick.stem(self.path.stem)}.png", "Plot (*.png *.pdf *.svg)"
        pick.file_to_save(self, "Save the plot", "export", name, save, kinds)
