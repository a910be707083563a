"""Repeats and long logs, reduced to a few well-separated points."""

from dataclasses import dataclass

import numpy as np

from ..curves import scale_of, scaled
from ..points import Array, Points
from .common import stated_variance

MOST_GROUPS = 200
#: A long log starts with this many, and spends the rest where its curve bends sharply.
EVEN_GROUPS = 120
NARROWEST = 0.0015  # of the span of ln T
TYPICAL_NOISE = 2e-4  # of T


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
    #: The standard deviation of single points within the group; 0 if it has too few.
    scatter: Array
    #: ln T of the coldest and warmest point.
    ends: tuple[float, float]


def group_starts(ln_T: Array, most: int = MOST_GROUPS) -> list[int]:
    """Where each group begins. Points much closer than the widest gap are repeats."""
    span = ln_T[-1] - ln_T[0]
    width = max(NARROWEST * span, 0.03 * np.diff(ln_T).max())
    while True:
        starts = [0]
        while (i := int(np.searchsorted(ln_T, ln_T[starts[-1]] + width, "right"))) < len(ln_T):
            starts.append(i)
        if len(starts) <= most:
            return starts
        width *= 1.15


def rough_slope(ln_T: Array, y: Array) -> Array:
    """|dy/d ln T| from secants wide enough that noise cannot make it zero."""
    span, last = ln_T[-1] - ln_T[0], len(y) - 1
    low = np.clip(np.searchsorted(ln_T, ln_T - 0.012 * span, "right") - 1, 0, last)
    high = np.clip(np.searchsorted(ln_T, ln_T + 0.012 * span), 0, last)
    slope = np.abs((y[high] - y[low]) / (ln_T[high] - ln_T[low]))
    return np.asarray(np.maximum(slope, 0.01 * np.ptp(y) / span))


def roughness(x: Array, y: Array) -> Array:
    """The fourth divided difference of each five points, scaled to the size of their noise."""
    x = x + 1e-9 * np.arange(len(x))
    window = np.arange(len(x) - 4) + np.arange(5)[:, None]
    gaps = x[window][:, None] - x[window] + np.eye(5)[..., None]
    weights = 1 / gaps.prod(axis=1)
    return np.asarray(np.abs((weights * y[window]).sum(axis=0)) / np.linalg.norm(weights, axis=0))


def condense(points: Points) -> Condensed:
    """Averages each group of sorted points, allowing for the curve's bend across it.

    Left apart, repeats whose temperature is noisier than their reading would look like a step.
    """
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
    scatter = np.sqrt(total(shares * residuals**2) * counts / np.maximum(counts - 1, 1))
    scatter[counts < 3] = 0
    stated = scatter**2 / counts
    guess = TYPICAL_NOISE * slope
    if variance is not None:
        stated = np.maximum(stated, 1 / total(weights))
    if (stated > 0).mean() > 0.5:
        guess = slope * 0.3 * np.median(np.sqrt(stated * counts) / slope)
    return Condensed(
        centre, mean, slope, stated, guess / np.sqrt(counts), scatter, (ln_T[0], ln_T[-1])
    )
