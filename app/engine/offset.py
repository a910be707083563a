"""How far the control thermometer is from the reference, and the setpoint that allows for it."""

import math

from ..profile.limits import RigLimits

# Of the way from a temperature to limits.max_temperature, the setpoint may use this much.
_MOST_HEADROOM = 0.8


class Offsets:
    """Control thermometer less reference, by temperature, as found so far."""

    def __init__(self, limits: RigLimits) -> None:
        self._limits = limits
        self._found_K: dict[float, float] = {}

    @property
    def known(self) -> bool:
        return bool(self._found_K)

    def note(self, T_K: float, offset_K: float, doubt_K: float) -> None:
        """An offset within `doubt_K` may be lag or noise, and leaves the setpoints as they are."""
        self._found_K[T_K] = offset_K if abs(offset_K) > doubt_K else 0.0

    def expected_K(self, T_K: float) -> float:
        """A thermometer is off by a part that is fixed and a part that grows with T: a line."""
        if not self._found_K:
            return 0.0
        nearest_K = min(self._found_K, key=lambda other_K: abs(math.log(other_K / T_K)))
        # The second point must be far enough from the first for the line to reach this far.
        others_K = [K for K in self._found_K if abs(K - nearest_K) >= abs(T_K - nearest_K) > 0]
        offset_K = self._found_K[nearest_K]
        if others_K and offset_K:
            other_K = min(others_K, key=lambda K: abs(K - nearest_K))
            per_K = (self._found_K[other_K] - offset_K) / (other_K - nearest_K)
            offset_K += per_K * (T_K - nearest_K)
        elif T_K < nearest_K:
            offset_K *= T_K / nearest_K
        return self.allowed_K(T_K, offset_K)

    def allowed_K(self, T_K: float, offset_K: float) -> float:
        """As much of the offset as keeps the setpoint clear of the limit."""
        limit_K = self._limits.max_temperature_K
        room_K = limit_K - 2 * self._limits.band.at(limit_K) - T_K
        return offset_K if math.isinf(limit_K) else min(offset_K, max(_MOST_HEADROOM * room_K, 0.0))
