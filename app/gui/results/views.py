"""The tabs of plots and tables. Only the one in sight is drawn."""

from collections.abc import Sequence
from dataclasses import replace

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QLineEdit, QStackedWidget, QTabBar, QWidget

from ...errors import BadInput
from ...units import Tolerance, format_quantity
from ..data import entries
from ..data.study import Study
from ..plots import figures
from ..plots.figures import Axes
from ..plots.log_figures import against_time
from ..plots.marks import Figure
from ..plots.plot import Plot
from ..plots.scales import Kind
from ..preferences import Preferences
from ..widgets import Choice, button, column, holding, label, row, say, set_role, tip
from .budget_table import BudgetTable, what_is_missing
from .log_tools import LogTools
from .models_view import ModelsView
from .points_table import PointsTable

TITLES = {
    "curve": "Curve",
    "sensitivity": "Sensitivity",
    "iv": "I–V",
    "uncertainty": "Uncertainty",
    "models": "Models",
    "points": "Points",
    "lag": "Lag",
    "log": "Log",
}
_HEIGHTS = {
    "curve": (3, 2),
    "sensitivity": (1, 1, 1),
    "iv": (1, 1),
    "uncertainty": (1, 1),
    "lag": (1, 1),
    "log": (1, 1),
}
_WORKED_OUT_ON_DEMAND = ("sensitivity", "iv", "uncertainty", "log")
_AXES: dict[str, tuple[Kind, Kind]] = {
    "Linear": ("linear", "linear"),
    "Log T": ("log", "linear"),
    "Log reading": ("linear", "log"),
    "Log–log": ("log", "log"),
    "ln R against T^−p": ("power", "log"),
}


