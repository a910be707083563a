"""The tuner: it sees the control temperature, the setpoint and the output, and nothing else."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, median

from ....drivers.pid import PidSpec
from ...profile.heater import Zone, zone_at
from ...record import Sample
from ...record.tuning import Tuned
from ...units import MILLIKELVIN_BELOW_K
from ..oscillation import Oscillation
from .gains import IDLE, NEAR, RANGE_STEP, Gains, Wanted
from .loop_model import FULL, Advice, Look, advise
from .priors import MOST_DELAY_S, capacity_ratio, most_delay_s
from .symptoms import (
    FEWEST_LOOKS,
    LINEAR,
    LONGEST_WINDOW_S,
    apart,
    belied,
    dawdles,
    short_of_power,
    since,
    telling,
)

# At first the proportional band is about three times the temperature: too wide to oscillate.
_FIRST_OUTPUT_PER_T = 0.3
_DAWDLING = 5.0  # An error that lasts for this many times the longest delay is not being worked on.
_LEAST_DAWDLING_S = 30.0  # A quick loop needs this long to find its feet after any change.
_VIOLENT = 0.15  # The output of an oscillating loop swings by more than this share of its mean.
_SLOW_RINGING = 4.0  # reset times. Too much P rings faster than this; too much integral, slower.
_CALMER_P, _CALMER_RESET = 1.3, 2.5  # the factors that answer the slow kind
_AFTER_OSCILLATING = 0.4  # of the P and the integral that did
_FORGIVEN_DELAYS = 8.0  # After so long, a loop that dawdles may go nearer to those values again.
_SWING_IN_OUTPUT = 0.08  # RMS, as a share of the output
_MOST_CHANGE = 3.0  # at a time, since any one fit may be wrong
_LOST = 3.0  # as a ratio of temperatures: so far off, values tell nothing
_AT_REST = 0.02  # of T
_ARRIVED = 3.0  # bands
_SOONEST_FIT_S, _SOONEST_STEP_S = 15.0, 5.0
_FITS_PER_QUIET = 5.0  # Fits grow rarer while nothing new happens.
_AFTER_A_FALL = 2.0  # Linear in current, the next range up needs a third of P, not a tenth.
_FALLEN = 0.95  # of a temperature that it has held
_LIGHT_COOLING = (
    1.5  # On a light stage the integral answers to the cooling, which goes as T to this.
)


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
        self.gains = Gains(spec)
        self._top_range, self._zones = top_range, zones
        self._learned, self._keep, self._say = list(learned), keep, say
        self.has_shown_effect = False
        """Whether the heater, on this range, has been seen to move the thermometer."""
        self.wants_emptying = False
        """Whether the integral stands in the way of better values."""
        self._probing = False
        self._aim_K = self._held_K = 0.0
        self._for_K = self._evidence_K = 0.0
        """Where the present values are meant for, and where they were last borne out."""
        self._aimed_s = self._fitted_s = self._idle_s = self._calmed_s = -math.inf
        self._delay_bound = math.inf, 1.0
        """The longest that the delay can be, and the temperature at which that was found."""
        self._safe_p = 0.0
        self._measured: _Bound | None = None
        """From the last sure fit."""
        self._ceiling: _Bound | None = None
        """From the last oscillation or overshoot."""
        self._fallen: _Bound | None = None
        """From before a moment without heat, in which a light stage falls a long way."""

    @property
    def calm_s(self) -> float:
        """About how long an overshoot lasts."""
        return min(2 * self.gains.reset_s, 4 * MOST_DELAY_S)

    @property
    def may_raise_range(self) -> bool:
        return self.gains.setting.heater_range < self._top_range

    @property
    def has_refitted(self) -> bool:
        """Since it was last aimed, and from enough looks."""
        looks = since(self.gains.looks, self._aimed_s)
        return self._fitted_s > self._aimed_s and len(looks) >= FEWEST_LOOKS

    def _set(self, p: float, reset_s: float, heater_range: int | None = None) -> None:
        if heater_range and (steps := heater_range - self.gains.setting.heater_range):
            self._held_K *= steps > 0  # What a range has held, the next one up holds too.
            self._safe_p, self._ceiling, self.has_shown_effect = 0.0, None, False
            self._measured = self._measured and self._measured.times(RANGE_STEP**-steps)
        self.gains.set(p, reset_s, heater_range)

    def start(self, t_s: float, T_K: float) -> None:
        """The loop is about to be started, or started again, at this temperature."""
        self._forget(t_s)
        if not self._for_K:
            self._begin_at(T_K)

    def emptied(self, t_s: float, left: float) -> None:
        """The heater has been off, which no look has seen. `left` of the output is still held."""
        if self.wants_emptying:
            self.gains.ease_emptied(left)
        self._forget(t_s)
        self._expect_a_fall()

    def _expect_a_fall(self) -> None:
        tuned = self._measured or self._held_K
        if tuned and self._for_K > MILLIKELVIN_BELOW_K and self._aim_K >= _FALLEN * self._for_K:
            self._fallen = _Bound(self._for_K, self.gains.p, self.gains.strength).times(
                _AFTER_A_FALL
            )

    def recovers_at(self, T_K: float) -> bool:
        """Whether this is on the way back up, where it would learn only what does not last."""
        return self._fallen is not None and T_K < _FALLEN * self._fallen.T_K

    def _forget(self, t_s: float) -> None:
        self.gains.looks.clear()
        self._aimed_s = self._fitted_s = t_s
        self.wants_emptying = False

    def _begin_at(self, T_K: float) -> None:
        known, zone = self._nearest(T_K), zone_at(self._zones, T_K)
        # The power that is needed falls no faster than T², and it begins a range below that.
        decades = 2 * math.log10(max(self._evidence_K / (self._aim_K or T_K), 1.0))
        lowest = self.gains.setting.heater_range - math.ceil(decades) - 1 if self._evidence_K else 1
        self._for_K, self._evidence_K, self._probing = T_K, 0.0, False
        self._ceiling = self._measured = None
        if known and apart(known.T_K, T_K) < _LOST:
            self._adopt(known, T_K)
        elif zone and zone.pid and zone.heater_range <= self._top_range:
            self._set(zone.pid[0], self.gains.spec.reset_s(zone.pid[1]), zone.heater_range)
        else:
            self._set(0.0, self._most_delay_s(T_K) / 2, max(lowest, 1))
            self._probing = True

    def _nearest(self, T_K: float) -> Tuned | None:
        usable = (one for one in self._learned if one.setting.heater_range <= self._top_range)
        return min(usable, key=lambda one: apart(one.T_K, T_K), default=None)

    def _adopt(self, known: Tuned, T_K: float) -> None:
        p, i, _ = known.setting.pid
        p *= min(capacity_ratio(known.T_K, T_K), 1.0)
        self._set(p, self.gains.spec.reset_s(i), known.setting.heater_range)
        self._for_K, self._evidence_K = T_K, known.T_K

    def aim(self, t_s: float, setpoint_K: float) -> None:
        self._aimed_s, self._fitted_s, self._aim_K = t_s, t_s, setpoint_K
        self._fallen = None if self.recovers_at(setpoint_K) else self._fallen
        recent = self.gains.looks[-FEWEST_LOOKS:]
        idle = bool(recent) and fmean(look.output for look in recent) < IDLE
        if idle and setpoint_K < recent[-1].setpoint_K and self._held_K:
            self._lower_range(self.gains.p, self.gains.reset_s)

    def _lower_range(self, p: float, reset_s: float) -> None:
        if self.gains.setting.heater_range > 1:
            # Linear in current, the same power takes only √10 times the output.
            self._set(p * RANGE_STEP**0.5, reset_s, self.gains.setting.heater_range - 1)

    def settled(self, T_K: float) -> None:
        """The loop holds this temperature, so its values are worth keeping."""
        self._held_K = self._for_K = self._evidence_K = T_K
        self.has_shown_effect, self._probing, self._fallen = True, False, None
        others = [one for one in self._learned if apart(one.T_K, T_K) > 1 + _AT_REST]
        self._learned = sorted([*others, Tuned(T_K, self.gains.setting)], key=lambda one: one.T_K)
        self._keep(self._learned)

    def _want(self, p: float, reset_s_at: Callable[[float], float], noise_K: float) -> None:
        T_K, most = self.gains.looks[-1].T_K, _Bound(0.0)
        if self._fallen and self.recovers_at(T_K):
            most = self._fallen
        if (ceiling := self._ceiling) and T_K < LINEAR * ceiling.T_K:
            strength = ceiling.strength if T_K < NEAR * ceiling.T_K else math.inf
            most = _Bound(T_K, min(most.p, ceiling.p), min(most.strength, strength))

        def bounded_s(p: float) -> float:
            return max(reset_s_at(p), p / most.strength)

        self.gains.want(Wanted(min(p, most.p), bounded_s))
        self.gains.ease(noise_K, recovering=self.recovers_at(T_K))

    def observe(
        self, sample: Sample, band_K: float, noise_K: float, oscillation: Oscillation | None
    ) -> bool:
        """Afterwards `setting` is what the controller should have. True if it was oscillating."""
        t_s, reference_K, control_K, setpoint_K, percent = sample
        if not (T_K := control_K or reference_K) or not setpoint_K or percent is None:
            return False
        gains = self.gains
        last, looks = gains.see(t_s, T_K, setpoint_K, percent / 100), gains.looks
        if t_s - looks[0].t_s > 1.5 * LONGEST_WINDOW_S:
            looks[:] = since(looks, t_s - LONGEST_WINDOW_S)
        self._idle_s = self._idle_s if percent else t_s  # The end of a long cooldown is news.
        quiet_s = min(t_s - max(self._aimed_s, self._idle_s), LONGEST_WINDOW_S / 2)
        if last.output >= FULL and not self._held_K and T_K < looks[-2:][0].T_K:
            self.has_shown_effect = False  # It cools at full power, on a range that is untried.
        if oscillation and oscillation.output_swing > _VIOLENT:
            self._calm(oscillation, setpoint_K)
            return True
        # More power is no answer to a thermometer that falls off, or that the other one belies.
        loose = T_K < _FALLEN * self._held_K or belied(reference_K, setpoint_K)
        has_left = apart(self._for_K, median((self._for_K, T_K, setpoint_K))) >= NEAR
        if has_left and not self.recovers_at(T_K):
            self._follow(T_K, idle=not percent)
        elif self._probing:
            self._probe(last, noise_K)
        elif (
            self.may_raise_range
            and not loose
            and short_of_power(looks, band_K, noise_K, gains.delay_s)
        ):
            # A range that was far too weak has shown that the loop can take more gain.
            safe_p = self._safe_p if gains.kept_as in ("output", "kelvin") else 0.0
            p = min(max(gains.p, safe_p) / RANGE_STEP, gains.p)
            self._set(p, gains.reset_s, gains.setting.heater_range + 1)
            self._for_K = self._evidence_K = T_K
            self._expect_a_fall()
        elif t_s - self._fitted_s >= max(
            quiet_s / _FITS_PER_QUIET, 2 * gains.delay_s, _SOONEST_FIT_S
        ):
            self._fitted_s = t_s
            self._refit(band_K, noise_K)
        elif t_s - gains.eased_s >= max(3 * gains.delay_s, _SOONEST_STEP_S):
            gains.ease(noise_K, recovering=self.recovers_at(T_K))
        return False

    def _refit(self, band_K: float, noise_K: float) -> None:
        last, blocked = self.gains.looks[-1], self.gains.wanted
        delay_s = self._most_delay_s(last.T_K)
        window = telling(self.gains.looks, self._aimed_s, noise_K, delay_s)
        advice = advise(window, noise_K, delay_s, self.gains.output_per_p) if window else None
        sluggish = self._sluggish(band_K, noise_K, delay_s)
        if sluggish and self._ceiling and last.t_s - self._calmed_s > _FORGIVEN_DELAYS * delay_s:
            self._ceiling, self._calmed_s = self._ceiling.times(2), last.t_s
        if sluggish and last.t_s - self._aimed_s > _FORGIVEN_DELAYS * delay_s:
            self._fallen = None  # It is not coming back with those values.
        if advice and (advice.sure or not sluggish):
            self._take(advice, last.T_K, noise_K)
        elif sluggish and not blocked:
            self._hasten(advice, noise_K)
        arrived = abs(last.T_K - last.setpoint_K) < _ARRIVED * (band_K + noise_K)
        if blocked and not self.recovers_at(last.T_K):
            self.wants_emptying = self.gains.is_held_back and (sluggish or not arrived)

    def _hasten(self, advice: Advice | None, noise_K: float) -> None:
        """A smooth approach tells little. A jump in P makes the output jump, which tells much."""
        p, wanted = self.gains.p, _MOST_CHANGE * self.gains.p
        if advice:
            self._safe_p = advice.least_p
            wanted = min(max(wanted, advice.least_p), RANGE_STEP * p, advice.most_p / 2)
        if self._measured and self.gains.is_quick:
            wanted = p  # On a light stage it is the integral that does the work.
        wanted = max(min(wanted, self._most_p(noise_K)), p / _MOST_CHANGE)
        own_s = min(self.gains.reset_s, LONGEST_WINDOW_S)
        # Where P may not grow, the integral does.
        reset_s = own_s if wanted > NEAR * p else own_s * wanted / p / 2
        self._want(wanted, lambda _: reset_s, noise_K)

    def _most_p(self, noise_K: float) -> float:
        """Near what was last measured, and deaf to the swing."""
        most_p, last = self.gains.spec.p[1], self.gains.looks[-1]
        if known := self._measured:
            most_p = min(most_p, LINEAR * known.p * max(capacity_ratio(known.T_K, last.T_K), 1.0))
        if noise_K and (per_p := self.gains.output_per_p.get(1)):
            output = fmean(look.output for look in self.gains.looks[-FEWEST_LOOKS:])
            most_p = min(most_p, _SWING_IN_OUTPUT * max(output, IDLE) / (per_p * noise_K))
        return most_p

    def _sluggish(self, band_K: float, noise_K: float, delay_s: float) -> bool:
        now_s = self.gains.looks[-1].t_s
        span_s = min(now_s - max(self.gains.changed_s, self._aimed_s), 3 * MOST_DELAY_S + delay_s)
        if span_s < max(delay_s / 2, 3 * self.gains.delay_s, _LEAST_DAWDLING_S):
            return False
        closing_s = _DAWDLING * max(delay_s, MOST_DELAY_S / 3)
        return dawdles(since(self.gains.looks, now_s - span_s), band_K, noise_K, closing_s)

    def _most_delay_s(self, T_K: float) -> float:
        bound_s, at_K = self._delay_bound
        return min(bound_s * apart(at_K, T_K) ** 1.5, most_delay_s(T_K))

    def _follow(self, T_K: float, *, idle: bool) -> None:
        """The temperature has left the place that the values were for."""
        known = self._nearest(T_K)
        if known and apart(known.T_K, T_K) < NEAR**0.5 and not self._probing:
            p, i, _ = known.setting.pid
            steps = known.setting.heater_range - self.gains.setting.heater_range
            if not steps and not idle:
                self._want(p, lambda _: self.gains.spec.reset_s(i), 0.0)
            elif steps > 0 or idle:  # On the way up, the range that got this far stays.
                self._adopt(known, T_K)
        elif idle and T_K < self._for_K and T_K * _LOST < (self._evidence_K or math.inf):
            self._begin_at(T_K)
        elif T_K < self._for_K and not self._probing:
            share = capacity_ratio(self._for_K, T_K)
            least_share = (T_K / self._for_K) ** _LIGHT_COOLING if self.gains.is_quick else 0.0
            self._set(self.gains.p * share, self.gains.reset_s * share / max(share, least_share))
        self._for_K, self._held_K = T_K, min(self._held_K, T_K) if idle else self._held_K

    def _probe(self, look: Look, noise_K: float) -> None:
        """Raise P from its least until the output shows how much a unit of it gives."""
        error_K = look.setpoint_K - look.T_K
        if error_K < 3 * noise_K or not error_K:
            return
        enough = _FIRST_OUTPUT_PER_T * error_K / look.setpoint_K
        # Twice running, since the first look may be from before the last change.
        if len(self.gains.looks) < 2 or self.gains.looks[-2].p != look.p:
            return
        if look.output >= enough / 2 or self.gains.p >= self.gains.spec.p[1]:
            self._probing = False
        elif look.output or error_K > _AT_REST * look.setpoint_K:
            growth = enough / look.output if look.output else RANGE_STEP
            self._set(self.gains.p * min(growth, RANGE_STEP), self.gains.reset_s)

    def _calm(self, oscillation: Oscillation, T_K: float) -> None:
        p, reset_s = self.gains.p, self.gains.reset_s
        if oscillation.period_s > _SLOW_RINGING * reset_s:
            self._set(p / _CALMER_P, reset_s * _CALMER_RESET)
            self._ceiling = _Bound(T_K, strength=_AFTER_OSCILLATING * p / reset_s)
        else:
            self._set(p / _MOST_CHANGE, reset_s)
            self._ceiling = _Bound(T_K, p=_AFTER_OSCILLATING * p)
        self._calmed_s = self.gains.looks[-1].t_s
        self.gains.looks.clear()
        self._for_K, self._probing, self.has_shown_effect = T_K, False, True
        self._say(f"{oscillation}. Retuned to {self.gains.setting}.")

    def brake(self, t_s: float, T_K: float) -> None:
        """An overshoot is heading for the temperature limit. A second one is P's doing."""
        again = self._ceiling and t_s - self._calmed_s < _FORGIVEN_DELAYS * self._most_delay_s(T_K)
        self._set(
            *(
                (self.gains.p / 2, self.gains.reset_s)
                if again
                else (self.gains.p, 2 * self.gains.reset_s)
            )
        )
        self._ceiling, self._calmed_s = _Bound(T_K, self.gains.p, self.gains.strength), t_s

    def _take(self, advice: Advice, T_K: float, noise_K: float) -> None:
        p, own_s = self.gains.p, min(self.gains.reset_s, LONGEST_WINDOW_S)
        self._safe_p, sure = advice.least_p, advice.sure
        if sure:
            wanted = math.sqrt(advice.least_p * advice.best_p)
            self.gains.delay_s, self._evidence_K = advice.delay_s, T_K
            self._for_K = self._for_K if self.recovers_at(T_K) else T_K
            self._delay_bound = min(2 * advice.most_delay_s, self._most_delay_s(T_K)), T_K
            self.has_shown_effect, self._measured = True, _Bound(T_K, advice.best_p)
        elif p > advice.most_p:
            wanted = advice.best_p
        else:
            wanted = max(p, advice.least_p)
        growth = _MOST_CHANGE if self.has_shown_effect else RANGE_STEP
        wanted = max(min(wanted, growth * p, self._most_p(noise_K)), p / _MOST_CHANGE)
        most_strength = RANGE_STEP * p / own_s
        longest_s = _MOST_CHANGE * own_s
        if not sure and p <= advice.most_p:
            longest_s = own_s * (1 if math.isinf(advice.most_p) else 2)

        def reset_s_at(p: float) -> float:
            return max(min(advice.reset_s(p), longest_s), p / most_strength)

        too_fine = wanted < 2 * self.gains.spec.p[0] and self.gains.looks[-1].output < IDLE
        if too_fine and self.gains.setting.heater_range > 1:
            self._lower_range(wanted, reset_s_at(wanted))
        else:
            self._want(wanted, reset_s_at, noise_K)
