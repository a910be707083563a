"""Beside the forms: simulated or real, the sweep to come, what stands in its way, and Start."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QFrame, QLineEdit, QListWidget, QMessageBox, QRadioButton

from ...api import start
from ...errors import Problem
from ...jobs.demo import DEMO_SPEED
from ...profile import Profile
from ...profile.estimate import describe_plan, duration_s, step_durations_s
from ...rig.cautions import profile_advice
from ...system.drives import drive_hazard
from ...units import format_quantity
from .. import ask, jobs, pick
from ..plots.marks import Dots, Figure, Line
from ..plots.plot import Plot
from ..plots.scales import Scale
from ..preferences import Preferences
from ..widgets import Choice, button, column, label, row, say, tip

_QUESTION = "start?"
_SPEEDS = {f"{DEMO_SPEED:g} × faster": DEMO_SPEED, "60 × faster": 60.0, "Real time": 1.0}


def preview(profile: Profile | None) -> Figure:
    time, temperature = Scale("Estimated time", "h"), Scale("Setpoint", "K")
    if profile is None:
        return Figure(time, temperature, hint="The sweep is drawn once the profile can be read.")
    if (goal := profile.adaptive) and not profile.plan_K:
        t_h = np.linspace(0, duration_s(profile) / 3600, 20)
        path = Line(t_h, np.geomspace(goal.from_K, goal.to_K, 20), dashed=True, width=2)
        return Figure(time, temperature, [replace(path, label="roughly: the fit chooses")])
    if not profile.plan_K:
        hint = "A cooldown has no steps to draw." if profile.cooldown else "Add temperatures."
        return Figure(time, temperature, hint=hint)
    T_K = np.array(profile.plan_K)
    t_h = np.cumsum(step_durations_s(profile, profile.plan_K)) / 3600
    temperature = Scale("Setpoint", "K", "log" if T_K.max() > 40 * T_K.min() else "linear")
    return Figure(time, temperature, [Line(t_h, T_K, opacity=0.5), Dots(t_h, T_K, size=5)])


def _runs_folder() -> Path:
    """Windows often keeps Documents in OneDrive, which is no place for a record being written."""
    if chosen := Preferences().get("folder/runs", ""):
        return Path(chosen)
    usual = Preferences().folder("runs")
    return Path.home() / "cryocal runs" if drive_hazard(usual) else usual


class Launcher(QFrame):
    started = Signal(object, bool)
    """The new run's folder, and whether it was `called_off`."""
    wanted = Signal()
    """Start was pressed."""
    shown = Signal(object)
    """A problem was clicked."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.name, self._problems = name, list[Problem]()
        self.called_off = False
        """Make outputs safe was pressed since Start, perhaps before there was a sweep to stop."""
        self.simulated, self.real = QRadioButton("Simulator"), QRadioButton("Real rig")
        self.simulated.setChecked(True)
        self.speed, self.plot = Choice({**_SPEEDS, "Flat out": None}), Plot()
        self.plan, self.verdict = label(wrap=True), label(wrap=True)
        self.problems, self.folder = QListWidget(), QLineEdit()
        self.problems.setWordWrap(True)
        self.problems.setProperty("role", "problems")
        self.problems.ensurePolished()  # Or its rows are measured without their padding.
        self.problems.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.problems.setCursor(Qt.CursorShape.PointingHandCursor)
        self.problems.clicked.connect(lambda at: self.shown.emit(self._problems[at.row()]))
        self.traffic = QCheckBox("Keep a traffic log")
        self.traffic.setToolTip(tip("Every byte to and from the instruments, in traffic.log."))
        self.real.toggled.connect(self.withdraw)
        self.folder.textEdited.connect(self.withdraw)
        self.start = button("", self.wanted.emit, "primary")
        layout = column(
            row(label("Run on", "heading"), self.simulated, self.real, None, self.speed),
            self.plan,
            self.plot,
            self.verdict,
            self.problems,
            None,
            row(label("Into a new folder", "heading"), None, self.traffic),
            row(self.folder, button("Choose…", self._choose), grow=self.folder),
            self.start,
            margin=12,
            grow=self.plot,
        )
        layout.setStretchFactor(self.plot, 50)
        layout.setStretchFactor(self.problems, 50)
        self.plot.setMaximumHeight(self.fontMetrics().height() * 30)
        self.setLayout(layout)
        self.setMinimumWidth(self.fontMetrics().horizontalAdvance("0") * 50)
        self._suggest()

    def _suggest(self) -> None:
        stem = f"{pick.stem(self.name)}-{datetime.now():%Y-%m-%d-%H%M%S}"
        self.folder.setText(str(_runs_folder() / stem))

    def _choose(self) -> None:
        def use(parent: Path) -> None:
            Preferences().put("folder/runs", str(parent))
            self._suggest()

        pick.folder(self, "Where runs are kept", "runs", use)

    def show_profile(self, profile: Profile | None, problems: list[Problem]) -> None:
        simulate = self.simulated.isChecked()
        self.speed.setEnabled(simulate)
        self.start.setText("Start the simulation" if simulate else "Start on the REAL rig…")
        say(self.plan, describe_plan(profile) if profile else "")
        self.plot.show_figure(preview(profile))
        self._problems = problems
        self.problems.clear()
        self.problems.addItems([str(problem) for problem in problems])
        self.problems.setVisible(bool(problems))
        if problems or profile is None:
            say(self.verdict, f"{len(problems)} to mend first. Click one to go there.", "error")
        elif advice := list(profile_advice(profile)):
            say(self.verdict, "\n".join(advice), "warning")
        else:
            say(self.verdict, "The profile is ready to run.", "hint")

    def launch(self, profile: Profile) -> None:
        folder, simulate = Path(self.folder.text().strip()).expanduser(), self.simulated.isChecked()
        if not folder.is_absolute():
            say(self.verdict, "Give the run's folder in full, or press Choose.", "error")
            return
        go = partial(self._launch, profile, folder, simulate)
        if simulate:
            go()
            return
        most_A = format_quantity(max(sensor.max_current_A for sensor in profile.sensors), "A")
        text = f"This sends up to {most_A} through the sensors of the REAL rig"
        if profile.heats:
            text += f" and takes it to {max(profile.setpoints_K.values()):g} K"
        self.withdraw()
        box = ask.choose(
            self, "Start the run?", f"{text}.\n\n{describe_plan(profile)}", {"Start": go}
        )
        box.setObjectName(_QUESTION)

    def withdraw(self) -> None:
        """The forms stay usable behind the question, which must not start what they once held."""
        for box in self.findChildren(QMessageBox, _QUESTION):
            box.close()

    def _launch(self, profile: Profile, folder: Path, simulate: bool) -> None:
        speed = self.speed.value if simulate and isinstance(self.speed.value, float) else None
        self.start.setEnabled(False)
        self.called_off = False
        say(self.verdict, "Connecting…", "hint")
        logged = self.traffic.isChecked()
        work = partial(start, profile, folder, simulate=simulate, speed=speed, traffic_log=logged)
        jobs.start(self, work, lambda _: self._begun(folder), self._refused, must_finish=True)

    def _begun(self, folder: Path) -> None:
        self.start.setEnabled(True)
        say(self.verdict, f"Started {folder.name}.", "hint")
        Preferences().put("folder/runs", str(folder.parent))
        self._suggest()
        self.started.emit(folder, self.called_off)

    def _refused(self, why: str) -> None:
        self.start.setEnabled(True)
        say(self.verdict, f"Not started: {why}", "error")
