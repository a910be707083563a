"""The main window: a tab for each profile, run or file, under one badge and one red button."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent
from PySide6.QtWidgets import QApplication, QMainWindow, QTabBar, QTabWidget, QWidget

from ..api import launch, start
from ..errors import BadInput, JobFailed
from ..jobs.demo import DEMO, DEMO_SPEED, demo_folder
from ..jobs.monitor.log import is_monitor
from ..jobs.monitor.watching import Wishes, stop_monitor
from ..record import LIVE_STATES, Record, is_run
from . import ask, jobs, pick, safety
from .address_bar import AddressBar
from .data import rigs
from .data.worker import explain
from .form import FormDialog
from .guide.page import GuidePage
from .menus import Menus
from .monitor.page import MonitorPage
from .preferences import Preferences
from .results.page import ResultsPage
from .results.upload import give_way
from .setup.draft import Draft
from .setup.page import SetupPage
from .setup.starter import new_folder
from .start_page import StartPage
from .widgets import button, holding, label, row, say, set_role, tip

_Tab = SetupPage | GuidePage | MonitorPage | ResultsPage
_MESSAGE_MS = 12_000
_BUSY = "A dialog is still at work. Let it finish first."


class Window(QMainWindow):
    def __init__(self) -> None:
        super().__init__()
        self._may_close = False
        self.tabs = QTabWidget(elideMode=Qt.TextElideMode.ElideMiddle)
        self.badge, self.cursor_readout = label(), label()
        hint = "At once: stop the sweep, currents off, heater to its safe state (F12)."
        self.safe = button("Make outputs safe", self.make_safe, "danger", hint)
        corner = row(self.badge, self.safe)
        corner.setContentsMargins(0, 0, 6, 1)
        self.tabs.setCornerWidget(holding(corner))
        self.setCentralWidget(self.tabs)
        self.statusBar().addPermanentWidget(self.cursor_readout)
        bar = AddressBar(self.guide, self.monitor)
        self.start_page = StartPage(bar, self._demo, self.ask_for_run, self.ask_for_file)
        self.start_page.shipped.connect(self.open_shipped)
        self.start_page.opened.connect(self.open)
        self.tabs.addTab(self.start_page, "Start")
        self.menus, self.lookout = Menus(self), safety.Lookout(self)
        self.lookout.changed.connect(self._show_going)
        self.tabs.currentChanged.connect(self._update)
        self.tabs.currentChanged.connect(self.cursor_readout.clear)
        self.setAcceptDrops(True)
        if not self.restoreGeometry(Preferences().layout("window")):
            room = self.screen().availableSize()
            self.resize(min(1500, room.width()), min(900, room.height() - 30))
        self._update()

    @property
    def page(self) -> QWidget:
        return self.tabs.currentWidget()

    def _pages(self) -> list[QWidget]:
        return [page for n in range(self.tabs.count()) if (page := self.tabs.widget(n))]

    def _runs(self) -> list[ResultsPage]:
        return [page for page in self._pages() if isinstance(page, ResultsPage) and page.pulse]

    def _show_going(self) -> None:
        self.start_page.show_going(self.lookout.runs)
        self._update()

    def reattach(self) -> None:
        """Open the recent runs that are still going, or that died with their rig unsafe."""
        for path in reversed(Preferences().recent("opened")):
            if rigs.needs_watching(path):
                self.open(path)

    def open(self, path: Path) -> None:
        """A run, a profile, or any file of points or of a curve."""
        try:
            path = path.resolve()
            path = Record(path).folder if is_run(path) else path
            known = next((p for p in self._pages() if getattr(p, "path", None) == path), None)
            if known:
                self.tabs.setCurrentWidget(known)
            elif path.suffix.lower() == ".toml" and path.is_file():
                self._add(SetupPage(Draft.from_file(path)))
            elif is_run(path) and is_monitor(Record(path)):
                self._add_monitor(MonitorPage(path))
            else:
                self._add(ResultsPage(path))
        except Exception as error:
            ask.tell(self, "It cannot be opened", explain(error))
        else:
            Preferences().remember("opened", path)

    def open_shipped(self, name: str) -> None:
        self._add(SetupPage(Draft.shipped(name)))

    def guide(self, address: str) -> None:
        self._add_guide(GuidePage(address))

    def _add_guide(self, page: GuidePage) -> None:
        page.written.connect(lambda text: self._add(SetupPage(Draft.new(text, "rig"))))
        self._add(page)
        page.starter.started.connect(lambda: self._remove(page))

    def monitor(self, address: str) -> None:
        def ended(trouble: str) -> None:
            bar.monitor.setEnabled(True)
            say(bar.outcome, trouble, "error")
            if not trouble:
                self.open(folder)

        bar, folder = self.start_page.bar, new_folder("monitor")
        bar.monitor.setEnabled(False)
        say(bar.outcome, "Connecting…", "hint")
        work = partial(launch, folder, *Wishes().command(address, folder))
        jobs.start(self, work, lambda _: ended(""), ended, must_finish=True)

    def _add_monitor(self, page: MonitorPage) -> None:
        def sweep() -> None:
            stop = partial(stop_monitor, page.path)
            self._add_guide(GuidePage(page.subject.address, page.subject.reference, stop))

        def curves() -> None:
            self._remove(page)
            self._add(ResultsPage(page.path))

        page.sweep_wanted.connect(sweep)
        page.curves_wanted.connect(curves)
        self._add(page)

    def ask_for_file(self) -> None:
        pick.file_to_open(self, "A profile, a table or a curve file", self.open)

    def ask_for_run(self) -> None:
        pick.folder(self, "A run's folder", "data", self.open)

    def _demo(self) -> None:
        def ended(trouble: str) -> None:
            self.start_page.demo.setEnabled(True)
            ask.tell(self, "Not started", trouble) if trouble else self.open(folder)

        folder = demo_folder()
        self.start_page.demo.setEnabled(False)
        self._say("Starting the simulator…")
        work = partial(start, DEMO, folder, simulate=True, speed=DEMO_SPEED)
        jobs.start(self, work, lambda _: ended(""), ended)

    def _add(self, page: _Tab) -> None:
        page.said.connect(self._say)
        page.changed.connect(self._update)
        if isinstance(page, SetupPage | GuidePage):
            page.starter.started.connect(self._begun)
        else:
            page.pointed.connect(self.cursor_readout.setText)
        if isinstance(page, ResultsPage) and page.watch:
            page.controls.resumer.called_back.connect(self.make_safe)
        self.statusBar().clearMessage()
        number = self.tabs.addTab(page, "")
        close = button("×", lambda: self.close_tab(self.tabs.indexOf(page)), "quiet", "Close")
        close.setParent(self.tabs.tabBar())  # Without one, PySide6 6.8 frees it while in use.
        self.tabs.tabBar().setTabButton(number, QTabBar.ButtonPosition.RightSide, close)
        self.tabs.setCurrentIndex(number)
        page.setFocus()  # Or a stray Space would press the first button.

    def _begun(self, folder: Path, called_off: bool) -> None:
        self.open(folder)
        if called_off:
            self.make_safe()

    def _say(self, words: str) -> None:
        self.statusBar().showMessage(words, _MESSAGE_MS)

    def _update(self) -> None:
        for number, page in enumerate(self._pages()[1:], 1):
            assert isinstance(page, _Tab)
            name = _tab_name(page).replace("&", "&&")
            if name != self.tabs.tabText(number):
                self.tabs.setTabText(number, name)
                self.tabs.setTabToolTip(number, tip(str(page.path or "")))
                if isinstance(page, ResultsPage) and page.pulse and not page.pulse.live:
                    QApplication.alert(self)
        text, role = self._mode()
        self.badge.setText(text)
        set_role(self.badge, role)
        name = self.tabs.tabText(self.tabs.currentIndex()).replace("&&", "&")
        self.setWindowTitle(f"{name} – {text} – cryocal" if role != "offline" else "cryocal")
        self.menus.update()

    def _mode(self) -> tuple[str, str]:
        """Of the page in sight; a real run that is going on behind it is named too."""
        page = self.page
        real = {p.path for p in self._runs() if p.pulse and p.pulse.live and not p.simulated}
        going = (run for run in self.lookout.runs if run.status.state in LIVE_STATES)
        real |= {run.folder for run in going if not run.simulated}
        behind = "  (a REAL run is on)" * bool(real)
        if isinstance(page, _Tab) and page.simulated:
            return "SIMULATED" + behind, "simulated"
        if isinstance(page, SetupPage | GuidePage | MonitorPage) or page in self._runs():
            return "REAL RIG", "real"
        if real:
            return "A REAL run is on", "real"
        return "From a file" if isinstance(page, ResultsPage) else "", "offline"

    def make_safe(self) -> None:
        """Every run that may have outputs on, open or not, and the rig of the page in sight."""
        holding = itertools.filterfalse(_only_watches, rigs.holding_a_rig())
        runs: dict[Path, rigs.Known | None] = dict.fromkeys(holding)
        unopened = runs.keys() - {page.path for page in self._runs()}
        for page in self._pages():
            if isinstance(page, SetupPage | GuidePage):
                page.starter.called_off = True
                page.starter.withdraw()
                page.leave()  # Its live readings may hold the instrument that must be reached.
            elif isinstance(page, ResultsPage) and page.watch:
                page.controls.resumer.called_off = True
                page.watch.hurry()
                pulse = page.watch.pulse
                if pulse.live or page is self.page or not (pulse.status.safe or pulse.embedded):
                    runs[page.path] = rigs.Known(pulse.profile, pulse.embedded)
        profile = self.page.real_profile if isinstance(self.page, SetupPage) else None
        safety.make_safe(self, runs, profile)
        for folder in filter(is_run, unopened):  # If this fails, a second press must find them.
            self.open(folder)
        profiles = [page.pulse.profile for page in self._runs() if page.pulse and page.path in runs]
        give_way(self, [*profiles, profile] if profile else profiles)

    def close_tab(self, number: int) -> None:
        if number > 0 and (page := self.tabs.widget(number)):
            self._when_allowed([page], partial(self._remove, page))

    def _remove(self, page: QWidget) -> None:
        if isinstance(page, _Tab):
            page.leave()
        self.tabs.removeTab(self.tabs.indexOf(page))
        page.deleteLater()

    def _when_allowed(self, pages: list[QWidget], then: Callable[[], object]) -> None:
        """Ask about whatever closing these pages would interrupt or lose."""
        if not pages:
            then()
            return
        page, rest = pages[0], partial(self._when_allowed, pages[1:], then)
        if any(form.busy for form in page.findChildren(FormDialog)):
            ask.tell(self, "Not yet", _BUSY)
        elif isinstance(page, SetupPage) and page.draft.unsaved:
            self.tabs.setCurrentWidget(page)
            answers: dict[str, Callable[[], object]]
            answers = {"Save": partial(page.save, rest), "Discard": rest}
            ask.choose(self, "Unsaved changes", f"{page.draft.name} has changed.", answers)
        elif isinstance(page, ResultsPage) and _is_steerable(page):

            def stop() -> None:
                if page.controls.stop():
                    rest()

            text = f"The run “{page.path.name}” is not finished. It can go on without the window."
            ask.choose(
                self, "A run is going on", text, {"Leave it running": rest, "Stop safely": stop}
            )
        elif isinstance(page, MonitorPage) and page.live:

            def end() -> None:
                page.stop()
                rest()

            text = "Left running, it logs on without the window, and keeps the instrument's port."
            answers = {"Leave it running": rest, "Stop it": end}
            ask.choose(self, "The monitor is running", text, answers)
        else:
            rest()

    def _close_for_good(self) -> None:
        self._may_close = True
        self.close()

    def closeEvent(self, event: QCloseEvent) -> None:
        if any(form.busy for form in self.findChildren(FormDialog)) and not self._may_close:
            ask.tell(self, "Not yet", _BUSY)
        elif not self._may_close:
            self._when_allowed(self._pages(), self._close_for_good)
        event.setAccepted(self._may_close)
        if self._may_close:
            Preferences().put_layout("window", self.saveGeometry())
            for page in self._pages():
                if isinstance(page, _Tab):
                    page.leave()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        urls = event.mimeData().urls()
        paths = [Path(url.toLocalFile()) for url in urls if url.isLocalFile()]
        # Several logs are joined by time. Runs and profiles each have a tab.
        logs = [path for path in paths if not is_run(path) and path.suffix.lower() != ".toml"]
        for path in [path for path in paths if path not in logs] + logs[:1]:
            self.open(path)
        if logs[1:] and isinstance(self.page, ResultsPage) and self.page.path == logs[0].resolve():
            self.page.join(logs[1:])


def _is_steerable(page: ResultsPage) -> bool:
    return bool(page.pulse and page.pulse.live and page.pulse.status.state != "stopping")


def _only_watches(folder: Path) -> bool:
    """A monitor owns no output. What cannot be read may be a sweep."""
    with suppress(BadInput, JobFailed, OSError):
        return is_monitor(Record(folder))
    return False


def _tab_name(page: _Tab) -> str:
    if not isinstance(page, ResultsPage):
        return page.tab_name
    return page.path.name + (f": {page.pulse.status.state}" if page.pulse else "")
