"""Logging every sensor on the move: down to base temperature, and perhaps up again."""

import math
from collections.abc import Callable
from functools import partial

from ..interruptions import Skip
from ..profile import Sensor
from ..profile.cooldown import CooldownSection
from ..record import Sample
from ..rig.channels import describe
from ..rig.recovery import despite_faults
from ..rig.rig import Rig
from ..units import format_quantity
from .measurement import PointTaker

_PHASES = ("cooling", "warming", "done")
# Of ln R. Past this it may have outgrown its last excitation.
_START_LOW_AFTER = 0.4
_STEEPEST = 15.0
_LONGEST_REST_S = 5.0


def log_cooldown(rig: Rig) -> None:
    """Skip ends a branch. The phase is on record, so that a resume takes up the same one."""
    section, context = rig.profile.cooldown, rig.context
    assert section is not None
    logger = _Logger(rig, section)
    for phase in _PHASES[_PHASES.index(context.record.meta("cooldown", _PHASES[0])) :]:
        context.writer.set_meta(cooldown=phase)
        try:
            if phase == "cooling":
                despite_faults(rig, partial(logger.cool, section.base_K or 0.0))
            elif phase == "warming" and section.warm_to_K and not logger.out_of_time:
                despite_faults(rig, partial(logger.warm, section.warm_to_K))
        except Skip:
            despite_faults(rig, rig.release)
            context.event(f"The rest of the {phase} branch is skipped.", "warning")


class _Logger:
    def __init__(self, rig: Rig, section: CooldownSection) -> None:
        self._rig, self._context, self._section = rig, rig.context, section
        self._taker = PointTaker(rig)
        self._last: dict[str, tuple[float, float, float]] = {}
        """By sensor: T, the reading, and |d ln reading / d ln T| so far."""

    @property
    def out_of_time(self) -> bool:
        return self._context.clock.now() >= (self._section.duration_s or math.inf)

    def cool(self, base_K: float) -> None:
        until = f"until {format_quantity(base_K, 'K')}" if base_K else "as the cryostat drifts"
        profile = self._rig.profile
        if not (base_K or self._section.duration_s) and (profile.sweep or profile.adaptive):
            until += ". Skip starts the sweep"
        self._log(f"Logging {until}", lambda T_K: T_K <= base_K)

    def warm(self, to_K: float) -> None:
        rig, rate = self._rig, self._section.ramp_K_per_min
        if rate:
            rig.aim(to_K, rate)
        else:
            self._context.event(f"Base is reached. Let the cryostat warm to {to_K:g} K.", "warning")
        # The reference need not agree with the control thermometer, so a ramp ends on its own.
        self._log(
            f"Logging while it warms to {format_quantity(to_K, 'K')}",
            lambda T_K: not rig.ramping if rate else to_K <= T_K,
        )

    def _log(self, activity: str, arrived: Callable[[float], bool]) -> None:
        T_K = None
        while not self.out_of_time:
            self._context.show(activity=activity)
            for sensor in self._rig.sensors:
                self._read(sensor)
            before_K, T_K = T_K, self._look().T_K
            if T_K and arrived(T_K):
                return
            if T_K and before_K and abs(T_K - before_K) > self._section.bin.at(T_K) / 2:
                continue  # Bins would stay empty.
            # A dead reference must not make this loop spin.
            end_s = self._context.clock.now() + max(self._section.interval_s, 0.0 if T_K else 1.0)
            while (left_s := end_s - self._context.clock.now()) > 1e-3:
                self._context.clock.sleep(min(left_s, _LONGEST_REST_S))
                if left_s > _LONGEST_REST_S:
                    self._look()
        self._context.event("cooldown.duration is up.")

    def _look(self) -> Sample:
        self._context.checkpoint()
        self._rig.pause_if_asked()
        return self._rig.look()

    def _read(self, sensor: Sensor) -> None:
        # Several currents cannot be extrapolated to zero power while the temperature moves.
        for slot in range(1 if sensor.zero_power else len(sensor.slots)):
            if (T_K := self._look().T_K) is None:
                self._context.warn_once(
                    "The reference gives no temperature: it is outside its curve, or has failed. "
                    "Nothing is logged until it does."
                )
                return
            last_K, last_reading, steepness = self._last.get(sensor.name, (T_K, 0.0, _STEEPEST))
            if abs(math.log(T_K / last_K)) * steepness > _START_LOW_AFTER:
                self._rig.use(sensor.name).forget()
            point, raw = self._taker.take(None, sensor, slot, moving=True)
            if self._context.was_asleep():
                self._context.writer.loose_readings += raw
                return
            self._context.add_point(point, raw)
            if point.reading is None:
                self._context.warn_once(f"{sensor.name}: {describe(point.flags, sensor)}.")
                return
            if slot == 0:
                if last_reading and (moved := abs(math.log(T_K / last_K))) > 1e-3:
                    steepness = max(abs(math.log(point.reading / last_reading)) / moved, 0.5)
                self._last[sensor.name] = T_K, point.reading, steepness
