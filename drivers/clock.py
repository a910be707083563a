"""Time, passed in: only a real port waits by any other clock."""

import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from an arbitrary start. Never steps when the wall clock is changed."""

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    """The computer's monotonic clock. `speed` above 1 is only for sped-up simulators."""

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._start_s = time.perf_counter()

    def now(self) -> float:
        return (time.perf_counter() - self._start_s) * self._speed

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds / self._speed)
