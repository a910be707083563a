"""A calibration on a grid, ready to draw, and another one laid over it."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ....fitting import Calibration, FitError, InputError, Origin, Points
from ....fitting.points import Array
from ...analysis.curve_difference import Drift
from ...analysis.open_data import Choice
from ...errors import BadInput
from ...jobs.compare import compare_curves, load_to_compare
from .worker import explain

COVERAGE = 1.96


@dataclass(frozen=True, eq=False)
class Sampled:
    """A calibration on a dense grid, with NaN in its gaps."""

    T_K: Array
    reading: Array
    sensitivity: Array
    band_K: Array
    """Half the width of the fit's 95 % band."""


@dataclass(frozen=True, eq=False)
class Overlay:
    curve: Sampled | None = None
    drift: Drift | None = None
    text: str = ""


def sample(calibration: Calibration) -> Sampled:
    ends = calibration.T_min_K, calibration.T_max_K
    T_K = np.union1d(np.geomspace(*ends, 120), np.linspace(*ends, 80))
    if (band := calibration.band).T_K is not None and band.u_K is not None:
        # A narrow peak of the band, as at a diode's knee, must not fall between two samples.
        T_K = np.union1d(T_K, np.clip(band.T_K[np.argmax(np.nan_to_num(band.u_K))], *ends))
    inside = np.where(calibration.covers(T_K), T_K, np.nan)
    band_K = COVERAGE * calibration.uncertainty_K(inside)
    return Sampled(T_K, calibration.reading(inside), calibration.sensitivity(inside), band_K)


@lru_cache(maxsize=8)
def _loaded(path: Path, sensor: str, current_A: float | None, version: int) -> Calibration:
    return load_to_compare(path, Choice(sensor or None, current_A))


def other_curve(path: Path, own: Origin) -> Calibration:
    """Of several curves in that file, the one for the same sensor and current."""
    return _loaded(path, own.sensor, own.excitation_A, path.stat().st_mtime_ns)


def overlay(path: Path, points: Points, own: Calibration | None) -> Overlay:
    curve = None
    try:
        other = other_curve(path, points.origin)
        if other.quantity != points.quantity:
            raise BadInput("one is of a resistor and the other of a diode")
        curve = sample(other)
        if own is None:
            return Overlay(curve, None, f"Overlay: {path.name}.")
        found = compare_curves(own, other)
    except (BadInput, InputError, FitError, OSError) as error:
        return Overlay(curve, None, f"{path.name} cannot be compared: {explain(error)}")
    return Overlay(curve, found.dense, f"This and {path.name}: {'; '.join(found.notes)}.")
