"""Beside the forms: simulated or real, the sweep to come, what stands in its way, and Start."""

from dataclasses import replace
from functools import partial

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QFrame, QListWidget, QRadioButton

from ...errors import Problem
from ...jobs.demo import DEMO_SPEED
from ...profile import Profile
from ...profile.estimate import describe_plan, duration_s, step_durations_s
from ...profile.titles import title_advice
from ...rig.cautions import profile_advice
from ..plots.marks import Dots, Figure, Line
from ..plots.plot import Plot
from ..plots.scales import Scale
from ..widgets import Choice, column, label, row, say, tip
from .starter import Starter
from .titles import in_form_words, with_its_place

_SPEEDS = {f"{DEMO_SPEED:g} × faster": DEMO_SPEED, "60 × faster": 60.0, "Real time": 1.0}


def preview(profile: Profile | None) -> Figure:
    time, temperature = Scale("Estimated time", "h"), Scale("Setpoint", "K")
    if profile is None:
        return Figure(time, temperature, hint="The sweep is drawn once the profile can be read.")
    if (goal := profile.adaptive) and not profile.plan_K:
        t_h = np.linspace(0, duration_s(profile) / 3600, 20)
        path = Line(t_h, np.geomspace(goal.from_K, goal.to_K, 20), dashed=True, width=2)
        return Figure(
            time, temperature, [replace(path, label="a guess: the fit chooses as it goes")]
        )
    if not profile.plan_K:
        hint = "A cooldown has no steps to draw." if profile.cooldown else "Add temperatures."
        return Figure(time, temperature, hint=hint)
    T_K = np.array(profile.plan_K)
    t_h = np.cumsum(step_durations_s(profile, profile.plan_K)) / 3600
    temperature = Scale("Setpoint", "K", "log" if T_K.max() > 40 * T_K.min() else "linear")
    return Figure(time, temperature, [Line(t_h, T_K, opacity=0.5), Dots(t_h, T_K, size=5)])


class Launcher(QFrame):
    wanted = Signal()
    """Start was pressed."""
    shown = Signal(object)
    """A problem was clicked."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._problems: list[Problem] = []
        self.simulated, self.real = QRadioButton("Simulator"), QRadioButton("Real rig")
        self.simulated.setChecked(True)
        self.speed, self.plot = Choice({**_SPEEDS, "Flat out": None}), Plot()
        self.plan, self.verdict = label(wrap=True), label(wrap=True)
        self.problems, self.starter = QListWidget(), Starter(name, self.wanted.emit)
        self.problems.setWordWrap(True)
        self.problems.setProperty("role", "problems")
        self.problems.ensurePolished()  # Or its rows are measured without their padding.
        self.problems.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.problems.setCursor(Qt.CursorShape.PointingHandCursor)
        self.problems.clicked.connect(lambda at: self.shown.emit(self._problems[at.row()]))
        self.traffic = QCheckBox("Keep a traffic log")
        self.traffic.setToolTip(tip("Every byte to and from the instruments, in traffic.log."))
        self.real.toggled.connect(self.starter.withdraw)
        self.starter.said.connect(partial(say, self.verdict))
        layout = column(
            row(label("Run on", "heading"), self.simulated, self.real, None, self.speed),
            self.plan,
            self.plot,
            self.verdict,
            self.problems,
            None,
            row(label("Into a new folder", "heading"), None, self.traffic),
            self.starter,
            margin=12,
            grow=self.plot,
        )
        layout.setStretchFactor(self.plot, 50)
        layout.setStretchFactor(self.problems, 50)
        self.plot.setMaximumHeight(self.fontMetrics().height() * 30)
        self.setLayout(layout)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 50)

    def show_profile(
        self, profile: Profile | None, problems: list[Problem], tables: object
    ) -> None:
        simulate = self.simulated.isChecked()
        self.speed.setVisible(simulate)
        self.starter.button.setText(
            "Start the simulation" if simulate else "Start on the REAL rig…"
        )
        say(self.plan, describe_plan(profile) if profile else "")
        self.plot.show_figure(preview(profile))
        self._problems = problems
        self.problems.clear()
        self.problems.addItems([with_its_place(problem, tables) for problem in problems])
        self.problems.setVisible(bool(problems))
        if problems or profile is None:
            count = f"{len(problems)} things" if len(problems) > 1 else "One thing"
            text = f"{count} must be corrected before the run can start. Click to go there."
            say(self.verdict, text, "error")
        elif advice := [*profile_advice(profile), *title_advice(profile)]:
            say(self.verdict, in_form_words("\n".join(advice)), "warning")
        else:
            say(self.verdict, "The profile is ready to run.", "hint")

    def launch(self, profile: Profile) -> None:
        simulate, logged = self.simulated.isChecked(), self.traffic.isChecked()
        speed = self.speed.value if simulate and isinstance(self.speed.value, float) else None
        self.starter.launch(profile, simulate=simulate, speed=speed, traffic_log=logged)
