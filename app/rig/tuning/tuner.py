"""The tuner: it sees the control temperature, the setpoint and the output, and nothing else."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from statistics import fmean, median

from ....drivers.pid import PidSpec
from ...profile.heater import Zone, zone_at
from ...record import Sample
from ...record.tuning import Setting, Tuned
from ..oscillation import Oscillation
from .loop_model import FULL, Advice, Look, advise
from .priors import MOST_DELAY_S, capacity_ratio, most_delay_s

_RANGE_STEP = 10.0  # Every maker's ranges are decades of power.
# At first the proportional band is about three times the temperature: too wide to oscillate.
_FIRST_OUTPUT_PER_T = 0.3
_DAWDLING = 5.0  # An error that lasts for this many times the longest delay is not being worked on.
_AFTER_OSCILLATING = 0.4  # of the P and the integral that did
_SWING_IN_OUTPUT = 0.08  # RMS, as a share of the output
_WORTH_A_DIP = 1.8  # as a ratio of the integral's strength
_LIGHT_BELOW_K = 50.0  # Here a jump in the output is a jump in temperature.
_SURE = 6.0  # Advice that spans less than this ratio of P is taken as a measurement.
_MOST_CHANGE = 3.0  # Some controllers scale their integral with P, so a change is also a jolt.
_NEAR = 1.2  # as a ratio of temperatures: here the same values serve
_LOST = 3.0  # and here they tell nothing
_LINEAR = 2.0  # over this ratio one model describes the cryostat
_FEWEST_LOOKS = 10
_SOONEST_FIT_S = 15.0
_LONGEST_WINDOW_S = 2400.0
_BEFORE_S = 40.0  # of the calm before a step, which shows the model where it set out from
_SATURATED_KEPT_S = 240.0
_TELLING_OUTPUT = 0.04  # A change of less than this share may be the cooling's own wander.
_TELLING_ERROR = 5e-4  # of T
_STRAINED = 0.9  # The swing keeps a loop that has run out of power from showing 100 %.
_STRAINED_S = 20.0
_SOON_S = 60.0  # If full power gets there in this time, the range is high enough.
_IDLE = 0.06  # An output below this holds as well on the next range down.
_VIOLENT = 0.15  # The output of an oscillating loop swings by more than this share of its mean.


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
        self._spec, self._top_range, self._zones = spec, top_range, zones
        self._learned, self._keep, self._say = list(learned), keep, say
        self.setting = Setting(1, self.gentlest_pid)
        self.has_shown_effect = False
        """Whether the heater, on this range, has been seen to move the thermometer."""
        self._for_K = self._evidence_K = 0.0
        self._probing = False
        self._looks: list[Look] = []
        self._aimed_s = self._fitted_s = self._idle_s = -math.inf
        self.delay_s = 0.0
        self._delay_bound = math.inf, 1.0
        """The longest that the delay can be, and the temperature at which that was found."""
        self._output_per_p: dict[int, float] = {}
        self._changed_s = -math.inf
        self.jolts: bool | None = None
        """Whether a change of P or I makes this controller's integral jump; None until tried."""
        self._held_K = self._safe_p = 0.0
        self._measured: tuple[float, float] | None = None
        """The temperature of the last sure fit on this range, and its best P."""
        self._ceiling: tuple[float, float, float] | None = None
        """The temperature, P and P over the reset time at which the loop has oscillated."""

    @property
    def _p(self) -> float:
        return self.setting.pid[0]

    @property
    def _reset_s(self) -> float:
        return self._spec.reset_s(self.setting.pid[1])

    @property
    def calm_s(self) -> float:
        """About how long an overshoot lasts."""
        return min(2 * self._reset_s, 4 * MOST_DELAY_S)

    @property
    def may_raise_range(self) -> bool:
        return self.setting.heater_range < self._top_range

    def _set(self, p: float, reset_s: float, heater_range: int | None = None) -> None:
        if heater_range and heater_range != self.setting.heater_range:
            self._looks.clear()
            # What a range has held, the next one up holds too.
            self._held_K *= heater_range > self.setting.heater_range
            self._safe_p = 0.0
            self._ceiling, self._measured, self.has_shown_effect = None, None, False
        pid = self._spec.values(p, reset_s)
        # Where P has met its step or its end, the integral keeps the strength that was meant.
        if p:
            pid = pid[0], self._spec.values(p, reset_s * max(pid[0] / p, 1))[1], 0.0
        self._changed_s = self._looks[-1].t_s if self._looks else self._aimed_s
        self.setting = Setting(heater_range or self.setting.heater_range, pid)

    @property
    def gentlest_pid(self) -> tuple[float, ...]:
        """With these the output is the integral alone, and that stands still."""
        return self._spec.values(0.0, _LONGEST_WINDOW_S)

    @property
    def pid_with_half_the_integral(self) -> tuple[float, ...]:
        return self._spec.values(self._p, 2 * self._reset_s)

    def draining_pid(self, strength: int) -> tuple[float, ...]:
        """Nearly all integral, and three times as much of it for each step in `strength`."""
        return self._spec.values(self._spec.p[0] * 3**strength, 1.0)

    def start(self, t_s: float, T_K: float) -> None:
        """The loop is about to be started, or started again, at this temperature."""
        self._looks.clear()
        self._aimed_s = self._fitted_s = t_s
        if not self._for_K:
            self._begin_at(T_K)

    def _begin_at(self, T_K: float) -> None:
        known, zone = self._nearest(T_K), zone_at(self._zones, T_K)
        self._for_K, self._evidence_K, self._probing, self._ceiling = T_K, 0.0, False, None
        if known and _apart(known.T_K, T_K) < _LOST:
            self._adopt(known, T_K)
        elif zone and zone.pid and zone.heater_range <= self._top_range:
            self._set(zone.pid[0], self._spec.reset_s(zone.pid[1]), zone.heater_range)
        else:
            self._set(0.0, self._most_delay_s(T_K) / 2, 1)
            self._probing = True

    def _nearest(self, T_K: float) -> Tuned | None:
        usable = (one for one in self._learned if one.setting.heater_range <= self._top_range)
        return min(usable, key=lambda one: _apart(one.T_K, T_K), default=None)

    def _adopt(self, known: Tuned, T_K: float) -> None:
        p, i, _ = known.setting.pid
        p *= min(capacity_ratio(known.T_K, T_K), 1.0)
        self._set(p, self._spec.reset_s(i), known.setting.heater_range)
        self._for_K, self._evidence_K = T_K, known.T_K

    def aim(self, t_s: float, setpoint_K: float) -> None:
        self._aimed_s = self._fitted_s = t_s
        recent = self._looks[-_FEWEST_LOOKS:]
        idle = bool(recent) and fmean(look.output for look in recent) < _IDLE
        lower = idle and setpoint_K < recent[-1].setpoint_K and self._held_K
        if lower and self.setting.heater_range > 1:
            # Linear in current, the same power takes only √10 times the output.
            self._set(self._p * _RANGE_STEP**0.5, self._reset_s, self.setting.heater_range - 1)

    def would_jolt(self, before: Setting, limit_K: float) -> bool:
        """Whether going from `before` to `setting` would make the output jump up."""
        own = before.pid[0] / self._spec.reset_s(before.pid[1])
        # Until it has been tried, a light stage near its limit gets the benefit of the doubt.
        T_K = self._looks[-1].T_K if self._looks else 0.0
        jolts = limit_K / _NEAR**2 < T_K < _LIGHT_BELOW_K if self.jolts is None else self.jolts
        return jolts and self._p / self._reset_s > _NEAR * own

    @property
    def at_rest(self) -> bool:
        recent = self._looks[-_FEWEST_LOOKS:]
        off = [look.T_K / look.setpoint_K - 1 for look in recent]
        return len(recent) == _FEWEST_LOOKS and abs(fmean(off)) < _TELLING_OUTPUT / 2

    def settled(self, T_K: float) -> None:
        """The loop holds this temperature, so its values are worth keeping."""
        self._held_K = self._for_K = self._evidence_K = T_K
        self.has_shown_effect, self._probing = True, False
        others = [one for one in self._learned if _apart(one.T_K, T_K) > 1.02]
        self._learned = sorted([*others, Tuned(T_K, self.setting)], key=lambda one: one.T_K)
        self._keep(self._learned)

    def observe(
        self, sample: Sample, band_K: float, noise_K: float, oscillation: Oscillation | None
    ) -> bool:
        """Afterwards `setting` is what the controller should have. True if it was oscillating."""
        t_s, reference_K, control_K, setpoint_K, percent = sample
        if not (T_K := control_K or reference_K) or not setpoint_K or percent is None:
            return False
        self._looks.append(Look(t_s, T_K, setpoint_K, percent / 100, self._p, self._reset_s))
        if t_s - self._looks[0].t_s > 1.5 * _LONGEST_WINDOW_S:
            del self._looks[: self._since(t_s - _LONGEST_WINDOW_S)]
        # Fits grow rarer while nothing new happens. The end of a long cooldown is news.
        self._idle_s = self._idle_s if percent else t_s
        quiet_s = min(t_s - max(self._aimed_s, self._idle_s), _LONGEST_WINDOW_S / 2)
        if percent / 100 >= FULL and not self._held_K and T_K < self._looks[-2:][0].T_K:
            self.has_shown_effect = False  # It cools at full power, on a range that is untried.
        if oscillation and oscillation.output_swing > _VIOLENT:
            self._calm(oscillation, setpoint_K)
            return True
        if not self._for_K / _NEAR < median((self._for_K, T_K, setpoint_K)) < self._for_K * _NEAR:
            self._follow(T_K, idle=not percent)
        elif self._probing:
            self._probe(self._looks[-1], noise_K)
        elif self._short_of_power(band_K, reference_K):
            # A range that was far too weak has shown that the loop can take more gain.
            p = min(max(self._p, self._safe_p) / _RANGE_STEP, self._p)
            self._set(p, self._reset_s, self.setting.heater_range + 1)
            self._aimed_s = self._fitted_s = t_s
            self._for_K = self._evidence_K = T_K
        elif t_s - self._fitted_s >= max(quiet_s / 5, 2 * self.delay_s, _SOONEST_FIT_S):
            self._fitted_s = t_s
            self._refit(noise_K, sluggish=self._sluggish(band_K, noise_K))
        return False

    def _refit(self, noise_K: float, *, sluggish: bool) -> None:
        T_K, window = self._looks[-1].T_K, self._window(noise_K)
        advice = window and advise(window, noise_K, self._most_delay_s(T_K), self._output_per_p)
        p, own_s, most_p = self._p, min(self._reset_s, _LONGEST_WINDOW_S), self._most_p(noise_K)
        if advice and (advice.most_p < _SURE * advice.least_p or not sluggish):
            self._take(advice, T_K, noise_K)
        elif sluggish:
            # A smooth approach tells little. A jump in P makes the output jump, which tells much.
            wanted = _MOST_CHANGE * p
            if advice:
                self._safe_p = advice.least_p
                wanted = min(max(wanted, advice.least_p), _RANGE_STEP * p, advice.most_p / 2)
            wanted = max(min(wanted, most_p), p / _MOST_CHANGE)
            self._set(wanted, own_s if wanted > _NEAR * p else own_s * wanted / p / 2)

    def _most_p(self, noise_K: float) -> float:
        """Near what was last measured, well short of oscillating, and deaf to the swing."""
        most_p, last = self._spec.p[1], self._looks[-1]
        if self._ceiling and last.T_K < _LINEAR * self._ceiling[0]:
            most_p = min(most_p, _AFTER_OSCILLATING * self._ceiling[1])
        if self._measured:
            at_K, best_p = self._measured
            most_p = min(most_p, _LINEAR * best_p * max(capacity_ratio(at_K, last.T_K), 1.0))
        if noise_K and (per_p := self._output_per_p.get(1)):
            output = fmean(look.output for look in self._looks[-_FEWEST_LOOKS:])
            most_p = min(most_p, _SWING_IN_OUTPUT * max(output, _IDLE) / (per_p * noise_K))
        return most_p

    def _sluggish(self, band_K: float, noise_K: float) -> bool:
        """Whether the loop has power to spare, and has had time to use it, and still dawdles."""
        last, delay_s = self._looks[-1], self._most_delay_s(self._looks[-1].T_K)
        span_s = min(last.t_s - max(self._changed_s, self._aimed_s), 3 * MOST_DELAY_S + delay_s)
        errors_K = [k.setpoint_K - k.T_K for k in self._looks[self._since(last.t_s - span_s) :]]
        if span_s < max(delay_s / 2, 3 * self.delay_s) or (half := len(errors_K) // 2) < 2:
            return False
        before_K, now_K = fmean(errors_K[:half]), fmean(errors_K[half:])
        outputs = [look.output for look in self._looks[-len(errors_K) :]]
        free = min(outputs[half:]) > max(outputs[half:]) / 4 and (
            now_K < 0 or last.output < _STRAINED
        )
        far = abs(now_K) > band_K + 2.5 * noise_K / math.sqrt(half) and before_K * now_K > 0
        # A tuned loop closes its error within a few delays.
        return (
            free
            and far
            and now_K / before_K > math.exp(-span_s / (_DAWDLING * max(delay_s, MOST_DELAY_S / 3)))
        )

    def _most_delay_s(self, T_K: float) -> float:
        bound_s, at_K = self._delay_bound
        return min(bound_s * _apart(at_K, T_K) ** 1.5, most_delay_s(T_K))

    def _since(self, t_s: float) -> int:
        return bisect_left(self._looks, t_s, key=lambda look: look.t_s)

    def _follow(self, T_K: float, *, idle: bool) -> None:
        """The temperature has left the place that the values were for."""
        known = self._nearest(T_K)
        if known and _apart(known.T_K, T_K) < _NEAR**0.5 and not self._probing:
            # On the way up, the range that got this far stays.
            if T_K < self._for_K or known.setting.heater_range >= self.setting.heater_range:
                self._adopt(known, T_K)
        elif idle and T_K < self._for_K and T_K * _LOST < (self._evidence_K or math.inf):
            self._begin_at(T_K)
        elif T_K < self._for_K and not self._probing:
            self._set(self._p * capacity_ratio(self._for_K, T_K), self._reset_s)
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
        if look.output >= enough / 2 or self._p >= self._spec.p[1]:
            self._probing = False
        elif look.output or error_K > 0.02 * look.setpoint_K:
            growth = enough / look.output if look.output else _RANGE_STEP
            self._set(self._p * min(growth, _RANGE_STEP), self._reset_s)
        else:
            self._probing = error_K < 0.02 * look.setpoint_K

    def _short_of_power(self, band_K: float, reference_K: float | None) -> bool:
        last = self._looks[-1]
        if not self.may_raise_range or last.output < _STRAINED:
            return False
        since_s = last.t_s - max(_STRAINED_S, 3 * self.delay_s)
        recent = self._looks[min(self._since(since_s), len(self._looks) - 6) :]
        if self._looks[0].t_s > since_s or len(recent) < 6:
            return False
        if fmean(look.output for look in recent) < _STRAINED or recent[0].output < _STRAINED / 2:
            return False
        third = len(recent) // 3
        early_K, middle_K, late_K = (
            fmean(look.T_K for look in part)
            for part in (recent[:third], recent[third:-third], recent[-third:])
        )
        gap_K = last.setpoint_K - late_K
        # More power is no answer to a thermometer that falls off, or that the other one belies.
        loose = late_K < 0.95 * self._held_K or (reference_K or 0) > 1.1 * last.setpoint_K + 0.5
        gathering = late_K - middle_K > max(1.3 * (middle_K - early_K), 0.01 * gap_K)
        rate_K_per_s = (late_K - middle_K) / ((last.t_s - recent[0].t_s) / 3)
        soon = rate_K_per_s * max(_SOON_S, 8 * self.delay_s) > gap_K
        below = last.setpoint_K - max(early_K, middle_K, late_K) > band_K / 2
        return below and not (loose or gathering or soon)

    def _calm(self, oscillation: Oscillation, T_K: float) -> None:
        p, reset_s = self._p, self._reset_s
        # Too much P rings at the pace of the delay; too much integral, far more slowly.
        if oscillation.period_s > 4 * reset_s:
            self._set(p / 1.3, reset_s * 2.5)
            self._ceiling = T_K, math.inf, p / reset_s
        else:
            self._set(p / 3, reset_s)
            self._ceiling = T_K, p, math.inf
        self._looks.clear()
        self._for_K, self._probing, self.has_shown_effect = T_K, False, True
        self._say(f"{oscillation}. Retuned to {self.setting}.")

    def brake(self) -> None:
        """An overshoot is heading for the temperature limit."""
        self._set(self._p, self._reset_s * 2)
        self._looks.clear()

    def _window(self, noise_K: float) -> list[Look] | None:
        """The looks that one model can describe, if the loop did anything telling in them."""
        last = self._looks[-1]
        window = self._looks[
            self._since(max(self._aimed_s - _BEFORE_S, last.t_s - _LONGEST_WINDOW_S)) :
        ]
        start, free_s = 0, last.t_s
        kept_s = max(_SATURATED_KEPT_S, 8 * self._most_delay_s(last.T_K))
        for k in range(len(window) - 1, -1, -1):
            look = window[k]
            free_s = look.t_s if 0 < look.output < FULL else free_s
            if _apart(look.T_K, last.T_K) > _LINEAR or free_s - look.t_s > kept_s:
                start = k + 1
                break
        window = window[start:]
        if len(window) < _FEWEST_LOOKS:
            return None
        outputs = [look.output for look in window]
        least_K = max(_TELLING_ERROR * last.T_K, 3 * noise_K)
        # Once the loop is at rest, a longer window would only add the cooling's wander.
        lately = [look for look in window if look.t_s > (3 * window[0].t_s + last.t_s) / 4]
        astray = max(abs(look.setpoint_K - look.T_K) for look in lately) > least_K
        astray |= last.t_s - self._aimed_s < 1.5 * _BEFORE_S and (
            abs(last.setpoint_K - window[0].T_K) > least_K
        )
        moved = max(outputs) - min(outputs) > _TELLING_OUTPUT * fmean(outputs)
        return window if astray and moved else None

    def _take(self, advice: Advice, T_K: float, noise_K: float) -> None:
        p, own_s = self._p, min(self._reset_s, _LONGEST_WINDOW_S)
        self._safe_p, sure = advice.least_p, advice.most_p < _SURE * advice.least_p
        if sure:
            wanted = math.sqrt(advice.least_p * advice.best_p)
            self.delay_s, self._for_K, self._evidence_K = advice.delay_s, T_K, T_K
            self._delay_bound = min(2 * advice.most_delay_s, self._most_delay_s(T_K)), T_K
            self.has_shown_effect, self._measured = True, (T_K, advice.best_p)
        elif p > advice.most_p:
            wanted = advice.best_p
        else:
            wanted = max(p, advice.least_p)
        growth = _MOST_CHANGE if self.has_shown_effect else _RANGE_STEP
        wanted = max(min(wanted, growth * p, self._most_p(noise_K)), p / _MOST_CHANGE)
        reset_s = advice.reset_s(wanted)
        if not sure and p <= advice.most_p:
            reset_s = min(reset_s, own_s * (1 if math.isinf(advice.most_p) else 2))
        growth = growth if self.jolts is None else math.inf
        reset_s = min(max(reset_s, own_s * wanted / p / growth), _MOST_CHANGE * own_s)
        if self._ceiling and T_K < _NEAR * self._ceiling[0]:
            reset_s = max(reset_s, wanted / (_AFTER_OSCILLATING * self._ceiling[2] or math.inf))
        if self.jolts and _apart(wanted / reset_s, p / own_s) < _WORTH_A_DIP:
            reset_s = own_s * wanted / p
        too_fine = wanted < 2 * self._spec.p[0] and self._looks[-1].output < _IDLE
        if too_fine and self.setting.heater_range > 1:
            self._set(wanted * _RANGE_STEP**0.5, reset_s, self.setting.heater_range - 1)
        elif max(_apart(wanted, p), _apart(reset_s, self._reset_s)) > _NEAR:
            self._set(wanted, reset_s)


def _apart(a: float, b: float) -> float:
    return max(a / b, b / a)
