"""The menus and their shortcuts."""

from collections.abc import Callable
from functools import partial
from importlib import metadata
from typing import TYPE_CHECKING

from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from . import ask, theme
from .guide.page import GuidePage
from .manual import show_manual
from .monitor.page import MonitorPage
from .preferences import Preferences
from .results.page import ResultsPage
from .results.upload import download
from .results.views import TITLES
from .setup.page import SetupPage
from .setup.starter import Starter

if TYPE_CHECKING:
    from .window import Window

_HELP = """On a plot
    Click a point to exclude it, and its cross to take it back.
    Shift and a drag exclude all the points in a box.
    Drag to pan and scroll to zoom. Double-click to see everything.
    The values under the cursor are at the bottom right.

In a field
    Give units as you would write them: 10 µA, 10uA, 50 mK, 2 min.

A run is a process of its own. It carries on if this window is closed or crashes."""


class Menus:
    def __init__(self, window: "Window") -> None:
        self._window = window
        self.actions: dict[str, QAction] = {}
        self._conditions: list[tuple[QAction, Callable[[], object]]] = []
        self._menu: QMenu
        for title, fill in (
            ("&File", self._file),
            ("&Edit", self._edit),
            ("&Run", self._run),
            ("&Curve", self._curve),
            ("&View", self._view),
            ("&Help", self._help),
        ):
            self._menu = window.menuBar().addMenu(title)
            self._menu.aboutToShow.connect(self.update)
            fill()

    def update(self) -> None:
        for action, condition in self._conditions:
            action.setEnabled(bool(condition()))

    def _add(
        self,
        text: str,
        keys: str,
        act: Callable[[], object],
        when: Callable[[], object] | None = None,
    ) -> QAction:
        action = self.actions[text.replace("&", "")] = self._menu.addAction(text)
        action.setShortcut(QKeySequence(keys))
        action.triggered.connect(lambda: act())
        if when:
            self._conditions.append((action, when))
        return action

    def _on_results(
        self,
        text: str,
        keys: str,
        act: Callable[[ResultsPage], object],
        when: Callable[[ResultsPage], object] = bool,
    ) -> None:
        def page() -> ResultsPage | None:
            found = self._window.page
            return found if isinstance(found, ResultsPage) and when(found) else None

        self._add(text, keys, lambda: (found := page()) and act(found), page)

    def _on_setup(self, text: str, keys: str, act: Callable[[SetupPage], object]) -> None:
        def page() -> SetupPage | None:
            return self._window.page if isinstance(self._window.page, SetupPage) else None

        self._add(text, keys, lambda: (found := page()) and act(found), page)

    def _file(self) -> None:
        def plotted() -> ResultsPage | MonitorPage | None:
            return window.page if isinstance(window.page, ResultsPage | MonitorPage) else None

        window = self._window
        self._add("&New run…", "Ctrl+N", partial(window.tabs.setCurrentIndex, 0))
        self._add("&Open a file or profile…", "Ctrl+O", window.ask_for_file)
        self._add("Open a &run…", "Ctrl+Shift+O", window.ask_for_run)
        self._on_results("Read &again", "F5", ResultsPage.reload)
        self._on_results("Read as…", "", ResultsPage.read_as, lambda page: not page.watch)
        self._menu.addSeparator()
        self._on_setup("&Save profile", "Ctrl+S", SetupPage.save)
        self._on_setup("Save profile as…", "Ctrl+Shift+S", SetupPage.save_as)
        self._add(
            "Save &plot…", "Ctrl+P", lambda: (page := plotted()) and page.save_plot(), plotted
        )
        self._on_results(
            "Save cryostat plot…",
            "",
            lambda p: p.save_plot(p.cryostat.plots),
            lambda p: p.watch and p.cryostat.isVisible(),
        )
        self._menu.addSeparator()
        self._add("&Close tab", "Ctrl+W", lambda: window.close_tab(window.tabs.currentIndex()))
        self._add("&Quit", "Ctrl+Q", window.close)

    def _edit(self) -> None:
        def undo() -> None:
            page = self._window.page
            if isinstance(page, SetupPage | ResultsPage):
                page.undo()

        self._add("&Undo", "Ctrl+Z", undo, self._window.tabs.currentIndex)
        self._on_results("&Take back all excluded", "", lambda page: page.exclusions.restore_all())

    def _run(self) -> None:
        def starter() -> Starter | None:
            page = self._window.page
            return page.starter if isinstance(page, SetupPage | GuidePage) else None

        def start() -> None:
            if found := starter():
                found.button.click()

        self._add("&Start", "Ctrl+Return", start, starter)
        for name, text, keys in (
            ("pause", "&Pause or continue", "F6"),
            ("skip", "S&kip this temperature", "F7"),
            ("retake", "Re&take…", "F8"),
            ("add", "&Add a temperature…", "Ctrl+T"),
            ("stop", "St&op", "Ctrl+."),
            ("resume", "&Resume", ""),
        ):
            self._on_results(text, keys, partial(_press, name), partial(_can_press, name))
        self._menu.addSeparator()
        safe = self._add("Make outputs sa&fe", "F12", self._window.make_safe)
        safe.setShortcutContext(safe.shortcutContext().ApplicationShortcut)

    def _curve(self) -> None:
        def fitted(page: ResultsPage) -> object:
            return page.calibration

        self._on_results("&Overlay another, or remove it…", "Ctrl+L", ResultsPage.overlay)
        self._menu.addSeparator()
        self._on_results("&Export…", "Ctrl+E", ResultsPage.export, fitted)
        self._on_results("U&pload…", "Ctrl+U", ResultsPage.upload, fitted)
        self._on_results("&Report", "Ctrl+R", ResultsPage.report, fitted)
        self._on_results("&Convert a log…", "", ResultsPage.convert_log, fitted)
        self._add("&Download from a controller…", "", partial(download, self._window))

    def _view(self) -> None:
        for number, (name, title) in enumerate(TITLES.items(), 1):
            self._on_results(title, f"Ctrl+{number}", partial(_switch, name), partial(_has, name))
        self._on_results("&Show everything", "Ctrl+0", _reset)
        self._menu.addSeparator()
        group, now = QActionGroup(self._window), Preferences().get("theme", "system")
        for name, text in ("light", "&Light"), ("dark", "&Dark"), ("system", "As the s&ystem"):
            action = group.addAction(self._add(text, "", partial(_set_theme, name)))
            action.setCheckable(True)
            action.setChecked(name == now)

    def _help(self) -> None:
        about = f"cryocal {metadata.version('cryocal')} calibrates cryogenic thermometers."
        self._add("&Manual", "F1", partial(show_manual, self._window))
        self._add("M&ouse and fields", "", partial(ask.tell, self._window, "Help", _HELP, False))
        self._add("&About", "", partial(ask.tell, self._window, "About", about, False))


def _set_theme(name: str) -> None:
    Preferences().put("theme", name)
    theme.apply(name)


def _press(name: str, page: ResultsPage) -> None:
    page.controls.buttons[name].click()


def _can_press(name: str, page: ResultsPage) -> bool:
    return bool(page.watch) and page.controls.buttons[name].isEnabled()


def _switch(name: str, page: ResultsPage) -> None:
    page.views.switch_to(name)


def _has(name: str, page: ResultsPage) -> bool:
    return page.views.tabs.isTabVisible(list(TITLES).index(name))


def _reset(page: ResultsPage) -> None:
    for plots in [*page.views.plots.values(), *([page.cryostat.plots] if page.watch else [])]:
        plots[0].reset_view()
