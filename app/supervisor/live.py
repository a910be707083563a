"""Refitting as points arrive, in a process of its own, so that no fit can hold up the sweep."""

import subprocess
import sys
from contextlib import suppress
from pathlib import Path

from ...drivers import RealClock
from ..record import Point, Record
from ..system.pipes import read_input
from ..system.processes import end, lower_priority, spawn

_POLL_S, _LEAST_REST_S = 0.2, 0.02
# A run that is over sooner, as on the simulator, has only its final fits.
_START_AFTER_S = 1.0


class LiveFits:
    """The sweep's end: it starts the process, and ends it.

    With real instruments that is done `at_once`, before anything is on. Windows can take seconds
    over it, and a sweep that is killed meanwhile leaves a half-made process that never ends.
    """

    def __init__(self, folder: Path, *, at_once: bool) -> None:
        self._folder = folder.resolve()
        self._wall = RealClock()
        self._process = self._spawn() if at_once else None

    def _spawn(self) -> subprocess.Popen[bytes]:
        return spawn("supervisor.live", str(self._folder), stdin=subprocess.PIPE)

    def on_point(self, _: Point) -> None:
        running = self._process is not None and self._process.poll() is None
        if not running and self._wall.now() > _START_AFTER_S:
            self.close()
            self._process = self._spawn()

    def close(self) -> None:
        if self._process:
            with self._process as process:
                end(process)
            self._process = None


def _refit(record: Record) -> None:
    from ..analysis.fits import refit

    refit(record, carry_on=lambda: read_input(0) is None)


def main(folder: Path) -> None:
    lower_priority()
    record, wall, fitted, rest_s = Record(folder), RealClock(), None, 0.0
    # Nothing is ever sent: the pipe only closes, when the sweep is gone.
    while read_input(rest_s) is None:
        began_s = wall.now()
        # Whatever fails is for the next round.
        with suppress(Exception), record.held_open():
            seen = record.status().points_done, record.excluded()
            if seen[0] and seen != fitted:
                _refit(record)
                fitted = seen
        rest_s = max(_POLL_S - (wall.now() - began_s), _LEAST_REST_S)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