class Views(QFrame):
    switched = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.target: Tolerance | None = None
        self._study: Study | None = None
        self._axes_of: object = None
        self._p = 0.5
        self.tabs, self._stack = QTabBar(drawBase=False, expanding=False), QStackedWidget()
        self.axes, self.bath = Choice(list(_AXES)), Choice()
        self.bath.setMinimumContentsLength(8)
        self.axes.view().setMinimumWidth(self.axes.sizeHint().width())
        self.axes.setMinimumContentsLength(6)
        self.exponent = QLineEdit("0.5")
        self.exponent.setToolTip(tip("The exponent p, from 0.02 to 4"))
        self.exponent.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 7)
        self.budget, self.models, self.points = BudgetTable(), ModelsView(), PointsTable()
        tables = {"models": self.models, "points": self.points}
        self.missing = label(wrap=True)
        self.missing.setContentsMargins(8, 2, 0, 2)
        self.as_table = button("Table", self.draw, hint="The budget as figures, range by range.")
        self.as_table.setCheckable(True)
        self.plots: dict[str, list[Plot]] = {}
        for name, title in TITLES.items():
            self.tabs.addTab(title)
            self._stack.addWidget(tables[name] if name in tables else self._page(name))
        for name in "lag", "log":
            self.offer(name, False)
        hint = "Drag a box to exclude the points in it, or to take crosses back. So does Shift."
        self.boxing = button("Box", self._arm, hint=hint)
        self.boxing.setCheckable(True)
        for plot in self.plots["curve"]:
            plot.spanned.connect(self._disarm)
        top = row(self.tabs, None, self.boxing, self.as_table, self.bath, self.axes, self.exponent)
        top.setContentsMargins(2, 0, 4, 0)
        layout = column(top, self._stack, margin=4, grow=self._stack)
        layout.setSpacing(0)
        self.setLayout(layout)
        self.tabs.currentChanged.connect(self._switch)
        self.axes.currentIndexChanged.connect(self.draw)
        self.axes.activated.connect(self._remember_axes)
        self.bath.activated.connect(self.draw)
        self.exponent.editingFinished.connect(self._set_exponent)
        self.draw()

    def _page(self, name: str) -> QWidget:
        heights, layout = _HEIGHTS[name], column()
        layout.setSpacing(0)
        plots = [Plot(x_title=n == len(heights) or name == "iv") for n, _ in enumerate(heights, 1)]
        plots[0].share_x(*plots[1:])
        plots[0].hint.setText("Reading…")
        if name == "curve":  # The axis that both share takes its room from the residuals.
            plots[1].setMinimumHeight(7 * self.fontMetrics().height())
        if name == "log":
            self.log_tools = LogTools(plots)
            layout.addWidget(self.log_tools)
        for plot, height in zip(plots, heights, strict=True):
            layout.addWidget(plot, height)
        if name == "uncertainty":
            layout.addWidget(self.budget, 1)
            layout.addWidget(self.missing)
        self.plots[name] = plots
        return holding(layout)

    @property
    def current(self) -> str:
        return list(TITLES)[self.tabs.currentIndex()]

    def switch_to(self, name: str) -> None:
        self.tabs.setCurrentIndex(list(TITLES).index(name))

    def offer(self, name: str, offered: bool = True) -> None:
        if self.tabs.isTabVisible(number := list(TITLES).index(name)) != offered:
            if name == self.current:
                self.switch_to("curve")
            self.tabs.setTabVisible(number, offered)
            self.tabs.updateGeometry()

    def _arm(self) -> None:
        for plot in self.plots["curve"]:
            plot.box.boxing = self.boxing.isChecked()

    def _disarm(self) -> None:
        self.boxing.setChecked(False)
        self._arm()

    def _switch(self, number: int) -> None:
        self._stack.setCurrentIndex(number)
        self.draw()
        self.switched.emit(self.current)

    def _remember_axes(self) -> None:
        Preferences().put(f"axes/{self._axes_of}", self.axes.currentText())

    def _set_exponent(self) -> None:
        try:
            p = entries.number(self.exponent.text())
        except BadInput:
            p = 0.0
        good = 0.02 <= p <= 4
        set_role(self.exponent, "" if good else "wrong")
        if good:
            self._p = p
            self.draw()

    def show_study(self, study: Study) -> None:
        before, self._study, trace = self._study, study, study.selected
        if self._axes_of != trace.points.quantity:
            self._axes_of = trace.points.quantity
            self.axes.blockSignals(True)
            usual = "Log–log" if self._axes_of == "R_ohm" else "Log T"
            self.axes.choose(Preferences().get(f"axes/{self._axes_of}", usual))
            self.axes.blockSignals(False)
        if before and before.selected.title != trace.title:
            for plots in self.plots.values():
                plots[0].reset_view()
        self.offer("log", study.is_log)
        if study.lag:
            self.offer("lag")
        self.draw()

    def draw(self) -> None:
        view, study = self.current, self._study
        axes = Axes(*_AXES[self.axes.currentText()], self._p)
        self.axes.setVisible(view not in ("iv", "models", "points"))
        self.exponent.setVisible(not self.axes.isHidden() and axes.temperature == "power")
        self.bath.setVisible(view == "iv" and bool(study and study.baths))
        self.boxing.setVisible(view == "curve")
        self.as_table.setVisible(view == "uncertainty")
        self.budget.setVisible(self.as_table.isChecked())
        if study is None or (view != study.request.view and view in _WORKED_OUT_ON_DEMAND):
            return
        if view == "models":
            self.models.show_study(study)
            return
        if view == "points":
            self.points.show_trace(study.selected)
            return
        found = self._figures(view, study, axes)
        for number, plot in enumerate(self.plots[view]):
            plot.setVisible(number < len(found))
            if number < len(found):
                plot.show_figure(found[number])

    def _figures(self, view: str, study: Study, axes: Axes) -> Sequence[Figure]:
        if view == "curve":
            entry = study.request.models.get(study.sensor)
            ranges = [entry.range_K] if entry and entry.range_K else []
            both = figures.curve(study, axes), figures.residuals(study, axes, self.target)
            return [replace(figure, stretches=ranges) for figure in both]
        if view == "sensitivity":
            return figures.sensitivity(study, axes)
        if view == "log":
            self.log_tools.show_study(study)
            return against_time(study, axes)
        if view == "lag":
            return figures.lag(study, axes)
        if view == "iv":
            names = [format_quantity(bath[:, 0].mean(), "K", 4) for bath in study.baths]
            before = self.bath.currentText()
            self.bath.offer(names)
            self.bath.choose(before)
            bath = dict(zip(names, study.baths, strict=True)).get(self.bath.currentText())
            return figures.current_voltage(study, bath)
        say(self.missing, "" if self.as_table.isChecked() else what_is_missing(study), "warning")
        if self.as_table.isChecked():
            self.budget.show_study(study)
            return []
        return figures.uncertainty(study, axes, self.target)
