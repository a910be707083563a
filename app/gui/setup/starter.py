"""Starting a run from the window: its folder, the question before a real one, and the launch."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QMessageBox, QPushButton, QWidget

from ...api import start
from ...jobs.inputs import input_title
from ...profile import Profile
from ...profile.estimate import describe_plan
from ...profile.roles import wiring_of
from ...system.drives import drive_hazard
from ...units import format_quantity
from .. import ask, jobs, pick
from ..preferences import Preferences
from ..widgets import button, column, row

_QUESTION = "start?"


def new_folder(name: str) -> Path:
    """Windows often keeps Documents in OneDrive, which is no place for a record being written."""
    usual = Preferences().folder("runs")
    if not Preferences().get("folder/runs", "") and drive_hazard(usual):
        usual = Path.home() / "cryocal runs"
    return usual / f"{pick.stem(name)}-{datetime.now():%Y-%m-%d-%H%M%S}"


def _question(profile: Profile, rig: str) -> str:
    does = []
    if driven := [each for each in profile.sensors if wiring_of(profile, each) != "input"]:
        most_A = format_quantity(max(sensor.max_current_A for sensor in driven), "A")
        does.append(f"sends up to {most_A} through the sensors")
    if profile.heats:
        does.append(
            f"heats the cryostat to {format_quantity(max(profile.setpoints_K.values()), 'K')}"
        )
    text = f"On {rig}, the run {' and '.join(does) or 'only reads'}."
    if profile.heats and (cut_K := profile.limits.max_temperature_K):
        text += f" The heater is cut above {format_quantity(cut_K, 'K')}."
    reference = profile.reference.sensor or input_title(profile.reference.channel or "")
    return f"{text} The reference is {reference}.\n\n{describe_plan(profile)}"


class Starter(QWidget):
    started = Signal(object, bool)
    """The new run's folder, and whether it was `called_off`."""
    said = Signal(str, str)
    """How the start is going, and the role of those words."""

    def __init__(self, name: str, wanted: Callable[[], object]) -> None:
        super().__init__()
        self.name, self.folder = name, QLineEdit()
        self.called_off = False
        """Make outputs safe was pressed since Start, perhaps before there was a sweep to stop."""
        self.button: QPushButton = button("", wanted, "primary")
        self.folder.setAccessibleName("The run's folder")
        self.folder.textEdited.connect(self.withdraw)
        choose = button("Choose…", self._choose)
        self.setLayout(column(row(self.folder, choose, grow=self.folder), self.button))
        self._suggest()

    @property
    def busy(self) -> bool:
        return not self.button.isEnabledTo(self)

    def _suggest(self) -> None:
        self.folder.setText(str(new_folder(self.name)))

    def _choose(self) -> None:
        def use(parent: Path) -> None:
            Preferences().put("folder/runs", str(parent))
            self._suggest()

        pick.folder(self, "Where runs are kept", "runs", use)

    def launch(
        self,
        profile: Profile,
        *,
        simulate: bool = False,
        speed: float | None = None,
        traffic_log: bool = False,
        rig: str = "the REAL rig",
        first: Callable[[], object] = lambda: None,
    ) -> None:
        """A real run is asked about. `first` is done in the background, just before the start."""
        folder = Path(self.folder.text().strip()).expanduser()
        if not folder.is_absolute():
            self.said.emit("Give the run's folder in full, or press Choose.", "error")
            return

        def work() -> None:
            first()
            start(profile, folder, simulate=simulate, speed=speed, traffic_log=traffic_log)

        go = partial(self._go, work, folder)
        self.withdraw()
        if simulate:
            go()
        else:
            box = ask.choose(self, "Start the run?", _question(profile, rig), {"Start": go})
            box.setObjectName(_QUESTION)

    def withdraw(self) -> None:
        """The forms stay usable behind the question, which must not start what they once held."""
        for box in self.findChildren(QMessageBox, _QUESTION):
            box.close()

    def _go(self, work: Callable[[], None], folder: Path) -> None:
        self.button.setEnabled(False)
        self.called_off = False
        self.said.emit("Connecting…", "hint")
        jobs.start(self, work, lambda _: self._begun(folder), self._refused, must_finish=True)

    def _begun(self, folder: Path) -> None:
        self.button.setEnabled(True)
        self.said.emit(f"Started {folder.name}.", "hint")
        Preferences().put("folder/runs", str(folder.parent))
        self._suggest()
        self.started.emit(folder, self.called_off)

    def _refused(self, why: str) -> None:
        self.button.setEnabled(True)
        self.said.emit(f"Not started: {why}", "error")
