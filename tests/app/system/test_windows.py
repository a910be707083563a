"""What only Windows does to a run: logoff, a closed console, and jobs."""

import ctypes
import sys
from contextlib import contextmanager

import pytest

from benchmarks.kills import wait_for
from benchmarks.nights import left_on
from tests.app.system.heating import heating
from tests.support import windows_only

pytestmark = windows_only
if sys.platform == "win32":
    from ctypes import wintypes

    kernel32, user32 = ctypes.WinDLL("kernel32"), ctypes.WinDLL("user32")

WM_CLOSE, WM_QUERYENDSESSION, WM_ENDSESSION = 0x10, 0x11, 0x16
KILL_ON_CLOSE, BREAKAWAY_OK = 0x2000, 0x800
# As Windows closes a console: a new thread calls the handlers, and then the process is ended.
CLOSE_CONSOLE_ON_CUE = """
import ctypes, os, threading, time
def close():
    while not os.path.exists("cue"):
        time.sleep(0.05)
    ctypes.WinDLL("kernelbase").CtrlRoutine(2)
    os._exit(1)
threading.Thread(target=close, daemon=True).start()
"""
JOIN_JOB = """
import ctypes
kernel32 = ctypes.WinDLL("kernel32")
job = kernel32.OpenJobObjectW(1, False, {name!r})
assert kernel32.AssignProcessToJobObject(job, ctypes.c_void_p(-1))
kernel32.CloseHandle(job)
"""


def hidden_window(process):
    window, owner = None, wintypes.DWORD()
    while window := user32.FindWindowExW(None, window, None, "cryocal"):
        user32.GetWindowThreadProcessId(window, ctypes.byref(owner))
        if owner.value == process.pid:
            return window
    pytest.fail("the sweep has no window to hear of a shutdown")


@contextmanager
def job(name, flags):
    """It is closed by calling what this gives."""
    handles = [kernel32.CreateJobObjectW(None, name)]
    limits = (wintypes.DWORD * 36)(0, 0, 0, 0, flags)
    assert kernel32.SetInformationJobObject(handles[0], 9, limits, ctypes.sizeof(limits))

    def close():
        if handles:
            kernel32.CloseHandle(handles.pop())

    try:
        yield close
    finally:
        close()


def test_a_shutdown_is_refused_and_when_forced_waits_for_the_safe_state(tmp_path):
    with heating(tmp_path) as run:
        window = hidden_window(run.sweep)
        assert not user32.SendMessageW(window, WM_QUERYENDSESSION, 0, 0)
        user32.SendMessageW(window, WM_ENDSESSION, False, 0)  # The user has called it off.
        looks = len(run.record.samples())
        assert wait_for(lambda: len(run.record.samples()) > looks + 3)
        assert "controller:1" in left_on(run.bench)
        user32.SendMessageW(window, WM_ENDSESSION, True, 0)
        assert left_on(run.bench) == []  # Windows ends the process as soon as it has answered.
        assert run.says("Stopped by a Windows logoff or shutdown.")


def test_taskkill_stops_the_run(tmp_path):
    with heating(tmp_path) as run:
        user32.PostMessageW(hidden_window(run.sweep), WM_CLOSE, 0, 0)
        assert run.goes_safe()
        assert run.says("Stopped by a request to close")


def test_a_closed_console_stops_the_run(tmp_path):
    with heating(tmp_path, CLOSE_CONSOLE_ON_CUE, cwd=tmp_path) as run:
        (tmp_path / "cue").touch()
        assert run.goes_safe()
        assert run.says("Stopped by the closing of its console.")


def test_the_watchdog_outlives_a_job_that_permits_it(tmp_path):
    name = f"cryocal-{tmp_path.parent.name}-permits"
    with (
        job(name, KILL_ON_CLOSE | BREAKAWAY_OK) as close,
        heating(tmp_path, JOIN_JOB.format(name=name)) as run,
    ):
        assert "may end the run and its watchdog" not in run.log
        close()
        assert run.goes_safe()
        assert run.says("The watchdog stepped in")


def test_a_job_that_the_watchdog_cannot_leave_is_warned_of(tmp_path):
    name = f"cryocal-{tmp_path.parent.name}-forbids"
    with job(name, KILL_ON_CLOSE), heating(tmp_path, JOIN_JOB.format(name=name)) as run:
        assert "may end the run and its watchdog together" in run.log
