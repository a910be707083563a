"""Logoff, shutdown and a closed console on Windows, which sends no signal for them.

A process that has loaded user32.dll hears of logoff and shutdown only through a window, so it
needs a hidden one. Elsewhere all three arrive as signals: see signals.py.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

# Windows ends processes from the highest level down; any other program has 0x280.
FIRST_TO_END, LAST_TO_END = 0x3FF, 0x100
# Windows allows 30 s after a forced logoff or shutdown, and 5 s after a closed console.
_LAST_WORK_S = 28.0


@contextmanager
def shutdown_held_off(
    reason: str | None,
    must_end: Callable[[str], None],
    warn: Callable[[str], None],
    level: int = FIRST_TO_END,
) -> Iterator[None]:
    """Refuse logoff and shutdown, if there is a `reason` to show the user.

    If the process is to end all the same, `must_end` is told why, from another thread, and
    Windows is kept waiting until the block is left.
    """
    left = threading.Event()

    def end_in_time(cause: str) -> None:
        must_end(cause)
        left.wait(_LAST_WORK_S)

    with ExitStack() as stack:
        if sys.platform == "win32":
            stack.enter_context(_console_handler(end_in_time))
            try:
                if reason:
                    stack.enter_context(_hidden_window(reason, level, end_in_time))
            except OSError as error:
                warn(f"Logoff and shutdown cannot be held off, and would leave outputs on: {error}")
        stack.callback(left.set)
        yield


if sys.platform == "win32":
    import ctypes
    from concurrent.futures import Future
    from ctypes.wintypes import MSG

    from .win32 import ConsoleHandler, WindowClass, WindowProcedure, kernel32, user32

    _SESSION_END = "a Windows logoff or shutdown"
    _CONSOLE_EVENTS = {2: "the closing of its console", 5: _SESSION_END, 6: _SESSION_END}
    _WM_CLOSE, _WM_QUERYENDSESSION, _WM_ENDSESSION, _WM_APP = 0x10, 0x11, 0x16, 0x8000

    # Windows may still be inside a handler after it has been removed, so none is ever freed.
    _handlers: list[object] = []

    @contextmanager
    def _console_handler(end_in_time: Callable[[str], None]) -> Iterator[None]:
        def handle(event: int) -> bool:
            if event in _CONSOLE_EVENTS:
                end_in_time(_CONSOLE_EVENTS[event])
            return event in _CONSOLE_EVENTS  # Ctrl-C goes on to Python's own handler.

        handler = ConsoleHandler(handle)
        _handlers.append(handler)
        kernel32.SetConsoleCtrlHandler(handler, True)
        try:
            yield
        finally:
            # From a thread: this call waits for a handler that is running, and so for us.
            remove = kernel32.SetConsoleCtrlHandler
            threading.Thread(target=remove, args=(handler, False), daemon=True).start()

    @contextmanager
    def _hidden_window(
        reason: str, level: int, end_in_time: Callable[[str], None]
    ) -> Iterator[None]:
        def answer(window: int, message: int, w: int, flags: int) -> int:
            if message == _WM_QUERYENDSESSION:
                return False
            if message == _WM_ENDSESSION:
                if w:  # False when the user has called the shutdown off.
                    end_in_time(_SESSION_END)
            elif message == _WM_CLOSE:
                end_in_time("a request to close, as from taskkill")
            elif message == _WM_APP:
                user32.PostQuitMessage(0)
            else:
                return int(user32.DefWindowProcW(window, message, w, flags))
            return 0

        kernel32.SetProcessShutdownParameters(level, 0)
        made: Future[int] = Future()
        thread = threading.Thread(target=_run_window, args=(reason, answer, made), daemon=True)
        thread.start()
        window = made.result()
        try:
            yield
        finally:
            user32.PostMessageW(window, _WM_APP, 0, 0)
            thread.join()

    def _run_window(reason: str, answer: Callable[..., int], made: Future[int]) -> None:
        """A window belongs to the thread that made it, which must answer its messages."""
        name, module = f"cryocal-{threading.get_native_id()}", kernel32.GetModuleHandleW(None)
        kind = WindowClass(lpfnWndProc=WindowProcedure(answer), hInstance=module)
        kind.lpszClassName = name
        user32.RegisterClassW(ctypes.byref(kind))
        # Top-level, since a message-only window is not asked.
        window = user32.CreateWindowExW(0, name, "cryocal", 0, 0, 0, 0, 0, None, None, module, None)
        if window:
            user32.ShutdownBlockReasonCreate(window, reason)
            made.set_result(window)
            message = MSG()
            while user32.GetMessageW(message, None, 0, 0) > 0:
                user32.DispatchMessageW(message)
            user32.ShutdownBlockReasonDestroy(window)
            user32.DestroyWindow(window)
        else:
            made.set_exception(ctypes.WinError(ctypes.get_last_error()))
        user32.UnregisterClassW(name, module)
