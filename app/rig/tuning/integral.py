"""The controller's integral, which no command reads or clears, and no manual describes.

Some firmware empties it when the heater is off, and some keeps it. Some keeps it as an output, and
some as a sum of errors, so that a change of P or I changes the output at once.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import fmean
from typing import Literal

from ....drivers.clock import Clock
from ....drivers.pid import PidSpec
from ....drivers.roles import TemperatureController
from ...record.tuning import Setting

_OFF_S = 1.5  # for the controller to notice that the heater is off
_RESPONSE_S = 1.1  # for it to act on a new setting
_EMPTY_PERCENT = 8.0
LONGEST_RESET_S = 1e4
"""That any controller takes."""
_MOST_DRAINS, _DRAIN_STEP = 20, 3.0
_FARTHEST_BELOW = 0.9  # of T
_JOLTED = 0.86  # Half the power, shown as a current, is 0.71 of the output.
_CYCLE_S = 0.75  # of a cold head

KeptAs = Literal["output", "kelvin", "kelvin-seconds"]
"""In the second, the output follows a change of P at once; in the third, of P times I."""


@dataclass(frozen=True)
class Integral:
    controller: TemperatureController
    output: int
    spec: PidSpec
    clock: Clock
    set_range: Callable[[int], None]
    set_setpoint: Callable[[float], None]
    read_K: Callable[[], float]

    def _percent_after(self, seconds: float) -> float:
        self.clock.sleep(seconds)
        return self.controller.heater_percent(self.output) or 0.0

    def _mean_percent(self) -> float:
        return fmean(self._percent_after(_CYCLE_S / 5) for _ in range(5))

    def _set(self, p: float, reset_s: float) -> None:
        self.controller.set_pid(self.output, *self.spec.values(p, min(reset_s, LONGEST_RESET_S)))

    def _falls(self, pid: tuple[float, ...], p: float, reset_s: float) -> bool | None:
        """None if the integral holds too little to tell, or the output is not steady."""
        # With no error, the output is the integral alone.
        self._stay_below(0.0, 1.0)
        self.clock.sleep(_RESPONSE_S - _CYCLE_S / 2)
        if (before := self._mean_percent()) < _EMPTY_PERCENT / 4:
            return None
        self._set(p, reset_s)
        self.clock.sleep(_RESPONSE_S - _CYCLE_S / 2)
        during = self._mean_percent()
        self.controller.set_pid(self.output, *pid)
        self.clock.sleep(_RESPONSE_S - _CYCLE_S / 2)
        # An output that was on its way down anyway does not come back.
        falls = {during < _JOLTED * percent for percent in (before, self._mean_percent())}
        return falls.pop() if len(falls) == 1 else None

    def kept_as(self, pid: tuple[float, ...], setpoint_K: float) -> KeptAs | None:
        """Halves I, and then P, for a moment. None if that cannot be done, or tells nothing."""
        p, reset_s = pid[0], self.spec.reset_s(pid[1])
        found: KeptAs | None = None
        if 2 * reset_s <= LONGEST_RESET_S:
            if with_i := self._falls(pid, p, 2 * reset_s):
                found = "kelvin-seconds"
            elif with_i is False and p < 2 * self.spec.p[0]:
                found = "kelvin"
            elif with_i is False:
                kinds: dict[bool | None, KeptAs] = {True: "kelvin", False: "output"}
                found = kinds.get(self._falls(pid, p / 2, reset_s))
        self.set_setpoint(setpoint_K)
        return found

    def run_down(
        self, setting: Setting, setpoint_K: float, kept_as: KeptAs | None, per_K: float
    ) -> float:
        """Gives the share of the output that is left. The caller sets P and I again.

        `per_K` is the output for each kelvin of error.
        """
        self.set_range(0)
        self.clock.sleep(_OFF_S)
        if kept_as in ("kelvin", "kelvin-seconds"):
            left = self._drain_as_it_is(setting, per_K, may_hurry=kept_as == "kelvin")
        else:
            left = self._drain_with_least_p(setting.heater_range, setpoint_K)
        self._set(0.0, math.inf)
        self.set_setpoint(setpoint_K)
        return left / 100

    def _drain_with_least_p(self, heater_range: int, setpoint_K: float) -> float:
        """With the least P, the output is the integral alone, or the integral falls with it."""
        self._set(0.0, math.inf)
        self.set_range(heater_range)
        percent, p = self._percent_after(_RESPONSE_S), self.spec.p[0]
        for _ in range(_MOST_DRAINS):
            if percent < _EMPTY_PERCENT:
                break
            self.set_setpoint(float(f"{(1 - _FARTHEST_BELOW) * setpoint_K:.3g}"))
            self._set(p, 1.0)
            stopped = not self._percent_after(_RESPONSE_S)
            self._set(0.0, math.inf)
            before, percent = percent, self._percent_after(_RESPONSE_S)
            if stopped:  # P alone has switched the output off, and then the integral stands still.
                p = max(p / _DRAIN_STEP, self.spec.p[0])
            elif before - percent < _EMPTY_PERCENT:
                p *= _DRAIN_STEP
        return percent

    def _drain_as_it_is(self, setting: Setting, per_K: float, *, may_hurry: bool) -> float:
        part = self._stay_below(_EMPTY_PERCENT / 8, per_K)
        self.set_range(setting.heater_range)
        percent = self._percent_after(_RESPONSE_S)
        for _ in range(_MOST_DRAINS * may_hurry):
            if percent + part < _EMPTY_PERCENT:
                break
            # It stops once the output is off, so P may take only a part of that.
            part = self._stay_below((percent + part) / 3, per_K)
            self._set(setting.pid[0], 1.0)
            percent = self._percent_after(_RESPONSE_S)
        return percent + part

    def _stay_below(self, percent: float, per_K: float) -> float:
        """Aim so far below the thermometer that P takes this much off. Gives what it does take."""
        T_K = self.read_K()
        below_K = min(percent / 100 / per_K if per_K else math.inf, _FARTHEST_BELOW * T_K)
        self.set_setpoint(float(f"{T_K - below_K:.5g}"))
        return 100 * per_K * below_K
