"""The one control loop that the profile owns: zones, ramps, and starting without a jolt."""

import math

from ...drivers.clock import Clock
from ...drivers.errors import Unsupported
from ...drivers.roles import LoopState, TemperatureController, Thermometer
from ..interruptions import RigFault
from ..profile.heater import HeaterSection, Zone, zone_at
from ..profile.limits import RigLimits, enforce
from ..record import Sample
from ..record.tuning import Setting
from ..units import MILLIKELVIN_BELOW_K
from .oscillation import OscillationWatch
from .tuning.integral import Integral
from .tuning.tuner import Tuner

# A self-tuned loop climbs in legs, so that it is never far from where it was last tuned. Each pair
# is for a slow loop, and for a quick one, whose gain can treble from one leg to the next.
_LONGEST_LEGS = 1.8, 1.5  # as ratios of temperatures
# An overshoot of a third of a leg, or of two thirds, is then half-way to the temperature limit.
_LEGS_PER_HEADROOM = 1.5, 0.75
_LEG_DONE = 0.85
_SHORT_LEG = 1.2  # After a longer one the cryostat has changed, and the tuner must see how.
_LONG_WAY_DOWN = 1.3  # as a ratio of temperatures
_SAGGED = 0.9  # as while the range is still too low
_UNDISTURBED = 0.03  # of T
_MOST_LEFT = 0.2  # of the output: on the next range, twice the power that was not enough
_DIP_S = 10.0
_BRAKE_AT = 0.35  # of the way from the setpoint to the limit
_MOST_OVERSHOOT = 1.12  # well short of what counts as a runaway
_BRAKE_FORESIGHT_S = 1.0  # beyond half the loop's delay


def can_tune(controller: TemperatureController, section: HeaterSection) -> bool:
    spec = getattr(getattr(controller, "info", None), "controller", None)
    if not (section.tune and spec and spec.pid):
        return False
    return controller.heater_percent(section.output) is not None


