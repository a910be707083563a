"""Waiting and averaging for as long as the target needs, and no longer."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from ....fitting.points import Array
from ...interruptions import Skip
from ...profile import Sensor
from ...profile.adaptive import Adaptive
from ...record import Point, RawReading, Sample, Step
from ...rig.channels import Burst, until
from ...rig.rig import Rig
from ...units import format_quantity
from ..measurement import SHARE_ON_THE_MOVE, PointTaker, summary_on_the_move
from ..pace import FixedPace
from ..stability import steered_K
from .approach import Approach, Outlook, Slope, lag_share_of, outlook, slope_at

# As shares of the target:
_LAG_SHARE = 0.2
_SCATTER_SHARE = 0.05
_ARRIVED = 10.0
_ARRIVED_AT_AN_END = 1.0

_FEWEST_READINGS = 4
_FASTEST_TO_EXCITE = 0.0025  # of T each second: a resistor must not outgrow its excitation
# |d ln reading / d ln T|, until there are points to tell it.
_LEAST_SENSITIVITY = 0.05
_LONGEST_TRACE = 400


class AdaptivePace:
    """Watches each sensor beside the reference. Where it cannot judge, the fixed rule does."""

    def __init__(self, rig: Rig, goal: Adaptive) -> None:
        self._rig, self._context, self._goal = rig, rig.context, goal
        self._fixed, self._taker = FixedPace(rig), PointTaker(rig)
        self._point_s = 10.0
        self._approaches: dict[str, list[Approach]] = defaultdict(list)

    def begin(self, step: Step) -> None:
        self._fixed.begin(step)
        self._setpoint_K, self._allowed_K = step.setpoint_K, self._goal.target.at(step.setpoint_K)
        low_K, high_K = sorted((self._goal.from_K, self._goal.to_K))
        # The curve has to reach its ends. In between, it matters little just where a point lies.
        reach = _ARRIVED if low_K < step.setpoint_K < high_K else _ARRIVED_AT_AN_END
        self._reach_K = max(
            reach * self._allowed_K, self._rig.profile.stability.band.at(step.setpoint_K)
        )
        self._traces: dict[str, list[tuple[float, float, float, float]]] = defaultdict(list)
        self._outlooks: dict[str, Outlook] = {}
        self._last: Sample | None = None
        record, known = self._context.record, defaultdict(list)
        excluded = record.excluded()
        for point in record.points():
            if point.usable and point.id not in excluded and point.step not in (None, step.id):
                known[point.sensor, point.slot].append((point.T_K, point.reading))
        self._known: dict[tuple[str, int], Array] = {k: np.array(v) for k, v in known.items()}

    def waiting_for(self, sample: Sample) -> str | None:
        if self._context.clock.now() > (self._goal.deadline_s or math.inf):
            raise Skip
        by_rule = self._fixed.waiting_for(sample)
        T_K, last = sample.T_K, self._last
        self._last = sample
        if T_K is None:
            return by_rule
        rate = abs(T_K - (last.T_K or 0.0)) / (sample.t_s - last.t_s) if last else math.inf
        off_K = abs(steered_K(sample) - self._setpoint_K)
        if self._rig.ramping or off_K > 3 * self._reach_K or rate > _FASTEST_TO_EXCITE * T_K:
            self._traces.clear()
            self._outlooks.clear()
            self._rig.release()
            self._rig.forget()
            return by_rule or "the temperature is still moving"
        reasons = [self._judge(sensor, sample, by_rule) for sensor in self._rig.sensors]
        return by_rule if off_K > self._reach_K else next(filter(None, reasons), None)

    def _judge(self, sensor: Sensor, sample: Sample, by_rule: str | None) -> str | None:
        slot, trace = _loudest(sensor), self._traces[sensor.name]
        burst = self._rig.use(sensor.name).measure(
            sensor.slots[slot][0], SHARE_ON_THE_MOVE, until(1)
        )
        self._context.writer.loose_readings += burst.raw
        reading, T_K = burst.summary().mean, sample.T_K
        if not T_K or not reading:
            self._outlooks.pop(sensor.name, None)
            return by_rule
        known = self._known.get((sensor.name, slot), np.empty((0, 2)))
        slope = slope_at(T_K, reading, known) or Slope(_LEAST_SENSITIVITY / T_K, 1.0)
        trace.append((sample.t_s, T_K, burst.t_s, reading))
        del trace[:-_LONGEST_TRACE]
        lag_share = lag_share_of(self._approaches[sensor.name], known)
        found = outlook(np.array(trace), slope, self._point_s, lag_share)
        if found is None:
            return f"watching {sensor.name}"
        self._outlooks[sensor.name] = found
        tolerated_K = _LAG_SHARE * self._allowed_K
        if found.error_K <= tolerated_K and found.to_go_K <= self._reach_K:
            return None
        if by_rule is None and found.error_K <= tolerated_K + 2 * found.noise_K:
            del self._outlooks[sensor.name]  # What is left is noise, and waiting does not cure it.
            return None
        if found.error_K <= tolerated_K:
            return f"the reference has {format_quantity(found.to_go_K, 'K', 2)} to go"
        return (
            f"{sensor.name} may lag by {format_quantity(found.error_K, 'K', 2)}, "
            f"the target allows {format_quantity(tolerated_K, 'K', 2)}"
        )

    def take(self, step: Step, sensor: Sensor, slot: int) -> tuple[Point, list[RawReading]]:
        known, began_s = self._known.get((sensor.name, slot)), self._context.clock.now()

        def enough(burst: Burst) -> bool:
            count = len(burst.values)
            if count < _FEWEST_READINGS or count >= sensor.readings or known is None:
                return count >= sensor.readings
            so_far = summary_on_the_move(replace(burst))
            if not so_far.mean or so_far.mean < 0 or so_far.standard_error is None:
                return False
            slope = slope_at(
                (self._last and self._last.T_K) or self._setpoint_K, so_far.mean, known
            )
            wanted = _SCATTER_SHARE * self._allowed_K * abs(slope.per_K) if slope else 0.0
            return so_far.standard_error <= wanted * so_far.mean

        point, raw = self._taker.take(step, sensor, slot, enough, moving=bool(self._outlooks))
        self._point_s = self._context.clock.now() - began_s
        if found := self._outlooks.get(sensor.name):
            point = replace(point, u_T_K=math.hypot(point.u_T_K or 0.0, found.error_K / 3**0.5))
            if slot == _loudest(sensor) and point.T_K and point.reading:
                approach = Approach(point.T_K, point.reading, found.seen_per_K)
                self._approaches[sensor.name].append(approach)
        return point, raw

    def moved(self, point: Point, sample: Sample) -> bool:
        if not self._outlooks or point.T_before_K is None or point.T_after_K is None:
            return self._fixed.moved(point, sample)
        expected_K = self._point_s * max(found.rate_K_per_s for found in self._outlooks.values())
        return (
            abs(point.T_after_K - point.T_before_K) > 1.5 * expected_K + self._allowed_K
            or abs(steered_K(sample) - self._setpoint_K) > 2 * self._reach_K
        )


def _loudest(sensor: Sensor) -> int:
    """The slot with the highest excitation, and so the least noise."""
    return len(sensor.slots) - 1
