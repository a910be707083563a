"""Thinning long series to what a screen can show."""

import numpy as np

from ....fitting.curves import Span
from ....fitting.points import Array, Indices


def thin_dots(x: Array, y: Array, view: tuple[Span, Span], most: int) -> Indices:
    """The dots to draw: all if they are few, else one in each cell, so that strays stay."""
    if len(x) <= most:
        return np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    (left, right), (bottom, top) = view
    shown = np.flatnonzero((x >= left) & (x < right) & (y >= bottom) & (y < top))
    cells = 256
    while len(shown) > most and cells > 4:
        across = ((x[shown] - left) * (cells / (right - left))).astype(np.intp)
        up = ((y[shown] - bottom) * (cells / (top - bottom))).astype(np.intp)
        grid = np.full((cells + 1) ** 2, -1, dtype=np.intp)
        grid[across * (cells + 1) + up] = shown
        shown, cells = grid[grid >= 0], cells * 2 // 3
    return shown


def thin_line(x: Array, y: Array, span: Span, bins: int) -> Indices:
    """Of a line along ascending x, the lowest and highest of each stretch, so that spikes stay."""
    if len(x) <= 4 * bins:
        return np.arange(len(x))
    start, end = np.searchsorted(x, span)
    start, end = max(start - 1, 0), min(end + 1, len(x))
    each = (end - start) // bins
    if each < 2:
        return np.arange(start, end)
    count = (end - start) // each
    rows, firsts = y[start : start + count * each].reshape(count, each), np.arange(count) * each
    extremes = np.r_[firsts + rows.argmin(axis=1), firsts + rows.argmax(axis=1)] + start
    return np.unique(np.r_[start, extremes, start + count * each : end, end - 1])
