"""Which of two bare columns is the temperature, judged by what real thermometers do.

Each way to read the columns gets a score, roughly the logarithm of how often a laboratory
would have such a sensor. The outlines here are coarse on purpose: they tell families apart
and calibrate nothing.
"""

from dataclasses import dataclass

import numpy as np

from ..unit_names import CELSIUS, KELVIN, LOG_OHM, MILLIVOLT, OHM, VOLT, Unit, Values

CREDIBLE = -1.6  # the least score that may be acted on
CLEAR_LEAD = 1.4  # and its least lead over the next
_NEVER = -99.0
_MOST_RANKED = 20_000  # rows: more cost time, and tell no more
_KILOHM = Unit("kΩ", "R", 1e3)

_SILICON_V = ([1, 4, 10, 25, 77, 150, 300, 500], [1.68, 1.6, 1.4, 1.12, 1.02, 0.88, 0.53, 0.08])
_DIODE_MOST_V = ([1, 10, 25, 50, 100, 300, 500], [9, 7, 4, 1.9, 1.6, 1.25, 0.9])
_DIODE_LEAST_V = ([1, 77, 200, 300, 400], [0.85, 0.7, 0.35, 0.1, 0.0])
# Resistance over its value at 273 K.
_PLATINUM = (
    [10, 20, 30, 40, 54, 77, 100, 200, 273.15, 400, 600, 900, 1200],
    [0.001, 0.004, 0.017, 0.042, 0.09, 0.186, 0.286, 0.705, 1, 1.495, 2.23, 3.25, 4.15],
)
_ALLOY = ([0.5, 4, 20, 40, 77, 150, 273, 500], [0.055, 0.072, 0.1, 0.135, 0.25, 0.54, 1, 1.9])


@dataclass(frozen=True)
class Guess:
    """One way to read a pair of columns."""

    score: float
    T_unit: Unit
    unit: Unit
    like: str


def is_clear(scores: list[float]) -> bool:
    """Whether the first of these falling scores may be acted on."""
    best, second = (*scores, -99.0, -99.0)[:2]
    return best >= CREDIBLE and best - second >= CLEAR_LEAD


