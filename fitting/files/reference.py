"""A reference that was logged as ohms or volts, or with the wrong curve, in kelvin."""

import numpy as np

from ..calibration import Calibration
from ..points import Array, Points


def temperatures_at(curve: Calibration, reading: Array) -> Array:
    """Extrapolated where need be, and NaN where that fails: one wild reading stops no other."""
    valid = np.isfinite(reading) & ((reading > 0) | (curve.quantity == "V_volt"))
    T_K = np.full(len(reading), np.nan)
    # Residuals against 1 K never refuse.
    probes = Points(np.ones(valid.sum()), reading[valid], curve.quantity)
    T_K[valid] = 1 + curve.residuals_mK(probes) / 1e3
    return T_K
