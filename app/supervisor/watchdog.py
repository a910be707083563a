"""A small process that makes the rig safe when the sweep no longer can.

It listens on a pipe. The pipe closes when the sweep is killed, and falls silent when it hangs.
"""

import os
import queue
import subprocess
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from ...drivers import RealClock
from ..errors import InUse, JobFailed
from ..record import Event, Record
from ..record.reader import utc_now
from ..rig.safe_state import all_delivered
from ..system.processes import find_process, spawn

_BEAT, _DISMISS, _READY = b".", b"q", b"r"
_BEAT_S = 0.25
_RETRY_S = 15.0


class Watchdog:
    """The sweep's end of the pipe."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._wall = RealClock()
        self._beaten_s = 0.0
        self._process = self._spawn()
        assert self._process.stdout is not None
        with self._process.stdout as answer:
            if answer.read(1) != _READY:
                raise JobFailed("The watchdog process did not start, so nothing was switched on.")

    def _spawn(self) -> subprocess.Popen[bytes]:
        return spawn(
            "supervisor.watchdog", str(self._folder), stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )

    def _send(self, data: bytes) -> None:
        assert self._process.stdin is not None
        self._process.stdin.write(data)

    def beat(self) -> None:
        if self._wall.now() - self._beaten_s < _BEAT_S:
            return
        self._beaten_s = self._wall.now()
        try:
            self._send(_BEAT)
        except OSError:  # Somebody has killed it.
            self._process = self._spawn()

    def leave(self, *, rig_is_safe: bool) -> None:
        """Unless the rig is safe, the watchdog carries on trying."""
        assert self._process.stdin is not None
        with suppress(OSError), self._process.stdin:
            if rig_is_safe:
                self._send(_DISMISS)
        threading.Thread(target=self._process.wait, daemon=True).start()


def _listen(patience_s: float) -> str | None:
    """Returns what became of the sweep, or None if it dismissed the watchdog."""
    heard: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def relay() -> None:
        with suppress(OSError):
            while data := os.read(0, 4096):
                heard.put(data)
        heard.put(b"")

    threading.Thread(target=relay, daemon=True).start()
    # Counted in short waits, so that a computer waking from sleep is not taken for a hang.
    silent_s = 0.0
    while silent_s < patience_s:
        try:
            data = heard.get(timeout=_BEAT_S)
        except queue.Empty:
            silent_s += _BEAT_S
            continue
        if not data or _DISMISS in data:
            return None if data else "ended without leaving the rig safe"
        silent_s = 0.0
    return f"hung for {patience_s:g} s and was killed"


def main(folder: Path) -> None:
    # All is loaded beforehand: the disk may be the very thing that fails.
    from .notify import log_event, notify
    from .rescue import apply_safe_state

    import_module("pyvisa_py")
    record = Record(folder)
    profile, status, speed = record.profile, record.status(), record.meta("speed") or 1.0
    with suppress(OSError):
        os.write(1, _READY)
    fate = _listen(profile.limits.watchdog_s)
    if fate is None:
        return
    if fate.startswith("hung") and (sweep := find_process(status.pid, status.process_start_s)):
        sweep.kill()
    clock = RealClock(speed)
    try:
        # Whoever holds the instruments by now, such as a resumed run, is in charge of them.
        outcomes = apply_safe_state(profile, "the watchdog", may_hold=False, wait_s=2, speed=speed)
        while not all_delivered(outcomes) and clock.now() < profile.limits.max_outage_s:
            clock.sleep(_RETRY_S)
            outcomes = apply_safe_state(profile, "the watchdog", may_hold=False, speed=speed)
    except InUse:
        return
    safe = all_delivered(outcomes)
    text = f"The sweep {fate}. The watchdog stepped in: {'; '.join(map(str, outcomes))}."
    with suppress(Exception):
        log_event(folder, Event(status.t_s, utc_now(), "error", text))
    with suppress(Exception):
        record.note_rescue(text, safe, status.pid)
    notify(record, "interrupted", text, safe)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
