"""The one result of every model: a curve with its range, uncertainty and history."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .calibration_fields import Component, Link, Outlier
from .conversion import Mapping, pieces_of
from .curves import Curve, Span, scale_of
from .errors import InputError, OutOfRange
from .formulas import curve_from_json
from .points import UNITS, Array, Origin, Points, Quantity, plain
from .replacing import read_file, replace_file
from .verdict import Reason, Verdict
from .verdict.examination import examine

FORMAT = "cryocal-calibration"
FORMAT_VERSION = 2  # 2 added the verdict and the error at unseen points
MOST_POINTS_STORED = 2000
ROUNDING = 1e-5  # of T: an end of the range, printed to six digits, is still inside it


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """Converts between a sensor's reading and temperature.

    A number gives a number and an array an array of the same shape; NaN stays NaN. Make
    variants with `dataclasses.replace`.
    """

    model: str
    quantity: Quantity
    curve: Curve = field(repr=False)
    T_min_K: float
    T_max_K: float
    origin: Origin = field(default_factory=Origin)
    parameters: dict[str, Any] = field(default_factory=dict, repr=False)
    n_parameters: int = 0
    formula: str = ""
    links: tuple[Link, ...] = field(default=(), repr=False)
    #: Of the reading, as a fraction, over the points that were not excluded.
    max_relative_error: float | None = None
    #: All points in the range, excluded outliers too. A long log is thinned when stored.
    points: Points | None = field(default=None, repr=False)
    n_points: int = 0
    outliers: tuple[Outlier, ...] = ()
    notes: tuple[str, ...] = ()
    #: The options that `fit` was given.
    options: dict[str, Any] = field(default_factory=dict)
    #: The standard uncertainty of the fit.
    band: Component = field(default=Component("fit"), repr=False)
    #: Further components of the uncertainty, which `uncertainty_K` leaves out.
    budget: tuple[Component, ...] = field(default=(), repr=False)
    conditions: dict[str, Any] = field(default_factory=dict, repr=False)
    #: How far past each end it still answers, so that the end points' own readings convert.
    margins_K: Span = field(default=(0.0, 0.0), repr=False)
    #: The RMS of ΔT/T when each inner point is predicted from the others; None if unknown.
    unseen_error: float | None = None
    #: What the verdict rests on. None leaves them to be found from the curve and the points.
    reasons: tuple[Reason, ...] | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.quantity not in UNITS:
            raise InputError(f"the quantity must be R_ohm or V_volt, not {self.quantity!r}")
        if not 0 < self.T_min_K < self.T_max_K < np.inf:
            raise InputError(f"{self.T_min_K:g} to {self.T_max_K:g} K is not a valid range")

    @classmethod
    def from_curve(cls, curve: Curve, quantity: Quantity, **details: Any) -> "Calibration":
        """A calibration over the whole of a curve; `details` sets any other field."""
        links = []
        for piece in pieces_of(curve):
            ends = np.array(piece.span)
            T = ends if piece.gives == "reading" else piece(ends)
            links.append(Link(piece.kind, float(T.min()), float(T.max())))
        links.sort(key=lambda link: link.T_min_K)
        defaults: dict[str, Any] = {
            "model": links[0].kind,
            "T_min_K": links[0].T_min_K,
            "T_max_K": links[-1].T_max_K,
            "links": tuple(links),
        }
        return cls(curve=curve, quantity=quantity, **defaults | details)

    @cached_property
    def verdict(self) -> Verdict:
        """Sound, doubtful or unusable, with the reasons and the range that is sound."""
        reasons = examine(self) if self.reasons is None else self.reasons
        return Verdict.of(reasons, (self.T_min_K, self.T_max_K))

    def with_reasons(self, *reasons: Reason) -> "Calibration":
        """A copy whose verdict also counts these, such as faults that a log or a run showed."""
        return replace(self, reasons=(*self.verdict.reasons, *reasons))

    @overload
    def temperature(self, reading: float, extrapolate: bool = False) -> float: ...
    @overload
    def temperature(self, reading: ArrayLike, extrapolate: bool = False) -> Array: ...
    def temperature(self, reading: ArrayLike, extrapolate: bool = False) -> Array | float:
        """The temperature in kelvin at a reading in ohms or volts."""

        def convert(values: Array) -> Array:
            T = self._mapping.temperature(values)
            self._refuse(values, T, UNITS[self.quantity], extrapolate)
            return T

        return _elementwise(convert, reading)

    @overload
    def reading(self, T_K: float, extrapolate: bool = False) -> float: ...
    @overload
    def reading(self, T_K: ArrayLike, extrapolate: bool = False) -> Array: ...
    def reading(self, T_K: ArrayLike, extrapolate: bool = False) -> Array | float:
        """The reading in ohms or volts at a temperature."""
        return self._at_temperature(self._mapping.reading, T_K, extrapolate)

    @overload
    def sensitivity(self, T_K: float, extrapolate: bool = False) -> float: ...
    @overload
    def sensitivity(self, T_K: ArrayLike, extrapolate: bool = False) -> Array: ...
    def sensitivity(self, T_K: ArrayLike, extrapolate: bool = False) -> Array | float:
        """d(reading)/dT, in ohms or volts per kelvin."""
        return self._at_temperature(self._mapping.sensitivity, T_K, extrapolate)

    @overload
    def uncertainty_K(self, T_K: float) -> float: ...
    @overload
    def uncertainty_K(self, T_K: ArrayLike) -> Array: ...
    def uncertainty_K(self, T_K: ArrayLike) -> Array | float:
        """The standard uncertainty of the fit; 1.96 times it is the 95 % band.

        It is NaN where unknown: outside the range, and for a curve that was not fitted here.
        """
        return _elementwise(lambda T: np.where(self.covers(T), self.band.at(T), np.nan), T_K)

    def residuals_mK(self, points: Points | None = None) -> Array:
        """The curve's temperature at each point's reading, less the point's own.

        It extrapolates where it must, and is NaN where the curve never reaches the reading.
        """
        points = self.points if points is None else points
        if points is None:
            raise InputError("this calibration holds no points: give some to compare it with")
        if points.quantity != self.quantity:
            raise InputError(f"the points are {points.quantity}, the curve is {self.quantity}")
        return 1e3 * (self._mapping.temperature(points.reading) - points.T_K)

    def covers(self, T_K: ArrayLike) -> Any:
        """Whether each temperature is in the calibrated range, and in no gap between links."""
        T = np.asarray(T_K, dtype=float)
        low, high = self.T_min_K - self.margins_K[0], self.T_max_K + self.margins_K[1]
        inside = (low * (1 - ROUNDING) <= T) & (high * (1 + ROUNDING) >= T)
        for start, end in self.gaps_K:
            inside &= (start * 1.002 >= T) | (end * 0.998 <= T)
        return inside

    @cached_property
    def gaps_K(self) -> tuple[Span, ...]:
        """Stretches inside the range that no link covers."""
        if self.curve.gives == "temperature":
            spans = [piece.span for piece in pieces_of(self.curve)]
            if all(a[1] >= b[0] for a, b in pairwise(spans)):
                return ()
        ends = [(a.T_max_K, b.T_min_K) for a, b in pairwise(self.links)]
        return tuple((start, end) for start, end in ends if end > 1.004 * start)

    @cached_property
    def _mapping(self) -> Mapping:
        return Mapping(self.curve, scale_of(self.quantity))

    def _at_temperature(
        self, function: Callable[[Array], Array], T_K: ArrayLike, extrapolate: bool
    ) -> Array | float:
        def convert(T: Array) -> Array:
            self._refuse(T, T, "K", extrapolate)
            return function(T)

        return _elementwise(convert, T_K)

    def _refuse(self, given: Array, T_K: Array, unit: str, extrapolate: bool) -> None:
        good = np.isfinite(T_K) & (T_K > 0) if extrapolate else self.covers(T_K)
        if not (bad := ~good & ~np.isnan(given)).any():
            return
        what = f"{given[np.argmax(bad)]:.7g} {unit}"
        if bad.sum() > 1:
            what += f" (and {bad.sum() - 1} more)"
        if extrapolate:
            raise OutOfRange(f"{what} is beyond what the curve can reach, even extrapolated")
        edges = [self.T_min_K, *(T for gap in self.gaps_K for T in gap), self.T_max_K]
        ranges = " and ".join(
            f"{low:.6g} to {high:.6g} K" for low, high in zip(edges[::2], edges[1::2], strict=True)
        )
        first, last = self._mapping.reading(np.array([self.T_min_K, self.T_max_K]))
        raise OutOfRange(
            f"{what} is outside the calibrated range, {ranges} "
            f"({first:.7g} to {last:.7g} {UNITS[self.quantity]})"
        )

    def to_json(self) -> dict[str, Any]:
        """The calibration in strict JSON's types."""
        data = {name: getattr(self, name) for name in _PLAIN_FIELDS}
        data |= {name: [vars(part) for part in getattr(self, name)] for name in _RECORDS}
        data |= {"origin": vars(self.origin), "band": vars(self.band)}
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "verdict": self.verdict.to_json(),
            **plain(data),
            "curve": self.curve.to_json(),
            "points": None if self.points is None else _thinned(self.points).to_json(),
        }

    @classmethod
    def from_json(cls, data: dict[str, Any] | str) -> "Calibration":
        """Reads what `to_json` gave, or its JSON text."""
        try:
            found = json.loads(data) if isinstance(data, str) else data
        except (ValueError, RecursionError) as error:
            raise InputError(f"not a calibration: the JSON is broken ({error})") from None
        if not isinstance(found, dict) or found.get("format") != FORMAT:
            raise InputError(f'not a calibration: it lacks "format": "{FORMAT}"')
        try:
            if (version := found["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"the calibration has format version {version}, and this cryocal reads up "
                    f"to {FORMAT_VERSION}: upgrade cryocal"
                )
            return cls._from_fields(found)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(f"the calibration is damaged: {error} is missing or unknown") from None
        except (TypeError, ValueError, AttributeError, LookupError, ArithmeticError) as error:
            raise InputError(f"the calibration is damaged: {error}") from None

    @classmethod
    def _from_fields(cls, data: dict[str, Any]) -> "Calibration":
        if data["format_version"] < 2:
            data = data | {"unseen_error": None, "verdict": None}
        verdict = data["verdict"]
        values = {name: data[name] for name in _PLAIN_FIELDS}
        for name, wanted in _PLAIN_FIELDS.items():
            if not isinstance(values[name], wanted):
                raise TypeError(f"{name} cannot be {values[name]!r:.40}")
        values |= {name: tuple(values[name]) for name in ("notes", "margins_K")}
        values |= {name: tuple(part(**v) for v in data[name]) for name, part in _RECORDS.items()}
        result = cls(
            **values,
            reasons=None if verdict is None else tuple(Reason(**r) for r in verdict["reasons"]),
            origin=Origin(**data["origin"]),
            band=Component(**data["band"]),
            curve=curve_from_json(data["curve"]),
            points=None if data["points"] is None else Points.from_json(data["points"]),
        )
        ends = result.reading([result.T_min_K, result.T_max_K])
        if not np.isfinite(ends).all() or ends[0] == ends[1]:
            raise ValueError("its curve gives no readings over its range")
        return result

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes JSON. A file already there is replaced only once the new one is whole."""
        lines = (
            f" {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
            for key, value in self.to_json().items()
        )
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        replace_file(Path(path), text.encode("utf-8"))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Calibration":
        try:
            return cls.from_json(read_file(Path(path)).decode("utf-8-sig"))
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        except UnicodeDecodeError:
            raise InputError(f"{path}: not a calibration: it is not UTF-8 text") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


_PLAIN_FIELDS: dict[str, Any] = {
    "model": str,
    "quantity": str,
    "T_min_K": float | int,
    "T_max_K": float | int,
    "margins_K": list,
    "formula": str,
    "parameters": dict,
    "n_parameters": int,
    "n_points": int,
    "max_relative_error": float | int | None,
    "unseen_error": float | int | None,
    "notes": list,
    "options": dict,
    "conditions": dict,
}
_RECORDS: dict[str, Any] = {"links": Link, "outliers": Outlier, "budget": Component}


def _thinned(points: Points) -> Points:
    if len(points) <= MOST_POINTS_STORED:
        return points
    ranks = np.linspace(0, len(points) - 1, MOST_POINTS_STORED).round().astype(int)
    return points.select(np.sort(np.argsort(points.T_K)[ranks]))


def _elementwise(function: Callable[[Array], Array], values: ArrayLike) -> Array | float:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected numbers: {error}") from None
    result = function(array.ravel())
    return result.reshape(array.shape) if array.ndim else float(result[0])
