"""What a run shows of its own errors: hysteresis, check sensors and faulty readings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from ...fitting import Calibration, FitError, InputError, Points, Reason, fit
from ...fitting.points import Array, Mask
from ...fitting.verdict.examination import WIDE_BAND
from ..record import Point
from ..record.rows import FROZEN_REFERENCE, UNSETTLED, WIRING_FAULTS, PointFlag
from ..units import format_quantity
from .run_series import Series, column

_SAME_TEMPERATURE = 0.01  # of T: a point this near another is its repeat
_FEWEST_BETWEEN = 3  # Fewer points between the others cannot tell hysteresis from a bend.
# Two good calibrations agree to about this. A larger difference is a fault, and not only a term.
_AGREE_K, _AGREE_SHARE, _AGREE_MOST_SHARE = 0.010, 0.001, 0.05
_BEYOND_CHANCE = 3.0  # standard uncertainties
_GRADIENT_REACH = 0.15  # in ln T: the heater's power, and so a gradient, changes little within it
_TYPICAL_LAG_S = 10.0
_LAG_REACHES = 1.15  # A measured lag holds this far, as a ratio in T, beyond both branches.

_LOST: dict[PointFlag, str] = {
    "compliance": "open",
    "reversed": "negative",
    "short": "shorted",
    "overflow": "open or over range",
    "underrange": "under range",
}


@dataclass(frozen=True, eq=False)
class Difference:
    """Between two measurements of one temperature, in order of T."""

    T_K: Array
    difference_K: Array
    u_K: Array
    """What the points' own uncertainties would explain."""

    @property
    def beyond_noise_K(self) -> Array:
        """Its size, less what is in the budget already: two standard uncertainties."""
        return np.asarray(np.sqrt(np.maximum(self.difference_K**2 - (2 * self.u_K) ** 2, 0)))

    def averaged(self) -> "Difference":
        """As a share of T, over neighbours: they share a gradient, but not their noise."""
        ln_T = np.log(self.T_K)
        near = np.exp(-0.5 * ((ln_T[:, None] - ln_T) / _GRADIENT_REACH) ** 2)
        shares = near / near.sum(axis=1, keepdims=True) * (self.T_K[:, None] / self.T_K)
        return Difference(self.T_K, shares @ self.difference_K, np.sqrt(shares**2 @ self.u_K**2))

    def largest(self, among: Mask | slice = slice(None)) -> str:
        T_K, size_K = self.T_K[among], np.abs(self.difference_K[among])
        worst = int(size_K.argmax())
        return f"{format_quantity(size_K[worst], 'K', 2)} at {format_quantity(T_K[worst], 'K', 3)}"


def _difference(T_K: Array, difference_K: Array, u_K: Array) -> Difference | None:
    known = np.flatnonzero(np.isfinite(difference_K))
    order = known[np.argsort(T_K[known])]
    return Difference(T_K[order], difference_K[order], u_K[order]) if len(order) else None


def _own_u_K(points: Points, curve: Calibration) -> Array:
    T_K = np.clip(points.T_K, curve.T_min_K, curve.T_max_K)
    u_T_K, u_reading = (0 * T_K if u is None else u for u in (points.u_T_K, points.u_reading))
    per_K = curve.sensitivity(T_K, extrapolate=True)
    return np.asarray(np.hypot(np.nan_to_num(u_T_K), np.nan_to_num(u_reading / per_K)))


def _repeats(T_K: Array, others_K: Array) -> Mask:
    return np.asarray(np.abs(np.log(T_K[:, None] / others_K)).min(axis=1) < _SAME_TEMPERATURE)


def hysteresis(series: Series, fitted: Calibration | None = None) -> Difference | None:
    """What the sensor says when a temperature is reached the other way, less what it said first.

    The curve between the first points is `auto` through them alone, whatever the sensor's model:
    a stiff model's misfit is no hysteresis, and a supple one would follow both branches. `fitted`,
    the series' own curve, saves that fit where it is the same, or only its slope is needed.
    """
    if series.turned is None or (not series.turned.any() and series.returned is None):
        return None
    onward, back = series.points.select(~series.turned), series.points.select(series.turned)
    between = ~_repeats(back.T_K, onward.T_K)
    if series.fills_gaps or between.sum() < _FEWEST_BETWEEN:
        back = back.select(~between)
    others = [points for points in (back, series.returned) if points is not None and len(points)]
    if not others:
        return None
    T_K = np.concatenate([points.T_K for points in others])
    repeat = _repeats(T_K, onward.T_K)
    plain = fitted and fitted.model == "auto" and not fitted.options
    same = plain and (not series.turned.any() or (repeat.all() and series.fills_gaps))
    try:
        curve = fitted if fitted and same else fit(onward, like=series.like)
    except (FitError, InputError):
        return None
    onward = onward.select(onward.T_K.argsort())
    off_K = np.concatenate([curve.residuals_mK(points) for points in others]) / 1e3
    u_K = np.concatenate([_own_u_K(points, curve) for points in others])
    first_K = np.interp(T_K, onward.T_K, curve.residuals_mK(onward) / 1e3)
    u_first_K = np.interp(T_K, onward.T_K, _own_u_K(onward, curve))
    u_K = np.hypot(u_K, np.where(repeat, u_first_K, np.nan_to_num(curve.uncertainty_K(T_K))))
    difference_K = np.where(repeat | curve.covers(T_K), off_K - first_K * repeat, np.nan)
    found = _difference(T_K, difference_K, u_K)
    if found is None or repeat.all():
        return found
    # Hysteresis keeps its sign from one temperature to the next, and a missed bend does not.
    return Difference(found.T_K, median_filter(found.difference_K, 3, mode="mirror"), found.u_K)


