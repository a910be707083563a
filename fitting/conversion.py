"""Both directions of a curve, inside its span and beyond it."""

from functools import cached_property

import numpy as np

from .curves import Curve, Piecewise, Scale, Span, scaled, unscaled
from .points import Array


def spread(span: Span, count: int) -> Array:
    """Arguments across a span: even in their logarithm where there is one."""
    low, high = span
    if low <= 0:
        return np.linspace(low, high, count)
    values = low * (high / low) ** (np.arange(count) / (count - 1))
    values[-1] = high
    return values


def pieces_of(curve: Curve) -> list[Curve]:
    return list(curve.pieces) if isinstance(curve, Piecewise) else [curve]


def turning_point(curve: Curve) -> float | None:
    """A temperature at which the curve turns back, if there is one. Joints may step."""
    pieces = pieces_of(curve)
    grids = [spread(piece.span, 600) for piece in pieces]
    with np.errstate(all="ignore"):
        values = [piece(grid) for piece, grid in zip(pieces, grids, strict=True)]
    sign = np.sign(values[-1][-1] - values[0][0])
    for grid, value in zip(grids, values, strict=True):
        if not (onward := sign * np.diff(value) > 0).all():
            return float((grid if curve.gives == "reading" else value)[np.argmin(onward)])
    return None


class Mapping:
    """Evaluates and inverts a curve. Past its span it follows its formula or its tangent."""

    def __init__(self, curve: Curve, reading_scale: Scale) -> None:
        self._curve = curve
        self._forward = curve.gives == "reading"
        # Tangents are straight in log-log for a resistor, and in V against T for a diode.
        self._scale = reading_scale

    def reading(self, T_K: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._value(T_K) if self._forward else self._argument(T_K)

    def temperature(self, reading: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._argument(reading) if self._forward else self._value(reading)

    def sensitivity(self, T_K: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._slope(T_K) if self._forward else 1 / self._slope(self._argument(T_K))

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        grid = spread(self._curve.span, 257)
        return grid, self._curve(grid)

    @cached_property
    def _end_slopes(self) -> Array:
        """In scaled coordinates. A table whose last rows repeat takes the mean slope instead."""
        at, value = (column[[0, -1]] for column in self._table)
        slopes = self._curve.slope(at) * (at / value if self._scale == "ln" else 1)
        mean = np.diff(scaled(value, self._scale)) / np.diff(scaled(at, self._scale))
        return np.where(slopes * mean > 0, slopes, mean)

    def _value(self, at: Array) -> Array:
        if self._curve.extrapolates:
            return self._curve(at)
        inside = np.clip(at, *self._curve.span)
        value = self._curve(inside)
        if (out := inside != at).any():
            run = scaled(at[out], self._scale) - scaled(inside[out], self._scale)
            rise = run * self._end_slopes[(run > 0).astype(int)]
            value[out] = unscaled(scaled(value[out], self._scale) + rise, self._scale)
        return value

    def _slope(self, at: Array) -> Array:
        if self._curve.extrapolates:
            return self._curve.slope(at)
        inside = np.clip(at, *self._curve.span)
        slope = self._curve.slope(inside)
        if (out := inside != at).any():
            slope[out] = self._end_slopes[(at[out] > inside[out]).astype(int)]
            if self._scale == "ln":
                slope[out] *= self._value(at[out]) / at[out]
        return slope

    def _argument(self, value: Array) -> Array:
        if (exact := self._curve.inverse(value)) is not None:
            return exact
        grid, values = self._table
        result = self._solve(value, grid, values)
        if (out := np.isnan(result) & ~np.isnan(value)).any():
            if self._curve.extrapolates:
                result[out] = self._solve(value[out], *self._wide_table)
            else:
                high = ((value[out] - values[0]) * (values[-1] - values[0]) > 0).astype(int)
                rise = scaled(value[out], self._scale) - scaled(values[-high], self._scale)
                start = scaled(grid[-high], self._scale)
                result[out] = unscaled(start + rise / self._end_slopes[high], self._scale)
        return result

    @cached_property
    def _wide_table(self) -> tuple[Array, Array]:
        """The formula up to three decades past each end, for as long as it stays monotonic."""
        grid, values = self._table
        sign = np.sign(values[-1] - values[0])
        factors = np.exp(np.r_[0, np.geomspace(1e-4, 7, 300)])
        sides = []
        for side, way in ((grid[0] / factors, -sign), (grid[-1] * factors, sign)):
            steps = way * np.diff(self._curve(side))
            good = np.logical_and.accumulate(np.isfinite(steps) & (steps > 0))
            sides.append(side[1:][good])
        wide = np.r_[sides[0][::-1], grid, sides[1]]
        return wide, self._curve(wide)

    def _solve(self, value: Array, grid: Array, values: Array) -> Array:
        """Regula falsi (Illinois) inside the table's brackets; NaN outside the table."""
        sign = np.sign(values[-1] - values[0])
        rising, target = sign * values, sign * value
        i = np.searchsorted(np.maximum.accumulate(rising), target)
        i = np.clip(i, 1, len(grid) - 1)
        result = np.full(len(value), np.nan)
        todo = np.flatnonzero((target >= rising[0]) & (target <= rising[-1]))
        i, target = i[todo], target[todo]
        a, b, fa, fb = grid[i - 1], grid[i], rising[i - 1] - target, rising[i] - target
        for _ in range(100):
            if not len(todo):
                break
            c = np.where(fa == fb, b, b - fb * (b - a) / (fb - fa))
            fc = sign * self._curve(c) - target
            result[todo] = c
            crossed = fc * fb < 0
            a, fa = np.where(crossed, b, a), np.where(crossed, fb, fa / 2)
            busy = (np.abs(fc) > 2e-15 * np.abs(target)) & (np.abs(c - a) > 1e-13 * np.abs(c))
            todo, target, a, fa, b, fb = (v[busy] for v in (todo, target, a, fa, c, fc))
        return result
