"""The planner in a run: it reads the record, minds the deadline and says how things stand."""

import math
from statistics import median

import numpy as np

from ...fitting import Calibration, Points
from ..engine.rig import Rig
from ..estimate import travel_s
from ..profile.adaptive import Adaptive
from ..record import Record
from ..series import Series, series_of
from ..units import format_quantity
from .planner import MOST_TEMPERATURES, Goal, Plan, plan_next

# The reference never stops exactly on the setpoint, and the curve must reach both ends.
_OVERSHOOT = 3.0  # targets
_FIRST_STEP_S = 300.0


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
        ends_s = list({point.step: point.t_s for point in stepped}.values())
        step_s = median(np.diff(ends_s)) if len(ends_s) > 1 else _FIRST_STEP_S
        ahead_K = max(visited_K, key=lambda T_K: float(self._goal.progress(T_K)), default=None)
        onward_s = travel_s(record.profile, ahead_K or self._goal.from_K, self._goal.to_K)
        left_s = (self._asked.deadline_s or math.inf) - self._context.clock.now()
        affordable = (self._asked.max_temperatures or MOST_TEMPERATURES) - len(visited_K)
        if math.isfinite(left_s):
            affordable = min(affordable, self._affordable(left_s, onward_s, step_s))
        self._warn_early(series)
        plan = plan_next(
            self._goal,
            [_in_order_taken(found) for found in series],
            visited_K,
            affordable=affordable,
            pulse=self._context.heartbeat,
        )
        summary = _summary(plan, out_of_time=affordable <= 0)
        self._context.writer.set_meta(adaptive={"summary": summary})
        per_step = sum(len(sensor.slots) for sensor in self._rig.sensors)
        self._context.show(
            points_total=len(points) + per_step * plan.left,
            remaining_s=onward_s + step_s * plan.left,
        )
        if plan.next_K is None or affordable > 1:
            return plan.next_K
        return self._within_reach(plan.next_K, left_s - 1.5 * step_s)

    @staticmethod
    def _affordable(left_s: float, onward_s: float, step_s: float) -> int:
        """Where the far end is out of reach, half of the time goes on travel."""
        return max(int(max(left_s - onward_s, left_s / 2) / step_s), int(left_s > 2 * step_s))

    def _within_reach(self, T_K: float, time_s: float) -> float:
        """The last temperature is worth nothing unless it is reached in time."""
        here_K = self._context.status.setpoint_K or T_K
        needed_s = travel_s(self._rig.profile, here_K, T_K)
        return T_K if needed_s <= time_s else round(here_K + (T_K - here_K) * time_s / needed_s, 4)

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
                    f"{found.title}: the rig cannot reach the target, since single points scatter "
                    "by more than half of it. Raise `readings` or the excitation, steady the "
                    "cryostat, or loosen the target. The sweep goes on regardless."
                )


def _in_order_taken(series: Series) -> Points:
    return series.points.select(np.argsort([ids[0] for ids in series.ids]))


def _too_noisy(series: Series, goal: Goal) -> bool:
    """Whether each of the last two points is too uncertain for the target."""
    points = _in_order_taken(series).select(slice(-2, None))
    if len(points) < 2 or points.u_T_K is None or points.u_reading is None:
        return False
    per_K = abs(np.diff(points.reading)[0]) / max(abs(np.diff(points.T_K)[0]), 1e-12)
    u_K = np.hypot(np.nan_to_num(points.u_T_K), np.nan_to_num(points.u_reading) / (per_K or 1e-30))
    return bool((2 * u_K > goal.allowed_K(points.T_K)).all())


def _summary(plan: Plan, *, out_of_time: bool) -> str:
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
    return f"{'The target is NOT met within the time or the temperatures allowed' if out_of_time else 'The target is NOT met'}. {state}."
