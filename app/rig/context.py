"""The running sweep's line to the outside: time, the record, requests and listeners."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

from ...drivers.clock import Clock, RealClock
from ..interruptions import Skip, Stop
from ..record import Event, Point, RawReading, Record, Status, requests
from ..record.reader import utc_now
from ..record.rows import Level
from ..record.table import PointsTable
from ..record.writer import Writer
from ..units import format_duration

_PULSE_S = 0.05
_FLUSH_S = 0.25
_LONG_WAIT_S = 0.5
_ASLEEP_S = 45.0  # of real time with no pulse: longer than any instrument is given to answer


def _ignore(*_: object) -> None:
    """The listener of those who have none."""


@dataclass
class Listeners:
    """Called by the sweep itself, so they must be quick."""

    point: list[Callable[[Point], None]] = field(default_factory=list)
    event: list[Callable[[Event], None]] = field(default_factory=list)
    status: list[Callable[[Status], None]] = field(default_factory=list)


class RunClock:
    """The clock that engine and drivers share. However long a wait, the pulse goes on."""

    def __init__(self, clock: Clock, speed: float | None, start_s: float = 0.0) -> None:
        self._clock = clock
        self._offset_s = start_s - clock.now()
        self._slice_s = _PULSE_S * speed if speed else math.inf
        self.during_wait: Callable[[float], None] = _ignore

    def now(self) -> float:
        return self._clock.now() + self._offset_s

    def sleep(self, seconds: float) -> None:
        end_s = self._clock.now() + seconds
        while (left_s := end_s - self._clock.now()) > 1e-6:
            self._clock.sleep(min(left_s, self._slice_s))
            self.during_wait(seconds)


class Context:
    def __init__(
        self, record: Record, writer: Writer, clock: RunClock, status: Status, listeners: Listeners
    ) -> None:
        self.record = record
        self.writer = writer
        self.clock = clock
        self.listeners = listeners
        self.heartbeat: Callable[[], None] = _ignore
        self.stop_reason: str | None = None
        self.pause_wanted = False
        self.skip_wanted = False
        self.plan_changes: list[requests.Request] = []
        self._status = status
        self._changes: dict[str, Any] = {}
        self._table = PointsTable(record)
        self._table_current = self._table.update()
        self._warned: set[str] = set()
        self._wall = RealClock()
        self._pulsed_s = self._flushed_s = -math.inf
        self._ending = self._slept = False
        clock.during_wait = self._during_wait

    @property
    def status(self) -> Status:
        if self._changes:
            self._status, self._changes = replace(self._status, **self._changes), {}
        return self._status

    def show(self, **changes: Any) -> None:
        """Change the status; it reaches the record with the next pulse."""
        self._changes.update(changes)

    def event(self, text: str, level: Level = "info") -> None:
        event = Event(self.clock.now(), utc_now(), level, text)
        self.writer.events.append(event)
        self._tell(self.listeners.event, event)

    def warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.event(text, "warning")

    def add_point(self, point: Point, readings: Sequence[RawReading]) -> Point:
        """On disk first; only then does anything else see it."""
        point = self.writer.add_point(point, readings)
        self.show(points_done=self.status.points_done + 1)
        self._update_table(point)
        self._tell(self.listeners.point, point)
        return point

    def _update_table(self, point: Point | None) -> None:
        self._table_current = self._table.update(point)
        if not self._table_current:
            self.warn_once(
                "points.csv cannot be written; is it open in Excel? "
                "Nothing is lost, and it catches up once it is free."
            )

    @staticmethod
    def _tell(listeners: Sequence[Callable[[Any], None]], news: object) -> None:
        for listener in listeners:
            with suppress(OSError):  # A closed terminal or a full log must not end the run.
                listener(news)

    def flush(self) -> None:
        self._flushed_s = self._wall.now()
        self.show(t_s=self.clock.now(), updated_unix_s=time.time())
        self._tell(self.listeners.status, self.status)
        self.writer.flush(self.status)

    def finish(self) -> None:
        self.flush()
        if not self._table_current:
            self._update_table(None)

    def _pulse(self) -> None:
        now_s = self._wall.now()
        if now_s - self._pulsed_s < 0.8 * _PULSE_S:
            return
        if _ASLEEP_S < (gap_s := now_s - self._pulsed_s) < math.inf:
            self._slept = True
            text = f"The computer was asleep or stalled for {format_duration(gap_s)}."
            self.event(text, "warning")
        self._pulsed_s = now_s
        self.heartbeat()
        if self._ending:
            return
        asked = requests.collect(self.record.folder)
        for request in asked:
            self._accept(request)
        if asked or now_s - self._flushed_s >= _FLUSH_S:
            self.flush()

    def was_asleep(self) -> bool:
        """Whether there has been a gap since this was last asked. What spans it is worthless."""
        self._pulse()
        slept, self._slept = self._slept, False
        return slept

    def _accept(self, request: requests.Request) -> None:
        self.event(f"Asked to {request.action}" + (f" {request.T_K:g} K." if request.T_K else "."))
        if request.action == "stop":
            self.stop_reason = "Stopped on request."
            self.show(state="stopping")
        elif request.action == "skip":
            self.skip_wanted = True
        elif request.action in ("pause", "continue"):
            self.pause_wanted = request.action == "pause"
        else:
            self.plan_changes.append(request)

    def _during_wait(self, seconds: float) -> None:
        self._pulse()
        # Short waits may be pacing between a query and its reply, which are never split.
        if self.stop_reason and seconds >= _LONG_WAIT_S and not self._ending:
            raise Stop(self.stop_reason)

    def rest(self, seconds: float) -> None:
        """Wait for a person, who is no quicker when the simulator runs flat out."""
        began_s = self._wall.now()
        self.clock.sleep(seconds)
        self._wall.sleep(began_s + _PULSE_S - self._wall.now())

    def checkpoint(self) -> None:
        """A place where it is safe to break off."""
        self._pulse()
        if self.stop_reason:
            raise Stop(self.stop_reason)
        if self.skip_wanted:
            self.skip_wanted = False
            raise Skip

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """While outputs are being made safe, neither requests nor the disk may interfere."""
        before, self._ending = self._ending, True
        try:
            yield
        finally:
            self._ending = before
