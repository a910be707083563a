"""Curves that are closed formulas."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .curves import (
    BreakpointCurve,
    ChebyshevRange,
    CurvatureSpline,
    Curve,
    Gives,
    Piecewise,
    Scale,
    SmoothCurve,
    Span,
    scaled,
)
from .errors import InputError
from .points import Array


@dataclass(frozen=True, eq=False)
class Formula(Curve):
    limits: Span

    @property
    def span(self) -> Span:
        return self.limits[0], self.limits[1]

    @property
    def extrapolates(self) -> bool:
        return True


@dataclass(frozen=True, eq=False)
class Hopping(Formula):
    """R = Σ exp(ln R0 + (T0/T)^p), over one or more terms of (ln R0, T0, p)."""

    kind = "hopping"
    terms: Sequence[Sequence[float]]

    def __call__(self, at: Array) -> Array:
        return np.asarray(sum(np.exp(ln_R0 + (T0 / at) ** p) for ln_R0, T0, p in self.terms))

    def inverse(self, value: Array) -> Array | None:
        if len(self.terms) > 1:
            return None
        ln_R0, T0, p = self.terms[0]
        excess = np.log(value) - ln_R0
        return np.where((excess > 0) & (excess < np.inf), T0 * excess ** (-1 / p), np.nan)


@dataclass(frozen=True, eq=False)
class Series(Formula):
    """A polynomial of the scaled argument, kept as a Chebyshev series over `limits`."""

    kind = "series"
    coefficients: Sequence[float]
    scale: Scale = "linear"
    result: Gives = "reading"

    @property
    def gives(self) -> Gives:
        return self.result

    @property
    def extrapolates(self) -> bool:
        return self.result == "reading" and self.scale == "linear"

    def __call__(self, at: Array) -> Array:
        x = unit_interval(at, self.limits, self.scale)
        return np.asarray(chebyshev.chebval(x, self.coefficients))


@dataclass(frozen=True, eq=False)
class PowerSum(Formula):
    """ln(reading) = level + power·ln t + Σ c·t^p, over terms (c, p), with t = T/T_mid.

    T_mid is the geometric mean of `limits`; against plain T the coefficients span 30 decades.
    """

    kind = "power-sum"
    level: float
    power: float
    terms: Sequence[Sequence[float]]

    @property
    def extrapolates(self) -> bool:
        return False

    @property
    def T_mid(self) -> float:
        return float(np.sqrt(self.limits[0] * self.limits[1]))

    def __call__(self, at: Array) -> Array:
        ln_t = np.log(at / self.T_mid)
        bends = sum(c * np.exp(p * ln_t) for c, p in self.terms)
        return np.asarray(np.exp(self.level + self.power * ln_t + bends))


def diode_basis(form: str, T: Array, T1: float) -> Array:
    """The older diode laws are linear in four coefficients, once T1 is chosen."""
    r, ln_r = 1 + T / T1, np.log1p(T / T1)
    columns = {
        "eq1": (ln_r, ln_r**2, ln_r**3),
        "eq3": (ln_r, r, r * ln_r),
        "eq4": (T**2 / (T + T1), T * np.log(T), T),
    }[form]
    return np.column_stack([np.ones(len(T)), *columns])


@dataclass(frozen=True, eq=False)
class DiodeLaw(Formula):
    kind = "diode-law"
    form: str
    T1_K: float
    coefficients: Sequence[float]

    def __call__(self, at: Array) -> Array:
        return np.asarray(diode_basis(self.form, at, self.T1_K) @ np.array(self.coefficients))


ICE_POINT_K = 273.15


def platinum_basis(T: Array) -> Array:
    """What R0, R0·A, R0·B and R0·C multiply in the Callendar-Van Dusen equation."""
    t = T - ICE_POINT_K
    return np.stack([np.ones_like(t), t, t**2, (t - 100) * np.minimum(t, 0) ** 3], axis=-1)


@dataclass(frozen=True, eq=False)
class CallendarVanDusen(Formula):
    kind = "callendar-van-dusen"
    R0_ohm: float
    A: float
    B: float
    C: float

    def __call__(self, at: Array) -> Array:
        return np.asarray(self.R0_ohm * platinum_basis(at) @ [1, self.A, self.B, self.C])


def unit_interval(at: Array, limits: Span, scale: Scale = "linear") -> Array:
    """Maps `limits` onto [-1, 1]."""
    low, high = scaled(np.array(limits), scale)
    return np.asarray((2 * scaled(at, scale) - low - high) / (high - low))


def series_design(at: Array, limits: Span, degree: int) -> Array:
    """The Chebyshev polynomials over `limits`, a column for each."""
    return np.asarray(chebyshev.chebvander(unit_interval(at, limits), degree), dtype=float)


_KINDS: dict[str, Any] = {
    shape.kind: shape
    for shape in (
        BreakpointCurve,
        CurvatureSpline,
        SmoothCurve,
        ChebyshevRange,
        Hopping,
        Series,
        PowerSum,
        DiodeLaw,
        CallendarVanDusen,
    )
}


def curve_from_json(data: dict[str, Any]) -> Curve:
    kind = data["kind"]
    if kind == Piecewise.kind:
        return Piecewise([curve_from_json(piece) for piece in data["pieces"]])
    if kind not in _KINDS:
        raise InputError(f"the curve is of an unknown kind, {kind!r}: upgrade cryocal")
    curve: Curve = _KINDS[kind](**{key: value for key, value in data.items() if key != "kind"})
    return curve
