"""Waiting and averaging for as long as the target needs, and no longer."""

import math
from dataclasses import replace

from ...interruptions import Skip
from ...profile import Sensor
from ...profile.adaptive import Adaptive
from ...record import Point, RawReading, Sample, Step
from ...rig.channels import Burst
from ...rig.rig import Rig
from ...units import format_quantity
from ..lag import slope_at
from ..measurement import PointTaker, summary_of
from ..pace import disturbed
from ..sensor_watch import SensorWatch
from ..stability import Hold, Wait

# As shares of the target:
_LAG_SHARE = 0.2
_SCATTER_SHARE = 0.05
_SWING_SHARE = 0.15
_ARRIVED = 10.0
_ARRIVED_AT_AN_END = 1.0

_FEWEST_READINGS = 4


class AdaptivePace:
    """Watches each sensor beside the reference. Where it cannot judge, the fixed rule does."""

    def __init__(self, rig: Rig, goal: Adaptive) -> None:
        self._rig, self._context, self._goal = rig, rig.context, goal
        self._taker, self._watch = PointTaker(rig), SensorWatch(rig)

    def begin(self, step: Step, control_K: float) -> None:
        self._control_K, self._allowed_K = control_K, self._goal.target.at(step.setpoint_K)
        self._hold = Hold(self._rig.profile.stability, control_K, self._rig.thermometers)
        self._reach_K = self.reach_K(step)
        self._watch.begin(step)

    def reach_K(self, step: Step) -> float:
        T_K, goal = step.setpoint_K, self._goal
        low_K, high_K = sorted((goal.from_K, goal.to_K))
        # The curve has to reach its ends. In between, it matters little just where a point lies.
        reach = _ARRIVED if low_K < T_K < high_K else _ARRIVED_AT_AN_END
        return max(reach * goal.target.at(T_K), self._rig.profile.stability.band.at(T_K))

    def waiting_for(self, sample: Sample) -> Wait | None:
        if self._context.clock.now() > (self._goal.deadline_s or math.inf):
            raise Skip
        rig, by_rule, astray_K = self._rig, self._hold.waiting_for(sample), self._hold.astray_K
        near = astray_K <= 3 * max(self._reach_K, _ARRIVED * self._allowed_K) and not rig.ramping
        self._watch.look(sample, near=near)
        if sample.T_K is None or not near or astray_K > self._reach_K:
            return by_rule or Wait("band", "the temperature is still moving", astray_K)
        tolerated_K = _LAG_SHARE * self._allowed_K
        if wait := self._watch.waiting_for(tolerated_K, tolerated_K, by_rule):
            return wait
        outlooks = filter(None, map(self._watch.outlook, rig.sensors))
        to_go_K = max((found.to_go_K for found in outlooks), default=0.0)
        if by_rule and to_go_K > self._reach_K:
            text = f"the reference has {format_quantity(to_go_K, 'K', 2)} to go"
            return Wait("drift", text, to_go_K)
        return None

    def take(self, step: Step, sensor: Sensor, slot: int) -> tuple[Point, list[RawReading]]:
        known, began_s = self._watch.known.get((sensor.name, slot)), self._context.clock.now()

        def enough(burst: Burst) -> bool:
            count = len(burst.values)
            if count < _FEWEST_READINGS or count >= sensor.readings or known is None:
                return count >= sensor.readings
            so_far = summary_of(replace(burst), moving=True, swings=self._taker.swings)
            if not so_far.mean or so_far.mean < 0 or so_far.standard_error is None:
                return False
            slope = slope_at(self._context.status.T_K or step.setpoint_K, so_far.mean, known)
            wanted = _SCATTER_SHARE * self._allowed_K * abs(slope.per_K) if slope else 0.0
            return so_far.standard_error <= wanted * so_far.mean

        moving = self._watch.outlook(sensor) is not None
        point, raw = self._taker.take(
            step, sensor, slot, enough, moving=moving, steady_K=_SWING_SHARE * self._allowed_K
        )
        self._watch.point_s = self._context.clock.now() - began_s
        return self._watch.with_lag(point, sensor), raw

    def moved(self, point: Point, sample: Sample) -> bool:
        expected_K = self._watch.point_s * (self._watch.fastest_K_per_s() or 0.0)
        band_K = self._rig.profile.stability.band.at(self._control_K)
        limits_K = 1.5 * expected_K + max(self._allowed_K, band_K / 2), 2 * self._reach_K
        return disturbed(self._rig, point, sample, self._control_K, *limits_K)
