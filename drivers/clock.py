"""Time, passed in: only a real port waits by any other clock."""

import sys
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float:
        """Seconds from an arbitrary start. Never steps when the wall clock is changed."""

    def sleep(self, seconds: float) -> None: ...


def _elapsed_s() -> float:
    """On Linux and macOS, Python's usual clocks stand still while the computer sleeps."""
    if sys.platform == "win32":
        return time.perf_counter()
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


class RealClock:
    """The time that passes for the cryostat: a computer's sleep shows as one large step.

    `speed` above 1 is only for sped-up simulators.
    """

    def __init__(self, speed: float = 1.0) -> None:
        self._speed = speed
        self._start_s = _elapsed_s()

    def now(self) -> float:
        return (_elapsed_s() - self._start_s) * self._speed

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds / self._speed)
