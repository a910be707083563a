"""Simulated time."""

import math
import time
from typing import Protocol


class Clock(Protocol):
    def now(self) -> float: ...

    def sleep(self, seconds: float, /) -> None: ...


def _checked(speed: float) -> float:
    if not 0 < speed < math.inf:
        raise ValueError(f"speed must be a positive number of seconds per second, not {speed}")
    return speed


class VirtualClock:
    """Time that passes only in `sleep`.

    `speed` is simulated seconds per real second; None runs flat out.
    """

    _CATCH_UP_S = 1.0

    def __init__(self, start_s: float = 0.0, speed: float | None = None) -> None:
        self._now_s = start_s
        self._speed = None if speed is None else _checked(speed)
        self._due_s = time.perf_counter()

    def now(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        if seconds <= 0:
            return
        self._now_s += seconds
        if self._speed is not None:
            # A running deadline lets short sleeps make up for long ones, but a stall of the
            # whole process is not followed by a sprint.
            real_s = time.perf_counter()
            self._due_s = max(self._due_s, real_s - self._CATCH_UP_S) + seconds / self._speed
            if self._due_s - real_s > 0.002:
                time.sleep(self._due_s - real_s)


class FreeRunningClock:
    """Time that passes by itself, at `speed` times real time: the clock of a served bench."""

    def __init__(self, speed: float = 1.0, start_s: float = 0.0) -> None:
        self.speed = _checked(speed)
        self._start_s = start_s
        self._real_start_s = time.perf_counter()

    def now(self) -> float:
        return self._start_s + (time.perf_counter() - self._real_start_s) * self.speed

    def sleep(self, seconds: float) -> None:
        if seconds > 0:
            time.sleep(seconds / self.speed)