def check_differences(series: Series) -> dict[str, Difference]:
    """By check sensor: its temperature by its existing calibration, less the reference's."""
    found = {}
    for name, points, curve in series.checks:
        points = points.select(curve.covers(points.T_K))
        if not len(points):
            continue
        off_K = curve.residuals_mK(points) / 1e3
        if difference := _difference(points.T_K, off_K, _own_u_K(points, curve)):
            found[name] = difference
    return found


def _around(marked_K: Array, all_K: Array) -> tuple[float, float]:
    """From the last good temperature below the marked ones to the first above them."""
    low, high = marked_K.min(), marked_K.max()
    below = all_K[all_K < low * (1 - _SAME_TEMPERATURE)]
    above = all_K[all_K > high * (1 + _SAME_TEMPERATURE)]
    return below.max() if len(below) else 0.0, above.min() if len(above) else 2 * high


def disagreement(found: Difference, explained_K: Array, words: str) -> Iterator[Reason]:
    """A reason for doubt where the difference is more than good thermometers show.

    `explained_K` is the standard uncertainty that the rest of the budget gives it.
    """
    usual_K = np.minimum(_AGREE_K + _AGREE_SHARE * found.T_K, _AGREE_MOST_SHARE * found.T_K)
    u_K = np.hypot(found.u_K, np.nan_to_num(explained_K))
    if (failed := np.abs(found.difference_K) > usual_K + _BEYOND_CHANCE * u_K).any():
        text = f"{words} by up to {found.largest(failed)}"
        yield Reason("doubtful", *_around(found.T_K[failed], found.T_K), text)


def _where_K(points: list[Point]) -> Array:
    T_K = column(points, "T_K")
    T_K = np.where(np.isnan(T_K), column(points, "setpoint_K"), T_K)
    return np.asarray(T_K[np.isfinite(T_K)])


def _count(points: list[Point]) -> str:
    return "1 point was" if len(points) == 1 else f"{len(points)} points were"


def _why_lost(point: Point) -> str:
    cause = next((words for flag, words in _LOST.items() if flag in point.flags), None)
    if cause:
        return f"the sensor read {cause}"
    if point.T_K is None:
        return "the reference gave no temperature"
    return f"the readings were flagged {', '.join(point.flags)}"


def lost_points(series: Series) -> Iterator[tuple[list[Point], Array, str]]:
    """For each cause: the points that gave no measurement, their temperatures, and a clause."""
    causes: dict[str, list[Point]] = {}
    for point in series.rows:
        if not point.usable:
            causes.setdefault(_why_lost(point), []).append(point)
    for cause, points in causes.items():
        yield points, _where_K(points), f"{_count(points)} lost, as {cause}"


def _stuck(points: list[Point]) -> list[Point]:
    """A steady cryostat can also still a five-digit reading, but not from one step to the next."""
    still = [point for point in points if FROZEN_REFERENCE in point.flags]
    visits = Counter(T_K for T_K, _ in {(p.T_K, p.setpoint_K if p.step else p.id) for p in still})
    return [point for point in still if visits[point.T_K] > 1]


def faults(series: Series) -> Iterator[Reason]:
    """What the readings' flags and the way they were taken say against the curve."""
    T_K = series.points.T_K
    for points, where_K, text in lost_points(series):
        # Running off an instrument's range only ends the curve. A contact that fails does more.
        broken = any(WIRING_FAULTS & set(point.flags) for point in points)
        inside_K = where_K[(where_K > T_K.min()) & (where_K < T_K.max())]
        if len(inside_K) and any(set(_LOST) & set(point.flags) for point in points):
            yield Reason("doubtful", *_around(inside_K, T_K), text)
        elif broken and len(where_K):
            nearest_K = np.clip(where_K, T_K.min(), T_K.max())
            yield Reason("doubtful", *_around(nearest_K, T_K), f"beyond this, {text}")
    used = [point for point in series.rows if point.usable]
    for points, words in (
        ([p for p in used if UNSETTLED in p.flags], "taken before the temperature had settled"),
        (_stuck(used), "taken while the reference's reading was stuck"),
    ):
        if points:
            yield Reason("doubtful", *_around(_where_K(points), T_K), f"{_count(points)} {words}")
    if series.logged:
        yield from _lag_doubts(series)


def _lag_doubts(series: Series) -> Iterator[Reason]:
    T_K, lag = series.points.T_K, series.lag
    unknown = "the thermal lag is unknown, since the temperature moved one way only"
    if lag is None or series.u_lag_K is None:
        shift = format_quantity(_TYPICAL_LAG_S * series.fastest_K_per_s, "K", 2)
        each = f"each {_TYPICAL_LAG_S:g} s of it would shift the curve by up to {shift}"
        yield Reason("doubtful", T_K.min(), T_K.max(), f"{unknown}; {each}")
        return
    for beyond in lag.T_K[0] / _LAG_REACHES > T_K, lag.T_K[-1] * _LAG_REACHES < T_K:
        if beyond.any():
            yield Reason("doubtful", T_K[beyond].min(), T_K[beyond].max(), unknown)
    if (poor := 1.96 * series.u_lag_K > WIDE_BAND * T_K).any():
        text = (
            "the temperature moved too fast or too unevenly to correct for the lag, which leaves "
            f"an uncertainty of up to {format_quantity(1.96 * series.u_lag_K[poor].max(), 'K', 2)}"
        )
        yield Reason("doubtful", *_around(T_K[poor], T_K), text)
