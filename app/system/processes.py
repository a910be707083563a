"""Starting and recognising cryocal's own processes, on Windows and POSIX alike."""

import os
import subprocess
import sys
from contextlib import suppress
from typing import IO

import psutil

PROCESS_ERRORS = (psutil.Error, OSError)
"""On Windows, psutil passes on any error that a starting or ending process gives."""


def start_mark(process: psutil.Process) -> float:
    """Tells a process from a later one with its pid. Unaffected by changes of the clock."""
    # Linux derives the creation time from a boot time that moves with the clock.
    return process.create_time() - (psutil.boot_time() if sys.platform == "linux" else 0.0)


def find_process(pid: int, start_s: float) -> psutil.Process | None:
    """The process with this pid and `start_mark`, if it is still alive."""
    try:
        process = psutil.Process(pid)
        alive = process.status() != psutil.STATUS_ZOMBIE
        return process if alive and abs(start_mark(process) - start_s) < 2 else None
    except PROCESS_ERRORS:
        return None


def kill(process: psutil.Process) -> None:
    """If it cannot be killed it is ending already, or its locks will tell that it is not."""
    with suppress(*PROCESS_ERRORS):
        process.kill()


def spawn(
    module: str,
    *arguments: str,
    stdin: int = subprocess.DEVNULL,
    stdout: int = subprocess.DEVNULL,
    stderr: int | IO[bytes] = subprocess.DEVNULL,
) -> subprocess.Popen[bytes]:
    """Run a module of `cryocal.app`, out of reach of this console's Ctrl-C and closing."""
    python, variables = sys.executable, {"PYTHONUTF8": "1", "OPENBLAS_NUM_THREADS": "1"}
    if sys.platform == "win32" and sys.prefix != sys.base_prefix:
        # An environment's python.exe only launches Python, and takes it along when it is ended.
        # This is how multiprocessing goes round it.
        python, variables["__PYVENV_LAUNCHER__"] = vars(sys)["_base_executable"], sys.executable

    def start(flags: int) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            # -P: a stray numpy.py in the working folder must not break the watchdog.
            [python, "-P", "-m", f"cryocal.app.{module}", *arguments],
            stdin=stdin,
            stdout=stdout,
            stderr=stderr,
            bufsize=0,
            env={**os.environ, **variables},
            start_new_session=True,
            creationflags=flags,
        )

    flags = 0
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW
        # OpenSSH and others keep all that they start in a job, and end it when they close.
        with suppress(PermissionError):  # A job may forbid leaving it.
            return start(flags | subprocess.CREATE_BREAKAWAY_FROM_JOB)
    return start(flags)


def is_in_job() -> bool:
    """Whether this process is in a Windows job, which its owner can end as a whole."""
    if sys.platform == "win32":
        from ctypes.wintypes import BOOL

        from .win32 import kernel32

        found = BOOL()
        kernel32.IsProcessInJob(kernel32.GetCurrentProcess(), None, found)
        return bool(found)
    return False


def end(process: subprocess.Popen[bytes]) -> None:
    """Kill what `spawn` started, and wait for it."""
    process.kill()
    process.wait()


def lower_priority() -> None:
    """Of this process, so that its fits never take the processor from a sweep."""
    with suppress(*PROCESS_ERRORS):
        psutil.Process().nice(getattr(psutil, "BELOW_NORMAL_PRIORITY_CLASS", 5))
