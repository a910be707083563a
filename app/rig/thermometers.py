"""Looking at the control thermometer and the reference, so that no single glitch is news."""

import math
from collections.abc import Callable
from statistics import median

from ...drivers.clock import Clock
from ...drivers.roles import Flag
from ...fitting import Calibration
from ..interruptions import RigFault
from . import swing
from .reference import Reference

_JUMP = 0.01  # of T: a larger change since the last look is read three times
_OFF_ITS_CURVE: set[Flag] = {"outside-reference-curve", "bad-status", "underrange"}
_NEAR = 0.02
_LAG_S = 120.0  # for the reference to follow the control thermometer onto its curve


class Watched:
    """One thermometer."""

    def __init__(self, name: str, read: Reference, clock: Clock, limit_K: float) -> None:
        self.name, self._read, self._clock, self._limit_K = name, read, clock, limit_K
        self.last_K: float | None = None
        self.step_K = 0.0
        """What its last digit is worth."""
        self.flags: set[Flag] = set()
        self.swing = swing.SwingWatch()
        self._swing_due = False
        self.jumped = False
        """Whether the last look was far from the one before."""

    def measure_swing_if_due(self) -> None:
        if self._swing_due and self.last_K:
            self._swing_due = False
            self.swing.take(self._read(swing.READINGS), self.last_K)

    def look(self) -> float | None:
        """One reading, or the median of three where it alone would be news."""
        values: list[float] = []
        self.flags = set()
        for _ in range(6):
            reading = self._read(1).values[-1]
            self.flags |= set(reading.flags)
            if reading.flags:
                self._clock.sleep(0.4)
                continue
            values.append(T_K := reading.value)
            self.step_K = reading.step
            usual = abs(T_K - (self.last_K or 0.0)) <= _JUMP * T_K + 3 * self.swing.rms_K
            if len(values) == 3 or (usual and max(values) < self._limit_K):
                self.last_K = T_K = T_K if usual else median(values)
                self.jumped = not usual
                self._swing_due = self.swing.wants_burst(T_K, reading.step)
                return T_K
        return None


class Thermometers:
    def __init__(
        self,
        control: Watched | None,
        reference: Watched,
        curve: Calibration | None,
        clock: Clock,
        verify: Callable[[], None],
    ) -> None:
        """`control` may be `reference` itself. `verify` raises if an instrument was reset."""
        self.control, self.reference = control, reference
        self.by_hand = False
        self._curve, self._clock, self._verify = curve, clock, verify
        self._excused_s = -math.inf

    @property
    def steered(self) -> Watched:
        """The one that the band applies to."""
        return self.control or self.reference

    @property
    def hottest_K(self) -> float:
        return max(self.steered.last_K or 0.0, self.reference.last_K or 0.0)

    def look(
        self, target_K: float | None, *, with_reference: bool
    ) -> tuple[float | None, float | None]:
        """The reference and the control thermometer. With a target, a failed one is a fault."""
        for one in (self.steered, self.reference) if with_reference else ():
            # On a scanning bridge a burst takes many seconds, in which nobody sees a runaway.
            if one is self.steered or not self.steered.jumped:
                one.measure_swing_if_due()
        control_K = self._look(self.control, target_K) if self.control else None
        if self.control is self.reference:
            return control_K, control_K
        return self._look(self.reference, target_K) if with_reference else None, control_K

    def _look(self, one: Watched, target_K: float | None) -> float | None:
        T_K = one.look()
        if T_K is not None or target_K is None:
            return T_K  # Only watching: it may come onto its curve as the cryostat cools.
        off_curve = one is not self.control and one.flags <= _OFF_ITS_CURVE
        if off_curve and self._may_come_onto_curve(target_K):
            return None
        self._verify()
        raise RigFault(
            f"The {one.name} has failed: its readings are flagged {', '.join(sorted(one.flags))}. "
            "It is open, shorted or outside its curve."
        )

    def _may_come_onto_curve(self, target_K: float) -> bool:
        """A run may begin far from the reference's range, or overshoot the end of it."""
        control_K, now_s = self.control and self.control.last_K, self._clock.now()
        never_read = self.reference.last_K is None
        if not control_K:
            return self.by_hand and never_read
        beyond = self._curve is not None and not self._curve.covers(control_K)
        if beyond or (never_read and abs(control_K / target_K - 1) > _NEAR):
            self._excused_s = now_s
        return now_s - self._excused_s < _LAG_S
