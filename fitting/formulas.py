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


def unit_interval(at: Array, limits: Span, scale: Scale = "linear") -> Array:
    """Maps `limits` onto [-1, 1]."""
    low, high = scaled(np.array(limits), scale)
    return np.asarray((2 * scaled(at, scale) - low - high) / (high - low))


_KINDS: dict[str, Any] = {
    shape.kind: shape
    for shape in (BreakpointCurve, CurvatureSpline, SmoothCurve, ChebyshevRange, Hopping, Series)
}


def curve_from_json(data: dict[str, Any]) -> Curve:
    kind = data["kind"]
    if kind == Piecewise.kind:
        return Piecewise([curve_from_json(piece) for piece in data["pieces"]])
    if kind not in _KINDS:
        raise InputError(f"the curve is of an unknown kind, {kind!r}: upgrade cryocal")
    curve: Curve = _KINDS[kind](**{key: value for key, value in data.items() if key != "kind"})
    return curve