class Heater:
    def __init__(
        self,
        controller: TemperatureController,
        section: HeaterSection,
        limits: RigLimits,
        clock: Clock,
    ) -> None:
        self.controller = controller
        self.section = section
        self.limits = limits
        self._clock = clock
        self.target_K: float | None = None
        self.setpoint_K: float | None = None
        """Where the ramp has got to. None until the loop has been started."""
        self.has_heated = False
        self._own_rate: float | None = None
        self._asked_rate: float | None = None
        self._rate: float | None = None
        self._ramps_itself = False
        self.tuner: Tuner | None = None
        self.oscillation = OscillationWatch()
        self._zone: Zone | Setting | None = None
        self._leg_K: tuple[float, float] | None = None
        """Where the present leg of the way began, and where it ends."""
        self._ceiling_K = limits.max_temperature_K
        self._integral_is_stale = False
        self._short_s, self._off_s, self._braked_s = 0.0, -math.inf, -math.inf
        self._seen: tuple[float, float] | None = None
        self._sent_K: float | None = None
        self._moved_s = self._present_K = 0.0

    def inspect(self) -> LoopState:
        """Read the loop back, and refuse unless it is what the profile says. Changes nothing."""
        section = self.section
        state = self.controller.loop_state(section.output)
        sensed = isinstance(self.controller, Thermometer) and self.controller.input_setup(
            section.input
        )
        named = getattr(self.controller, "input_name", str.upper)
        or_tune = " (it cannot be tuned)" if section.tune else " or heater.tune = true"
        mistakes = {
            f"controls on input {state.input}, but heater.input is {section.input}": (
                state.input is not None and state.input.upper() != named(section.input)
            ),
            "takes its setpoint in other units than kelvin": state.in_kelvin is False,
            "is not in closed-loop (PID or zone) mode": state.closed is False,
            f"has no working curve on input {section.input}": (
                sensed and (sensed.has_curve is False or sensed.kind == "off")
            ),
            "follows the controller's zone table, which would override heater.zones": (
                state.zoned and section.zones
            ),
            f"does not follow a zone table, and the profile gives no heater.zones{or_tune}": (
                state.heater_range is not None
                and not (state.zoned or section.zones or self.tuner)
                and not can_tune(self.controller, section)
            ),
        }
        if found := [text for text, applies in mistakes.items() if applies]:
            raise RigFault(
                f"Output {section.output} of {section.instrument!r} {' and '.join(found)}. "
                f"Change that at the controller{', or in the profile' * ('heater.' in found[0])}."
            )
        if self.target_K is None:
            self._own_rate = state.ramp_K_per_min
        return state

    def restart(self) -> None:
        """Trust nothing that was set: the next `tend` starts the loop afresh."""
        self.setpoint_K = None

    def aim(
        self, target_K: float, rate_K_per_min: float | None = None, reads_low_K: float = 0.0
    ) -> None:
        """`reads_low_K` is how far the control thermometer is known to be below the reference."""
        enforce(self.limits.setpoint(target_K))
        if target_K != self.target_K:
            self._leg_K = None
            self.oscillation.forget()
            if self.tuner:
                self.tuner.aim(self._clock.now(), target_K)
        self.target_K, self._asked_rate = target_K, rate_K_per_min
        self._ceiling_K = max(self.limits.max_temperature_K - reads_low_K, 1.001 * target_K)
        self._moved_s = self._clock.now()

    @property
    def ramping(self) -> bool:
        """Whether the setpoint has yet to arrive at the target."""
        return self.setpoint_K != self.target_K

    @property
    def setpoint_moves(self) -> bool:
        return self.setpoint_K is not None and self.setpoint_K != (self._leg_K or (0, 0))[1]

    @property
    def heater_range(self) -> int | None:
        """None where the controller chooses it."""
        if self.setpoint_K is None:
            return None if self.has_heated else 0
        return self._zone.heater_range if self._zone else None

    def supervise(self) -> None:
        """Raise `RigFault` if the heater has failed, or the loop is no longer as it was set."""
        if self.setpoint_K is None:
            return
        output = self.section.output
        if fault := self.controller.heater_fault(output):
            raise RigFault(f"Heater fault on output {output}: {fault}.")
        self.controller.verify()  # A power cycle is no fault of the rig: it is recovered from.
        try:
            found = self.inspect().heater_range
            enforce(self.limits.heater_range(found or 0))
            if self._zone and found == 0:
                raise RigFault(
                    f"Output {output} was switched off at the controller, by hand or by its "
                    "cut-out. cryocal does not switch it back on."
                )
        except RigFault:
            self.controller.verify()
            raise

    def tend(
        self, sample: Sample, hottest_K: float, noise_K: float, *, measuring: bool = False
    ) -> None:
        """Move the setpoint, range and PID along. A rig that is over the limit is left to cool."""
        present_K, target_K = sample.control_K or sample.T_K, self.target_K
        if target_K is None or not present_K:
            return
        band_K, self._present_K = self.limits.band.at(target_K), present_K
        self.oscillation.observe(sample, band_K / 2 + 2.5 * noise_K)
        if self.setpoint_K is None:
            # So far under the limit that the next reading is under it too.
            margin_K = min(0.01 * hottest_K + 4 * noise_K, (self._ceiling_K - target_K) / 2)
            if not self.limits.setpoint(hottest_K + margin_K * (not self.has_heated)):
                self._start(present_K)
            elif self.controller.loop_state(self.section.output).heater_range:
                self.controller.heater_off(self.section.output)
        elif self.tuner and measuring and abs(present_K / target_K - 1) < _UNDISTURBED:
            return  # New values could move the temperature under the point.
        elif self.tuner:
            if self.tuner.observe(sample, band_K, noise_K, self.oscillation.found):
                self.oscillation.forget()
            self._retune(self.tuner)
            if self.tuner.gains.may_try_the_integral and not self.just_dipped:
                self._try_the_integral(self.tuner)
            self._brake(self.tuner, sample, present_K - 2 * noise_K)
            self._let_go(self.tuner, sample.heater_percent, present_K / self.setpoint_K)
        if self.setpoint_K is not None:
            leg_K = self._leg_end_K(present_K, target_K)
            if self.setpoint_K != leg_K:
                self._advance(self.setpoint_K, leg_K)

    def _by_limit_K(self, from_K: float) -> float:
        # Below a kelvin, a slow thermometer can hide a quick stage.
        quick = from_K < MILLIKELVIN_BELOW_K or bool(self.tuner and self.tuner.gains.is_quick)
        share = _LEGS_PER_HEADROOM[quick]
        end_K = (from_K + share * self._ceiling_K) / (1 + share)
        return float(f"{end_K:.5g}")

    def _farthest_K(self, from_K: float) -> float:
        assert self.tuner is not None
        ratio = (
            math.inf if self.tuner.recovers_at(from_K) else _LONGEST_LEGS[self.tuner.gains.is_quick]
        )
        return min(float(f"{ratio * from_K:.5g}"), self._by_limit_K(from_K))

    def _leg_end_K(self, present_K: float, target_K: float) -> float:
        if self._leg_K:
            from_K, end_K = self._leg_K
            if self.tuner and present_K < _SAGGED * min(from_K, target_K):
                # It has fallen back, so the leg is now too long.
                self._leg_K = from_K, end_K = present_K, min(end_K, self._farthest_K(present_K))
            if end_K == target_K or present_K < from_K + _LEG_DONE * (end_K - from_K):
                self._short_s = self._clock.now()
                return end_K
            if self.tuner and end_K > _SHORT_LEG * from_K and not self.tuner.has_refitted:
                return end_K
            # Near the limit, a leg's overshoot must be over before the next adds its own.
            near_limit = (
                end_K - from_K > (self._ceiling_K - end_K) * min(_LEGS_PER_HEADROOM) * _LEG_DONE
            )
            if near_limit and self.tuner and self._clock.now() - self._short_s < self.tuner.calm_s:
                return end_K
        end_K = target_K
        if self.tuner and present_K < target_K:
            end_K = self._farthest_K(present_K)
            if end_K > target_K - self.limits.band.at(target_K):
                end_K = target_K
            if self._leg_K:
                self.tuner.aim(self._clock.now(), end_K)
                self.oscillation.forget()
        self._leg_K = present_K, end_K
        return end_K

    def _start(self, present_K: float) -> None:
        output = self.section.output
        if self.inspect().zoned:
            self.tuner = None  # Its owner has tuned it, in the controller's zone table.
        if math.isfinite(limit_K := self.limits.max_temperature_K):
            self.controller.tighten_cutout(output, self.section.input, limit_K)
        # A ramp would set out from the old setpoint, however far away that is.
        self.controller.set_ramp(output, None)
        self._rate, self._ramps_itself, self._zone, self._sent_K = None, False, None, None
        self._leg_K = self._seen = None
        self._send(present_K)
        self.has_heated = True
        self.setpoint_K, self._moved_s = present_K, self._clock.now()
        if self.tuner:
            self.tuner.start(self._clock.now(), present_K)
            self._retune(self.tuner)
            return
        self._enter(zone_at(self.section.zones, present_K))
        if not self.section.zones and self.controller.loop_state(output).heater_range == 0:
            self._set_range(1)  # The controller's zone table takes over from the lowest range.

    def _integral(self, tuner: Tuner) -> Integral:
        controls = self._set_range, self._jump_to, self._control_K
        return Integral(
            self.controller, self.section.output, tuner.gains.spec, self._clock, *controls
        )

    def _control_K(self) -> float:
        if isinstance(self.controller, Thermometer):
            reading = self.controller.read_kelvin(self.section.input)
            if not reading.flags and reading.value > 0:
                return min(reading.value, self._ceiling_K)
        return min(self._present_K, self._ceiling_K)

    def _jump_to(self, setpoint_K: float) -> None:
        if setpoint_K != self._sent_K:
            self._set_rate(None, self.setpoint_K or setpoint_K)
            self._send(setpoint_K)

    def _retune(self, tuner: Tuner) -> None:
        output, wanted = self.section.output, tuner.gains.setting
        before = self._zone if isinstance(self._zone, Setting) else None
        if wanted == before:
            return
        if before and before.heater_range == wanted.heater_range:
            self.controller.set_pid(output, *wanted.pid)
            self._zone = wanted
            return
        self.supervise()  # A heater that somebody has switched off must stay off.
        found = self.controller.loop_state(output).heater_range or 0
        if found > wanted.heater_range:
            self._set_range(wanted.heater_range)
        elif 0 < found < wanted.heater_range:
            # Left as it is, the integral would give ten times the power on the next range.
            left = self._run_down(tuner, found)
            tuner.gains.setting = before if before and left > _MOST_LEFT else tuner.gains.setting
        self.oscillation.forget()
        self._enter(tuner.gains.setting, again=True)

    def _aim_again_K(self) -> float:
        """Where the controller's setpoint belongs, after a moment elsewhere."""
        assert self.setpoint_K is not None
        return self.setpoint_K if self._ramps_itself else self._sent_K or self.setpoint_K

    def _try_the_integral(self, tuner: Tuner) -> None:
        found = self._integral(tuner).kept_as(tuner.gains.setting.pid, self._aim_again_K())
        tuner.gains.tried(found)
        self._off_s = self._clock.now()

    def _run_down(self, tuner: Tuner, heater_range: int) -> float:
        """Gives the share of the output that the integral still holds."""
        before = self._zone if isinstance(self._zone, Setting) else tuner.gains.setting
        setting, per_K = Setting(heater_range, before.pid), tuner.gains.output_per_K(before.pid[0])
        kept_as = tuner.gains.kept_as
        if kept_as == "kelvin-seconds" and heater_range < tuner.gains.setting.heater_range:
            kept_as = None  # It cannot be drained, but it must be seen to fall with P.
        left = self._integral(tuner).run_down(setting, self._aim_again_K(), kept_as, per_K)
        self._off_s = self._clock.now()
        tuner.emptied(self._off_s, left)
        self.oscillation.forget()
        return left

    @property
    def just_dipped(self) -> bool:
        """Whether the thermometer may still be falling from a moment without heat."""
        return self._clock.now() - self._off_s < _DIP_S + 3 * self.delay_s

    @property
    def delay_s(self) -> float:
        """From the heater to its thermometer; zero if it is not known."""
        return self.tuner.gains.delay_s if self.tuner else 0.0

    def _let_go(self, tuner: Tuner, percent: float | None, over_setpoint: float) -> None:
        """On a long way down, the integral of the warmer temperature would come back as heat."""
        self._integral_is_stale |= bool(percent)
        far_above = self._integral_is_stale and not percent and over_setpoint > _LONG_WAY_DOWN
        if (far_above or tuner.wants_emptying) and self._zone:
            self._integral_is_stale = False
            self.supervise()
            self._run_down(tuner, self._zone.heater_range)
            self._enter(tuner.gains.setting, again=True)

    def _brake(self, tuner: Tuner, sample: Sample, T_K: float) -> None:
        then, self._seen = self._seen, (sample.t_s, T_K)
        if not (then and self.target_K and self._leg_K and self._zone and self.setpoint_K):
            return
        soon_K = T_K + (T_K - then[1]) / (sample.t_s - then[0]) * (
            _BRAKE_FORESIGHT_S + tuner.gains.delay_s / 2
        )
        high_K = self.target_K + _BRAKE_AT * (self._ceiling_K - self.target_K)
        high_K = min(high_K, _MOST_OVERSHOOT * self.target_K)
        rested = sample.t_s - self._braked_s > _DIP_S + 3 * self.delay_s
        climbed = self._leg_K[0] < self.target_K < T_K
        if climbed and soon_K > max(high_K, T_K) and sample.heater_percent and rested:
            self._braked_s = sample.t_s
            self.supervise()
            tuner.brake(sample.t_s, self.target_K)
            self._run_down(tuner, self._zone.heater_range)
            self._enter(tuner.gains.setting, again=True)

    def _advance(self, from_K: float, target_K: float) -> None:
        zones, now_s = self.section.zones, self._clock.now()
        travel_K = (self._rate or 0.0) * (now_s - self._moved_s) / 60
        self._moved_s = now_s
        to_K = min(max(target_K, from_K - travel_K), from_K + travel_K)
        # Looking a hair ahead puts a ramp that starts on a boundary in the zone it enters.
        zone = zone_at(zones, math.nextafter(to_K, target_K))
        wanted = self._asked_rate or (zone.ramp_K_per_min if zone else None) or self._own_rate
        self._set_rate(self.limits.ramp(wanted), to_K)
        if self._rate is None:
            to_K, zone = target_K, zone_at(zones, target_K)
        if self.tuner:
            zone = None  # Only its ramp counts.
        if to_K > from_K:
            self._enter(zone)
        self._send(target_K if self._ramps_itself else to_K)
        self._enter(zone)
        self.setpoint_K = to_K

    def _set_rate(self, rate: float | None, at_K: float) -> None:
        if rate == self._rate:
            return
        output = self.section.output
        if self._ramps_itself:
            self._send(at_K)  # Or switching the ramp off would jump to its far end.
        try:
            self.controller.set_ramp(output, rate)
            self._ramps_itself = rate is not None
        except Unsupported:
            self.controller.set_ramp(output, None)
            self._ramps_itself = False
        self._rate = rate

    def _send(self, setpoint_K: float) -> None:
        if setpoint_K != self._sent_K:
            enforce(self.limits.setpoint(setpoint_K))
            self.controller.set_setpoint(self.section.output, setpoint_K)
            self._sent_K = setpoint_K

    def _enter(self, zone: Zone | Setting | None, *, again: bool = False) -> None:
        if zone is None or (zone == self._zone and not again):
            return
        if zone.pid:
            self.controller.set_pid(self.section.output, *zone.pid)
        self._set_range(zone.heater_range)
        self._zone = zone

    def _set_range(self, heater_range: int) -> None:
        enforce(self.limits.heater_range(heater_range))
        self.controller.set_heater_range(self.section.output, heater_range)
