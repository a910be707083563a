"""The shapes that a calibration can have, and how they are stored.

A curve is one function in one direction; `Calibration` inverts it. Its fields are its stored
form, so a released field never changes its name or meaning.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import ArrayLike

from .errors import InputError
from .points import Array, Quantity, column, plain

Scale = Literal["linear", "ln", "log10"]
Gives = Literal["reading", "temperature"]
Span = tuple[float, float]


def scaled(values: Array, scale: Scale) -> Array:
    if scale == "linear":
        return values
    return np.log(values) if scale == "ln" else np.log10(values)


def unscaled(values: Array, scale: Scale) -> Array:
    if scale == "linear":
        return values
    return np.exp(values) if scale == "ln" else 10.0**values


def scale_of(quantity: Quantity) -> Scale:
    """Resistances span decades; voltages do not, and may be negative."""
    return "ln" if quantity == "R_ohm" else "linear"


class Curve:
    """A function from temperature to reading, or from reading to temperature."""

    kind: ClassVar[str]

    @property
    def gives(self) -> Gives:
        return "reading"

    @property
    def extrapolates(self) -> bool:
        """Whether the formula means something outside its span; if not, its tangent is used."""
        return False

    @property
    def span(self) -> Span:
        """The lowest and highest argument."""
        raise NotImplementedError

    @property
    def rows_K(self) -> Array:
        """The temperatures of a table's rows, ascending; none for a formula."""
        return np.unique(getattr(self, "T_K", np.empty(0)))

    def __call__(self, at: Array) -> Array:
        raise NotImplementedError

    def inverse(self, value: Array) -> Array | None:
        """The argument that gives each value, if a formula gives it; NaN where there is none."""
        return None

    def slope(self, at: Array) -> Array:
        low, high = self.span
        step = 1e-6 * np.clip(np.abs(at), 1e-6 * (high - low), high - low)
        return np.asarray((self(at + step) - self(at - step)) / (2 * step))

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind} | {f.name: plain(getattr(self, f.name)) for f in fields(self)}  # type: ignore[arg-type]


def _check_scales(*scales: str) -> None:
    if unknown := set(scales) - set(get_args(Scale)):
        raise InputError(f"a curve's scale must be linear, ln or log10, not {unknown.pop()!r}")


def _sort_table(curve: Curve, *names: str) -> None:
    """Turns the named fields into arrays, in ascending order of the first."""
    columns = [column(name, getattr(curve, name)) for name in names]
    if len({len(c) for c in columns}) > 1 or len(columns[0]) < 2:
        raise InputError("a curve table needs two rows or more, and columns of equal length")
    if not np.isfinite(columns).all():
        raise InputError("a curve table must hold finite numbers")
    order = np.argsort(columns[0], kind="stable")
    vars(curve).update({name: c[order] for name, c in zip(names, columns, strict=True)})
    first = columns[0][order]
    if (same := np.diff(first) == 0).any():
        raise InputError(f"the curve table holds {first[np.argmax(same)]:.9g} twice")


def _check_temperatures(T_K: Array) -> None:
    if (T_K <= 0).any():
        raise InputError(f"the curve table holds {T_K.min():g} K; temperatures must be above 0")
    steps = np.diff(T_K) * np.sign(T_K[-1] - T_K[0])
    if (back := (steps <= 0) if T_K[-1] == T_K[0] else (steps < 0)).any():
        raise InputError(f"the curve table turns back or is flat at {T_K[np.argmax(back)]:g} K")


def _interval(knots: Array, at: Array) -> Any:
    return np.clip(np.searchsorted(knots, at) - 1, 0, len(knots) - 2)


@dataclass(frozen=True, eq=False)
class BreakpointCurve(Curve):
    """A controller's table: T, or log10 T, is linear in `units` between rows.

    `units` is the column as stored: volts or ohms ("linear"), or log10 of ohms ("log10").
    """

    kind = "breakpoints"
    units: Array
    T_K: Array
    scale: Scale = "linear"
    T_scale: Scale = "linear"

    def __post_init__(self) -> None:
        _check_scales(self.scale, self.T_scale)
        _sort_table(self, "units", "T_K")
        _check_temperatures(self.T_K)

    @property
    def gives(self) -> Gives:
        return "temperature"

    @property
    def span(self) -> Span:
        low, high = unscaled(self.units[[0, -1]], self.scale)
        return float(low), float(high)

    def __call__(self, at: Array) -> Array:
        x, t = scaled(at, self.scale), scaled(self.T_K, self.T_scale)
        i = _interval(self.units, x)
        rate = np.diff(t) / np.diff(self.units)
        return unscaled(t[i] + (x - self.units[i]) * rate[i], self.T_scale)


@dataclass(frozen=True, eq=False)
class CurvatureSpline(Curve):
    """A cubic spline of T against the reading, with d²T/dx² given at each row."""

    kind = "curvature-spline"
    reading: Array
    T_K: Array
    curvature: Array

    def __post_init__(self) -> None:
        _sort_table(self, "reading", "T_K", "curvature")
        _check_temperatures(self.T_K)

    @property
    def gives(self) -> Gives:
        return "temperature"

    @property
    def span(self) -> Span:
        return float(self.reading[0]), float(self.reading[-1])

    def __call__(self, at: Array) -> Array:
        x, T, M = self.reading, self.T_K, self.curvature
        i = _interval(x, at)
        h = x[i + 1] - x[i]
        a = (x[i + 1] - at) / h
        b = 1 - a
        bend = ((a**3 - a) * M[i] + (b**3 - b) * M[i + 1]) * h**2 / 6
        return np.asarray(a * T[i] + b * T[i + 1] + bend)


