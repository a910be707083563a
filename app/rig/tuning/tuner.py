"""The tuner: it sees the control temperature, the setpoint and the output, and nothing else."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median

from ....drivers.pid import PidSpec
from ...profile.heater import Zone, zone_at
from ...record import Sample
from ...record.tuning import Setting, Tuned
from ...units import MILLIKELVIN_BELOW_K
from ..oscillation import Oscillation
from .integral import KeptAs
from .loop_model import FULL, Advice, Look, advise
from .priors import MOST_DELAY_S, capacity_ratio, most_delay_s
from .symptoms import (
    FEWEST_LOOKS,
    LINEAR,
    LONGEST_WINDOW_S,
    apart,
    dawdles,
    short_of_power,
    since,
    telling,
)

_RANGE_STEP = 10.0  # Every maker's ranges are decades of power.
# At first the proportional band is about three times the temperature: too wide to oscillate.
_FIRST_OUTPUT_PER_T = 0.3
_DAWDLING = 5.0  # An error that lasts for this many times the longest delay is not being worked on.
_LEAST_DAWDLING_S = 30.0  # A quick loop needs this long to find its feet after any change.
_AFTER_OSCILLATING = 0.4  # of the P and the integral that did
_FORGIVEN_DELAYS = 8.0  # After so long, a loop that dawdles may go nearer to those values again.
_SWING_IN_OUTPUT = 0.08  # RMS, as a share of the output
_SURE = 6.0  # Advice that spans less than this ratio of P is taken as a measurement.
_MOST_CHANGE = 3.0  # at a time, since any one fit may be wrong
_WORTH_A_DIP = 2.0  # A smaller gain in strength does not pay for emptying the integral.
# A light stage's height above its base grows at most as this power of the output.
_STEEPEST = 4.0
_MOST_HELD_AT_FULL = 0.5  # More would still be there when the temperature arrives.
_LEAST_HELD = 0.15  # of the output, since P's part of it is known no better
_SLIGHT = 0.003  # of T: an overshoot that is worth having, to mend an integral that is far too weak
_SURPLUS = 0.15  # of the error: the overshoot that one jump of the integral may cause
_NEAR = 1.2  # as a ratio of temperatures: here the same values serve
_LOST = 3.0  # and here they tell nothing
_AT_REST = 0.02  # of T
_QUICK_RESET_S = 30.0
_SLOW_DELAY_S = 10.0
_SOONEST_FIT_S = 15.0
_IDLE = 0.06  # An output below this holds as well on the next range down.
_VIOLENT = 0.15  # The output of an oscillating loop swings by more than this share of its mean.
_AFTER_A_FALL = 2.0  # Linear in current, the next range up needs a third of P, not a tenth.
_FALLEN = 0.95  # of a temperature that it has held: the thermometer may be coming loose


@dataclass(frozen=True)
class _Bound:
    """The most that P and the integral's strength, P over the reset time, should be near `T_K`."""

    T_K: float
    p: float = math.inf
    strength: float = math.inf

    def times(self, factor: float) -> "_Bound":
        return _Bound(self.T_K, factor * self.p, factor * self.strength)


