"""One point from each hold of a stepped log, once both reference and sensor have settled.

What is followed is the sensor's departure from the reference, d = y − slope·x, in which the bath's
own wandering cancels. Where d still relaxes, its limit is taken: exponentials of many time
constants are fitted, each weighted by its likelihood, so their spread is part of the uncertainty.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..calibration_fields import Component
from ..curves import scale_of, unscaled
from ..points import Array, Indices, Points
from ..verdict import Reason
from .faults import Findings, after_a_jump, jump_among_plateaus
from .holds import Hold, usual_step
from .reduced import Stretch
from .trace import (
    MAD_TO_SIGMA,
    Trace,
    correlation_factor,
    counted,
    kelvin,
    last_digit,
    running_median,
    windows,
)

#: A window is judged by this many means, which are far less correlated than its rows.
_BLOCKS = 24
_FEWEST_TO_EXTRAPOLATE = 8
#: In lengths of the window. A slower relaxation cannot be told from a straight line.
_TIME_CONSTANTS = np.geomspace(0.08, 4.0, 30)
#: The fall in χ² at which a relaxation is believed: over three standard deviations.
_BELIEVED = 12.0
#: Relaxation is seldom one exponential, so this share of what was extrapolated stays in doubt.
_EXTRAPOLATION_DOUBT = 0.4
#: A sensor that settled in the first half of a hold lags by at most this share of the second.
_LONGEST_LAG = 0.25
#: A hold has not settled with more than this left to go: of T, and of the usual step.
_MOST_LEFT, _MOST_LEFT_OF_STEP = 0.015, 0.15
#: A window is short below this share of the log's longer holds, or a slow sensor's time constant.
_SHORT_WINDOW = 0.2
_WILD = 5.0  # standard deviations
#: Plateaus within this share of the usual step are repeats of one temperature.
_REPEAT = 0.1
#: Repeats that differ by more than this fraction of T show a sensor that cannot be relied on.
_MOST_REPEAT_DIFFERENCE = 0.01
#: Of the value. Where a column never changes, its digits tell nothing: five are assumed.
_COARSEST_DIGIT = 1e-4


@dataclass(frozen=True)
class _Plateau:
    """Uncertainties are fractions of T."""

    start_s: float
    end_s: float
    x: float
    y: float
    slope: float
    u_scatter: float
    u_settling: float
    #: How far from rest the sensor, or the reference, was.
    unsettled: float


def levels_of(trace: Trace, holds: list[Hold]) -> tuple[Array, Array]:
    """x and y near the end of each hold."""
    ends = [slice(b - max((b - a) // 4, 1), b) for a, b in holds]
    x, y = np.array([(np.median(trace.x[end]), np.median(trace.y[end])) for end in ends]).T
    return x, y


def distinct(x: Array) -> list[Indices]:
    """The places in `x` of each temperature's plateaus, from cold to warm."""
    order = np.argsort(x)
    same = min(_REPEAT * usual_step(x), _MOST_REPEAT_DIFFERENCE)
    return np.split(order, np.flatnonzero(np.diff(x[order]) > same) + 1)


