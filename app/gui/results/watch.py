"""Keeping an eye on a run, and asking it for things."""

import time
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject, QTimer, Signal

from ...record import requests
from .. import jobs
from ..data.follow import Follower, Pulse

_LIVE_MS, _ENDED_MS, _HURRIED_MS = 200, 700, 15
_HURRY_S = 1.0


class Watch(QObject):
    beat = Signal(object)
    lost = Signal(str)
    """The record cannot be read, and why. It is tried again."""

    def __init__(self, folder: Path, parent: QObject) -> None:
        super().__init__(parent)
        self.folder = folder
        self._follower = Follower(folder)
        self.pulse = self._follower.look()
        self._hurry_until_s = 0.0
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._look)

    def begin(self) -> None:
        self._heard(self.pulse)

    def hurry(self) -> None:
        """Look often for a moment, since an answer is expected."""
        self._hurry_until_s = time.monotonic() + _HURRY_S
        if self._timer.isActive():
            self._timer.start(_HURRIED_MS)

    def ask(self, request: requests.Request, failed: Callable[[str], object]) -> bool:
        try:
            requests.send(self.folder, request)
        except OSError as error:
            failed(f"The run cannot be asked to {request.action}: {error}. Press F12.")
            return False
        self.hurry()
        return True

    def _look(self) -> None:
        jobs.start(self, self._follower.look, self._heard, self._failed)

    def _heard(self, pulse: Pulse) -> None:
        self.pulse = pulse
        hurried = pulse.behind or time.monotonic() < self._hurry_until_s
        self._timer.start(_HURRIED_MS if hurried else _LIVE_MS if pulse.live else _ENDED_MS)
        self.beat.emit(pulse)

    def _failed(self, why: str) -> None:
        self._timer.start(_ENDED_MS)
        self.lost.emit(why)
