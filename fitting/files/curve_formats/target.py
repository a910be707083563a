"""The part of a calibration that is to be written, and how far a written curve strays from it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...calibration import Calibration
from ...conversion import pieces_of, spread
from ...curves import BreakpointCurve, Span, unscaled
from ...errors import FitError, InputError
from ...points import Array

_LARGEST_STEP_BACK = 0.01  # of T; ranges of a fit may step a little where they meet


@dataclass(frozen=True, eq=False)
class Deviation:
    """A written curve's temperature less the calibration's, on a dense grid."""

    T_K: Array
    error_K: Array

    @property
    def max_relative(self) -> float:
        return float(np.max(np.abs(self.error_K) / self.T_K))

    @property
    def max_K(self) -> float:
        return float(np.max(np.abs(self.error_K)))

    def __str__(self) -> str:
        relative, absolute = np.abs(self.error_K) / self.T_K, np.abs(self.error_K)
        ppm = 1e6 * self.max_relative
        return (
            f"at most {ppm:.{0 if ppm >= 10 else 1}f} ppm of T "
            f"(at {self.T_K[relative.argmax()]:.4g} K) and "
            f"{round(1e3 * self.max_K, 4):.3g} mK (at {self.T_K[absolute.argmax()]:.4g} K)"
        )


@dataclass(frozen=True, eq=False)
class Target:
    """A calibration over the range to be written, sampled from cold to warm."""

    calibration: Calibration
    T_K: Array
    reading: Array
    notes: tuple[str, ...]

    @classmethod
    def of(cls, calibration: Calibration, range_K: Span | None, extrapolate: bool) -> "Target":
        """Refuses a range that is not calibrated, unless asked, and a curve that turns back."""
        own = calibration.T_min_K, calibration.T_max_K
        low, high = range_K or own
        low, high = low or own[0], high if np.isfinite(high) else own[1]
        if not 0 < low < high:
            raise InputError(f"{low:g} to {high:g} K is no part of {own[0]:g} to {own[1]:g} K")
        T_K = spread((low, high), 2000)
        notes = []
        if not (covered := calibration.covers(T_K)).all():
            outside = T_K[~covered]
            gaps = "".join(f", with a gap from {a:g} to {b:g} K" for a, b in calibration.gaps_K)
            what = f"the calibration holds from {own[0]:.6g} to {own[1]:.6g} K{gaps}"
            if not extrapolate:
                raise InputError(
                    f"{what}, so not at {outside[0]:.6g} K: give a ‹range› inside it, "
                    "or ‹extrapolate›"
                )
            notes.append(f"{what}: the rest of this curve is extrapolated")
        reading = calibration.reading(T_K, extrapolate=True)
        if not np.isfinite(reading).all() or reading[0] == reading[-1]:
            raise FitError(f"the calibration gives no curve from {low:g} to {high:g} K")
        # A formula for T may fold between the readings that its inverse finds.
        between = np.interp(np.arange(7997) / 4, np.arange(2000), reading)
        back = calibration.temperature(between, extrapolate=True)
        fold = np.maximum(np.maximum.accumulate(back) / back, back / np.repeat(T_K, 4)[3:]) - 1
        if fold.max() > _LARGEST_STEP_BACK + (high / low) ** (1 / 1999) - 1:
            raise FitError(
                f"the curve is not monotonic near {back[fold.argmax()]:.4g} K, so it cannot be "
                "written: give a ‹range› on one side, or fit a continuous model"
            )
        return cls(calibration, T_K, reading, tuple(notes))

    def reading_at(self, T_K: Array) -> Array:
        return self.calibration.reading(T_K, extrapolate=True)

    def temperature_at(self, reading: Array) -> Array:
        return self.calibration.temperature(reading, extrapolate=True)

    @property
    def corners(self) -> Array:
        """Readings at which the calibration itself has a kink or a step."""
        curve = self.calibration.curve
        if isinstance(curve, BreakpointCurve):
            found = unscaled(curve.units, curve.scale)
        else:
            joints = np.array([piece.span[1] for piece in pieces_of(curve)[:-1]])
            joints = np.r_[joints * (1 - 1e-9), joints * (1 + 1e-9)]
            found = curve(joints) if curve.gives == "reading" else joints
        return np.asarray(found[(found > self.reading.min()) & (found < self.reading.max())])

    def deviation(self, written: Callable[[Array], Array], knots: Array) -> Deviation:
        """Compare at the written curve's `knots` (readings), and densely between them."""
        knots = np.sort(knots)
        each = max(24, 4000 // len(knots))
        along = np.arange(each * (len(knots) - 1) + 1) / each
        at = np.r_[np.interp(along, np.arange(len(knots)), knots), self.corners, self.reading]
        at = at[(at >= knots[0]) & (at <= knots[-1])]
        T_K = self.temperature_at(at)
        order = np.argsort(T_K)
        return Deviation(T_K[order], (written(at) - T_K)[order])
