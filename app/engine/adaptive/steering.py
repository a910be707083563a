"""The planner in a run: it reads the record, minds the deadline and says how things stand."""

import math
from itertools import pairwise
from statistics import median

import numpy as np

from ....fitting import Calibration, Points
from ...analysis.run_series import Series, series_of
from ...profile.adaptive import Adaptive
from ...profile.estimate import travel_s
from ...record import Point, Record
from ...rig.rig import Rig
from ...units import format_quantity
from .planner import MOST_TEMPERATURES, Goal, Plan, plan_next

# The reference never stops exactly on the setpoint, and the curve must reach both ends.
_OVERSHOOT = 3.0  # targets
_FIRST_DWELL_S = 120.0
_DWELL_MARGIN = 1.4  # warmer means slower


class Steering:
    """A `Planner`."""

    def __init__(self, rig: Rig, asked: Adaptive) -> None:
        self._rig, self._context, self._asked = rig, rig.context, asked
        self._goal = Goal(
            self._beyond(asked.from_K, asked.to_K),
            self._beyond(asked.to_K, asked.from_K),
            asked.target,
        )

    def _beyond(self, end_K: float, other_K: float) -> float:
        past_K = min(_OVERSHOOT * self._asked.target.at(end_K), 0.02 * end_K)
        T_K = float(f"{end_K + math.copysign(past_K, end_K - other_K):.6g}")
        stored = self._context.record.meta("reference_curve")
        readable = not stored or Calibration.from_json(stored).covers(2 * T_K - end_K)
        return T_K if readable and not self._rig.limits.setpoint(T_K) else end_K

    def __call__(self, record: Record) -> float | None:
        points, visited_K = record.points(), [step.setpoint_K for step in record.steps()]
        stepped = [point for point in points if point.step is not None]
        series = [found for found in series_of(record, stepped) if len(found.points)]
        ahead_K = max(visited_K, key=lambda T_K: float(self._goal.progress(T_K)), default=None)
        onward_s = travel_s(record.profile, ahead_K or self._goal.from_K, self._goal.to_K)
        dwell_s = self._dwell_s(stepped)
        affordable = self._affordable(len(visited_K), onward_s, dwell_s)
        self._warn_early(series)
        plan = plan_next(
            self._goal,
            [_in_order_taken(found) for found in series],
            visited_K,
            affordable=affordable,
            pulse=self._context.heartbeat,
        )
        summary = _summary(plan, cut_short=affordable <= 0)
        self._context.writer.set_meta(adaptive={"summary": summary})
        per_step = sum(len(sensor.slots) for sensor in self._rig.sensors)
        self._context.show(
            points_total=len(points) + per_step * plan.left,
            remaining_s=onward_s + dwell_s * plan.left,
        )
        return plan.next_K

    def _dwell_s(self, points: list[Point]) -> float:
        """What a temperature has lately cost, apart from getting there."""
        ends = list({point.step: (point.t_s, point.setpoint_K or 0.0) for point in points}.values())
        dwells_s = [
            max(t_s - last_s - travel_s(self._rig.profile, last_K, T_K), (t_s - last_s) / 4)
            for (last_s, last_K), (t_s, T_K) in pairwise(ends[-4:])
        ]
        return median(dwells_s) if dwells_s else _FIRST_DWELL_S

    def _affordable(self, visited: int, onward_s: float, dwell_s: float) -> int:
        """How many more temperatures are allowed, and fit before the deadline."""
        allowed = (self._asked.max_temperatures or MOST_TEMPERATURES) - visited
        if self._asked.deadline_s is None:
            return allowed
        left_s = self._asked.deadline_s - self._context.clock.now()
        if left_s < dwell_s:
            return 0
        if left_s < onward_s:
            self._context.warn_once(
                f"{self._asked.to_K:g} K is unlikely to be reached before adaptive.deadline."
            )
        return min(allowed, max(int((left_s - onward_s) / (_DWELL_MARGIN * dwell_s)), 1))

    def _warn_early(self, series: list[Series]) -> None:
        reference, target = self._rig.profile.reference, self._asked.target
        if reference.uncertainty and any(
            2 * reference.uncertainty.at(T_K) > target.at(T_K)
            for T_K in (self._asked.from_K, self._asked.to_K)
        ):
            self._context.warn_once(
                "reference.uncertainty alone is beyond the target. The curve can meet the target "
                "against the reference, but not against the true temperature."
            )
        for found in series:
            if _too_noisy(found, self._goal):
                self._context.warn_once(
                    f"{found.title}: the rig cannot reach the target everywhere, since points "
                    "scatter by more than half of it. Raise `readings` or the excitation, steady "
                    "the cryostat, or loosen the target. The sweep goes on regardless."
                )


def _in_order_taken(series: Series) -> Points:
    return series.points.select(np.argsort([ids[0] for ids in series.ids]))


def _too_noisy(series: Series, goal: Goal) -> bool:
    """Whether one of the last two points is too uncertain for the target."""
    points = _in_order_taken(series).select(slice(-2, None))
    if len(points) < 2 or points.u_T_K is None or points.u_reading is None:
        return False
    per_K = abs(np.diff(points.reading)[0]) / max(abs(np.diff(points.T_K)[0]), 1e-12)
    u_K = np.hypot(np.nan_to_num(points.u_T_K), np.nan_to_num(points.u_reading) / (per_K or 1e-30))
    return bool((2 * u_K > goal.allowed_K(points.T_K)).any())


def _summary(plan: Plan, *, cut_short: bool) -> str:
    if math.isnan(plan.worst):
        state = "There are too few points to judge the curve"
    else:
        state = (
            f"The 95 % band is at most {plan.worst:.2g} times the target, "
            f"near {format_quantity(plan.worst_K, 'K', 3)}"
        )
    if not math.isnan(plan.miss):
        state += f"; the last point, not yet fitted, was {plan.miss:.2g} times the target off"
    if plan.next_K is not None:
        return f"{state}."
    if plan.met:
        return f"The target is met. {state}."
    within = " within the time or the temperatures allowed" if cut_short else ""
    return f"The target is NOT met{within}. {state}."
