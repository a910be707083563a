"""Ranging of bridges whose excitation is stated as a voltage."""

from collections.abc import Mapping

from ..roles import BridgeSetting


def plan_by_voltage(
    ranges_ohm: Mapping[int, float],
    excitations_V: Mapping[int, float],
    resistance_ohm: float,
    max_current_A: float,
    least_reference_ohm: float = 0.0,
) -> BridgeSetting | None:
    """The lowest range that holds the resistance and allows the current, most strongly excited.

    The excitation is the voltage across a reference resistor of half the range. A higher range
    is how such a bridge reaches a lower current.
    """
    top = max(ranges_ohm)
    for range_code, range_ohm in ranges_ohm.items():
        if range_code == top or resistance_ohm <= 0.9 * range_ohm:
            for code in sorted(excitations_V, reverse=True):
                current_A = excitations_V[code] / max(range_ohm / 2, least_reference_ohm)
                if current_A <= max_current_A * (1 + 1e-9):
                    return BridgeSetting(range_ohm, current_A, range_code, code)
    return None
