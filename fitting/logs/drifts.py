"""The points of a log that drifts: its rows averaged, and then treated as a cooldown's are."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..calibration_fields import Component
from ..curves import Span, scale_of, scaled
from ..points import Array, Indices, Mask, Points
from ..verdict import Reason
from ..verdict.examination import WIDE_BAND
from .bins import Bins, bin_log
from .faults import Findings
from .thermal_lag import LAG_REACH
from .trace import (
    COLD_K,
    COLD_LAG_LIMIT_S,
    LAG_LIMIT_S,
    Trace,
    local_noise,
    windows,
)

#: Rows are averaged over about this share of the log's span in T, so that rates can be told.
_BLOCK = 1 / 500
#: Where they are noisy, until their mean is this good (of T), but over no more than the widest.
_QUIET, _WIDEST_BLOCK = 5e-4, 0.02
#: At rest, a block takes at most this share of the log's time.
_LONGEST_BLOCK = 1 / 300
_FEWEST_BLOCKS = 100
#: Bins are as wide as a cooldown's, or narrower to make this many.
_WIDEST_BIN, _FEWEST_BINS = 0.02, 40
#: Of T. Where no lag could put a point further off than this, it was taken at rest.
_AT_REST = 1e-3
#: Of T. A drift that lag may put further off than this is a transient, of no use beside better.
_TRANSIENT = 0.04
#: Better is this many times slower, and within about this fraction of T.
_RACING, _CLOSE = 4.0, 0.25
_CELLS = 5
#: The factor by which `Trace.steepness` may be off.
_PACE_KNOWN_TO = 2.0


def drift_points(
    trace: Trace, found: Findings, outside_K: Span | None = None
) -> tuple[Bins, Component]:
    """The bins, and the uncertainty that lag leaves. With `outside_K`, only those beyond it."""
    t_s, blocks = _blocks(trace)
    width = min(_WIDEST_BIN, np.ptp(trace.x) / _FEWEST_BINS)
    sign = np.sign(np.median(blocks.reading))  # a diode may be wired backwards
    log = _with(blocks, reading=np.abs(blocks.reading))
    bins = bin_log(t_s, log, lambda T_K: width * T_K)
    rate = np.abs(np.gradient(log.T_K, t_s))
    if trace.timed and not bins.lag:
        pace = _sensors_pace(t_s, log, trace)
        rate = np.minimum(rate, _PACE_KNOWN_TO * pace * log.T_K)  # it lags by its own rate
        kept = np.flatnonzero(bins.shares)
        if (passing := _transients(log.T_K[kept], pace[kept], trace)).any():
            kept = kept[~passing]
            t_s, log, rate = t_s[kept], log.select(kept), rate[kept]
            bins = bin_log(t_s, log, lambda T_K: width * T_K)
    points = _with(bins.points, reading=sign * bins.points.reading)
    T_K = points.T_K
    limit_K = np.array([rate[rows] @ bins.shares[rows] for rows in bins.members])
    limit_K *= trace.lag_limit_s(T_K)
    unknown = beyond = np.ones(len(T_K), bool)
    if bins.lag:
        beyond = (bins.lag.T_K[0] / LAG_REACH > T_K) | (bins.lag.T_K[-1] * LAG_REACH < T_K)
        unknown = beyond & ((limit_K > _AT_REST * T_K) | (not trace.timed))
    u_K = np.hypot(0.0 if bins.u_lag_K is None else bins.u_lag_K, beyond * limit_K / 3**0.5)
    if bins.lag and not trace.timed:
        # Rows need not be evenly spaced in time, so the truth may be nearer to either branch.
        u_K = np.hypot(u_K, np.interp(T_K, bins.lag.T_K, bins.lag.before_K) / 12**0.5)
    wanted = np.ones(len(T_K), bool)
    if outside_K:
        wanted = (outside_K[0] > T_K) | (outside_K[1] < T_K)
        wanted &= u_K < _TRANSIENT * T_K
        assert points.u_T_K is not None
        # So that the curve gives way here, and not at the plateaus, where the two disagree.
        points = _with(points, u_T_K=np.hypot(points.u_T_K, u_K))
    middle = np.mean(outside_K or (bins.lag.T_K if bins.lag else 0.0))
    for side in middle > T_K, middle <= T_K:
        if (these := side & unknown & wanted).any():
            text = "the thermal lag is unknown, since the temperature moved one way only"
            found.reasons.append(Reason("doubtful", T_K[these].min(), T_K[these].max(), text))
    if (poor := wanted & ~unknown & (1.96 * u_K > WIDE_BAND * T_K)).any():
        text = "the temperature moved too fast for the thermal lag to be corrected well"
        found.reasons.append(Reason("doubtful", T_K[poor].min(), T_K[poor].max(), text))
    note = "measured: what the correction leaves" if bins.lag else "log both cooling and warming"
    lag = Component("thermal lag", systematic=True, note=note)
    if wanted.any() and (bins.lag or trace.timed):
        if (unknown & wanted).any():
            note = (
                f"where it is unknown, taken to be under {LAG_LIMIT_S / 60:g} min "
                f"({COLD_LAG_LIMIT_S / 60:g} min below {COLD_K:g} K)"
            )
        lag = Component("thermal lag", T_K, u_K * wanted, True, note)
    return replace(bins, points=points.select(wanted)), lag


def _sensors_pace(t_s: Array, log: Points, trace: Trace) -> Array:
    """How fast it moves, in fractions of T per second."""
    order = np.argsort(trace.x)
    steepness = np.interp(np.log(log.T_K), trace.x[order], trace.steepness[order])
    y = scaled(log.reading, scale_of(log.quantity))
    return np.asarray(np.abs(np.gradient(y, t_s)) / steepness)


def _transients(T_K: Array, pace: Array, trace: Trace) -> Mask:
    """Where the sensor raced past temperatures close to others at which it nearly rested.

    Steps that were too short to settle are like that. A sensor at rest is at the reference's T.
    """
    x = np.log(T_K)
    cell = np.rint((x - x.min()) / _CLOSE * _CELLS).astype(int)
    slowest = np.full(cell.max() + 1, np.inf)
    np.minimum.at(slowest, cell, pace)
    beside = windows(slowest, 2 * _CELLS + 1).min(axis=1)[cell]
    return np.asarray(pace > np.maximum(_RACING * beside, _TRANSIENT / trace.lag_limit_s(T_K)))


def _with(points: Points, **columns: Any) -> Points:
    return Points(**vars(points) | columns)


def _blocks(trace: Trace) -> tuple[Array, Points]:
    """The times and the means of runs of rows: short where T moves fast, long where it is noisy."""
    noise = local_noise(trace.x)
    moved = np.abs(np.gradient(windows(trace.x, 15).mean(axis=1)))
    # The sensor is often the quieter of the two, and then tells better how fast things move.
    by_sensor = np.abs(np.gradient(windows(trace.y, 15).mean(axis=1))) / trace.steepness
    moved = np.where(moved < noise, np.minimum(moved, by_sensor), moved)
    quiet = np.maximum((_QUIET / np.maximum(noise, _QUIET / 10)) ** 2, moved / _WIDEST_BLOCK)
    share = np.minimum(moved / (_BLOCK * np.ptp(trace.x)), quiet)
    share += np.diff(trace.t_s, prepend=trace.t_s[0]) / (_LONGEST_BLOCK * np.ptp(trace.t_s))
    share = np.maximum(share, _FEWEST_BLOCKS / len(share))
    number: Indices = np.unique(np.cumsum(np.minimum(share, 1)).astype(int), return_inverse=True)[1]
    counts = np.bincount(number)
    t_s, x, y, u_x, u_y = (
        np.bincount(number, values) / counts
        for values in (trace.t_s, trace.x, trace.y, noise, local_noise(trace.y))
    )
    return t_s, trace.points(x, y, u_x / np.sqrt(counts), u_y / np.sqrt(counts))
