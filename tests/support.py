"""Where the tests find things."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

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
        # On Windows, a process that is starting or ending can give any OSError.
        with suppress(psutil.Error, OSError):
            if process.cmdline()[-2:] == arguments:
                found.append(process)
    return found
