"""A calibration on a grid, ready to draw, and another one laid over it."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from ....fitting import Calibration, FitError, InputError, Points
from ....fitting.points import Array
from ...analysis.curve_difference import Drift, drift, mismatches
from ...analysis.open_data import Choice, load_calibration
from ...errors import BadInput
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
    inside = np.where(calibration.covers(T_K), T_K, np.nan)
    band_K = COVERAGE * calibration.uncertainty_K(inside)
    return Sampled(T_K, calibration.reading(inside), calibration.sensitivity(inside), band_K)


@lru_cache(maxsize=4)
def _other_curve(path: Path, sensor: str, current_A: float | None, version: float) -> Calibration:
    """Of several curves, the one for the same sensor and current."""
    for choice in Choice(sensor or None, current_A), Choice(None, current_A), Choice(sensor):
        try:
            return load_calibration(path, choice)
        except BadInput:
            continue
    return load_calibration(path)


def overlay(path: Path, points: Points, own: Calibration | None) -> Overlay:
    origin, curve = points.origin, None
    try:
        other = _other_curve(path, origin.sensor, origin.excitation_A, path.stat().st_mtime)
        if other.quantity != points.quantity:
            raise BadInput("one is of a resistor and the other of a diode")
        curve = sample(other)
        if own is None:
            return Overlay(curve, None, f"Overlay: {path.name}.")
        found = drift(own, other)
    except (BadInput, InputError, FitError, OSError) as error:
        return Overlay(curve, None, f"{path.name} cannot be compared: {explain(error)}")
    worst = np.abs(found.difference_mK).argmax()
    words = (
        f"{path.name} differs by at most {found.difference_mK[worst]:+.4g} mK, "
        f"at {found.T_K[worst]:.4g} K"
    )
    return Overlay(curve, found, "; ".join([words, *mismatches(own, other)]) + ".")
