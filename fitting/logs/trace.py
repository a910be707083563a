"""A log in the coordinates in which it is judged, and the small statistics that all steps share."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..curves import scale_of, scaled, unscaled
from ..points import Array, Indices, Mask, Origin, Points, Quantity

#: The median of |deviation| times this is the standard deviation, for normal noise.
MAD_TO_SIGMA = 1.4826
#: A longer log is averaged down to this, so that its length costs nothing after the reading.
_MOST_ROWS = 20_000
_SLOPE_BINS = 24
#: Temperatures with this small a share of the usual rows were passed in haste, out of equilibrium.
_PASSED_THROUGH = 0.15
#: Of the typical slope. Where a sensor is flatter, its noise would pass for huge temperatures.
_LEAST_SLOPE = 0.1
#: Residuals any more alike than this are a trend, which no count of them describes.
_MOST_CORRELATION = 0.9
#: In last digits: a change up to this may be no more than rounding.
FLICKER = 2.5
#: Limits for a lag that was not measured. Thermal links weaken greatly below 1 K.
LAG_LIMIT_S, COLD_LAG_LIMIT_S, COLD_K = 180.0, 900.0, 1.0


@dataclass(frozen=True, eq=False)
class Trace:
    """Rows in order of time. `x` is ln T, so its changes are fractions of T. `y` is ln R or V."""

    t_s: Array
    x: Array
    y: Array
    #: NaN where there is none.
    setpoint_K: Array
    quantity: Quantity
    origin: Origin
    #: If not, `t_s` counts rows.
    timed: bool

    @classmethod
    def of(cls, rows: Points, t_s: Array, setpoint_K: Array | None, timed: bool) -> "Trace":
        y = scaled(rows.reading, scale_of(rows.quantity))
        setpoint_K = np.full(len(rows), np.nan) if setpoint_K is None else setpoint_K
        return cls(t_s, np.log(rows.T_K), y, setpoint_K, rows.quantity, rows.origin, timed)

    def __len__(self) -> int:
        return len(self.x)

    def select(self, which: NDArray[Any] | slice) -> "Trace":
        t_s, x, y, setpoint_K = (v[which] for v in (self.t_s, self.x, self.y, self.setpoint_K))
        return replace(self, t_s=t_s, x=x, y=y, setpoint_K=setpoint_K)

    def points(self, x: Array, y: Array, u_x: Array, u_y: Array) -> Points:
        """Values in these coordinates, back in kelvin and ohms or volts."""
        T_K, reading = np.exp(x), unscaled(y, scale_of(self.quantity))
        u_reading = u_y * reading if self.quantity == "R_ohm" else u_y
        return Points(T_K, reading, self.quantity, u_x * T_K, u_reading, self.origin)

    def condensed(self) -> "Trace":
        """Each block of rows becomes the mean of its middle half, which no spike reaches."""
        size = -(-len(self) // _MOST_ROWS)
        if size == 1:
            return self
        end, trim = len(self) // size * size, size // 4
        t_s, x, y = (
            np.sort(v[:end].reshape(-1, size))[:, trim : size - trim].mean(axis=1)
            for v in (self.t_s, self.x, self.y)
        )
        return replace(self, t_s=t_s, x=x, y=y, setpoint_K=self.setpoint_K[size - 1 : end : size])

    def binned(self, count: int, least_share: float = 0.0) -> tuple[Array, Array]:
        """The medians of x and y in bins of equal width in x, less the empty ones.

        A bin counts as empty with under `least_share` of the rows that the fuller ones have.
        """
        every = len(self) // _MOST_ROWS + 1
        order = np.argsort(self.x[::every]) * every
        edges = np.linspace(self.x[order[0]], self.x[order[-1]], count + 1)[1:-1]
        bins = [b for b in np.split(order, np.searchsorted(self.x[order], edges)) if len(b)]
        least = least_share * np.quantile([len(b) for b in bins], 0.75)
        bins = [b for b in bins if len(b) >= least]
        x, y = np.array([(np.median(self.x[b]), np.median(self.y[b])) for b in bins]).T
        return x, y

    @cached_property
    def steepness(self) -> Array:
        """|dy/dx| at each row, to within a factor of two or so: y over it is a fraction of T."""
        x, y = self.binned(_SLOPE_BINS, _PASSED_THROUGH)
        if len(x) < 2 or not np.ptp(y):
            return np.ones(len(self))
        slopes = running_median(np.abs(np.diff(y) / np.diff(x)), 5)
        least = _LEAST_SLOPE * (np.median(slopes) or np.ptp(y) / np.ptp(x))
        return np.asarray(np.interp(self.x, (x[1:] + x[:-1]) / 2, np.maximum(slopes, least)))

    @cached_property
    def digits(self) -> tuple[Array, Array]:
        """The last decimal places of T and of the reading, as changes of x and of y."""
        T_K, reading = np.exp(self.x), unscaled(self.y, scale_of(self.quantity))
        per = reading if self.quantity == "R_ohm" else np.ones(len(self))
        return last_digit(T_K) / T_K, last_digit(reading) / per

    def lag_limit_s(self, T_K: Array) -> Array:
        """How slow a sensor may be, for all that is known. 0 where rows stand for times."""
        return np.where(T_K < COLD_K, COLD_LAG_LIMIT_S, LAG_LIMIT_S) * self.timed

    def when(self, t_s: float) -> str:
        """A place in the log, as a person would look for it."""
        if not self.timed:
            return f"row {t_s + 1:.0f}"
        return f"{t_s / 3600:.2f} h" if t_s >= 7200 else f"{t_s / 60:.1f} min"


def windows(values: Array, width: int) -> Array:
    """The `width` values around each, mirrored at the ends. `width` is odd."""
    return sliding_window_view(np.pad(values, width // 2, mode="symmetric"), width)


def running_median(values: Array, width: int) -> Array:
    return np.asarray(np.partition(windows(values, width), width // 2)[:, width // 2])


def local_noise(values: Array, width: int = 31) -> Array:
    """The scatter from row to row, from second differences, which a steady drift leaves at 0."""
    if len(values) < 3:
        return np.zeros(len(values))
    second = np.pad(np.abs(np.diff(values, 2)), 1, mode="edge")
    return np.asarray(MAD_TO_SIGMA * running_median(second, width) / np.sqrt(6))


def correlation_factor(residuals: Array) -> float:
    """How many values are worth one independent one, as for an AR(1) process."""
    squares = float(residuals @ residuals) or 1.0
    correlation = float(np.clip(residuals[1:] @ residuals[:-1] / squares, 0, _MOST_CORRELATION))
    return (1 + correlation) / (1 - correlation)


def followed(t_s: Array, values: Array, lag_s: Array) -> Array:
    """The values as seen through a time constant, which starts level with them."""
    steps = np.diff(t_s) / np.maximum(lag_s[1:], 1e-9)
    kept = np.exp(-steps)
    # Exact for values that change steadily between the rows.
    added = np.diff(values) * -np.expm1(-steps) / np.maximum(steps, 1e-30)
    behind = [0.0]
    for share, more in zip(kept.tolist(), added.tolist(), strict=True):
        behind.append(behind[-1] * share + more)
    return np.asarray(values - behind)


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Where each run of True starts, and where it has ended."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))


def changes(values: Array) -> Indices:
    """The starts of the runs of equal values, and the length last."""
    return np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])


def last_digit(values: Array) -> float:
    """The value of the last decimal place that these numbers were written with."""
    sample = values[:: len(values) // 200 + 1]
    top = int(np.floor(np.log10(np.abs(sample).max() or 1.0)))
    for place in 10.0 ** np.arange(top, top - 8, -1):
        if np.allclose(sample, place * np.round(sample / place), rtol=1e-12, atol=0):
            return float(place)
    return 0.0


def kelvin(T_K: float, digits: int = 4) -> str:
    rounded = float(f"{T_K:.{digits}g}")
    return f"{rounded:g} K" if abs(rounded) >= 1 else f"{1e3 * rounded:.{digits + 2}g} mK"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"