@dataclass(frozen=True, eq=False)
class SmoothCurve(Curve):
    """Cubic pieces of the scaled reading against ln T, with the slope given at each knot."""

    kind = "hermite"
    T_K: Array
    values: Array
    slopes: Array
    scale: Scale

    def __post_init__(self) -> None:
        _check_scales(self.scale)
        _sort_table(self, "T_K", "values", "slopes")
        _check_temperatures(self.T_K)

    @classmethod
    def through(cls, T_K: ArrayLike, reading: ArrayLike, quantity: Quantity) -> "SmoothCurve":
        """The cubic spline through a monotonic table, its slopes limited to keep it so.

        The limit is Hyman's (SIAM J. Sci. Stat. Comput. 4, 645, 1983).
        """
        from scipy.interpolate import CubicSpline

        scale = scale_of(quantity)
        with np.errstate(all="ignore"):
            values = scaled(column(quantity, reading), scale)
        table = cls(column("T_K", T_K), values, np.zeros(len(values)), scale)
        x, y = np.log(table.T_K), table.values
        sign = np.sign(y[-1] - y[0])
        secants = sign * np.diff(y) / np.diff(x)
        if (secants <= 0).any():
            where = table.T_K[np.argmax(secants <= 0)]
            raise InputError(f"the curve table turns back or is flat at {where:g} K")
        least = np.minimum(np.r_[secants[0], secants], np.r_[secants, secants[-1]])
        slopes = np.clip(sign * CubicSpline(x, y)(x, 1), 0.1 * least, 2.9 * least)
        return cls(table.T_K, y, sign * slopes, scale)

    @property
    def span(self) -> Span:
        return float(self.T_K[0]), float(self.T_K[-1])

    @cached_property
    def _knots(self) -> Array:
        return np.log(self.T_K)

    def __call__(self, at: Array) -> Array:
        x, y, d = self._knots, self.values, self.slopes
        ln_T = np.log(at)
        i = _interval(x, ln_T)
        h = x[i + 1] - x[i]
        t = (ln_T - x[i]) / h
        rise = y[i + 1] - y[i]
        bend = (1 - t) * (h * d[i] - rise) - t * (h * d[i + 1] - rise)
        return unscaled(y[i] + t * (rise + (1 - t) * bend), self.scale)


@dataclass(frozen=True, eq=False)
class ChebyshevRange(Curve):
    """Lake Shore's series T = Σ aᵢ·cos(i·arccos k), k = ((Z − ZL) − (ZU − Z))/(ZU − ZL).

    Z is the reading ("linear", their LIN) or its log10 ("log10", their LOG). `limits` are the
    plain readings between which the range is used.
    """

    kind = "chebyshev"
    coefficients: Sequence[float]
    ZL: float
    ZU: float
    limits: Span
    scale: Scale

    def __post_init__(self) -> None:
        _check_scales(self.scale)
        if self.ZL == self.ZU or not len(self.coefficients):
            raise InputError("a Chebyshev range needs coefficients, and ZL different from ZU")

    @property
    def gives(self) -> Gives:
        return "temperature"

    @property
    def span(self) -> Span:
        return min(self.limits), max(self.limits)

    def __call__(self, at: Array) -> Array:
        k = (2 * scaled(at, self.scale) - self.ZL - self.ZU) / (self.ZU - self.ZL)
        return np.asarray(chebyshev.chebval(k, self.coefficients))


@dataclass(frozen=True, eq=False)
class Piecewise(Curve):
    """Curves of one direction, each used over its own span; a straight line bridges a gap."""

    kind = "piecewise"
    pieces: Sequence[Curve]

    def __post_init__(self) -> None:
        if len({piece.gives for piece in self.pieces}) != 1:
            raise InputError("a piecewise curve needs pieces, all of one direction")
        vars(self)["pieces"] = tuple(sorted(self.pieces, key=lambda piece: piece.span))

    @property
    def gives(self) -> Gives:
        return self.pieces[0].gives

    @property
    def extrapolates(self) -> bool:
        return self.pieces[0].extrapolates and self.pieces[-1].extrapolates

    @property
    def span(self) -> Span:
        return self.pieces[0].span[0], max(piece.span[1] for piece in self.pieces)

    def __call__(self, at: Array) -> Array:
        return self._by_piece(at, derivative=False)

    def slope(self, at: Array) -> Array:
        return self._by_piece(at, derivative=True)

    def _by_piece(self, at: Array, derivative: bool) -> Array:
        neighbours = list(zip(self.pieces, self.pieces[1:], strict=False))
        which = np.searchsorted([(a.span[1] + b.span[0]) / 2 for a, b in neighbours], at)
        result = np.empty_like(at)
        for i in np.unique(which):
            piece, mine = self.pieces[i], which == i
            result[mine] = piece.slope(at[mine]) if derivative else piece(at[mine])
        for a, b in neighbours:
            low, high = a.span[1], b.span[0]
            if low < high and (gap := (at > low) & (at < high)).any():
                start, end = a(np.array([low])), b(np.array([high]))
                rate = (end - start) / (high - low)
                result[gap] = rate if derivative else start + rate * (at[gap] - low)
        return result

    def to_json(self) -> dict[str, Any]:
        return {"kind": self.kind, "pieces": [piece.to_json() for piece in self.pieces]}
