"""Keeping a study up to date: one at a time, the latest wish winning."""

import time
from dataclasses import replace
from functools import cache, partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from .. import jobs
from ..data.study import Request, Study, study
from ..data.worker import Worker

_LEAST_REST_S = 0.4


@cache
def worker() -> Worker:
    return Worker()


class Studies(QObject):
    arrived = Signal(object)
    failed = Signal(str)
    progressed = Signal(str)

    def __init__(self, request: Request, parent: QObject) -> None:
        super().__init__(parent)
        self.request = request
        self.latest: Study | None = None
        self._wishes = self._answered = 0
        self._busy = self._outdated = False
        self._rest = QTimer(self, singleShot=True)
        self._rest.timeout.connect(self._next)

    @property
    def settled(self) -> bool:
        """Whether what is shown answers all that the user has asked for."""
        return self.latest is not None and self._answered == self._wishes

    def change(self, **changes: Any) -> None:
        """For the user, who does not wait for the rest between live updates."""
        self.request = replace(self.request, **changes)
        self._wishes += 1
        self._rest.stop()
        self.refresh()

    def refresh(self) -> None:
        self._outdated = True
        if not self._rest.isActive():
            self._next()

    def _next(self) -> None:
        if self._outdated and not self._busy:
            self._busy, self._outdated = True, False
            work = partial(worker().call, study, self.request, progress=self.progressed.emit)
            done = partial(self._done, self._wishes, time.monotonic())
            jobs.start(self, work, done, done)

    def _done(self, wishes: int, began_s: float, result: Study | str) -> None:
        self._busy, self._answered = False, wishes
        # Resting as long as it worked leaves half a core to the sweep.
        rest_s = min(max(time.monotonic() - began_s, _LEAST_REST_S), 2.0)
        self._rest.start(0 if wishes != self._wishes else round(1000 * rest_s))
        if isinstance(result, str):
            self.latest = None
            self.failed.emit(result)
        elif wishes == self._wishes:
            self.latest = result
            self._outdated |= not result.complete
            self.arrived.emit(result)
