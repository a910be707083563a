"""Two calibrations of one sensor against each other."""

from dataclasses import dataclass

import numpy as np

from ...fitting import Calibration
from ...fitting.conversion import spread
from ...fitting.points import Array
from ..errors import BadInput
from ..units import format_quantity


@dataclass(frozen=True, eq=False)
class Drift:
    """At the reading that the first calibration gives for `T_K`, the second's T less that."""

    T_K: Array
    reading: Array
    difference_mK: Array
    #: Of the two fits alone, since what both share cancels. NaN where either has none.
    u_mK: Array


def shared_range(first: Calibration, second: Calibration) -> tuple[float, float]:
    if first.quantity != second.quantity:
        raise BadInput("one calibration is of a resistor and the other of a diode")
    low, high = max(first.T_min_K, second.T_min_K), min(first.T_max_K, second.T_max_K)
    if not low < high:
        spans = (f"{c.T_min_K:.6g} to {c.T_max_K:.6g} K" for c in (first, second))
        raise BadInput(f"the calibrations share no temperatures: {' and '.join(spans)}")
    return low, high


def drift(first: Calibration, second: Calibration, T_K: Array | None = None) -> Drift:
    """The difference wherever both are calibrated: at `T_K`, or on a dense grid."""
    shared = shared_range(first, second)
    T_K = spread(shared, 1000) if T_K is None else T_K
    T_K = T_K[first.covers(T_K) & second.covers(T_K)]
    reading = first.reading(T_K)
    # Drift moves the ends, so readings a little past the second's own are still compared.
    ends = second.reading(np.array([second.T_min_K, second.T_max_K]))
    reach = 0.02 * np.abs(second.sensitivity(T_K) * T_K)
    known = (reading >= ends.min() - reach) & (reading <= ends.max() + reach)
    if not known.any():
        raise BadInput("the calibrations share no readings: are they of the same sensor?")
    T_K, reading = T_K[known], reading[known]
    difference_K = second.temperature(reading, extrapolate=True) - T_K
    u_K = np.hypot(first.uncertainty_K(T_K), second.uncertainty_K(T_K))
    return Drift(T_K, reading, 1e3 * difference_K, 1e3 * u_K)


def mismatches(first: Calibration, second: Calibration) -> list[str]:
    """Reasons why a difference between these may not be drift."""
    a, b = first.origin, second.origin
    found = []
    if a.serial and b.serial and a.serial != b.serial:
        found.append(f"the serial numbers differ: {a.serial!r} and {b.serial!r}")
    if a.excitation_A and b.excitation_A and abs(a.excitation_A / b.excitation_A - 1) > 1e-3:
        currents = (format_quantity(I_A, "A") for I_A in (a.excitation_A, b.excitation_A))
        found.append(f"the currents differ: {' and '.join(currents)}")
    if a.simulated or b.simulated:
        found.append(f"{'both are' if a.simulated and b.simulated else 'one is'} simulated")
    return found
