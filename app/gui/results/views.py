"""The tabs of plots and tables. Only the one in sight is drawn."""

from collections import deque
from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QFrame, QLineEdit, QStackedWidget, QTabBar, QWidget

from ....fitting.budget import components
from ...errors import BadInput
from ...units import Tolerance, format_quantity
from ..data import entries
from ..data.study import Sampled, Study
from ..plots import figures
from ..plots.figures import Axes
from ..plots.marks import Figure
from ..plots.plot import Plot
from ..plots.scales import Kind
from ..widgets import Choice, Elided, Table, column, holding, row, set_role, tip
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
    "curve": (5, 3),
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
_EARLIER_BANDS = 6


class Views(QFrame):
    switched = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.target: Tolerance | None = None
        self._study: Study | None = None
        self._bands: deque[Sampled] = deque(maxlen=_EARLIER_BANDS + 1)
        self._bands_of: object = None
        self._banded_points = 0
        self._axes_of: object = None
        self._p = 0.5
        self.tabs, self._stack = QTabBar(drawBase=False, expanding=False), QStackedWidget()
        self.axes, self.bath = Choice(list(_AXES)), Choice()
        self.bath.setMinimumContentsLength(8)
        self.exponent = QLineEdit("0.5")
        self.exponent.setToolTip(tip("The exponent p, from 0.02 to 4"))
        self.exponent.setFixedWidth(self.fontMetrics().horizontalAdvance("0") * 7)
        self.budget, self.missing, self.models = Table(), Elided("warning"), ModelsView()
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
            layout.addWidget(self.missing)
            self.missing.setContentsMargins(6, 2, 0, 2)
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
        self._study, trace = study, study.selected
        if self._axes_of != trace.points.quantity:
            self._axes_of = trace.points.quantity
            self.axes.blockSignals(True)
            self.axes.choose("Log–log" if self._axes_of == "R_ohm" else "Linear")
            self.axes.blockSignals(False)
        whose = trace.title, study.request.models.get(study.sensor)
        if whose != self._bands_of:
            if self._bands_of and whose[0] != self._bands_of[0]:  # type: ignore[index]
                for plots in self.plots.values():
                    plots[0].reset_view()
            self._bands_of, self._banded_points = whose, 0
            self._bands.clear()
        if trace.fit and len(trace.points) > 1.15 * self._banded_points:
            self._banded_points = len(trace.points)
            self._bands.append(trace.fit)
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
        entry = study.request.models.get(study.sensor)
        for number, plot in enumerate(self.plots[view]):
            plot.setVisible(number < len(found))
            if number < len(found):
                plot.show_figure(found[number])
                plot.set_range(entry.range_K if entry and view == "curve" else None)

    def _figures(self, view: str, study: Study, axes: Axes) -> Sequence[Figure]:
        if view == "curve":
            return [figures.curve(study, axes), figures.residuals(study, axes, self.target)]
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
        self._show_budget(study)
        return figures.uncertainty(study, axes, self.target, list(self._bands)[:-1])

    def _show_budget(self, study: Study) -> None:
        def kelvin(u_K: float | None) -> str:
            return "missing" if u_K is None else format_quantity(u_K, "K", 2)

        parts = components(study.calibration) if study.calibration and study.budget else ()
        rows = [
            [
                f"{each.T_min_K:.4g} to {each.T_max_K:.4g} K",
                f"± {kelvin(each.expanded_K)}",
                each.largest,
                kelvin(each.combined_K),
                *(kelvin(each.parts_K[part.name]) for part in parts),
            ]
            for each in study.budget
        ]
        table = self.budget
        table.fill(["Range", "95 %", "Largest part", "Combined", *(p.name for p in parts)], rows)
        for number, part in enumerate(parts, 4):
            if heading := table.horizontalHeaderItem(number):
                heading.setToolTip(tip(part.note))
        table.setVisible(bool(rows))
        lines = min(len(rows), 6) * table.verticalHeader().defaultSectionSize()
        bars = table.horizontalHeader(), table.horizontalScrollBar()
        table.setFixedHeight(lines + sum(bar.sizeHint().height() for bar in bars) + 2)
        missing = [
            f"{part.name} ({part.note})" if part.note else part.name
            for part in parts
            if part.missing
        ]
        text = f"Missing from these figures: {'; '.join(missing)}" if missing else ""
        if len(parts) == 1:
            text = "This is the fit alone: the file says nothing of reference or instruments."
        self.missing.setText(text)
        self.missing.setVisible(bool(text))