def correlation(a: Values, b: Values) -> float:
    """Spearman's rank correlation, over the rows that have both values."""
    both = np.flatnonzero(np.isfinite(a) & np.isfinite(b) & (a != 0) & (b != 0))
    both = both[:: len(both) // _MOST_RANKED + 1]
    if len(both) < 2 or np.ptp(a[both]) == 0 or np.ptp(b[both]) == 0:
        return 0.0
    ranks = [np.unique(x[both], return_inverse=True)[1] for x in (a, b)]
    return float(np.corrcoef(ranks[0], ranks[1])[0, 1])


def guesses(T: Values, y: Values, T_known: bool = False) -> list[Guess]:
    """Score each unit that `y` may have, if `T` is the temperature (in K, when known)."""
    keep = np.isfinite(T) & np.isfinite(y) & (y > 0) & (y < 1e30) & (abs(T) < 1e30)
    T, y = T[keep], y[keep]
    if len(T) < 2:
        return []
    order = np.argsort(T)[:: len(T) // 2000 + 1]
    T, y = T[order], y[order]
    rising = correlation(T, y) > 0
    found = []
    if not T_known and T[0] > -273:
        score = _platinum(T + 273.15, y) if rising else _thermistor(T + 273.15, y)
        found.append(Guess(score - 1, CELSIUS, OHM, "a room-temperature resistor"))
    if (T > 0).sum() < 2 or (T < 0).mean() > 0.05:
        return found
    T, y = T[T > 0], y[T > 0]
    if len(T) > 40:  # so that one wild row cannot veto a reading
        T, y = T[1:-1], y[1:-1]
    prior = 0.0 if T_known else _temperature_prior(T, rising)
    scores = [
        (_resistor(T, y, rising, T_known), OHM, "a resistor"),
        (_NEVER if rising else _diode(T, y), VOLT, "a diode"),
        (_NEVER if rising else _diode(T, y / 1000) * 2 - 5, MILLIVOLT, "a diode"),
    ]
    if y.min() > 0 and y.max() < 9:
        scores.append((_resistor(T, 10**y, rising, T_known) - 1.5, LOG_OHM, "a resistor"))
    like_log = y.min() > 1.35 and y.max() < 9
    if y.max() < 100 and not (rising or like_log):  # a rival that can cast doubt, but never win
        score = _resistor(T, 1000 * y, rising, T_known) + prior - 1.5
        found.append(Guess(min(score, CREDIBLE - 0.01), KELVIN, _KILOHM, "a resistor"))
    return found + [Guess(score + prior, KELVIN, unit, like) for score, unit, like in scores]


def _temperature_prior(T: Values, rising: bool) -> float:
    if T[0] < 5e-4 or T[-1] > 1300:
        return _NEVER
    score = -3.0 * (T[-1] > (900 if rising else 510)) - 0.5 * (T[-1] > 420) + 0.5 * (T[0] < 12)
    steps = np.diff(np.unique(T))
    regular = len(steps) > 4 and np.isclose(steps[1:], steps[:-1], rtol=1e-6).mean() > 0.5
    return float(score + 1.0 * regular)


def _diode(T: Values, V: Values) -> float:
    if T[0] < 0.25:
        return _NEVER
    off = abs(V - np.interp(T, *_SILICON_V)) < np.where(T < 25, 0.25, 0.12)
    if off.mean() > 0.9 and np.ptp(V) < 4 * np.ptp(np.interp(T, *_SILICON_V)) + 0.02:
        return 4.0
    inside = (np.interp(T, *_DIODE_MOST_V) > V) & (np.interp(T, *_DIODE_LEAST_V) < V)
    if inside.mean() < 0.9:
        return _NEVER
    # Below 50 K the volts of a GaAlAs diode look just like the logarithm of a resistance.
    return 1.0 if T[-1] > 50 else -1.0


def _platinum(T: Values, R: Values) -> float:
    warm = T > 50
    if warm.sum() < 2:
        return _NEVER
    R_273 = R[warm] / np.interp(T[warm], *_PLATINUM)
    middle = np.median(R_273)
    standard = any(abs(middle / R0 - 1) < 0.05 for R0 in (10, 25, 50, 100, 200, 500, 1000, 2000))
    return 5.0 if standard and np.quantile(abs(R_273 / middle - 1), 0.8) < 0.1 else _NEVER


def _thermistor(T: Values, R: Values) -> float:
    """An ordinary thermistor has ln R straight in 1/T, with a slope of some 3500 K."""
    if len(T) < 4 or np.ptp(T) < 20 or T[0] < 210 or T[-1] > 580:
        return _NEVER
    line = np.polyfit(1 / T, np.log(R), 1)
    straight = np.std(np.log(R) - np.polyval(line, 1 / T)) < 0.015 * np.ptp(np.log(R))
    return 4.0 if straight and 2500 < line[0] < 5000 else _NEVER


def _slope(T: Values, R: Values) -> float:
    """|d ln R / d ln T| over the warm half of the rows."""
    half = min(len(T) // 2, len(T) - 2)
    span = np.log(T[-1] / T[half])
    return float(abs(np.log(R[-1] / R[half]) / span)) if span > 0 else 0.0


def _resistor(T: Values, R: Values, rising: bool, T_known: bool) -> float:
    slope = _slope(T, R)
    if rising:
        R_273 = R / np.interp(T, *_ALLOY)
        middle = np.median(R_273)
        alloy = 15 < middle < 130 and np.quantile(abs(R_273 / middle - 1), 0.9) < 0.25
        other = -1.0 if 0.01 < slope < 1.6 or T_known else -3.0
        return max(_platinum(T, R), 3.0 if alloy else other)
    low, high = np.quantile(R, [0.02, 0.98])
    score = -3.0 * (low < 0.8) - 1.0 * (low < 10) - 2.0 * (high < 50)
    score -= 2.0 * (T[0] < 1 and high < 100)
    if not T_known:
        score -= 2.5 * (slope > 3 and low < 100 and T[0] < 150)
        score -= 2.5 * _too_warm(T, R)
    return float(score)


def _too_warm(T: Values, R: Values) -> int:
    """The signs that a falling resistance belongs to a colder sensor than `T` says."""
    slope, low = _slope(T, R), np.quantile(R, 0.02)
    steep = slope > 1.7 and T[-1] > 30 and T[0] < 150
    # Kilohms that still fall steeply at "200" are more likely at 200 mK than at 200 K.
    high = (T[-1] > 120 and low > 1500) or (T[-1] > 30 and T[0] > 5 and low > 5000)
    return int(steep) + int(high and 0.2 < slope < 4)


def like_millikelvin(T: Values, R: Values) -> bool:
    """Whether a resistor's temperatures suit a dilution refrigerator better than they do kelvin."""
    keep = (T > 0) & (R > 0) & (T < 1e30) & (R < 1e30)
    order = np.argsort(T[keep])
    T, R = T[keep][order], R[keep][order]
    return len(T) > 3 and 5 < T[0] < 150 and correlation(T, R) < -0.9 and _too_warm(T, R) > 0
