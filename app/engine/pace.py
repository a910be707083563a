"""When a sweep measures, and for how long: by the profile's fixed rule, or another."""

from typing import Protocol

from ..profile import Sensor
from ..record import Point, RawReading, Sample, Step
from ..rig.rig import Rig
from .measurement import PointTaker
from .stability import Hold


class Pace(Protocol):
    def begin(self, step: Step) -> None:
        """Start waiting for this temperature, afresh."""

    def waiting_for(self, sample: Sample) -> str | None:
        """Why it is too early to measure; None once it is not."""

    def take(self, step: Step, sensor: Sensor, slot: int) -> tuple[Point, list[RawReading]]: ...

    def moved(self, point: Point, sample: Sample) -> bool:
        """Whether the temperature was disturbed. `sample` is a look just after the point."""


class FixedPace:
    """`[stability]` decides when, and `readings` for how long."""

    def __init__(self, rig: Rig) -> None:
        self._rule = rig.profile.stability
        self._taker = PointTaker(rig)

    def begin(self, step: Step) -> None:
        self._hold = Hold(self._rule, step.setpoint_K)

    def waiting_for(self, sample: Sample) -> str | None:
        return self._hold.waiting_for(sample)

    def take(self, step: Step, sensor: Sensor, slot: int) -> tuple[Point, list[RawReading]]:
        return self._taker.take(step, sensor, slot)

    def moved(self, point: Point, sample: Sample) -> bool:
        if point.T_before_K is None or point.T_after_K is None or point.setpoint_K is None:
            return False
        astray_K = abs((sample.control_K or point.setpoint_K) - point.setpoint_K)
        band_K = self._rule.band.at(point.setpoint_K)
        return max(abs(point.T_after_K - point.T_before_K), astray_K) > 2 * band_K
