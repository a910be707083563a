"""The stepped sweep: go to each temperature, wait until it is stable, measure every sensor."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..analysis.run_series import RETURN, series_of
from ..errors import JobFailed
from ..interruptions import RigFault, Skip
from ..profile import Sensor
from ..profile.estimate import step_durations_s
from ..record import Point, Record, Step
from ..record.requests import Request
from ..record.rows import UNSETTLED
from ..rig.channels import describe
from ..rig.recovery import despite_faults
from ..rig.rig import Rig
from ..rig.statistics import GLITCH
from ..units import format_quantity
from .adaptive.pace import AdaptivePace
from .adaptive.steering import Steering
from .pace import FixedPace, Pace
from .return_checks import plan_return, return_steps
from .settling import Settling

Planner = Callable[[Record], float | None]
"""Asked whenever no temperature is waiting: gives the next, or None to finish."""

_RETAKES = 2
_BARREN_STEPS = 3
_FEWEST_FOR_A_CURVE = 3
_FAR = 2.0  # as a ratio of temperatures


class Sweep:
    def __init__(self, rig: Rig, planner: Planner | None = None) -> None:
        self._rig, self._context, self._profile = rig, rig.context, rig.profile
        self._writer = rig.context.writer
        goal = rig.profile.adaptive
        self._planner = planner or (Steering(rig, goal) if goal else None)
        self._pace: Pace = AdaptivePace(rig, goal) if goal else FixedPace(rig)
        self._settling = Settling(rig, self._pace, self._while_settling)
        self._spread_K: float | None = None
        """Of a temperature that is measured though it has not settled."""
        self._checks: set[int] = set()
        self._remaining_s: float | None = None
        self._travelled_s = self._looked_s = 0.0
        self._retakes: dict[tuple[int, str, int], int] = {}
        self._yielded = self._far = False
        self._expected_s = self._spent_s = 0.0

    def run(self) -> None:
        barren: list[Step] = []
        while step := self._next_step():
            began_s, expected_s = self._context.clock.now(), self._forecast(step)
            self._yielded, self._travelled_s = False, 0.0
            self._checks = return_steps(self._context.record)
            try:
                despite_faults(self._rig, partial(self._take, step))
            except Skip:
                despite_faults(self._rig, self._rig.release)
                self._writer.end_step(step, skipped=True)
                self._context.event(f"Skipped {step.setpoint_K:g} K.", "warning")
                continue
            self._writer.end_step(step)
            self._expected_s += expected_s
            self._spent_s += max(self._context.clock.now() - began_s - self._travelled_s, 0.0)
            barren = [] if self._yielded else [*barren, step]
            if len(barren) == _BARREN_STEPS:
                self._plan_again(barren)
                raise JobFailed(
                    f"No sensor gave a usable point at {len(barren)} temperatures running."
                )

    def require_a_curve(self) -> None:
        """A sweep that was long enough for a curve and leaves none has failed."""
        record = self._context.record
        steps = record.steps()
        if len({step.setpoint_K for step in steps}) < _FEWEST_FOR_A_CURVE:
            return
        if any(len(series.points) >= _FEWEST_FOR_A_CURVE for series in series_of(record)):
            return
        skipped = [step for step in steps if step.state == "skipped"]
        if not skipped:
            return  # Then it is the sensors that failed, and they have said so.
        for step in skipped:
            self._writer.add_step(step.setpoint_K)
        why = f" The last to fail: {last.text}." if (last := self._settling.latest_failure) else ""
        raise JobFailed(
            f"The run leaves no curve: {len(steps) - len(skipped)} of {len(steps)} temperatures "
            f"were measured.{why} A resume tries the others again."
        )

    def _plan_again(self, steps: list[Step]) -> None:
        """So that a resume, once the fault is mended, leaves no hole."""
        following = next((s for s in self._writer.pending_steps() if s not in steps), None)
        for step in steps:
            self._writer.add_step(step.setpoint_K, before=following)
            self._writer.end_step(step)

    def distrust(self, fault: RigFault) -> None:
        """Exclude the points that the fault casts doubt on, and plan them again for a resume."""
        if fault.doubt_since_s is None:
            return
        record = self._context.record
        points = record.points()
        steps = {p.step for p in points if p.t_s >= fault.doubt_since_s and p.step is not None}
        doubted = [p.id for p in points if p.step in steps or p.t_s >= fault.doubt_since_s]
        record.exclude(doubted, f"doubtful: {fault}")
        self._plan_again([step for step in record.steps() if step.id in steps])
        if doubted:
            self._context.event(
                f"{len(doubted)} points are in doubt and excluded; a resume takes them again.",
                "warning",
            )

    def _next_step(self) -> Step | None:
        self._change_plan(None)
        if check := plan_return(self._context.record, self._writer):
            self._context.event(f"Returning to {check.setpoint_K:g} K, as a check.")
        if pending := self._writer.pending_steps():
            return pending[0]
        if self._planner is None:
            return None
        self._context.show(activity="Choosing the next temperature")
        self._context.flush()
        T_K = self._planner(self._context.record)
        if T_K is None:
            return None
        if breach := self._rig.limits.setpoint(T_K):
            raise JobFailed(f"The planner's next temperature is refused: {breach}.")
        return self._writer.add_step(T_K)

    def _forecast(self, step: Step) -> float:
        """Show what is left, scaled by how the estimate has fared. Returns this step's share."""
        status = self._context.status
        plan_K = [pending.setpoint_K for pending in self._writer.pending_steps()]
        durations_s = step_durations_s(self._profile, plan_K, status.T_K)
        scale = (self._spent_s + durations_s[0]) / (self._expected_s + durations_s[0])
        per_step = sum(len(sensor.slots) for sensor in self._rig.sensors)
        total = status.points_done + per_step * len(plan_K) - len(self._writer.taken(step))
        if self._planner is None:
            self._context.show(remaining_s=scale * sum(durations_s), points_total=total)
            # Getting to this temperature is reckoned from the cryostat's own rate, once seen.
            at_once_s = step_durations_s(self._profile, plan_K)
            self._remaining_s = scale * sum(at_once_s)
        else:
            self._remaining_s = self._context.status.remaining_s
        self._far = not 1 / _FAR < (status.T_K or 0.0) / step.setpoint_K < _FAR
        return step_durations_s(self._profile, plan_K[:1])[0] if self._far else durations_s[0]

    def _while_settling(self, step: Step, travel_left_s: float) -> None:
        self._change_plan(step)
        now_s = self._context.clock.now()
        if travel_left_s and self._remaining_s is not None:
            self._context.show(remaining_s=self._remaining_s + travel_left_s)
        # A cooldown says nothing of how long the other temperatures will take.
        if travel_left_s and self._far:
            self._travelled_s += now_s - self._looked_s
        self._looked_s = now_s

    def _change_plan(self, current: Step | None) -> None:
        while self._context.plan_changes:
            request = self._context.plan_changes.pop(0)
            T_K = self._retake(request, current) if request.action == "retake" else request.T_K
            if T_K is None:
                continue
            if breach := self._rig.limits.setpoint(T_K):
                self._context.event(f"Not added: {breach}.", "warning")
            else:
                self._writer.add_step(T_K, before=self._place_for(T_K, current))

    def _retake(self, request: Request, current: Step | None) -> float | None:
        record = self._context.record
        earlier = [s for s in record.steps() if s.state != "pending"]
        if request.T_K:
            near = partial(_near, request.T_K)
            earlier = [step for step in earlier if near(step.setpoint_K)]
        if not earlier:
            self._context.event("There is no such finished temperature to retake.", "warning")
            return None
        record.exclude(self._writer.taken(earlier[-1]).values(), "retaken")
        return earlier[-1].setpoint_K

    def _place_for(self, T_K: float, current: Step | None) -> Step | None:
        """The step to go ahead of: on the way if it is on the way, and otherwise next."""
        ahead = [step for step in self._writer.pending_steps() if step != current]
        here_K = self._context.status.setpoint_K or T_K
        for step in ahead:
            if min(here_K, step.setpoint_K) <= T_K <= max(here_K, step.setpoint_K):
                return step
            here_K = step.setpoint_K
        onward = bool(ahead) and abs(T_K - here_K) < abs(T_K - ahead[0].setpoint_K)
        return None if onward or not ahead else ahead[0]

    def _take(self, step: Step) -> None:
        taken = self._writer.taken(step)
        self._yielded |= bool(taken)
        stable = False
        for sensor in self._rig.sensors:
            for slot in range(len(sensor.slots)):
                if (sensor.name, slot) in taken:
                    continue
                point = None
                while point is None:
                    self._context.checkpoint()
                    self._change_plan(step)
                    if self._rig.pause_if_asked() or not stable:
                        self._spread_K = self._settling.settle(step)
                        if not self._profile.adaptive:  # That pace measures as it has watched.
                            self._rig.forget()
                    point = self._point(step, sensor, slot)
                    stable = point is not None
                if point.reading is None:
                    self._context.event(
                        f"{sensor.name} at {step.setpoint_K:g} K: {describe(point.flags, sensor)}. "
                        "It is left until the next temperature.",
                        "warning",
                    )
                    break

    def _point(self, step: Step, sensor: Sensor, slot: int) -> Point | None:
        """None if it has to be taken again, once the temperature has settled again."""
        nominal_A = sensor.slots[slot][0]
        excitation = f", {format_quantity(nominal_A, 'A')}" if nominal_A else ""
        self._context.show(activity=f"Measuring {sensor.name} at {step.setpoint_K:g} K{excitation}")
        point, raw = self._pace.take(step, sensor, slot)
        try:
            sample = self._rig.look()
        except BaseException:
            self._writer.loose_readings += raw
            raise
        if self._context.was_asleep():
            self._writer.loose_readings += raw
            return None
        moved = self._spread_K is None and self._pace.moved(point, sample)
        key = step.id, sensor.name, slot
        doubtful = moved or point.T_K is None or (point.reading is None and GLITCH in point.flags)
        if doubtful and self._retakes.setdefault(key, 0) < _RETAKES:
            self._retakes[key] += 1
            self._writer.loose_readings += raw
            why = "the temperature moved" if moved else f"flagged {', '.join(point.flags)}"
            self._context.event(f"Retaking {sensor.name} at {step.setpoint_K:g} K: {why}.")
            return None
        if moved or self._spread_K is not None:
            u_T_K = math.hypot(point.u_T_K or 0.0, self._spread_K or 0.0) or None
            point = replace(point, u_T_K=u_T_K, flags=(*point.flags, UNSETTLED))
        if step.id in self._checks:
            point = replace(point, flags=(*point.flags, RETURN))
        self._yielded |= point.usable
        return self._context.add_point(point, raw)


def _near(a_K: float, b_K: float) -> bool:
    return abs(a_K - b_K) <= 1e-4 * b_K