class Tuner:
    def __init__(
        self,
        spec: PidSpec,
        top_range: int,
        zones: Sequence[Zone],
        learned: Sequence[Tuned],
        keep: Callable[[list[Tuned]], None],
        say: Callable[[str], None],
    ) -> None:
        """`keep` puts what has been learned on record, and `say` tells the log."""
        self.spec, self._top_range, self._zones = spec, top_range, zones
        self._learned, self._keep, self._say = list(learned), keep, say
        self.setting = Setting(1, spec.values(0.0, LONGEST_WINDOW_S))
        self.has_shown_effect = False
        """Whether the heater, on this range, has been seen to move the thermometer."""
        self.delay_s = 0.0
        self.kept_as: KeptAs | None = None
        self.wants_emptying = False
        """Whether the integral stands in the way of better values."""
        self._wanted: tuple[float, Callable[[float], float]] | None = None
        """A P, and the reset time for any P, that the integral has not allowed yet."""
        self._cannot_empty = False
        self._coldest_K = math.inf
        self._aim_K = self._for_K = self._evidence_K = 0.0
        self._probing = False
        self._looks: list[Look] = []
        self._aimed_s = self._fitted_s = self._idle_s = self._changed_s = -math.inf
        self._eased_s = self._calmed_s = -math.inf
        self._delay_bound = math.inf, 1.0
        """The longest that the delay can be, and the temperature at which that was found."""
        self._output_per_p: dict[int, float] = {}
        self._held_K = self._safe_p = 0.0
        self._measured: _Bound | None = None
        """From the last sure fit."""
        self._ceiling: _Bound | None = None
        """From the last oscillation or overshoot."""
        self._fallen: _Bound | None = None
        """From before a moment without heat, in which a light stage falls a long way."""

    @property
    def _p(self) -> float:
        return self.setting.pid[0]

    @property
    def _reset_s(self) -> float:
        return self.spec.reset_s(self.setting.pid[1])

    @property
    def calm_s(self) -> float:
        """About how long an overshoot lasts."""
        return min(2 * self._reset_s, 4 * MOST_DELAY_S)

    @property
    def is_quick(self) -> bool:
        """Whether the stage is so light that an overshoot is over before a look can stop it."""
        return self._reset_s < _QUICK_RESET_S

    @property
    def may_raise_range(self) -> bool:
        return self.setting.heater_range < self._top_range

    @property
    def has_refitted(self) -> bool:
        """Since it was last aimed, and from enough looks."""
        return (
            self._fitted_s > self._aimed_s
            and len(since(self._looks, self._aimed_s)) >= FEWEST_LOOKS
        )

    def falls_by_itself(self, before: Setting) -> bool:
        """Whether the integral falls by itself as much as the range has risen since `before`."""
        p, i, _ = before.pid
        fall = p / self.spec.reset_s(i) / (self._p / self._reset_s)
        rise = _RANGE_STEP ** (self.setting.heater_range - before.heater_range)
        return self.kept_as == "kelvin-seconds" and _NEAR * fall > rise

    def output_per_K(self, p: float) -> float:
        """Zero until it has been seen."""
        return self._output_per_p.get(1, 0.0) * p

    def _held(self) -> float:
        """The part of the output that is the integral's."""
        # At either stop the output does not tell, and the integral has stood still or been clamped.
        free = next((look for look in reversed(self._looks) if 0 < look.output < FULL), None)
        if not free:
            return 0.0
        of_p = self.output_per_K(free.p) * (free.setpoint_K - free.T_K)
        held = max(free.output - of_p, _LEAST_HELD * free.output)
        growth = self._p / free.p * (free.reset_s / self._reset_s) ** (self.kept_as != "kelvin")
        return held * growth

    @property
    def may_try_the_integral(self) -> bool:
        """Whether there is a reason to find out how it is kept, and it would show just now."""
        if self.kept_as or not self._wanted or not self._looks or 1 not in self._output_per_p:
            return False
        output = self._looks[-1].output
        # The trial takes P's part of the output away, which a quick stage would feel at once.
        held = self._held()
        steady = self.delay_s > _SLOW_DELAY_S or _NEAR * held > output > held / _NEAR
        return steady and _IDLE / 2 < held and 0 < output < 1 - _IDLE

    def _set(self, p: float, reset_s: float, heater_range: int | None = None) -> None:
        self._wanted = None
        if heater_range and (steps := heater_range - self.setting.heater_range):
            self._looks.clear()
            self._held_K *= steps > 0  # What a range has held, the next one up holds too.
            self._safe_p, self._ceiling, self.has_shown_effect = 0.0, None, False
            if self._measured:
                self._measured = replace(self._measured, p=self._measured.p / _RANGE_STEP**steps)
        pid = self.spec.values(p, reset_s)
        # Where P has met its step or its end, the integral keeps the strength that was meant.
        if p:
            pid = pid[0], self.spec.values(p, reset_s * max(pid[0] / p, 1))[1], 0.0
        self._changed_s = self._looks[-1].t_s if self._looks else self._aimed_s
        self.setting = Setting(heater_range or self.setting.heater_range, pid)

    def start(self, t_s: float, T_K: float) -> None:
        """The loop is about to be started, or started again, at this temperature."""
        self._forget(t_s)
        if not self._for_K:
            self._begin_at(T_K)

    def emptied(self, t_s: float, left: float) -> None:
        """The heater has been off, which no look has seen. `left` of the output is still held."""
        if self.wants_emptying and self._wanted:
            (p, reset_s_at), most = self._wanted, self._held() / (left or 1e-9)
            self._cannot_empty = most < _WORTH_A_DIP
            self._ease_within(p, reset_s_at, 0.0, max(most / 2, 1.0))
        self._forget(t_s)
        self._expect_a_fall()

    def _expect_a_fall(self) -> None:
        tuned = self._measured or self._held_K
        if tuned and self._for_K > MILLIKELVIN_BELOW_K and self._aim_K >= _FALLEN * self._for_K:
            self._fallen = _Bound(self._for_K, self._p, self._p / self._reset_s).times(
                _AFTER_A_FALL
            )

    def recovers_at(self, T_K: float) -> bool:
        """Whether this is on the way back up, where it would learn only what does not last."""
        return self._fallen is not None and T_K < _FALLEN * self._fallen.T_K

    def _forget(self, t_s: float) -> None:
        self._looks.clear()
        self._aimed_s = self._fitted_s = t_s
        self.wants_emptying = False

    def _begin_at(self, T_K: float) -> None:
        known, zone = self._nearest(T_K), zone_at(self._zones, T_K)
        self._for_K, self._evidence_K, self._probing = T_K, 0.0, False
        self._ceiling = self._measured = None
        if known and apart(known.T_K, T_K) < _LOST:
            self._adopt(known, T_K)
        elif zone and zone.pid and zone.heater_range <= self._top_range:
            self._set(zone.pid[0], self.spec.reset_s(zone.pid[1]), zone.heater_range)
        else:
            self._set(0.0, self._most_delay_s(T_K) / 2, 1)
            self._probing = True

    def _nearest(self, T_K: float) -> Tuned | None:
        usable = (one for one in self._learned if one.setting.heater_range <= self._top_range)
        return min(usable, key=lambda one: apart(one.T_K, T_K), default=None)

    def _adopt(self, known: Tuned, T_K: float) -> None:
        p, i, _ = known.setting.pid
        p *= min(capacity_ratio(known.T_K, T_K), 1.0)
        self._set(p, self.spec.reset_s(i), known.setting.heater_range)
        self._for_K, self._evidence_K = T_K, known.T_K

    def aim(self, t_s: float, setpoint_K: float) -> None:
        self._aimed_s, self._fitted_s, self._aim_K = t_s, t_s, setpoint_K
        self._fallen = None if self.recovers_at(setpoint_K) else self._fallen
        recent = self._looks[-FEWEST_LOOKS:]
        idle = bool(recent) and fmean(look.output for look in recent) < _IDLE
        if idle and setpoint_K < recent[-1].setpoint_K and self._held_K:
            self._lower_range(self._p, self._reset_s)

    def _lower_range(self, p: float, reset_s: float) -> None:
        if self.setting.heater_range > 1:
            # Linear in current, the same power takes only √10 times the output.
            self._set(p * _RANGE_STEP**0.5, reset_s, self.setting.heater_range - 1)

    def settled(self, T_K: float) -> None:
        """The loop holds this temperature, so its values are worth keeping."""
        self._held_K = self._for_K = self._evidence_K = T_K
        self.has_shown_effect, self._probing, self._fallen = True, False, None
        others = [one for one in self._learned if apart(one.T_K, T_K) > 1 + _AT_REST]
        self._learned = sorted([*others, Tuned(T_K, self.setting)], key=lambda one: one.T_K)
        self._keep(self._learned)

    def _harmless_jolts(self, noise_K: float) -> tuple[float, float]:
        """The least and the greatest factor on the integral that only push towards the setpoint."""
        last, held = self._looks[-1], self._held()
        if not last.output:
            return 0.0, 1.0  # P hides the integral, however large.
        if not held:
            return 0.0, math.inf
        if last.output >= FULL:
            return 1.0, max(_MOST_HELD_AT_FULL / held, 1.0)
        # What the error will be once the heat that is on its way has arrived.
        first = self._looks[-3:][0]
        ahead = 3 * max(self.delay_s, 1.0) / (last.t_s - first.t_s or math.inf)
        now_K = last.setpoint_K - last.T_K
        errors_K = [now_K, last.setpoint_K - first.T_K, now_K - (last.T_K - first.T_K) * ahead]
        if self.recovers_at(last.T_K) and held > _IDLE:
            errors_K.append(0.0)  # The temperature does not show yet what this output does.
        up_K, down_K = max(min(errors_K) - noise_K, 0.0), max(-max(errors_K) - noise_K, 0.0)
        # A light stage goes where the new power takes it. On a heavy one, P takes a surplus back.
        height_K = max(last.T_K - self._coldest_K, last.T_K / _RANGE_STEP)
        per_K = last.output / (_STEEPEST * height_K) + _SURPLUS * self.output_per_K(last.p)
        weak = self._shortfall() > _MOST_CHANGE and not self.is_quick
        slight = self.output_per_K(last.p) * _SLIGHT * last.T_K * weak
        return 1 - down_K * per_K / held, 1 + max(up_K * per_K, slight) / held

    def _want(self, p: float, reset_s_at: Callable[[float], float], noise_K: float) -> None:
        T_K, most = self._looks[-1].T_K, _Bound(0.0)
        if self._fallen and self.recovers_at(T_K):
            most = self._fallen
        if (ceiling := self._ceiling) and T_K < LINEAR * ceiling.T_K:
            strength = ceiling.strength if T_K < _NEAR * ceiling.T_K else math.inf
            most = _Bound(T_K, min(most.p, ceiling.p), min(most.strength, strength))

        def bounded_s(p: float) -> float:
            return max(reset_s_at(p), p / most.strength)

        p = min(p, most.p)
        news = max(apart(p, self._p), apart(bounded_s(p), self._reset_s)) > _NEAR
        self._wanted = (p, bounded_s) if news else None
        self._ease(noise_K)

    def _ease(self, noise_K: float) -> None:
        """Go as far towards the wanted values as the integral allows."""
        if self._wanted:
            free = self.kept_as == "output"
            self._ease_within(
                *self._wanted, *((0, math.inf) if free else self._harmless_jolts(noise_K))
            )

    def _ease_within(
        self, p: float, reset_s_at: Callable[[float], float], least: float, most: float
    ) -> None:
        wanted = p, reset_s_at
        own = self._p / min(self._reset_s, 1e4)
        if min(p / self._p, p / reset_s_at(p) / own) < 1 / _WORTH_A_DIP:
            least = min(least, 1 / _NEAR)  # Far too much gain is worse than a sag.
        if self.kept_as == "kelvin-seconds":
            strength = min(max(p / reset_s_at(p), least * own), most * own)
            p = self.spec.values(max(p, min(self._p, strength * reset_s_at(p))), 1.0)[0]
        else:
            p = self.spec.values(min(max(p, least * self._p), most * self._p), 1.0)[0]
            p = p if least <= p / self._p <= most else self._p
            strength = p / reset_s_at(p)
            if self.kept_as != "kelvin":
                strength = min(max(strength, least * own), most * own)
        if max(apart(p, self._p), apart(strength, own)) > 1 + _AT_REST:
            changed_s = self._changed_s
            self._set(p, p / strength)
            self._eased_s, self._changed_s = self._changed_s, changed_s
        there = max(apart(p, wanted[0]), apart(p / strength, reset_s_at(p))) < _NEAR
        self._wanted = None if there else wanted
        self._changed_s = self._eased_s if there else self._changed_s

    def observe(
        self, sample: Sample, band_K: float, noise_K: float, oscillation: Oscillation | None
    ) -> bool:
        """Afterwards `setting` is what the controller should have. True if it was oscillating."""
        t_s, reference_K, control_K, setpoint_K, percent = sample
        if not (T_K := control_K or reference_K) or not setpoint_K or percent is None:
            return False
        looks, self._coldest_K = self._looks, min(self._coldest_K, T_K)
        looks.append(Look(t_s, T_K, setpoint_K, percent / 100, self._p, self._reset_s))
        if t_s - looks[0].t_s > 1.5 * LONGEST_WINDOW_S:
            looks[:] = since(looks, t_s - LONGEST_WINDOW_S)
        # Fits grow rarer while nothing new happens. The end of a long cooldown is news.
        self._idle_s = self._idle_s if percent else t_s
        quiet_s = min(t_s - max(self._aimed_s, self._idle_s), LONGEST_WINDOW_S / 2)
        if percent / 100 >= FULL and not self._held_K and T_K < looks[-2:][0].T_K:
            self.has_shown_effect = False  # It cools at full power, on a range that is untried.
        if oscillation and oscillation.output_swing > _VIOLENT:
            self._calm(oscillation, setpoint_K)
            return True
        # More power is no answer to a thermometer that falls off, or that the other one belies.
        loose = T_K < _FALLEN * self._held_K or (reference_K or 0) > 1.1 * setpoint_K + 0.5
        has_left = apart(self._for_K, median((self._for_K, T_K, setpoint_K))) >= _NEAR
        if has_left and not self.recovers_at(T_K):
            self._follow(T_K, idle=not percent)
        elif self._probing:
            self._probe(looks[-1], noise_K)
        elif (
            self.may_raise_range
            and not loose
            and short_of_power(looks, band_K, noise_K, self.delay_s)
        ):
            # A range that was far too weak has shown that the loop can take more gain.
            safe_p = self._safe_p if self.kept_as in ("output", "kelvin") else 0.0
            p = min(max(self._p, safe_p) / _RANGE_STEP, self._p)
            self._set(p, self._reset_s, self.setting.heater_range + 1)
            self._for_K = self._evidence_K = T_K
            self._expect_a_fall()
        elif t_s - self._fitted_s >= max(quiet_s / 5, 2 * self.delay_s, _SOONEST_FIT_S):
            self._fitted_s = t_s
            self._refit(band_K, noise_K)
        elif t_s - self._eased_s >= max(3 * self.delay_s, _SOONEST_FIT_S / 3):
            self._ease(noise_K)
        return False

    def _refit(self, band_K: float, noise_K: float) -> None:
        last, blocked = self._looks[-1], self._wanted
        delay_s = self._most_delay_s(last.T_K)
        window = telling(self._looks, self._aimed_s, noise_K, delay_s)
        advice = advise(window, noise_K, delay_s, self._output_per_p) if window else None
        sure = advice and advice.most_p < _SURE * advice.least_p
        sluggish = self._sluggish(band_K, noise_K, delay_s)
        if sluggish and self._ceiling and last.t_s - self._calmed_s > _FORGIVEN_DELAYS * delay_s:
            self._ceiling, self._calmed_s = self._ceiling.times(2), last.t_s
        if advice and (sure or not sluggish):
            self._take(advice, last.T_K, noise_K)
        elif sluggish and not blocked:
            self._hasten(advice, noise_K)
        arrived = abs(last.T_K - last.setpoint_K) < _MOST_CHANGE * (band_K + noise_K)
        if blocked and self.kept_as and not (self._cannot_empty or self.recovers_at(last.T_K)):
            self.wants_emptying = self._shortfall() > _WORTH_A_DIP and (sluggish or not arrived)

    def _shortfall(self) -> float:
        """How many times too weak the value is that the integral holds back."""
        if not self._wanted:
            return 1.0
        p, reset_s_at = self._wanted
        return p / self._p * (self._reset_s / reset_s_at(p) if self.kept_as != "kelvin" else 1.0)

    def _hasten(self, advice: Advice | None, noise_K: float) -> None:
        """A smooth approach tells little. A jump in P makes the output jump, which tells much."""
        p, wanted = self._p, _MOST_CHANGE * self._p
        if advice:
            self._safe_p = advice.least_p
            wanted = min(max(wanted, advice.least_p), _RANGE_STEP * p, advice.most_p / 2)
        if self._measured and self.is_quick:
            wanted = p  # On a light stage it is the integral that does the work.
        wanted = max(min(wanted, self._most_p(noise_K)), p / _MOST_CHANGE)
        # Where P may not grow, the integral does. It is meant for whichever P is allowed.
        growth = wanted / p if wanted > _NEAR * p else 2.0
        strength = growth * p / min(self._reset_s, LONGEST_WINDOW_S)
        self._want(wanted, lambda allowed_p: allowed_p / strength, noise_K)

    def _most_p(self, noise_K: float) -> float:
        """Near what was last measured, and deaf to the swing."""
        most_p, last = self.spec.p[1], self._looks[-1]
        if known := self._measured:
            most_p = min(most_p, LINEAR * known.p * max(capacity_ratio(known.T_K, last.T_K), 1.0))
        if noise_K and (per_p := self._output_per_p.get(1)):
            output = fmean(look.output for look in self._looks[-FEWEST_LOOKS:])
            most_p = min(most_p, _SWING_IN_OUTPUT * max(output, _IDLE) / (per_p * noise_K))
        return most_p

    def _sluggish(self, band_K: float, noise_K: float, delay_s: float) -> bool:
        now_s = self._looks[-1].t_s
        span_s = min(now_s - max(self._changed_s, self._aimed_s), 3 * MOST_DELAY_S + delay_s)
        if span_s < max(delay_s / 2, 3 * self.delay_s, _LEAST_DAWDLING_S):
            return False
        closing_s = _DAWDLING * max(delay_s, MOST_DELAY_S / 3)
        return dawdles(since(self._looks, now_s - span_s), band_K, noise_K, closing_s)

    def _most_delay_s(self, T_K: float) -> float:
        bound_s, at_K = self._delay_bound
        return min(bound_s * apart(at_K, T_K) ** 1.5, most_delay_s(T_K))

    def _follow(self, T_K: float, *, idle: bool) -> None:
        """The temperature has left the place that the values were for."""
        known = self._nearest(T_K)
        if known and apart(known.T_K, T_K) < _NEAR**0.5 and not self._probing:
            p, i, _ = known.setting.pid
            steps = known.setting.heater_range - self.setting.heater_range
            if not steps and not idle:
                self._want(p, lambda _: self.spec.reset_s(i), 0.0)
            elif steps > 0 or idle:  # On the way up, the range that got this far stays.
                self._adopt(known, T_K)
        elif idle and T_K < self._for_K and T_K * _LOST < (self._evidence_K or math.inf):
            self._begin_at(T_K)
        elif T_K < self._for_K and not self._probing:
            share = capacity_ratio(self._for_K, T_K)
            # Once the stage is light, the integral answers to the cooling, which falls more slowly.
            least_share = (T_K / self._for_K) ** 1.5 if self.is_quick else 0.0
            self._set(self._p * share, self._reset_s * share / max(share, least_share))
        self._for_K, self._held_K = T_K, min(self._held_K, T_K) if idle else self._held_K

    def _probe(self, look: Look, noise_K: float) -> None:
        """Raise P from its least until the output shows how much a unit of it gives."""
        error_K = look.setpoint_K - look.T_K
        if error_K < 3 * noise_K or not error_K:
            return
        enough = _FIRST_OUTPUT_PER_T * error_K / look.setpoint_K
        # Twice running, since the first look may be from before the last change.
        if len(self._looks) < 2 or self._looks[-2].p != look.p:
            return
        if look.output >= enough / 2 or self._p >= self.spec.p[1]:
            self._probing = False
        elif look.output or error_K > _AT_REST * look.setpoint_K:
            growth = enough / look.output if look.output else _RANGE_STEP
            self._set(self._p * min(growth, _RANGE_STEP), self._reset_s)

    def _calm(self, oscillation: Oscillation, T_K: float) -> None:
        p, reset_s = self._p, self._reset_s
        # Too much P rings at the pace of the delay; too much integral, far more slowly.
        if oscillation.period_s > 4 * reset_s:
            self._set(p / 1.3, reset_s * 2.5)
            self._ceiling = _Bound(T_K, strength=_AFTER_OSCILLATING * p / reset_s)
        else:
            self._set(p / _MOST_CHANGE, reset_s)
            self._ceiling = _Bound(T_K, p=_AFTER_OSCILLATING * p)
        self._calmed_s = self._looks[-1].t_s
        self._looks.clear()
        self._for_K, self._probing, self.has_shown_effect = T_K, False, True
        self._say(f"{oscillation}. Retuned to {self.setting}.")

    def brake(self, t_s: float, T_K: float) -> None:
        """An overshoot is heading for the temperature limit. A second one is P's doing."""
        again = self._ceiling and t_s - self._calmed_s < _FORGIVEN_DELAYS * self._most_delay_s(T_K)
        self._set(*((self._p / 2, self._reset_s) if again else (self._p, 2 * self._reset_s)))
        self._ceiling, self._calmed_s = _Bound(T_K, self._p, self._p / self._reset_s), t_s

    def _take(self, advice: Advice, T_K: float, noise_K: float) -> None:
        p, own_s = self._p, min(self._reset_s, LONGEST_WINDOW_S)
        self._safe_p, sure = advice.least_p, advice.most_p < _SURE * advice.least_p
        if sure:
            wanted = math.sqrt(advice.least_p * advice.best_p)
            self.delay_s, self._evidence_K = advice.delay_s, T_K
            self._for_K = self._for_K if self.recovers_at(T_K) else T_K
            self._delay_bound = min(2 * advice.most_delay_s, self._most_delay_s(T_K)), T_K
            self.has_shown_effect, self._measured = True, _Bound(T_K, advice.best_p)
        elif p > advice.most_p:
            wanted = advice.best_p
        else:
            wanted = max(p, advice.least_p)
        growth = _MOST_CHANGE if self.has_shown_effect else _RANGE_STEP
        wanted = max(min(wanted, growth * p, self._most_p(noise_K)), p / _MOST_CHANGE)
        most_strength = _RANGE_STEP * p / own_s
        longest_s = _MOST_CHANGE * own_s
        if not sure and p <= advice.most_p:
            longest_s = own_s * (1 if math.isinf(advice.most_p) else 2)

        def reset_s_at(p: float) -> float:
            return max(min(advice.reset_s(p), longest_s), p / most_strength)

        too_fine = wanted < 2 * self.spec.p[0] and self._looks[-1].output < _IDLE
        if too_fine and self.setting.heater_range > 1:
            self._lower_range(wanted, reset_s_at(wanted))
        else:
            self._want(wanted, reset_s_at, noise_K)
