"""Bringing the cryostat to one temperature, and what to do when it will not come."""

from collections import deque
from collections.abc import Callable
from statistics import fmean

from ..errors import JobFailed
from ..interruptions import RigFault, Skip
from ..record import Sample, Step
from ..rig.rig import LOOK_S, Rig
from ..rig.swing import uneven
from ..rig.thermal_guard import disagreement_floor_K
from ..units import format_quantity
from .offset import Offsets
from .pace import Pace
from .patience import Failure, Patience
from .sensor_watch import SLOW_LAG_S
from .stability import Wait, steered_K

_NEAR_ENOUGH = 0.01  # of T: a cryostat that levels off this near is measured where it is
_FIT_TO_MEASURE = 0.02  # of T: with more spread than this a point is worth nothing
# So far from the target, with the heater off or flat out, nothing can happen quickly.
_FAR_S, _FAR_INTERVAL_S = 900.0, 10.0
_USUAL_ERROR = 0.035  # of T, by which an uncalibrated control thermometer may read low
_LOOP_ALONE_S = 30.0
_MOST_TRIMS = 3
_OFFSET_LOOKS = 30


class Settling:
    def __init__(self, rig: Rig, pace: Pace, each_look: Callable[[Step, float], None]) -> None:
        """`each_look` is told the step, and the seconds of cooling or warming that are left."""
        self._rig, self._context, self._pace = rig, rig.context, pace
        self._rule, self._each_look = rig.profile.stability, each_look
        self._offsets = Offsets(rig.limits)
        self._shares = uneven()
        self.latest_failure: Failure | None = None
        self._last_failure: Failure | None = None
        """Of the temperature just before this one."""
        self._recent: deque[Sample] = deque(maxlen=_OFFSET_LOOKS)

    def settle(self, step: Step) -> float | None:
        """None once it is stable. Otherwise the spread of a temperature to measure regardless."""
        rig, T_K = self._rig, step.setpoint_K
        self._skip_if_known_to_fail(T_K)
        caution_K = self._caution_K(T_K)
        offset_K, may_trim = (
            (self._offsets.expected_K(T_K) - caution_K if rig.heater else 0.0),
            True,
        )
        for trims_left in range(_MOST_TRIMS, -1, -1):
            rig.aim(T_K, offset_K=offset_K)
            may_trim &= bool(trims_left)
            failure = self._wait(step, rig.control_target_K, may_trim=may_trim)
            if failure and self._only_just_short(failure):
                self._context.event(f"{T_K:g} K: {failure.text}. It is measured there.", "warning")
                failure = self._wait(step, failure.level_K, may_trim=False)
            if failure and failure.cause != "lag":
                return self._act_on(failure, T_K)
            if failure:
                text = f"{T_K:g} K: {failure.text}. That goes into the point's uncertainty."
                self._context.event(text)
            found_K = self._agreed_offset_K(step)
            wanted_K = self._offsets.allowed_K(T_K, found_K)
            news = abs(wanted_K - offset_K) > self._pace.reach_K(step) / 2
            if may_trim and self._too_near_the_limit(T_K):
                may_trim = news  # It has not settled yet, so it is waited for in any case.
            elif not (news and (caution_K or self._short_of_an_end(step))):
                break
            offset_K, caution_K = wanted_K, 0.0
        if self._short_of_an_end(step) and wanted_K < found_K:
            self._context.warn_once(
                f"The control thermometer reads {format_quantity(found_K, 'K', 2)} above the "
                f"reference, so {T_K:g} K cannot be reached under limits.max_temperature."
            )
        self._last_failure = None
        if rig.heater and rig.heater.tuner:
            rig.heater.tuner.settled(rig.control_target_K)
        return None

    def _caution_K(self, T_K: float) -> float:
        """How far short to stop at first, lest the control thermometer's error pass the limit."""
        seen = self._rig.thermometers
        if not self._rig.heater or self._offsets.known or seen.control is seen.reference:
            return 0.0
        if (seen.reference.last_K or 0.0) > T_K:
            return 0.0
        worst_K = T_K * (1 + _USUAL_ERROR) + disagreement_floor_K(T_K) * 0.6
        return min(max(worst_K - self._rig.limits.max_temperature_K, 0.0), T_K / 5)

    def _wait(self, step: Step, control_K: float, *, may_trim: bool) -> Failure | None:
        rig, context, patience, slowness_s = self._rig, self._context, None, 0.0
        while True:
            context.checkpoint()
            if rig.pause_if_asked() or context.was_asleep() or patience is None:
                self._pace.begin(step, control_K)
                self._recent.clear()
                patience = Patience(rig)
            sample = rig.look()
            self._recent.append(sample)
            wait = self._pace.waiting_for(sample)
            self._each_look(step, patience.travel_left_s)
            short = control_K != rig.control_target_K  # Then the setpoint may never arrive.
            if wait is None and (short or not rig.ramping):
                return None
            if may_trim and self._too_near_the_limit(step.setpoint_K):
                return None
            wait = wait or Wait("band", "ramping")
            # An operator may take any time to get there.
            failure = patience.lost_because(sample, wait)
            if failure and (failure.cause == "lag" or not rig.by_hand):
                return failure
            doing = "Set the cryostat to" if rig.by_hand else "Settling at"
            if patience.travel_left_s:
                doing = "Cooling to" if steered_K(sample) > control_K else "Warming to"
            context.show(activity=f"{doing} {step.setpoint_K:g} K: {wait.text}")
            interval_s = self._rule.interval_s
            slowness_s = max(slowness_s, wait.slowness_s)
            if patience.travel_left_s > _FAR_S:
                interval_s = max(interval_s, _FAR_INTERVAL_S)
            elif slowness_s > SLOW_LAG_S and wait.cause != "band":
                interval_s = max(interval_s, LOOK_S)  # as often as while a point is taken
            # Looks at even intervals could all fall on one side of the cold head's swing.
            interval_s += min(interval_s, 1.0) * (next(self._shares) - 0.5)
            context.clock.sleep(sample.t_s + interval_s - context.clock.now())
            self._let_the_loop_work()

    def _let_the_loop_work(self) -> None:
        """Where reading the reference stops the loop, it must have most of the time to itself."""
        rig, clock = self._rig, self._context.clock
        separate = rig.thermometers.control is not rig.thermometers.reference
        if rig.heater and separate and rig.suspends_control(rig.profile.reference.instrument):
            until_s = clock.now() + _LOOP_ALONE_S
            while clock.now() < until_s:
                self._context.checkpoint()
                rig.look(with_reference=False)
                clock.sleep(LOOK_S)

    def _latest(self) -> tuple[float, float]:
        """The reference and the control thermometer, over enough looks to even out the swing."""
        swings = self._rig.thermometers.steered.swing.matters(self._rig.control_target_K)
        samples = [one for one in self._recent if one.T_K][-_OFFSET_LOOKS if swings else -1 :]
        if not samples:
            return 0.0, 0.0
        return fmean(one.T_K or 0.0 for one in samples), fmean(map(steered_K, samples))

    def _disagreement_allowed_K(self, T_K: float) -> float:
        reference = self._rig.profile.reference
        allowed_K = reference.max_disagreement.at(T_K)
        stated = "max_disagreement" in reference.model_fields_set
        return allowed_K if stated else max(allowed_K, disagreement_floor_K(T_K))

    def _too_near_the_limit(self, target_K: float) -> bool:
        """Whether a reference that reads above the control thermometer is rising to the limit."""
        rig, recent = self._rig, self._recent
        first_K, T_K = recent[max(len(recent) - 5, 0)].T_K, recent[-1].T_K
        if not (rig.heater and first_K and T_K):
            return False
        noise_K, control_K = 3 * rig.thermometers.steered.swing.rms_K, steered_K(recent[-1])
        high_K = target_K + (rig.limits.max_temperature_K - target_K) / 4 + noise_K
        above_K = T_K - control_K - noise_K
        return T_K > max(high_K, first_K) and (
            self._rule.band.at(T_K) < above_K < self._disagreement_allowed_K(T_K)
            and abs(control_K - rig.control_target_K) < above_K
        )

    def _agreed_offset_K(self, step: Step) -> float:
        T_K, control_K = self._latest()
        for _ in range(3):
            if abs(T_K - control_K) <= self._disagreement_allowed_K(control_K):
                noise_K = self._rig.thermometers.steered.swing.rms_K
                self._offsets.note(
                    step.setpoint_K, control_K - T_K, 1.5 * self._pace.reach_K(step) + noise_K / 2
                )
                return control_K - T_K
            self._context.clock.sleep(1.0)
            self._recent.append(self._rig.look())
            T_K, control_K = self._latest()
        raise RigFault(
            f"The reference reads {T_K:.5g} K but the control thermometer {control_K:.5g} K, "
            "further apart than reference.max_disagreement. One of them is loose or has the "
            "wrong curve."
        )

    def _short_of_an_end(self, step: Step) -> bool:
        """Whether this is an end of the range asked for, and the reference stops inside it."""
        rig, target_K, goal = self._rig, step.setpoint_K, self._rig.profile.adaptive
        asked_K = [*rig.profile.plan_K, *((goal.from_K, goal.to_K) if goal else ())]
        if not (rig.heater and asked_K) or rig.thermometers.control is rig.thermometers.reference:
            return False
        T_K, control_K = self._latest()
        # What the control thermometer is still off by is not the offset's doing.
        inside_K = T_K - target_K - (control_K - rig.control_target_K)
        reach_K = 1.5 * self._pace.reach_K(step) + rig.thermometers.steered.swing.rms_K / 2
        return (target_K <= min(asked_K) and inside_K > reach_K) or (
            target_K >= max(asked_K) and -inside_K > reach_K
        )

    def _only_just_short(self, failure: Failure) -> bool:
        near = abs(failure.level_K / self._rig.control_target_K - 1) < _NEAR_ENOUGH
        return near and failure.cause in ("too cold", "too warm")

    def _skip_if_known_to_fail(self, T_K: float) -> None:
        """Beyond where the cryostat has just levelled off, there is nothing to wait for."""
        last = self._last_failure
        if not last or self._rule.on_timeout != "skip":
            return
        beyond = (T_K + self._offsets.expected_K(T_K)) / last.level_K - 1
        margin = 5 * _NEAR_ENOUGH + disagreement_floor_K(T_K) / T_K * (last.cause == "too cold")
        if {"too cold": -beyond, "too warm": beyond}.get(last.cause, 0.0) > margin:
            self._context.event(f"{T_K:g} K: {last.text}.", "warning")
            raise Skip

    def _act_on(self, failure: Failure, T_K: float) -> float:
        policy, last = self._rule.on_timeout, self._last_failure
        self._last_failure = self.latest_failure = failure
        text = failure.text
        if policy == "stop":
            raise JobFailed(f"Stopped at {T_K:g} K: {text}.")
        if policy == "skip" and last and {last.cause, failure.cause} <= {"oscillation", "unsteady"}:
            # The rest of the night would go the same way.
            off_K = abs(failure.level_K - self._rig.control_target_K)
            if max(failure.spread_K, off_K / 2) > _FIT_TO_MEASURE * T_K or not failure.spread_K:
                raise JobFailed(f"Stopped at {T_K:g} K, the second to fail alike: {text}.")
            policy = "measure"
            text += ". As it is the second to fail alike, it is measured with that uncertainty"
        self._context.event(f"{T_K:g} K: {text}.", "warning")
        if policy == "skip":
            raise Skip
        return failure.spread_K
