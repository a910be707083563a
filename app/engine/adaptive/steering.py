"""The planner in a run: it reads the record, minds the deadline and says how things stand."""

import math
from itertools import pairwise
from statistics import median

import numpy as np

from ....fitting import Calibration, Points
from ....fitting.points import Array
from ...analysis.fits import left_out_of_target
from ...analysis.run_series import Series, series_of
from ...profile.adaptive import Adaptive
from ...profile.estimate import travel_s
from ...record import Point, Record
from ...rig.rig import Rig
from ...units import format_quantity
from ..return_checks import return_steps
from .planner import MOST_TEMPERATURES, Goal, Plan, plan_next

# The reference never stops exactly on the setpoint, and the curve must reach both ends.
_OVERSHOOT = 3.0  # targets
_UNEXPLAINED = (
    "more temperatures did not help, so the points disagree by more than their uncertainty. "
    "Look for a slow lag or a drifting sensor, or raise adaptive.target"
)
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
        # The checks are for the budget. They say nothing of where the curve needs points.
        points, checks = record.points(), return_steps(record)
        visited_K = [step.setpoint_K for step in record.steps() if step.id not in checks]
        stepped = [point for point in points if point.step not in (None, *checks)]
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
            likes=[found.like for found in series],
            barren_K=set(visited_K) - {point.setpoint_K for point in stepped if point.usable},
            affordable=affordable,
            pulse=self._context.heartbeat,
        )
        summary = _summary(plan)
        if plan.next_K is None:
            reasons = self._shortfalls(record, plan, series, affordable)
            met = not reasons and plan.met
            verdict = "met" if met else f"NOT met: {'; '.join(reasons or [_UNEXPLAINED])}"
            summary = f"The target is {verdict}. {summary}"
            self._context.heartbeat()
            summary += f" {left_out_of_target(record)}".rstrip() if met else ""
        self._context.writer.set_meta(adaptive={"summary": summary})
        per_step = sum(len(sensor.slots) for sensor in self._rig.sensors)
        self._context.show(
            points_total=len(points) + per_step * plan.left,
            remaining_s=onward_s + dwell_s * plan.left,
        )
        return plan.next_K

    def _shortfalls(
        self, record: Record, plan: Plan, series: list[Series], affordable: int
    ) -> list[str]:
        """Why the target is missed, each with what to change."""
        asked, reasons = self._asked, []
        low_K = max((found.points.T_K.min() for found in series), default=math.inf)
        high_K = min((found.points.T_K.max() for found in series), default=0.0)
        from_K, to_K = sorted((asked.from_K, asked.to_K))
        band = record.profile.stability.band
        short_K = [max(band.at(T_K), _OVERSHOOT * asked.target.at(T_K)) for T_K in (from_K, to_K)]
        if series and (low_K > from_K + short_K[0] or high_K < to_K - short_K[1]):
            reasons.append(f"the points reach only from {low_K:.4g} to {high_K:.4g} K")
        elif plan.met:
            return []
        if affordable <= 0:
            reasons.append("adaptive.deadline or max_temperatures was reached")
        if skipped := sum(step.state == "skipped" for step in record.steps()):
            reasons.append(f"{skipped} of the temperatures were skipped, and run.log says why")
        shares = [_uncertainty_over_target(found.points, self._goal) for found in series]
        noisy = [pair for pair in zip(series, shares, strict=True) if pair[1].max(initial=0) > 0.5]
        if noisy and (plan.worst > 1 or plan.miss > 1):
            worst, share = max(noisy, key=lambda pair: pair[1].max())
            at_K = format_quantity(np.sort(worst.points.T_K)[share.argmax()], "K", 3)
            reasons.append(
                f"the points of {', '.join(found.title for found, _ in noisy)} are uncertain by up "
                f"to {share.max():.2g} times the target, near {at_K}, from noise or lag: raise "
                "adaptive.target or `readings`"
            )
        return reasons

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


def _uncertainty_over_target(points: Points, goal: Goal) -> Array:
    """The standard uncertainty of each point, from cold to warm."""
    points = points.select(np.argsort(points.T_K))
    if len(points) < 2 or points.u_T_K is None or points.u_reading is None:
        return np.zeros(0)
    per_K = np.abs(np.gradient(points.reading)) / np.maximum(np.gradient(points.T_K), 1e-12)
    from_reading_K = np.nan_to_num(points.u_reading) / np.maximum(per_K, 1e-30)
    u_K = np.hypot(np.nan_to_num(points.u_T_K), from_reading_K)
    return np.asarray(u_K / goal.allowed_K(points.T_K))


def _too_noisy(series: Series, goal: Goal) -> bool:
    """Whether one of the last two points is too uncertain for the target."""
    # The first point is taken before the sensor's slope is known, and is the least sure.
    latest = _in_order_taken(series).select(slice(1, None)).select(slice(-2, None))
    return bool((_uncertainty_over_target(latest, goal) > 0.5).any())


def _summary(plan: Plan) -> str:
    if math.isnan(plan.worst):
        state = "There are too few points to judge the curve"
    else:
        state = (
            f"The 95 % band is at most {plan.worst:.2g} times the target, "
            f"near {format_quantity(plan.worst_K, 'K', 3)}"
        )
    if plan.miss > 1:
        state += f"; the curve missed its latest test point by {plan.miss:.2g} times the target"
    return f"{state}."
