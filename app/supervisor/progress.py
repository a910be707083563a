"""Progress on standard error: a bar on a terminal, and plain lines anywhere else."""

import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Column

from ..record import Event, Status
from ..rig.context import Listeners
from ..units import format_duration

_LAST_WORDS_S = 5.0


def _count(status: Status) -> str:
    total = f"/{status.points_total}" if status.points_total else ""
    left = f", {format_duration(status.remaining_s)} left" if status.remaining_s else ""
    return f"{status.points_done}{total} points{left}"


class _Display:
    def __init__(self) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._said: object = None
        self._bar: Progress | None = None
        if sys.stderr.isatty():
            activity = Column(ratio=1, no_wrap=True, overflow="ellipsis")
            self._bar = Progress(
                BarColumn(20),
                TextColumn("{task.fields[count]}", markup=False),
                TextColumn("{task.description}", markup=False, table_column=activity),
                console=self._console,
                expand=True,
                transient=True,
                refresh_per_second=4,
                redirect_stdout=sys.stdout.isatty(),
            )
            self._task = self._bar.add_task("Connecting", total=None, count="")
            self._bar.start()

    def event(self, event: Event) -> None:
        prefix = "" if event.level == "info" else f"{event.level}: "
        style = {"info": None, "warning": "yellow", "error": "red"}[event.level]
        self._console.print(prefix + event.text, style=style, soft_wrap=True)

    def status(self, status: Status) -> None:
        if self._bar:
            self._bar.update(
                self._task,
                description=status.activity,
                total=status.points_total,
                completed=status.points_done,
                count=_count(status),
            )
        elif status.state == "running" and status.setpoint_K != self._said:
            self._said = status.setpoint_K
            line = f"[{format_duration(status.t_s)}] {_count(status)}. {status.activity}"
            self._console.print(line, soft_wrap=True)

    def close(self) -> None:
        if self._bar:
            self._bar.stop()


@contextmanager
def progress_display(quiet: bool = False) -> Iterator[Listeners]:
    """Writes from a thread: a click in a Windows console blocks output, and must not block us."""
    if quiet or sys.stderr is None:
        yield Listeners()
        return
    display = _Display()
    waiting: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()

    def write() -> None:
        while show := waiting.get():
            with suppress(OSError, ValueError, SystemExit):  # The terminal may be gone.
                show()

    writer = threading.Thread(target=write, daemon=True)
    writer.start()
    try:
        yield Listeners(
            event=[lambda event: waiting.put(partial(display.event, event))],
            status=[lambda status: waiting.put(partial(display.status, status))],
        )
    finally:
        waiting.put(display.close)
        waiting.put(None)
        writer.join(_LAST_WORDS_S)
