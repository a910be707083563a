"""A cooldown's log, corrected for lag where that can be told, and averaged in bins of T."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..points import Array, Indices, Mask, Points
from .thermal_lag import Lag, branches, correct_lag
from .trace import kelvin, windows

#: Of T. A point whose correction is less sure than this is left out, unless most are so.
_MOST_DOUBT = 0.004
#: After a turn, the sensor is back on its steady lag within this many times its delay in turning.
_DELAYS_TO_FOLLOW = 3
#: Of the readings' span. A sensor that goes on by less before it turns was at rest.
_AT_REST = 1e-3


@dataclass(frozen=True)
class Bins:
    points: Points
    members: list[Indices]
    """For each bin, the places in the log of its points."""
    notes: tuple[str, ...]
    lag: Lag | None
    u_lag_K: Array | None
    shares: Array
    """For each place in the log, what it counts for in its bin."""


def _bin_numbers(T_K: Array, width_K: Callable[[float], float]) -> Indices:
    edges_K, top_K = [float(T_K.min())], T_K.max()
    while edges_K[-1] < top_K:
        edges_K.append(edges_K[-1] + max(width_K(edges_K[-1]), 1e-4 * edges_K[-1]))
    return np.unique(np.searchsorted(edges_K, T_K, "right"), return_inverse=True)[1]


def _lag_note(lag: Lag | None) -> str:
    if lag is None:
        return "NOT corrected for thermal lag, which takes a cooling and a warming branch"
    span = " to ".join(kelvin(T_K, 3) for T_K in lag.T_K[[0, -1]])
    before, after = (kelvin(float(np.sqrt(np.mean(K**2))), 2) for K in (lag.before_K, lag.after_K))
    return (
        f"corrected for a thermal lag of about {np.median(lag.lag_s):.0f} s: over {span} the "
        f"hysteresis falls from {before} to {after} RMS"
    )


def _averaged(log: Points, number: Indices, shares: Array) -> Points:
    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(number, shares * values))

    # Most sensors are nearly straight in logarithms, so such a mean stays on the curve.
    T_K, reading = np.exp(mean(np.log(log.T_K))), np.exp(mean(np.log(log.reading)))
    # Not so at a diode's knee: a mean lies off the curve by half its curvature times the variance.
    x, variance = np.log(T_K), mean(np.log(log.T_K / T_K[number]) ** 2)
    bend = 2 * np.diff(np.diff(np.log(reading)) / np.diff(x)) / (x[2:] - x[:-2])
    apart = np.minimum(np.diff(x)[1:], np.diff(x)[:-1]) ** 2 > 4 * variance[1:-1]
    reading[1:-1] *= np.exp(-np.where(apart, bend, 0) * variance[1:-1] / 2)
    u_T_K, u_reading = (
        None if u is None else np.sqrt(mean(shares * u**2)) for u in (log.u_T_K, log.u_reading)
    )
    return Points(T_K, reading, log.quantity, u_T_K, u_reading, log.origin)


def _muddled(bins: Points) -> Mask:
    """Neighbours whose readings are out of order, by no more than their uncertainty explains."""
    assert bins.u_T_K is not None
    steps = np.diff(bins.reading)
    explained = np.diff(bins.T_K) < 3 * (bins.u_T_K[1:] + bins.u_T_K[:-1])
    if bins.u_reading is not None:
        explained |= np.abs(steps) < 3 * (bins.u_reading[1:] + bins.u_reading[:-1])
    return np.asarray(explained & (steps * (bins.reading[-1] - bins.reading[0]) <= 0))


def _widest_branch(t_s: Array, log: Points) -> slice:
    """From where the sensor follows steadily, if the temperature turned before it."""
    ends = np.array(branches(log.T_K))
    # Of two that are alike in range, the slower.
    worth = np.ptp(np.log(log.T_K[ends]), axis=1) ** 2 * np.ptp(t_s[ends], axis=1)
    first, last = ends[np.argmax(worth)].tolist()
    reading = log.reading[first : last + 1]
    turn = first + int(np.argmax(reading * np.sign(reading[0] - reading[-1])))
    if abs(log.reading[turn] - reading[0]) <= _AT_REST * np.ptp(reading):
        return slice(first, last + 1)
    steady = np.searchsorted(t_s, t_s[first] + _DELAYS_TO_FOLLOW * (t_s[turn] - t_s[first]))
    return slice(min(int(steady), (first + last) // 2), last + 1)


def bin_log(t_s: Array, log: Points, width_K: Callable[[float], float]) -> Bins:
    """`log` is in order of time."""
    T_K, doubt_K, lag = correct_lag(t_s, log.T_K, log.reading) or (log.T_K, 0 * t_s, None)
    # At the turns the rate changes too fast to correct for, and would bend the curve's ends.
    kept = np.flatnonzero(doubt_K <= max(_MOST_DOUBT, 3 * np.median(doubt_K / T_K)) * T_K)
    if lag is None:
        # Uncorrected, two branches would make a zigzag: keep the one that spans the range.
        kept = kept[_widest_branch(t_s, log)]
    u_T_K = np.hypot(np.nan_to_num(0.0 if log.u_T_K is None else log.u_T_K), doubt_K)
    used = Points(T_K, log.reading, log.quantity, u_T_K, log.u_reading, log.origin).select(kept)
    # The slower branch needed less correcting, and counts for more.
    weights = 1 / (doubt_K[kept] ** 2 + (1e-4 * used.T_K) ** 2)
    number = _bin_numbers(used.T_K, width_K)
    while True:
        shares = weights / np.bincount(number, weights)[number]
        points = _averaged(used, number, shares)
        if not (muddled := _muddled(points)).any():
            break
        number = np.r_[0, np.cumsum(~muddled)][number]
    u_lag_K = None
    if lag:
        left_K = np.sqrt(np.mean(windows(lag.after_K, 5) ** 2, axis=1)) / 2
        left_K = np.interp(points.T_K, lag.T_K, np.hypot(left_K, lag.tail_K))
        u_lag_K = np.hypot(left_K, np.bincount(number, shares * doubt_K[kept]))
    members = np.split(kept[np.argsort(number, kind="stable")], np.cumsum(np.bincount(number))[:-1])
    counts = f"{len(kept)} of {len(log)} points logged on the move, in {len(points)} bins"
    counts_for = np.zeros(len(log))
    counts_for[kept] = shares
    notes = counts, _lag_note(lag)
    return Bins(points, members, notes, lag, u_lag_K, counts_for)
