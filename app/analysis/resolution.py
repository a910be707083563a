"""What rounding to an instrument's last digit adds to the mean of its readings.

Readings that scatter across several steps of that digit average the rounding away. Readings that
are all the same do not, and their scatter of zero is no precision. The step is not asked of the
drivers: such a mean is the displayed number itself, so its digits show the step.
"""

import numpy as np

from ...fitting.points import Array, Mask
from ..record import Record
from .run_series import Series, column, stored_reference

# A controller that regulates on the reference shows round setpoints, whose zeros are digits too.
_REFERENCE_DIGITS = 5
_SENSOR_DIGITS = 3
"""The fewest that each is taken to have."""
_MOST_DIGITS = 9  # No instrument gives more, and a mean of floats is not exact beyond it.
# One reading in n that is a step off gives a scatter of step/√n. This allows for n up to 100.
_STEP_PER_SCATTER = 10.0


def _is_still(mean: Array, sd: Array) -> Mask:
    """Where the readings were all the same, or there was only one."""
    return np.asarray(np.isfinite(mean) & (mean != 0) & ~(sd > 1e-10 * np.abs(mean)))


def _digits(value: float) -> int:
    return len(f"{abs(value):.{_MOST_DIGITS - 1}e}".partition("e")[0].rstrip("0")) - 1


def _decade(values: Array) -> Array:
    return np.asarray(np.floor(np.log10(np.abs(values) + 1e-300) + 1e-12))


def _rounding(mean: Array, sd: Array, fewest_digits: int) -> Array:
    """The standard uncertainty of each mean from rounding, in the unit of the readings."""
    still = _is_still(mean, sd)
    if not len(shown := mean[still]):
        return np.zeros_like(mean)
    digits = np.maximum([_digits(value) for value in shown], fewest_digits)
    # A display has a fixed number of digits, or of decimals. The wrong guess is the finer one.
    by_digits = 10.0 ** (_decade(mean) + 1 - digits.max())
    by_decimals = 10.0 ** (_decade(shown) + 1 - digits).min()
    step = np.maximum(by_digits, by_decimals)
    # A value may end in zero by chance. Scatter among values of its size then shows a finer step.
    for decade in np.unique(_decade(shown)):
        alike = _decade(mean) == decade
        if len(scatter := sd[alike & ~still & (sd > 0)]):
            step[alike] = step[alike].clip(max=10.0 ** _decade(_STEP_PER_SCATTER * scatter).min())
    return np.where(still, step / 12**0.5, 0.0)


def rounding(record: Record, series: Series) -> tuple[Array, Array]:
    """The standard uncertainty from rounding: of each point's temperature, and of its reading."""
    if series.logged:  # The movement averages it away.
        return 0 * series.points.T_K, 0 * series.points.T_K
    rows, sensor = [row for row in series.rows if row.usable], series.sensor
    T_K, sd_K = column(rows, "T_before_K"), column(rows, "T_before_sd_K")
    if _is_still(T_K, sd_K).any() and (curve := stored_reference(record)):
        # What was rounded is the reference's ohms or volts.
        per_K = np.abs(curve.sensitivity(T_K, extrapolate=True))
        shown = curve.reading(T_K, extrapolate=True)
        u_T_K = _rounding(shown, sd_K * per_K, _REFERENCE_DIGITS) / per_K
    else:
        u_T_K = _rounding(T_K, sd_K, _REFERENCE_DIGITS)
    by_volts = sensor.source and sensor.kind == "resistor"
    scale = np.nan_to_num(column(rows, "I_A"), nan=1.0) if by_volts else 1.0
    shown, sd = scale * column(rows, "reading"), scale * column(rows, "reading_sd")
    both = np.nan_to_num([u_T_K, _rounding(shown, sd, _SENSOR_DIGITS) / scale]).T
    place = {row.id: k for k, row in enumerate(rows)}
    each = np.array([both[[place[i] for i in ids]].mean(axis=0) for ids in series.ids])
    return each[:, 0], each[:, 1]
