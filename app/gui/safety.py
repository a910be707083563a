"""The dialog of Make outputs safe, and the look-out for runs that the window did not begin."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal
from PySide6.QtWidgets import QWidget

from ..profile import Profile
from . import jobs
from .data import rigs
from .form import FormDialog

_LOOK_MS = 2000


class Lookout(QObject):
    changed = Signal()

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.runs: list[rigs.Going] = []
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._look)
        self._timer.start(0)

    def _look(self) -> None:
        jobs.start(self, rigs.going_on, self._seen, lambda _: self._seen(self.runs))

    def _seen(self, runs: list[rigs.Going]) -> None:
        self._timer.start(_LOOK_MS)
        if runs != self.runs:
            self.runs = runs
            self.changed.emit()


def make_safe(
    parent: QWidget, runs: Mapping[Path, rigs.Known | None], profile: Profile | None
) -> None:
    """Acts at once, without asking."""
    about = "Any sweep is stopped, currents go off, and the heater goes to its safe state."
    if not runs and not profile:
        about = (
            "NOTHING WAS SWITCHED: cryocal has no output on that it knows of. To switch a rig "
            "off all the same, open its run or a profile with its addresses, and press again."
        )
    form = FormDialog(parent, "Make outputs safe", about)
    form.offer({})
    if runs or profile:
        form.run(partial(rigs.make_safe, runs, profile), "Switching off…")
