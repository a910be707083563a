"""Where the tests find things."""

import os
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from cryocal.app.record import Record, is_run
from cryocal.app.system.processes import PROCESS_ERRORS, find_process, kill

ROOT = Path(__file__).parent.parent
# Laboratories' own files are not ours to ship, so tests that need them skip without them.
PUBLIC = Path(os.environ.get("CRYOCAL_PUBLIC_DATA", ROOT.parent / "shared" / "data" / "public"))
needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="no folder of public data files")
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has nothing like it")


def watchdogs_of(folder):
    """A run's watchdog is no child of its sweep, so it is found by the folder that it guards."""
    arguments = ["cryocal.app.supervisor.watchdog", str(Path(folder).resolve())]
    found = []
    for process in psutil.process_iter():
        with suppress(*PROCESS_ERRORS):
            if process.cmdline()[-2:] == arguments:
                found.append(process)
    return found


def kill_sweep(folder):
    """With its watchdog, which would go on calling a port that another test may be given."""
    status, family = Record(folder).status(), []
    sweep = find_process(status.pid, status.process_start_s)
    if sweep and sweep.pid != os.getpid():
        with suppress(*PROCESS_ERRORS):
            family.append(sweep)
            sweep.suspend()  # Or it would replace its watchdog.
            family += sweep.children()
    for process in [*watchdogs_of(folder), *family]:
        kill(process)


@contextmanager
def never_left_running(folder):
    try:
        yield folder
    finally:
        if is_run(folder):
            kill_sweep(folder)
