"""Work that must not hold up the window, with its result delivered back in the window's thread."""

import threading
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar

import shiboken6
from PySide6.QtCore import QObject, Qt, Signal

from .data.worker import explain

_Result = TypeVar("_Result")


class _Courier(QObject):
    sent = Signal(int)

    def __init__(self) -> None:
        super().__init__()
        # Kept here, so that no widget is ever released by another thread.
        self.waiting: dict[
            int, tuple[QObject, Callable[[Any], object], Callable[[str], object]]
        ] = {}
        self.results: dict[int, tuple[bool, Any]] = {}
        self.count = 0
        self.sent.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def _deliver(self, ticket: int) -> None:
        owner, done, failed = self.waiting.pop(ticket)
        succeeded, result = self.results.pop(ticket)
        if shiboken6.isValid(owner):
            (done if succeeded else failed)(result)


@cache
def _courier() -> _Courier:
    return _Courier()


def _work(courier: _Courier, ticket: int, work: Callable[[], object]) -> None:
    try:
        courier.results[ticket] = True, work()
    except Exception as error:
        courier.results[ticket] = False, explain(error)
    if shiboken6.isValid(courier):
        courier.sent.emit(ticket)


def start(
    owner: QObject,
    work: Callable[[], _Result],
    done: Callable[[_Result], object],
    failed: Callable[[str], object],
    *,
    must_finish: bool = False,
) -> None:
    """Nothing is delivered once `owner` is gone. The program waits for what `must_finish`."""
    courier = _courier()
    courier.count += 1
    courier.waiting[courier.count] = owner, done, failed
    target = partial(_work, courier, courier.count, work)
    threading.Thread(target=target, daemon=not must_finish).start()
