"""The range, P and I that the controller should have, and changing them without a jolt.

Where the integral follows P or I, a change is a jump in the output. It is made in steps that only
push towards the setpoint.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ....drivers.pid import PidSpec
from ...record.tuning import Setting
from .integral import LONGEST_RESET_S, KeptAs
from .loop_model import FULL, Look
from .symptoms import FEWEST_LOOKS, LONGEST_WINDOW_S, apart

RANGE_STEP = 10.0
"""Every maker's ranges are decades of power."""
NEAR = 1.2
"""Values, or temperatures, within this ratio serve alike."""
IDLE = 0.06
"""An output below this holds as well on the next range down."""
_QUICK_RESET_S = 30.0
_SLOW_DELAY_S = 10.0
_STILL = 1.005
_LEAST_STEP = 1.02
_FAR_OFF = 2.0  # A value that is off by this factor is worth a sag, or emptying the integral.
_FAR_TOO_WEAK = 3.0
_STEEPEST = 4.0  # A light stage's height above its base grows at most as this power of the output.
_LEAST_HEIGHT = 0.1  # of T, since the base is not known well
_MOST_HELD_AT_FULL = 0.5  # More would still be there when the temperature arrives.
_LEAST_HELD = 0.15  # of the output, since P's part of it is known no better
_SLIGHT = 0.003  # of T: an overshoot that is worth having, to mend an integral that is far too weak
_SURPLUS = 0.15  # of the error: the overshoot that one jump of the integral may cause


@dataclass(frozen=True)
class Wanted:
    p: float
    reset_s_at: Callable[[float], float]
    """For whichever P is allowed."""

    @property
    def strength(self) -> float:
        return self.p / self.reset_s_at(self.p)