def plateau_points(
    trace: Trace, holds: list[Hold], found: Findings, fewest: int, given: bool
) -> tuple[Points, tuple[Component, ...]] | None:
    """None if fewer than `fewest` temperatures settled. Holds that were `given` are used whole."""
    x, y = levels_of(trace, holds)
    groups = distinct(x)
    if len(groups) < 2:
        return None
    level_x, level_y = (np.array([np.median(v[g]) for g in groups]) for v in (x, y))
    slopes = np.interp(x, level_x, np.gradient(level_y, level_x))
    most = min(_MOST_LEFT, _MOST_LEFT_OF_STEP * usual_step(x))
    usual_s = float(np.quantile([trace.t_s[b - 1] - trace.t_s[a] for a, b in holds], 0.75))
    patiences_s = np.maximum(_SHORT_WINDOW * usual_s, trace.lag_limit_s(np.exp(x)))
    good: list[_Plateau] = []
    restless: list[_Plateau] = []
    for (start, end), slope, patience_s in zip(holds, slopes, patiences_s, strict=True):
        hold = trace.select(slice(start, end))
        plateau = _plateau(hold, slope or 1.0, given, patience_s)
        (good if given or plateau.unsettled <= most else restless).append(plateau)
    if len(good) < 2 or len(distinct(np.array([p.x for p in good]))) < fewest:
        return None
    x, y, slope, *parts = _columns(good, "x", "y", "slope", "u_scatter", "u_settling")
    if not given and (first := jump_among_plateaus(x, y, slope, np.hypot(*parts))):
        after_a_jump(trace, found, at_s := np.nextafter(good[first - 1].end_s, np.inf))
        good, restless = good[:first], [p for p in restless if p.end_s < at_s]
    found.stretches += [Stretch(p.start_s, p.end_s, "plateau") for p in good]
    found.stretches += [Stretch(p.start_s, p.end_s, "left out", "not settled") for p in restless]
    if restless:
        listed = ", ".join(kelvin(np.exp(p.x)) for p in restless[:12])
        found.notes.append(f"left out {counted(len(restless), 'step')} still settling: {listed}")
    if given:
        for p in (p for p in good if p.unsettled > most):
            T_K = float(np.exp(p.x))
            found.reasons.append(Reason("doubtful", T_K, T_K, "this stretch has not settled"))
    x, y, slope, u_scatter, u_settling = _columns(
        good, "x", "y", "slope", "u_scatter", "u_settling"
    )
    u = np.hypot(u_scatter, u_settling / 2)
    points = trace.points(x, y, u, np.zeros(len(x)))
    # A slow tail that shows at one step is there at the next, even where noise hides it.
    around = np.sqrt(np.mean(windows(u_settling, 3) ** 2, axis=1))
    u_settling = np.maximum(u_settling, around)
    # A sweep comes to its steps from one side, so what is left of settling does not average away.
    note = "measured: how far the sensor may still have been from rest"
    settling = Component("settling", points.T_K, points.T_K * u_settling, True, note)
    return points, (
        settling,
        *_repeats(x, y, slope, u, found),
    )


def _columns(plateaus: list[_Plateau], *names: str) -> list[Array]:
    return [np.array([getattr(p, name) for p in plateaus]) for name in names]


