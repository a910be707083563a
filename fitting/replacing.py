"""Replacing, removing and reading files that another program may have open.

Windows refuses to replace or remove a file while anybody reads it, be it cryocal's own window, a
virus scanner or a backup, and refuses to open one while it is being replaced. Those pass in a
moment, so each function here waits for them.
"""

import errno
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

_Result = TypeVar("_Result")

# Elsewhere an open file is in nobody's way, and a refusal is final.
_READERS_BLOCK = sys.platform == "win32"
# A virus scanner lets go within a second or so. A spreadsheet never does, and the user must hear.
_PATIENCE_S = 3.0
_RETRY_S = 0.01
_HELD = "it is open in another program, or read-only. Close it there and try again"


def patiently(action: Callable[[], _Result], path: Path) -> _Result:
    """Repeat `action` for as long as it is worth waiting for another program to close `path`."""
    deadline_s = time.monotonic() + _PATIENCE_S
    while True:
        try:
            return action()
        except PermissionError:
            if not _READERS_BLOCK:
                raise
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "Is a directory", str(path)) from None
            if time.monotonic() > deadline_s:
                raise PermissionError(errno.EACCES, _HELD, str(path)) from None
        time.sleep(_RETRY_S)


def replace_file(path: Path, data: bytes) -> None:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}-{threading.get_native_id()}.tmp")
    try:
        draft.write_bytes(data)
        patiently(lambda: draft.replace(path), path)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_file(path: Path) -> None:
    """It need not exist."""
    patiently(lambda: path.unlink(missing_ok=True), path)


def read_file(path: Path) -> bytes:
    """For a file that another process may be replacing just now."""
    return patiently(path.read_bytes, path)
