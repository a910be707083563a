"""Repeats and long logs, reduced to a few well-separated points."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..curves import scale_of, scaled
from ..grouping import MOST_GROUPS, NARROWEST, group_starts
from ..points import Array, Points
from .common import stated_variance

#: A long log starts with this many, and spends the rest where its curve bends sharply.
EVEN_GROUPS = 120
#: Of points that state none, as a share of T.
TYPICAL_NOISE = 2e-4
#: When cold they are rougher: by a tenth of the 5 mK that makers state, up to this share of T.
_COLD_NOISE_K, _COLDEST_NOISE = 5e-4, 0.005
#: Fewer points cannot show that they are rough, and the curve is to pass through them.
_FEWEST_TO_SMOOTH = 8
#: What a group's typical scatter, and a point's own word, are expected to leave out, as shares.
_BEYOND_SCATTER, _BEYOND_STATED = 0.3, 0.7
#: More points than this are a log, whose neighbouring rows may share their errors.
LONGEST_TABLE = 150


@dataclass(frozen=True)
class Condensed:
    """One entry for each group of neighbouring points. y is ln R, or V."""

    ln_T: Array
    y: Array
    #: |dy/d ln T|, roughly.
    slope: Array
    #: The variance of y that follows from the points' uncertainties or their scatter.
    stated: Array
    #: A first guess at the standard deviation that `stated` leaves out.
    guess: Array
    #: The standard deviation of single points within the group; 0 if it has only one.
    scatter: Array
    #: ln T of the coldest and warmest point.
    ends: tuple[float, float]


def rough_slope(ln_T: Array, y: Array) -> Array:
    """|dy/d ln T| from secants wide enough that noise cannot make it zero."""
    span, last = ln_T[-1] - ln_T[0], len(y) - 1
    low = np.clip(np.searchsorted(ln_T, ln_T - 0.012 * span, "right") - 1, 0, last)
    high = np.clip(np.searchsorted(ln_T, ln_T + 0.012 * span), 0, last)
    slope = np.abs((y[high] - y[low]) / (ln_T[high] - ln_T[low]))
    return np.asarray(np.maximum(slope, 0.01 * np.ptp(y) / span))


def running_median(values: Array, half: int = 12) -> Array:
    size = min(2 * half + 1, len(values))
    medians = np.sort(sliding_window_view(values, size), axis=1)[:, (size - 1) // 2]
    return np.asarray(medians[np.clip(np.arange(len(values)) - half, 0, len(medians) - 1)])


def roughness(x: Array, y: Array, stride: int = 1) -> Array:
    """The fourth divided difference of each five points, scaled to the size of their noise."""
    x = x + 1e-9 * np.arange(x.shape[-1])
    window = np.arange(x.shape[-1] - 4 * stride)[:, None] + stride * np.arange(5)
    at = x[..., window]
    weights = 1 / (at[..., None] - at[..., None, :] + np.eye(5)).prod(axis=-1)
    return np.asarray(np.abs((weights * y[..., window]).sum(-1)) / np.sqrt((weights**2).sum(-1)))


def condense(points: Points) -> Condensed:
    """Averages each group of sorted points, allowing for the curve's bend across it.

    Left apart, repeats whose temperature is noisier than their reading would look like a step.
    """
    data = _grouped(points)
    if len(points) <= LONGEST_TABLE:
        return data
    return replace(data, stated=np.maximum(data.stated, _wander(data)))


def _wander(data: Condensed) -> Array:
    """The variance that stands for errors which several groups in a row share, or else 0.

    With each doubling of the stride, the roughness of a curve grows sixteenfold, and that of
    independent noise not at all. What grows and then levels off is neither.
    """
    variance, levels = np.zeros(len(data.y)), []
    for stride in (k for k in (1, 2, 4, 8) if 12 * k <= len(data.y)):
        rough = np.pad(roughness(data.ln_T, data.y, stride), 2 * stride, mode="edge")
        levels.append(1.48 * running_median(rough / data.slope, len(data.y) // 4))
        if stride > 1:
            shared = (levels[-1] < 4 * levels[-2]) & (levels[-1] > 1.7 * levels[0])
            variance = np.where(shared, 2 * stride * (levels[-1] * data.slope) ** 2, variance)
    return variance


def _grouped(points: Points) -> Condensed:
    ln_T, y = np.log(points.T_K), scaled(points.reading, scale_of(points.quantity))
    starts = group_starts(ln_T, len(y))
    if len(starts) <= MOST_GROUPS:
        return _average(points, ln_T, y, starts)
    starts = group_starts(ln_T, EVEN_GROUPS)
    for _ in range(3):
        data = _average(points, ln_T, y, starts)
        cuts = _cuts_at_bends(ln_T, starts, data)[: (MOST_GROUPS - EVEN_GROUPS) // 3]
        if not cuts:
            return data
        starts = sorted(starts + cuts)
    return _average(points, ln_T, y, starts)


def _cuts_at_bends(ln_T: Array, starts: list[int], data: Condensed) -> list[int]:
    """The middles of groups whose means are rougher than their noise, the roughest first."""
    rough = np.pad(roughness(data.ln_T, data.y), 2, mode="edge")
    first, last = ln_T[starts], ln_T[np.r_[starts[1:], len(ln_T)] - 1]
    wide = last - first > NARROWEST * (ln_T[-1] - ln_T[0])
    bent = np.flatnonzero(wide & (rough > 3 * np.sqrt(data.stated)))
    bent = bent[np.argsort(-(rough / data.slope)[bent])]
    return [int(i) for i in np.searchsorted(ln_T, (first + last)[bent] / 2)]


def _average(points: Points, ln_T: Array, y: Array, starts: list[int]) -> Condensed:
    counts = np.diff([*starts, len(y)])

    def each(values: Array) -> Array:
        return np.repeat(values, counts)

    def total(values: Array) -> Array:
        return np.add.reduceat(values, starts)

    slope = rough_slope(total(ln_T) / counts, total(y) / counts)
    per_reading = 1 / points.reading if points.quantity == "R_ohm" else 1.0
    variance = stated_variance(points, each(slope) / points.T_K, per_reading)
    weights = np.ones(len(y)) if variance is None else 1 / variance
    shares = weights / each(total(weights))
    centre, mean = total(shares * ln_T), total(shares * y)
    first = np.gradient(mean, centre, edge_order=2 if len(centre) > 2 else 1)
    offset = ln_T - each(centre)
    bend = each(np.gradient(first, centre)) * offset**2 / 2
    mean -= total(shares * bend)
    residuals = y - each(mean) - each(first) * offset - bend
    # Two points cannot show that the slope between them is the curve's own, and not scatter.
    secants = np.diff(mean) / np.diff(centre)
    unsure = np.pad(np.abs(np.diff(secants)), 1, "edge") if len(secants) > 1 else np.abs(first)
    squares = total(shares * (residuals**2 - each(unsure**2 * (counts == 2)) * offset**2))
    scatter = np.sqrt(np.maximum(squares, 0) * counts / np.maximum(counts - 1, 1)) * (counts > 1)
    stated = scatter**2 / counts
    cold = _COLD_NOISE_K / np.exp(centre) * (len(centre) >= _FEWEST_TO_SMOOTH)
    guess = np.clip(cold, TYPICAL_NOISE, _COLDEST_NOISE) * slope
    if variance is not None:
        stated = np.maximum(stated, 1 / total(weights))
    if (stated > 0).mean() > 0.5:
        guess = slope * _BEYOND_SCATTER * np.median(np.sqrt(stated * counts) / slope)
    if variance is not None:
        own = np.sqrt(counts / total(weights)) / slope
        guess = np.maximum(guess, slope * _BEYOND_STATED * np.maximum(own, np.median(own)))
    return Condensed(
        centre, mean, slope, stated, guess / np.sqrt(counts), scatter, (ln_T[0], ln_T[-1])
    )
