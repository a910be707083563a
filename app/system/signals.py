"""Ctrl-C, hang-up and their kin."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


@contextmanager
def signals_as_requests(received: Callable[[str], None]) -> Iterator[None]:
    """Ctrl-C and its kin only leave a note, so they never split a query from its reply."""
    before = {}
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)):
            if signal.getsignal(number) != signal.SIG_IGN:  # nohup means what it says
                before[number] = signal.signal(
                    number, lambda n, _: received(signal.Signals(n).name)
                )
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
