"""Comparing two calibrations of one sensor."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...fitting import Calibration
from ...fitting.conversion import spread
from ...fitting.curves import Span
from ...fitting.files.curve_formats.approximate import table_temperatures
from ..analysis.curve_difference import Drift, drift, mismatches, shared_range
from ..analysis.open_data import Choice, load_calibration
from ..errors import BadInput

#: Of T. Sensors drift by far less, so two curves this far apart are of two sensors.
_MOST_DRIFT = 0.05


@dataclass(frozen=True, eq=False)
class Compared:
    dense: Drift
    table: Drift
    """At round temperatures."""
    notes: tuple[str, ...]


def load_to_compare(source: Path, choice: Choice) -> Calibration:
    """A file of one curve need not know the name or current that picks from the other."""
    for fewer in choice, replace(choice, sensor=None), replace(choice, current_A=None):
        with suppress(BadInput):
            return load_calibration(source, fewer)
        if source.is_dir():
            return load_calibration(source, choice)
    return load_calibration(source, Choice(options=choice.options))


def compare_curves(old: Calibration, new: Calibration, range_K: Span | None = None) -> Compared:
    low, high = shared_range(old, new)
    if range_K:
        if not max(low, range_K[0]) < min(high, range_K[1]):
            raise BadInput(f"‹range› is outside the {low:.6g} to {high:.6g} K that they share")
        low, high = max(low, range_K[0]), min(high, range_K[1])
    dense = drift(old, new, spread((low, high), 2000))
    worst = np.abs(dense.difference_mK).argmax()
    relative = np.abs(dense.difference_mK / dense.T_K) / 1e3
    summary = (
        f"from {dense.T_K[0]:.6g} to {dense.T_K[-1]:.6g} K they differ by "
        f"{_rounded(np.sqrt(np.mean(dense.difference_mK**2))):g} mK RMS, by at most "
        f"{_rounded(dense.difference_mK[worst]):+g} mK (at {dense.T_K[worst]:.4g} K) and "
        f"{_rounded(100 * relative.max()):g} % of T (at {dense.T_K[relative.argmax()]:.4g} K)"
    )
    notes = [*mismatches(old, new), summary]
    if np.median(relative) > _MOST_DRIFT:
        notes.append("that is more than drift: are they of the same sensor?")
    return Compared(dense, drift(old, new, table_temperatures((low, high))), tuple(notes))


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
