"""Refitting as points arrive, in a process of its own, so that no fit can hold up the sweep."""

import os
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

from ...drivers import RealClock
from ..record import Point, Record
from ..system.processes import end, lower_priority, spawn

_POLL_S = 0.2
# A run that is over sooner, as on the simulator, has only its final fits.
_START_AFTER_S = 1.0


class LiveFits:
    """The sweep's end: it starts the process, and ends it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._wall = RealClock()
        self._process: subprocess.Popen[bytes] | None = None

    def on_point(self, _: Point) -> None:
        running = self._process is not None and self._process.poll() is None
        if not running and self._wall.now() > _START_AFTER_S:
            self.close()
            self._process = spawn("supervisor.live", str(self._folder), stdin=subprocess.PIPE)

    def close(self) -> None:
        if self._process:
            with self._process as process:
                end(process)
            self._process = None


def main(folder: Path) -> None:
    from ..analysis.fits import refit

    lower_priority()
    orphaned = threading.Event()

    def watch() -> None:
        with suppress(OSError):
            os.read(0, 1)
        orphaned.set()

    threading.Thread(target=watch, daemon=True).start()
    record, wall, fitted = Record(folder), RealClock(), None
    while not orphaned.is_set():
        began_s = wall.now()
        # A file that a reader has open on Windows, say, is for the next round.
        with suppress(Exception):
            seen = record.status().points_done, record.excluded()
            if seen != fitted:
                refit(record, carry_on=lambda: not orphaned.is_set())
                fitted = seen
        orphaned.wait(max(_POLL_S - (wall.now() - began_s), 0.02))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
