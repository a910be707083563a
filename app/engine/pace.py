"""When a sweep measures, and for how long: by the profile's fixed rule, or another."""

from typing import Protocol

from ..profile import Sensor
from ..record import Point, RawReading, Sample, Step
from ..rig.rig import Rig
from .measurement import PointTaker
from .sensor_watch import SensorWatch
from .stability import Hold, Wait

_LAG_PER_BAND = 0.1
_SWING_PER_BAND = 0.25
_LOOKS_PER_HOLD = 20


class Pace(Protocol):
    def begin(self, step: Step, control_K: float) -> None:
        """Start waiting, afresh, for the control thermometer to hold this temperature."""

    def reach_K(self, step: Step) -> float:
        """How far from the step's temperature a point may lie."""

    def waiting_for(self, sample: Sample) -> Wait | None: ...

    def take(self, step: Step, sensor: Sensor, slot: int) -> tuple[Point, list[RawReading]]: ...

    def moved(self, point: Point, sample: Sample) -> bool:
        """Whether the temperature was disturbed. `sample` is a look just after the point."""


def disturbed(rig: Rig, point: Point, sample: Sample, control_K: float, *limits_K: float) -> bool:
    """The limits are for the reference's change across the point, and the control's error."""
    if point.T_before_K is None or point.T_after_K is None:
        return False
    thermometers = rig.thermometers
    change_K = abs(point.T_after_K - point.T_before_K) - thermometers.reference.swing.rms_K
    astray_K = abs((sample.control_K or control_K) - control_K)
    return change_K > limits_K[0] or astray_K - 2 * thermometers.steered.swing.rms_K > limits_K[1]


class FixedPace:
    """`[stability]` decides when, once each sensor has caught up, and `readings` for how long."""

    def __init__(self, rig: Rig) -> None:
        self._rig, self._rule = rig, rig.profile.stability
        self._taker, self._watch = PointTaker(rig), SensorWatch(rig)

    def begin(self, step: Step, control_K: float) -> None:
        self._control_K, self._band_K = control_K, self._rule.band.at(control_K)
        self._hold = Hold(self._rule, control_K, self._rig.thermometers)
        self._watch.begin(step)
        self._watch.point_s = 0.0  # The reference is at rest, and has no bend to allow for.

    def reach_K(self, step: Step) -> float:
        return self._rule.band.at(step.setpoint_K)

    def waiting_for(self, sample: Sample) -> Wait | None:
        rule, by_rule = self._rule, self._hold.waiting_for(sample)
        near = self._hold.astray_K <= 3 * self._band_K and not self._rig.ramping
        self._watch.look(sample, near=near, least_apart_s=rule.hold_s / _LOOKS_PER_HOLD)
        # A drift that the rule allows makes this much of a lag of half a minute.
        tolerated_K = max(_LAG_PER_BAND * self._band_K, rule.drift.at(self._control_K) / 2)
        return by_rule or self._watch.waiting_for(tolerated_K / 4, tolerated_K, None)

    def take(self, step: Step, sensor: Sensor, slot: int) -> tuple[Point, list[RawReading]]:
        point, raw = self._taker.take(step, sensor, slot, steady_K=_SWING_PER_BAND * self._band_K)
        return self._watch.with_lag(point, sensor), raw

    def moved(self, point: Point, sample: Sample) -> bool:
        limit_K = 2 * self._band_K
        return disturbed(self._rig, point, sample, self._control_K, limit_K, limit_K)
