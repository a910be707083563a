"""A small process that makes the rig safe when the sweep no longer can.

It listens on a pipe. The pipe closes when the sweep is killed, and falls silent when it hangs.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from pathlib import Path

from ...drivers import RealClock
from ..errors import InUse, JobFailed
from ..record import Event, Record
from ..record.reader import utc_now
from ..rig.connections import addresses_of
from ..rig.safe_state import Outcome, all_delivered
from ..system.locks import owners
from ..system.pipes import read_input
from ..system.processes import find_process, is_in_job, kill, spawn
from ..system.shutdown import LAST_TO_END, shutdown_held_off
from ..system.signals import signals_as_requests

_BEAT, _DISMISS, _READY, _READY_IN_JOB = b".", b"q", b"r", b"j"
_BEAT_S = 0.25
_RETRY_S = 15.0
_DYING_S = 30.0  # On a busy computer, a killed process keeps its locks for a while.


class Watchdog:
    """The sweep's end of the pipe."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.resolve()
        self._wall = RealClock()
        self._beaten_s = 0.0
        self._process = self._spawn()
        assert self._process.stdout is not None
        with self._process.stdout as answer:
            said = answer.read(1)
        if said not in (_READY, _READY_IN_JOB):
            raise JobFailed("The watchdog process did not start, so nothing was switched on.")
        self.outlives_terminal = said == _READY

    def _spawn(self) -> subprocess.Popen[bytes]:
        arguments = "supervisor.watchdog", str(self._folder)
        process = spawn("system.detach", *arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        threading.Thread(target=process.wait, daemon=True).start()
        return process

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


def _listen(patience_s: float) -> str | None:
    """Returns what became of the sweep, or None if it dismissed the watchdog."""
    # Counted in short waits, so that a computer waking from sleep is not taken for a hang.
    silent_s = 0.0
    while silent_s < patience_s:
        data = read_input(_BEAT_S)
        if data is None:
            silent_s += _BEAT_S
        elif _DISMISS in data:
            return None
        elif not data:
            return "ended without leaving the rig safe"
        else:
            silent_s = 0.0
    return f"hung for {patience_s:g} s and was killed"


def _once_let_go(
    make_safe: Callable[..., list[Outcome]], addresses: list[str], sweep_pid: int
) -> list[Outcome]:
    """Raises `InUse` if somebody else has the instruments by now, such as a resumed run."""
    wall = RealClock()
    while True:
        try:
            return make_safe(wait_s=2)
        except InUse:
            if wall.now() > _DYING_S or any(o.pid != sweep_pid for o in owners(addresses)):
                raise


def _watch(record: Record, time_is_up: threading.Event) -> None:
    # All is loaded beforehand: the disk may be the very thing that fails.
    from .notify import log_event, notify
    from .rescue import apply_safe_state

    import_module("pyvisa_py")
    profile, sweep, speed = record.profile, record.status(), record.meta("speed") or 1.0
    with suppress(OSError):
        os.write(1, _READY_IN_JOB if is_in_job() else _READY)
    fate = _listen(profile.limits.watchdog_s)
    if fate is None:
        return
    if fate.startswith("hung") and (hung := find_process(sweep.pid, sweep.process_start_s)):
        kill(hung)
    clock = RealClock(speed)
    make_safe = partial(
        apply_safe_state, profile, "the watchdog", may_hold=False, speed=speed, record=record
    )
    try:
        outcomes = _once_let_go(make_safe, addresses_of(profile), sweep.pid)
        while not all_delivered(outcomes) and clock.now() < profile.limits.max_outage_s:
            if time_is_up.wait(_RETRY_S / speed):
                break
            outcomes = make_safe()
    except InUse:  # Whoever holds the instruments is in charge of them.
        return
    safe, t_s = all_delivered(outcomes), sweep.t_s
    text = f"The sweep {fate}. The watchdog stepped in: {'; '.join(map(str, outcomes))}."
    with suppress(Exception):
        t_s = record.latest_s()
        record.note_rescue(text, safe, sweep.pid)
    with suppress(Exception):
        log_event(record.folder, Event(t_s, utc_now(), "error", text))
    notify(record, "interrupted", text, safe)


def main(folder: Path) -> None:
    """A shutdown must not end the watchdog before the sweep: it only cuts the retries short."""
    time_is_up = threading.Event()

    def must_end(_: str) -> None:
        time_is_up.set()

    reason = "The watchdog is guarding a cryostat's outputs."
    with (
        signals_as_requests(must_end),
        shutdown_held_off(reason, must_end, warn=lambda _: None, level=LAST_TO_END),
    ):
        _watch(Record(folder), time_is_up)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
