"""Listening to the process that started this one."""

import os
import select
import sys
import time

_CHUNK = 4096
_POLL_S = 0.02


def read_input(timeout_s: float) -> bytes | None:
    """From the pipe on standard input: None if it stays silent, and no bytes once it is closed."""
    try:
        return os.read(0, _CHUNK) if _readable(timeout_s) else None
    except OSError:
        return b""


if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes.wintypes import DWORD

    from .win32 import kernel32

    def _readable(timeout_s: float) -> bool:
        # A thread left waiting in a read would hang the next DLL that looks at standard input.
        pipe, waiting = msvcrt.get_osfhandle(0), DWORD()
        deadline_s = time.monotonic() + timeout_s
        while kernel32.PeekNamedPipe(pipe, None, 0, None, waiting, None):
            if waiting.value or time.monotonic() >= deadline_s:
                return bool(waiting.value)
            time.sleep(_POLL_S)
        raise ctypes.WinError(ctypes.get_last_error())

else:

    def _readable(timeout_s: float) -> bool:
        return bool(select.select([0], [], [], timeout_s)[0])