def _plateau(hold: Trace, slope: float, whole: bool, patience_s: float) -> _Plateau:
    departure = hold.y / slope - hold.x
    count = len(hold)
    rows = _calm(hold, departure, 0 if whole else count // 2)
    if not whole and rows[0] > 1:
        # Where nothing at all relaxes, as when only settled rows were logged, all of them count.
        early, late = departure[: rows[0]], departure[rows]
        if np.abs(early[:3] - late.mean()).max() <= 3 * late.std() and (
            abs(early.mean() - late.mean()) <= 2 * late.std() * np.sqrt(2 / len(late))
        ):
            rows = _calm(hold, departure, 0)
    t_s, x, d = (_block_means(v[rows]) for v in (hold.t_s, hold.x, departure))
    time = (t_s - t_s[0]) / (np.ptp(t_s) or 1.0)
    limit, u_scatter, u_settling = _limit(time, d)
    drift, u_drift = _trend(time, x)
    moving = float(np.sqrt(max(drift**2 - (2 * u_drift) ** 2, 0)))
    mean_x, left = float(x.mean()), abs(limit - d.mean())
    if 0 < (window_s := np.ptp(t_s)) < patience_s:
        # Over so short a time, even a sensor that is far from rest hardly moves.
        changes = _trend(time, d), _trend(time, d + x)
        creep = max(0.0, *(abs(change) - 3 * u for change, u in changes)) * patience_s / window_s
        u_settling = max(u_settling, creep)
    rounding = np.hypot(
        _rounding(np.exp(hold.x[rows])) / np.exp(mean_x),
        _reading_rounding(hold.select(rows)) / slope,
    )
    return _Plateau(
        float(hold.t_s[rows[0]]),
        float(hold.t_s[rows[-1]]),
        mean_x,
        slope * (limit + mean_x),
        slope,
        float(np.hypot(u_scatter, rounding)),
        float(np.hypot(u_settling, _LONGEST_LAG * moving)),
        max(left, moving, u_settling),
    )


def _calm(hold: Trace, departure: Array, first: int) -> Indices:
    """The rows from `first` on, less disturbances and the start of the next step."""
    rows = np.arange(first, len(hold))
    if len(rows) < _FEWEST_TO_EXTRAPOLATE:
        return rows
    time, calm = np.linspace(-1, 1, len(rows)), np.ones(len(rows), bool)
    for values in hold.x[rows], departure[rows]:
        # The start of the next step is short, and must not bend the line that shows it.
        kept = time < 0.8
        smooth = running_median(values, 5)
        for _ in range(3):
            miss = np.abs(values - np.polyval(np.polyfit(time[kept], smooth[kept], 2), time))
            limit = _WILD * MAD_TO_SIGMA * np.median(miss) + _COARSEST_DIGIT
            kept = miss <= limit
        calm &= kept
    return rows[calm] if calm.mean() > 0.5 else rows


def _block_means(values: Array) -> Array:
    return np.array([part.mean() for part in np.array_split(values, min(len(values), _BLOCKS))])


def _variance(residuals: Array, fitted: int) -> float:
    """Of one value, made larger for its correlation with the next."""
    if len(residuals) <= fitted:
        return 0.0
    return float(residuals @ residuals) / (len(residuals) - fitted) * correlation_factor(residuals)


def _trend(time: Array, values: Array) -> tuple[float, float]:
    """The change over the window, and its uncertainty."""
    centred = time - time.mean()
    if len(time) < 3 or not (spread := centred @ centred):
        return 0.0, 0.0
    change = float(centred @ values / spread)
    return change, float(np.sqrt(_variance(values - values.mean() - change * centred, 2) / spread))


def _limit(time: Array, d: Array) -> tuple[float, float, float]:
    """Where d ends up, and the uncertainties of that from scatter and from settling."""
    count, centred = len(d), d - d.mean()
    if count >= _FEWEST_TO_EXTRAPOLATE and time[-1] and centred.any():
        shapes = np.exp(-time / _TIME_CONSTANTS[:, None])
        means = shapes.mean(axis=1)
        shapes -= means[:, None]
        spreads = (shapes**2).sum(axis=1)
        sizes = shapes @ centred / spreads
        residuals = centred - sizes[:, None] * shapes
        squares = (residuals**2).sum(axis=1)
        variance = _variance(residuals[squares.argmin()], 3) or 1e-30
        if centred @ centred - squares.min() > _BELIEVED * variance:
            weights = np.exp((squares.min() - squares) / (2 * variance))
            weights /= weights.sum()
            left = -sizes * means
            mean = float(weights @ left)
            doubt = weights @ ((left - mean) ** 2 + variance * means**2 / spreads)
            u_settling = np.hypot(np.sqrt(doubt), _EXTRAPOLATION_DOUBT * mean)
            return d.mean() + mean, float(np.sqrt(variance / count)), float(u_settling)
    change, u_change = _trend(time, d)
    hidden = np.sqrt(max(change**2 - u_change**2, 0))
    return float(d.mean()), float(np.sqrt(_variance(centred, 1) / count)), float(hidden)


def _rounding(values: Array) -> float:
    """The uncertainty that the last digit leaves, where noise does not average it away."""
    digit = last_digit(values)
    if not np.ptp(values):
        digit = min(digit, _COARSEST_DIGIT * abs(values[0]))
    return digit / 12**0.5 if values.std() < digit / 2 else 0.0


def _reading_rounding(rows: Trace) -> float:
    readings = unscaled(rows.y, scale_of(rows.quantity))
    return _rounding(readings) / (readings[0] if rows.quantity == "R_ohm" else 1.0)


def _repeats(x: Array, y: Array, slope: Array, u: Array, found: Findings) -> list[Component]:
    """Temperatures that came twice, as a check on all that can change between two visits."""
    at_K, apart, unexplained = [], [], []
    for group in (np.sort(g) for g in distinct(x) if len(g) > 1):
        # Visits with no other temperature between them check nothing but the noise.
        if all(b == a + 1 for a, b in pairwise(group)):
            continue
        d = y[group] / slope[group].mean() - x[group]
        at_K.append(float(np.exp(x[group].mean())))
        apart.append(float(np.ptp(d)))
        unexplained.append(np.sqrt(max(d.var(ddof=1) - np.mean(u[group] ** 2), 0)))
    if not at_K:
        return []
    worst = int(np.argmax(apart))
    found.notes.append(
        f"{counted(len(at_K), 'temperature')} came more than once: the readings agree within "
        f"{100 * apart[worst]:.2g} % of T ({kelvin(apart[worst] * at_K[worst], 2)} at "
        f"{kelvin(at_K[worst])})"
    )
    T_K = np.exp(np.sort(x))
    if max(unexplained) > _MOST_REPEAT_DIFFERENCE:
        text = f"the sensor did not repeat its reading at {kelvin(at_K[worst])}"
        found.reasons.append(Reason("doubtful", T_K[0], T_K[-1], text))
    note = "measured: where a temperature came twice, and counted in the fit's band"
    return [Component("hysteresis", T_K, 0 * T_K, True, note)]
