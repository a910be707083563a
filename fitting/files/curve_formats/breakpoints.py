"""The breakpoints with which a controller, interpolating linearly, errs least.

For a given tolerance, the curve is a tube. From each breakpoint, the slopes that stay inside
it form a narrowing cone, and the next breakpoint is the farthest point in the cone that the
format's digits can express (after Imai and Iri, J. Inf. Process. 9, 159, 1986). Breakpoints
therefore lie off the curve, which halves the error. A search finds the narrowest tube that
the allowed number of points can cross.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...calibration import Calibration
from ...curves import BreakpointCurve, Scale, Span, scaled, unscaled
from ...errors import FitError, InputError
from ...points import Array, Indices
from .target import Deviation, Target

_CANDIDATES_PER_POINT = 40
_FINEST = 2e-7  # of T
_NEXT_TO = 1e-4  # of T: the error that an end may have for the sake of reaching
_Knot = tuple[int, float]


@dataclass(frozen=True)
class Digits:
    """How a format or instrument rounds: to significant digits, and no finer than a resolution."""

    significant: int = 6
    resolution: float = 0.0

    def step(self, values: Array) -> Array:
        decade = np.floor(np.log10(np.maximum(np.abs(values), 1e-30)) + 1e-12)
        return np.asarray(np.maximum(10.0 ** (decade - self.significant + 1), self.resolution))

    def round(self, values: Array) -> Array:
        step = self.step(values)
        return np.round(values / step) * step

    def inward(self, low: float, high: float) -> Span:
        """The outermost values from `low` to `high` that can be written."""
        a, b = self.step(np.array([low, high]))
        return float(np.ceil(low / a - 1e-6) * a), float(np.floor(high / b + 1e-6) * b)

    def outward(self, low: float, high: float) -> Span:
        """The nearest values that can be written and that enclose `low` to `high`."""
        a, b = self.step(np.array([low, high]))
        return float(np.floor(low / a + 1e-6) * a), float(np.ceil(high / b - 1e-6) * b)

    def text(self, value: float) -> str:
        """The value with all its digits, and no exponent."""
        decimals = -np.floor(np.log10(self.step(np.array(value))) + 1e-9)
        return f"{value:.{int(np.clip(decimals, 0, 12))}f}"


@dataclass(frozen=True, eq=False)
class Breakpoints:
    """A controller's table, rounded and ready to send. `units` ascend."""

    #: Lake Shore's code: 1 mV, 2 V, 3 Ω, 4 log10 Ω, 5 log10 Ω against log10 K.
    data_format: int
    units: Array
    T_K: Array
    #: Of linear interpolation in this table, from the calibration.
    error: Deviation
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.units)

    @property
    def coefficient(self) -> int:
        """Lake Shore's temperature coefficient: 1 negative, 2 positive."""
        return 2 if self.T_K[-1] > self.T_K[0] else 1


def choose_breakpoints(
    calibration: Calibration,
    count: int = 200,
    data_format: int | None = None,
    *,
    units_digits: Digits = Digits(),
    T_digits: Digits = Digits(),
    range_K: Span | None = None,
    extrapolate: bool = False,
) -> Breakpoints:
    """Choose up to `count` breakpoints that minimise the largest relative error in T.

    The default format is volts for a diode, ohms for a rising resistance, and log ohms for a
    falling one. In format 5, `T_digits` rounds log10 T. Both columns are strictly monotonic.
    """
    if not 2 <= count <= 2000:
        raise InputError(f"a curve takes from 2 to 2000 breakpoints, not {count}")
    target = Target.of(calibration, range_K, extrapolate)
    code = data_format or default_format(target)
    if code not in ((1, 2) if calibration.quantity == "V_volt" else (3, 4, 5)):
        raise InputError(f"data format {code} cannot hold a curve of {calibration.quantity}")
    if code == 2 and target.reading.min() <= 0:
        raise InputError("the curve's voltage is not positive: was the diode connected backwards?")
    axes = _Axes("log10" if code > 3 else "linear", 1e3 if code == 1 else 1.0, code == 5)
    tube = _Tube(target, axes, units_digits, T_digits, count)
    index, y = np.array(tube.best_path(count)).T
    units = np.array([float(units_digits.text(x)) for x in tube.x[index.astype(int)]])
    y = np.array([float(T_digits.text(value)) for value in tube.sign * y])
    T_K = 10**y if axes.log_T else y
    curve = BreakpointCurve(
        units / axes.factor, T_K, axes.scale, "log10" if axes.log_T else "linear"
    )
    notes = list(target.notes)
    if T_K.min() > 1.01 * target.T_K[0] or T_K.max() < 0.99 * target.T_K[-1]:
        reach = f"{T_K.min():g} to {T_K.max():g} K"
        notes.append(f"with these digits and {len(units)} points, the table runs from {reach}")
    error = target.deviation(curve, axes.reading(units))
    return Breakpoints(code, units, T_K, error, tuple(notes))


