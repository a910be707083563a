"""How good a calibration is, in the words that every front end shows."""

import numpy as np

from .budget import expanded_K
from .calibration import Calibration
from .conversion import spread

_UNKNOWN = "unknown"
_PREFIXES = ((1.0, "K"), (1e-3, "mK"), (1e-6, "µK"), (1e-9, "nK"))


def headline(calibration: Calibration) -> str:
    """U, with what it leaves out, and the error at unseen points."""
    U, unseen = uncertainty_text(calibration), unseen_text(calibration)
    if U != _UNKNOWN and not calibration.budget:
        U += " from the fit alone"
    elif U != _UNKNOWN and (missing := sum(part.missing for part in calibration.budget)):
        U += f" with {missing} part{'s' * (missing > 1)} of the budget missing"
    return f"U (95 %) {U}; error at unseen points {unseen}"


def uncertainty_text(calibration: Calibration) -> str:
    """The least and the largest 95 % half-width over the range, with the budget if there is one."""
    U_K = expanded_K(calibration, spread((calibration.T_min_K, calibration.T_max_K), 1000))
    if np.isnan(U_K).all() or calibration.verdict.level == "unusable":
        return _UNKNOWN
    least, most = (_kelvin(float(pick(U_K))) for pick in (np.nanmin, np.nanmax))
    if least == most:
        return " ".join(most)
    return f"{least[0] if least[1] == most[1] else ' '.join(least)} to {' '.join(most)}"


def unseen_text(calibration: Calibration) -> str:
    error = calibration.unseen_error
    if error is None:
        return _UNKNOWN
    size = f"{_two_digits(100 * error)} %" if error >= 1e-3 else f"{_two_digits(1e6 * error)} ppm"
    return f"{size} of T (RMS)"


def _two_digits(value: float) -> str:
    return np.format_float_positional(value, 2, fractional=False, trim="-")


def _kelvin(value_K: float) -> tuple[str, str]:
    factor, unit = next((p for p in _PREFIXES if value_K >= 0.995 * p[0]), _PREFIXES[-1])
    return _two_digits(value_K / factor), unit