class Gains:
    def __init__(self, spec: PidSpec) -> None:
        self.spec = spec
        self.setting = Setting(1, spec.values(0.0, LONGEST_WINDOW_S))
        self.kept_as: KeptAs | None = None
        self.wanted: Wanted | None = None
        """What the integral has not allowed yet."""
        self.looks: list[Look] = []
        """Since the heater was last off, on this range."""
        self.output_per_p: dict[int, float] = {}
        self.delay_s = 0.0
        self.changed_s = self.eased_s = -math.inf
        self._coldest_K = math.inf
        self._cannot_empty = self._assumed = False

    @property
    def p(self) -> float:
        return self.setting.pid[0]

    @property
    def reset_s(self) -> float:
        return min(self.spec.reset_s(self.setting.pid[1]), LONGEST_RESET_S)

    @property
    def strength(self) -> float:
        """Of the integral."""
        return self.p / self.reset_s

    @property
    def is_quick(self) -> bool:
        """Whether the stage is so light that an overshoot is over before a look can stop it."""
        return self.reset_s < _QUICK_RESET_S

    def output_per_K(self, p: float) -> float:
        """Zero until it has been seen."""
        return self.output_per_p.get(1, 0.0) * p

    def see(self, t_s: float, T_K: float, setpoint_K: float, output: float) -> Look:
        self.looks.append(Look(t_s, T_K, setpoint_K, output, self.p, self.reset_s))
        self._coldest_K = min(self._coldest_K, T_K)
        return self.looks[-1]

    def set(self, p: float, reset_s: float, heater_range: int | None = None) -> None:
        """At once, whatever the jolt."""
        self._put(p, reset_s, heater_range or self.setting.heater_range)
        self.wanted, self.changed_s = None, self.eased_s

    def _put(self, p: float, reset_s: float, heater_range: int) -> None:
        pid = self.spec.values(p, reset_s)
        # Where P has met its step or its end, the integral keeps the strength that was meant.
        if p:
            pid = pid[0], self.spec.values(p, reset_s * max(pid[0] / p, 1))[1], 0.0
        self.eased_s = self.looks[-1].t_s if self.looks else self.eased_s
        if heater_range != self.setting.heater_range:
            self.looks.clear()
        self.setting = Setting(heater_range, pid)

    def want(self, wanted: Wanted) -> None:
        # A P between two of the controller's steps would never be reached.
        wanted = Wanted(self.spec.values(wanted.p, 1.0)[0], wanted.reset_s_at)
        news = max(apart(wanted.p, self.p), apart(wanted.reset_s_at(wanted.p), self.reset_s))
        self.wanted = wanted if news > NEAR else None

    def ease(self, noise_K: float, *, recovering: bool) -> None:
        """Go as far towards the wanted values as the integral allows."""
        if self.wanted and self.kept_as == "output":
            self._step(self.wanted, 0.0, math.inf)
        elif self.wanted:
            self._step(self.wanted, *self._harmless_jolts(noise_K, recovering=recovering))

    def ease_emptied(self, left: float) -> None:
        """The integral holds no more than this share of the output, so it may grow back."""
        if self.wanted:
            most = self._held() / (left or 1e-9)
            self._cannot_empty = most < _FAR_OFF
            self._step(self.wanted, 0.0, max(most / 2, 1.0))

    @property
    def is_held_back(self) -> bool:
        """Whether emptying the integral would allow far better values."""
        return bool(self.kept_as) and not self._cannot_empty and self._shortfall() > _FAR_OFF

    @property
    def may_try_the_integral(self) -> bool:
        """Whether there is a reason to find out how it is kept, and it would show just now."""
        can_halve_p = self.p >= 2 * self.spec.p[0]
        known = self.kept_as and not (self._assumed and can_halve_p)
        if known or not self.wanted or len(self.looks) < FEWEST_LOOKS:
            return False
        output, held = self.looks[-1].output, self._held()
        # The trial takes P's part of the output away, which a quick stage would feel at once.
        temperatures_K = [look.T_K for look in self.looks[-FEWEST_LOOKS:]]
        steady = self.delay_s > _SLOW_DELAY_S or max(temperatures_K) < _STILL * min(temperatures_K)
        steady |= bool(self.output_per_K(self.p)) and NEAR * held > output > held / NEAR
        return steady and held > IDLE / 2 and 0 < output < 1 - IDLE

    def tried(self, found: KeptAs | None) -> None:
        """The least P cannot be halved, and then the integral is taken to follow it."""
        self._assumed = found == "kelvin" and self.p < 2 * self.spec.p[0]
        self.kept_as = found

    def _held(self) -> float:
        """The part of the output that is the integral's."""
        # At either stop the output does not tell, and the integral has stood still or been clamped.
        free = next((look for look in reversed(self.looks) if 0 < look.output < FULL), None)
        if not free:
            return 0.0
        of_p = self.output_per_K(free.p) * (free.setpoint_K - free.T_K)
        growth = (
            self.p / free.p * (1.0 if self.kept_as == "kelvin" else free.reset_s / self.reset_s)
        )
        return max(free.output - of_p, _LEAST_HELD * free.output) * growth

    def _shortfall(self) -> float:
        """How many times too weak the value is that the integral holds back."""
        if not (wanted := self.wanted):
            return 1.0
        return wanted.p / self.p if self.kept_as == "kelvin" else wanted.strength / self.strength

    def _harmless_jolts(self, noise_K: float, *, recovering: bool) -> tuple[float, float]:
        """The least and the greatest factor on the integral that only push towards the setpoint."""
        first, last, held = self.looks[-3:][0], self.looks[-1], self._held()
        if not last.output:
            return 0.0, 1.0  # P hides the integral, however large.
        if not held:
            return 0.0, math.inf
        if last.output >= FULL:
            return 1.0, max(_MOST_HELD_AT_FULL / held, 1.0)
        # The error as it was, is, and will be once the heat that is on its way has arrived.
        ahead = 3 * max(self.delay_s, 1.0) / (last.t_s - first.t_s or math.inf)
        now_K = last.setpoint_K - last.T_K
        errors_K = [last.setpoint_K - first.T_K, now_K, now_K - (last.T_K - first.T_K) * ahead]
        if recovering and held > IDLE:
            errors_K.append(0.0)  # The temperature does not show yet what this output does.
        up_K, down_K = max(min(errors_K) - noise_K, 0.0), max(-max(errors_K) - noise_K, 0.0)
        # A light stage goes where the new power takes it. On a heavy one, P takes a surplus back.
        height_K = max(last.T_K - self._coldest_K, _LEAST_HEIGHT * last.T_K)
        per_K = last.output / (_STEEPEST * height_K) + _SURPLUS * self.output_per_K(last.p)
        weak = self._shortfall() > _FAR_TOO_WEAK and not self.is_quick
        slight = self.output_per_K(last.p) * _SLIGHT * last.T_K * weak
        return 1 - down_K * per_K / held, 1 + max(up_K * per_K, slight) / held

    def _step(self, wanted: Wanted, least: float, most: float) -> None:
        """Towards `wanted`, with the integral's output changing by a factor between these."""
        own = self.strength
        if min(wanted.p / self.p, wanted.strength / own) < 1 / _FAR_OFF:
            least = min(least, 1 / NEAR)  # Far too much gain is worse than a sag.
        if self.kept_as == "kelvin-seconds":
            strength = min(max(wanted.strength, least * own), most * own)
            # P falls no faster than the strength, or the loop would ring.
            p = max(wanted.p, min(self.p, strength * wanted.reset_s_at(wanted.p)))
            p = self.spec.values(p, 1.0)[0]
        else:
            p = self.spec.values(min(max(wanted.p, least * self.p), most * self.p), 1.0)[0]
            p = p if least <= p / self.p <= most else self.p
            strength = p / wanted.reset_s_at(p)
            if self.kept_as != "kelvin":
                strength = min(max(strength, least * own), most * own)
        if max(apart(p, self.p), apart(strength, own)) > _LEAST_STEP:
            self._put(p, p / strength, self.setting.heater_range)
        if max(apart(p, wanted.p), apart(p / strength, wanted.reset_s_at(p))) < NEAR:
            self.wanted, self.changed_s = None, self.eased_s
