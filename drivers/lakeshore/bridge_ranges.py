"""The excitations and ranges of the Lake Shore 370 and 372. No I/O."""

from dataclasses import dataclass, replace

from ..borrowing import SensorLimits
from ..roles import BridgeSetting

RANGES = 22
HEADROOM = 1.2
"""A range reads this far past its name."""
_VOLTAGES = 12
_NAMED = 1.001
"""Steps of √10 are named to three digits."""


def current_A(code: int) -> float:
    return 1e-12 * 10 ** ((code - 1) / 2)


def voltage_V(code: int) -> float:
    return 2e-6 * 10 ** ((code - 1) / 2)


def range_ohm(code: int) -> float:
    return 2e-3 * 10 ** ((code - 1) / 2)


def voltage_code(current_code: int, range_code: int) -> int:
    return current_code + range_code - 19


@dataclass(frozen=True)
class Excitation:
    """A channel's input set-up, in the 370's order of fields."""

    by_current: int
    code: int
    range: int
    autorange: int
    off: int
    units: int = 1

    @property
    def amps(self) -> float:
        """On its present range. A voltage is held only roughly, by a current that suits that."""
        if self.by_current:
            return current_A(self.code)
        return voltage_V(self.code) / range_ohm(self.range)

    def __str__(self) -> str:
        level = f"{self.amps:.3g} A" if self.by_current else f"{voltage_V(self.code):.3g} V"
        return level + (" with autorange" if self.autorange else "")

    def within(self, limits: SensorLimits) -> "Excitation | None":
        """This set-up, if it keeps the limits; perhaps with autorange starting more gently."""
        if self.off or self._keeps(limits):
            return self
        gentler = (
            self.autorange and not self.by_current and self.range < min(self.code + 18, RANGES)
        )
        return replace(self, range=self.range + 1).within(limits) if gentler else None

    def _keeps(self, limits: SensorLimits) -> bool:
        """Whether the sensor stays within its limits at every resistance that it has shown."""
        full_ohm = range_ohm(self.range)
        lowest_ohm, highest_ohm = limits.seen_ohm or (full_ohm, full_ohm)
        if self.autorange and self.by_current:
            # The range shows the resistance as it was found, perhaps colder than any point.
            highest_ohm = max(highest_ohm, range_ohm(self.range - 1))
        if not limits.allow(self.amps, self.amps * highest_ohm):
            return False
        if self.by_current or not self.autorange:
            return True
        volts = HEADROOM * voltage_V(self.code)
        return limits.allow(volts / lowest_ohm, volts)


def best_setting(
    resistance_ohm: float,
    max_current_A: float,
    excitation_V: float | None = None,
    fixed_ohm: float | None = None,
) -> BridgeSetting | None:
    """The most current on the lowest range that holds the resistance, or else on the highest.

    `excitation_V` asks for the voltage mode, at most that level. `fixed_ohm` names the range.
    """
    top = _VOLTAGES
    if excitation_V:
        top = sum(voltage_V(n) <= excitation_V * _NAMED for n in range(1, _VOLTAGES + 1))
    wanted_ohm = fixed_ohm / _NAMED if fixed_ohm else resistance_ohm
    holding = next((n for n in range(1, RANGES + 1) if wanted_ohm <= range_ohm(n)), RANGES)
    if not fixed_ohm:
        holding = min(holding, top + 18)  # Not even the least current reaches a higher one.
    for code in range(RANGES, 0, -1):
        # Current times range must be one of the voltage ranges, 2 µV to 632 mV.
        span = holding if fixed_ohm else max(holding, 20 - code)
        if current_A(code) <= max_current_A * _NAMED and 1 <= voltage_code(code, span) <= top:
            level = voltage_code(code, span) if excitation_V else code
            return BridgeSetting(range_ohm(span), current_A(code), span, level, bool(excitation_V))
    return None
