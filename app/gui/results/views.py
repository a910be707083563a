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
from ..plots.marks import Figure
from ..plots.plot import Plot
from ..plots.scales import Kind
from ..preferences import Preferences
from ..widgets import Choice, column, holding, row, set_role, tip
from .budget_table import BudgetTable
from .models_view import ModelsView

TITLES = {
    "curve": "Curve",
    "sensitivity": "Sensitivity",
    "iv": "I–V",
    "uncertainty": "Uncertainty",
    "models": "Models",
    "lag": "Lag",
}
_HEIGHTS = {
    "curve": (7, 4),
    "sensitivity": (1, 1, 1),
    "iv": (1, 1),
    "uncertainty": (1, 1),
    "lag": (1, 1),
}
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
        self.exponent = QLineEdit("0.5")
        self.exponent.setToolTip(tip("The exponent p, from 0.02 to 4"))
        self.exponent.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 7)
        self.budget, self.models = BudgetTable(), ModelsView()
        self.plots: dict[str, list[Plot]] = {}
        for name, title in TITLES.items():
            self.tabs.addTab(title)
            self._stack.addWidget(self.models if name == "models" else self._page(name))
        self.tabs.setTabVisible(list(TITLES).index("lag"), False)
        top = row(self.tabs, None, self.bath, self.axes, self.exponent)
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
        for plot, height in zip(plots, heights, strict=True):
            layout.addWidget(plot, height)
        if name == "uncertainty":
            layout.addWidget(self.budget)
        self.plots[name] = plots
        return holding(layout)

    @property
    def current(self) -> str:
        return list(TITLES)[self.tabs.currentIndex()]

    def switch_to(self, name: str) -> None:
        self.tabs.setCurrentIndex(list(TITLES).index(name))

    def offer_lag(self) -> None:
        self.tabs.setTabVisible(list(TITLES).index("lag"), True)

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
        self.draw()

    def draw(self) -> None:
        view, study = self.current, self._study
        axes = Axes(*_AXES[self.axes.currentText()], self._p)
        self.axes.setVisible(view not in ("iv", "models"))
        self.exponent.setVisible(not self.axes.isHidden() and axes.temperature == "power")
        self.bath.setVisible(view == "iv" and bool(study and study.baths))
        if study is None or (
            view != study.request.view and view in ("sensitivity", "iv", "uncertainty")
        ):
            return
        if view == "models":
            self.models.show_study(study)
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
        if view == "lag":
            return figures.lag(study, axes)
        if view == "iv":
            names = [format_quantity(bath[:, 0].mean(), "K", 4) for bath in study.baths]
            before = self.bath.currentText()
            self.bath.offer(names)
            self.bath.choose(before)
            bath = dict(zip(names, study.baths, strict=True)).get(self.bath.currentText())
            return figures.current_voltage(study, bath)
        self.budget.show_study(study)
        return figures.uncertainty(study, axes, self.target)