def default_format(target: Target) -> int:
    if target.calibration.quantity == "V_volt":
        return 1 if np.abs(target.reading).max() < 0.075 else 2
    return 3 if target.reading[-1] > target.reading[0] else 4


@dataclass(frozen=True)
class _Axes:
    scale: Scale
    factor: float
    log_T: bool

    def x(self, reading: Array) -> Array:
        return scaled(reading, self.scale) * self.factor

    def reading(self, x: Array) -> Array:
        return unscaled(x / self.factor, self.scale)

    def y(self, T_K: Array) -> Array:
        return np.log10(T_K) if self.log_T else T_K


class _Tube:
    """The curve at sensor values that can be written, turned so that `y` rises with `x`."""

    def __init__(
        self, target: Target, axes: _Axes, x_digits: Digits, y_digits: Digits, count: int
    ) -> None:
        self.digits = y_digits
        # With points to spare, the ends reach the range's own rather than save a little error.
        self.pinned = count >= 20
        x, y = axes.x(target.reading), axes.y(target.T_K)
        self.sign = 1 if x[-1] > x[0] else -1
        low, high = y_digits.inward(y[0], y[-1])
        if not low < high:
            raise InputError("the range is too narrow for the format's temperature digits")

        def x_at(values: Array) -> Array:
            return axes.x(target.reading_at(10**values if axes.log_T else values))

        # Where T has few digits, the curve ends where they do.
        ends = np.sort(x_at(np.array([low, high])))
        first, last = x_digits.inward(*ends)
        if not first < last:
            raise InputError("the range is too narrow for the format's sensor-value digits")
        # Fine digits round outward instead, so that the table reaches the range's own ends.
        outer = np.array(x_digits.outward(*ends))
        off = target.temperature_at(axes.reading(outer)) / target.temperature_at(axes.reading(ends))
        first, last = np.where(np.abs(off - 1) < _NEXT_TO, outer, [first, last])
        even = _by_bend(x, y, target.T_K, axes.log_T, max(count, 50) * _CANDIDATES_PER_POINT)
        writable = np.unique(y_digits.round(np.interp(even, x[:: self.sign], y[:: self.sign])))
        candidates = [even, axes.x(target.corners), np.array([first, last])]
        if len(writable) < 0.9 * len(even):
            candidates.append(x_at(writable.clip(low, high)))
        self.x = x_digits.round(np.concatenate(candidates).clip(first, last))
        self.x = np.sort(self.x)
        self.x = self.x[np.r_[True, np.diff(self.x) > 0.05 * x_digits.step(self.x[1:])]]
        T_K = target.temperature_at(axes.reading(self.x))
        self.y = self.sign * axes.y(T_K)
        self.weight = np.full(len(T_K), 1 / np.log(10)) if axes.log_T else T_K
        self.bounds = (low, high) if self.sign > 0 else (-high, -low)
        self.step = y_digits.step(self.y)
        self.floor = self._floor()

    def _floor(self) -> Array:
        """The error that remains with every point that the digits allow."""
        rising = (np.maximum.accumulate(self.y) + np.minimum.accumulate(self.y[::-1])[::-1]) / 2
        level = self.digits.round(rising).clip(*self.bounds)
        nearest_first = np.lexsort((abs(level - self.y), level))
        knots = nearest_first[np.r_[True, np.diff(level[nearest_first]) > 0.05 * self.step.min()]]
        if len(knots) < 2:
            raise InputError("the range is too narrow for the format's digits")
        knots[[0, -1]] = 0, len(level) - 1
        error = abs(np.interp(self.x, self.x[knots], level[knots]) - self.y)
        worst = np.maximum.reduceat(np.maximum(error[:-1], error[1:]), knots[:-1])
        floor = np.repeat(worst, np.diff(knots))
        return np.asarray(1.02 * np.maximum(np.r_[floor, 0], np.r_[0, floor]))

    def best_path(self, count: int) -> list[_Knot]:
        """Search the tolerance. The number of segments goes as its inverse square root."""
        best: list[_Knot] | None = None
        too_fine, enough, tolerance = 0.0, np.inf, 4.0 / count**2
        for _ in range(40):
            path = self._path(tolerance, 2 * count + 20)
            if path and len(path) <= count:
                best, enough = path, tolerance
            else:
                too_fine = tolerance
            if enough < max(1.01 * too_fine, 1.01 * _FINEST):
                break
            ratio = ((len(path) - 1) / (count - 0.5)) ** 2 if path else 8.0
            ratio = max(ratio, 1.015) if ratio > 1 else min(ratio, 0.985)
            tolerance = max(tolerance * ratio, _FINEST)
            if not too_fine < tolerance < enough or 1.3 * too_fine > enough:
                tolerance = float(np.sqrt(too_fine * enough))
            elif not too_fine and path and len(path) < count / 2:
                tolerance = max(tolerance / 4, _FINEST)
        if best is None:
            raise FitError(f"found no monotonic curve of {count} breakpoints")
        return self._filled(best, count, enough)

    def _path(self, tolerance: float, most: int) -> list[_Knot] | None:
        """The breakpoints that cross the tube, or None if that takes over `most`."""
        allowed = np.maximum(tolerance * self.weight, self.floor)
        offsets = np.array([0, 0.5, 1, -0.5, -1]) * allowed[0] * 0.98
        starts = self.digits.round(self.y[0] + offsets).clip(*self.bounds)
        at, y, centre = np.zeros(5, dtype=int), starts, self.y.copy()
        if self.pinned:
            y = np.full(5, starts[-1])
            centre[-1] = min(self.digits.round(self.y + 0.9 * allowed)[-1], self.bounds[1])
            allowed[-1] = 0.6 * self.step[-1]
        path: list[_Knot] = []
        reach, slack = 60, 1.0
        while at[0] < len(self.x) - 1:
            if len(path) >= most or slack > 1e7:
                return None
            window = slice(at[-1] + 1, min(at[0] + 2 * reach, len(self.x)))
            found = self._segment(at, y, window, centre[window], allowed[window] * slack)
            if found is None:
                reach *= 2
            elif found[1][0] <= at[0]:
                slack *= 1.3  # no writable point ahead: give way for this one segment
            else:
                k, ahead, ahead_y = found
                path.append((int(at[k]), float(y[k])))
                reach, slack = max(int(ahead[0] - at[k]), 20), 1.0
                at, y = ahead, ahead_y
        return [*path, (int(at[0]), float(y[0]))]

    def _segment(
        self, at: Indices, y: Array, window: slice, centre: Array, allowed: Array
    ) -> tuple[int, Indices, Array] | None:
        """From the best of several starts, the farthest end and some nearer ones on the same line.

        The nearer ones make better starts where the curve changes its bend. None means that the
        window is too short to tell.
        """
        run = self.x[window] - self.x[at, None]
        ahead = run > 0
        run = np.where(ahead, run, 1.0)
        rise = centre - y[:, None]
        low = np.maximum.accumulate(np.where(ahead, (rise - allowed) / run, 0.0), axis=1)
        high = np.minimum.accumulate(np.where(ahead, (rise + allowed) / run, np.inf), axis=1)
        last = window.stop == len(self.x)
        if not last and (low[:, -1] <= high[:, -1]).any():
            return None
        step = self.step[window]
        least = np.ceil(np.maximum(y[:, None] + low * run, y[:, None] + step / 2) / step - 1e-6)
        top = np.full(len(step), self.bounds[1]) - step / 2  # keep a value for the end
        top[-1] += step[-1] * last / 2
        most = np.floor(np.minimum(y[:, None] + high * run, top) / step + 1e-6)
        fits = ahead & (least <= most)
        farthest = (fits * np.arange(1, len(step) + 1)).max(axis=1)
        k = int(farthest.argmax())
        ends = np.flatnonzero(fits[k])
        if not len(ends):
            return k, at[-1:], y[-1:]
        j = ends[-1]
        picks = ends[(np.array([1, 0.9, 0.8, 0.65, 0.5]) * (len(ends) - 1)).astype(int)]
        slope = (low[k, j] + high[k, j]) / 2
        levels = np.round((y[k] + slope * run[k, picks]) / step[picks])
        return k, window.start + picks, levels.clip(least[k, picks], most[k, picks]) * step[picks]

    def _filled(self, path: list[_Knot], count: int, tolerance: float) -> list[_Knot]:
        """Use up the count with points on the longest segments, where rounding allows."""
        while len(path) < count:
            extra = []
            for (i, a), (j, b) in sorted(pairwise(path), key=lambda s: s[0][0] - s[1][0]):
                k = np.arange(i + 1 + (j - i) // 4, j - (j - i) // 4)
                line = np.interp(self.x[k], self.x[[i, j]], [a, b])
                level = self.digits.round(line)
                off = abs(level - line) / self.weight[k]
                off[(level < a + self.step[k] / 2) | (level > b - self.step[k] / 2)] = np.inf
                if len(k) and off.min() <= max(0.01 * tolerance, 1e-6):
                    extra.append((int(k[off.argmin()]), float(level[off.argmin()])))
                if len(path) + len(extra) == count:
                    break
            if not extra:
                break
            path = sorted(path + extra)
        return path


def _by_bend(x: Array, y: Array, T_K: Array, log_T: bool, count: int) -> Array:
    """Sensor values spread mostly as breakpoints will be: by the root of the curvature."""
    x, keep = np.unique(x, return_index=True)
    y, T_K = y[keep], T_K[keep]
    h = np.diff(x)
    turn = np.abs(np.diff(np.diff(y) / h)) / (1 if log_T else T_K[1:-1])
    bend = np.sqrt(np.r_[turn[0], turn] * h)
    bend = np.minimum(bend, 10 * bend.mean())
    shares = [part / part.sum() for part in (bend + 1e-30, h, np.abs(np.diff(np.log(T_K))))]
    along = np.r_[0, np.cumsum(0.7 * shares[0] + 0.1 * shares[1] + 0.2 * shares[2])]
    return np.interp(np.linspace(0, along[-1], count), along, x)
