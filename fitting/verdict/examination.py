"""Looks for what would make a calibration wrong, in its curve and in its points."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..conversion import spread
from ..curves import BreakpointCurve, SmoothCurve, scale_of, scaled
from ..grouping import group_starts
from ..points import Array, Mask, Points
from .disagreement import Disagreement, worth_telling
from .reasons import Fault, Reason
from .shape import jumps, stretches, treads

if TYPE_CHECKING:
    from ..calibration import Calibration

#: These are fractions of T. An error beyond the first spoils ordinary work, and one beyond the
#: second is worse than having no calibration.
LARGE, GROSS = 0.01, 0.05
#: A curve whose 95 % band is wider than this needs more points.
WIDE_BAND = 0.05
#: Unless that is only within one step of this ratio, as at a diode's knee.
_KNEE_STEP = 1.25
#: A gap is this wide in ln T, and this many times the typical step.
_GAP, _GAP_TO_STEP = np.log(3), 6.0
#: More than this share of the points left out are not slips.
_MANY_OUTLIERS = 0.1
_MOST_POINTS = 5000
_SAMPLES = 600


def examine(calibration: "Calibration") -> tuple[Reason, ...]:
    """A curve file can show only its shape; a fit also shows how its points agree."""
    with np.errstate(all="ignore"):
        reasons = [
            Reason("doubtful", *gap, "no range of the model covers this")
            for gap in calibration.gaps_K
        ]
        reasons += _flat(calibration)
        if calibration.points is None:
            return (*reasons, *_gaps_in_table(calibration))
        points = calibration.points
        fitted = ~_excluded(calibration, points) & calibration.covers(points.T_K)
        used = points if fitted.all() else points.select(fitted)
        # The first reason to explain a stretch says all that the later ones would.
        for reason in (
            *_branches(found := _disagreement(calibration), calibration),
            *_jumps(calibration, used),
            *_gaps(np.unique(np.log(used.T_K))),
            *_misses(found, calibration),
            *_outliers(calibration, used),
            *_wide_band(calibration),
        ):
            _add(reasons, reason)
    return tuple(reasons)


def least_uncertainty(calibration: "Calibration", T_K: Array) -> Array:
    """The relative standard uncertainty below which the band would not believe the points."""
    ln_T = np.log(T_K)
    with np.errstate(all="ignore"):
        least = _disagreement(calibration).floor(ln_T.ravel()).reshape(ln_T.shape)
        for low, high in _treads(calibration):
            # One reading stands for the whole tread.
            beside = np.maximum(low - ln_T, ln_T - high) < (high - low) / 4
            least[beside] = np.maximum(least[beside], (high - low) / 1.96)
    return least


def _add(reasons: list[Reason], new: Reason) -> None:
    """Appends it, or else widens an earlier reason, as bad, that covers most of its range."""
    for i, old in enumerate(reasons):
        lows, highs = sorted((old.T_min_K, new.T_min_K)), sorted((old.T_max_K, new.T_max_K))
        as_bad = old.level == "unusable" or new.level == "doubtful"
        if as_bad and highs[0] / lows[1] >= (new.T_max_K / new.T_min_K) ** 0.75:
            reasons[i] = replace(old, T_min_K=lows[0], T_max_K=highs[1])
            return
    reasons.append(new)


def _reason(level: Fault, low: float, high: float, text: str) -> Reason:
    return Reason(level, np.exp(low), np.exp(high), text)


def _size_text(share: float, ln_T: float) -> str:
    size_K = share * np.exp(ln_T)
    if share > 0.2:
        return "more than 20 % of T"
    size, unit = (1e3 * size_K, "mK") if size_K < 1 else (size_K, "K")
    return f"up to {float(f'{size:.2g}'):g} {unit}"


def _excluded(calibration: "Calibration", points: Points) -> Mask:
    """By value, since a range or the thinning of a stored log renumbers the points."""
    out = [complex(o.T_K, o.reading) for o in calibration.outliers if o.excluded]
    return np.isin(points.T_K + 1j * points.reading, out) if out else np.zeros(len(points), bool)


def relative_residuals(calibration: "Calibration", points: Points) -> tuple[Array, Array]:
    """ΔT/T of each point, and the curve's slope there. Only large ones are worth an inversion."""
    T_K = points.T_K
    below, at, above = calibration.reading(T_K * [[1 - 1e-6], [1], [1 + 1e-6]], extrapolate=True)
    # A point may be on the step between two links, so the slope is that of its gentler side.
    per_K = np.where(abs(at - below) < abs(above - at), at - below, above - at) / (1e-6 * T_K)
    residual = (points.reading - at) / per_K / T_K
    if (exact := ~(np.abs(residual) < LARGE)).any():
        residual[exact] = calibration.residuals_mK(points.select(exact)) / 1e3 / T_K[exact]
    return residual, per_K


def _disagreement(calibration: "Calibration") -> Disagreement:
    assert calibration.points is not None
    points = calibration.points
    if len(points) > _MOST_POINTS:
        points = points.select(slice(None, None, -(-len(points) // _MOST_POINTS)))
    T_K = points.T_K
    residual, per_K = relative_residuals(calibration, points)
    variance = np.zeros(len(points))
    if points.u_T_K is not None:
        variance += np.nan_to_num(points.u_T_K) ** 2
    if points.u_reading is not None:
        variance += np.nan_to_num(points.u_reading / per_K) ** 2
    # A reading that the curve never reaches is as far off as can be.
    residual = np.fmin(np.log1p(np.maximum(residual, -0.63)), 1)
    known, excluded = calibration.covers(T_K), _excluded(calibration, points)
    stated = np.sqrt(variance) / T_K
    return Disagreement(np.log(T_K[known]), residual[known], stated[known], excluded[known])


def _branches(found: Disagreement, calibration: "Calibration") -> Iterator[Reason]:
    x = _samples(calibration)
    for sizes, text in (
        (found.directions, "cooling and warming give two readings for each temperature, {} apart"),
        (found.bunches, "there are two readings for each temperature, {} apart"),
    ):
        # The order of the points, where it tells anything, tells the range more sharply.
        if reasons := list(_beyond(x, 2 * sizes.at(x), 2 * worth_telling(x), GROSS, text)):
            yield from reasons
            return


def _misses(found: Disagreement, calibration: "Calibration") -> Iterator[Reason]:
    x = _samples(calibration)
    stated = np.interp(x, found.ln_T, found.stated)
    # Points that state no uncertainty are only held to what would spoil any use of them.
    allowed = np.where(stated > 0, np.clip(3 * stated, worth_telling(x), LARGE), LARGE)
    yield from _beyond(x, 2 * found.repeats.at(x), 2 * allowed, GROSS, "repeats differ by {}")
    yield from _beyond(x, found.misfit.at(x), LARGE, GROSS, "the curve misses the points by {}")
    yield from _beyond(x, found.scatter.at(x), GROSS, np.inf, "the points scatter by {} (RMS)")


def _samples(calibration: "Calibration") -> Array:
    return np.linspace(np.log(calibration.T_min_K), np.log(calibration.T_max_K), _SAMPLES)


def _beyond(
    x: Array, size: Array, doubtful: Array | float, unusable: float, text: str
) -> Iterator[Reason]:
    """A reason for each stretch of ln T where the size is too large. `text` takes that size."""
    for first, last in _joined(stretches(size > doubtful)):
        worst = first + int(np.argmax((size * np.exp(x))[first : last + 1]))
        level: Fault = "unusable" if size[first : last + 1].max() > unusable else "doubtful"
        yield _reason(level, x[first], x[last], text.format(_size_text(size[worst], x[worst])))


def _joined(found: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Stretches of the samples, less the short breaks between them."""
    joined = found[:1]
    for first, last in found[1:]:
        if first - joined[-1][1] < _SAMPLES / 8:
            joined[-1] = joined[-1][0], last
        else:
            joined.append((first, last))
    return joined


def _wide_band(calibration: "Calibration") -> Iterator[Reason]:
    T_K = spread((calibration.T_min_K, calibration.T_max_K), _SAMPLES)
    share = 1.96 * calibration.uncertainty_K(T_K) / T_K
    for first, last in _joined(stretches(np.isnan(share) & calibration.covers(T_K))):
        yield Reason("doubtful", T_K[first], T_K[last], "there are too few points for a check")
    for first, last in _joined(stretches(share > WIDE_BAND)):
        most = 100 * np.nanmax(share[first : last + 1])
        if T_K[last] < _KNEE_STEP * T_K[first]:
            continue
        size = f"up to {most:.0f} %" if most < 100 else "more than 100 %"
        text = f"the points leave the curve uncertain by {size} of T"
        yield Reason("doubtful", T_K[first], T_K[last], text)


def _rising(calibration: "Calibration", reading: Array) -> tuple[Array, float]:
    """ln R or V, from cold to warm, with the sign that makes it rise; and that sign."""
    sign = float(np.sign(reading[len(reading) // 2 :].mean() - reading.mean()))
    return sign * scaled(reading, scale_of(calibration.quantity)), sign


def _treads(calibration: "Calibration") -> list[tuple[float, float]]:
    """Only those that points lie on: between points, the band tells what is unknown."""
    if not len(calibration.curve.rows_K):  # A formula cannot follow a tread: it misses the points.
        return []
    T_K = spread((calibration.T_min_K, calibration.T_max_K), _SAMPLES)
    found = treads(np.log(T_K), _rising(calibration, calibration.reading(T_K, True))[0])
    return [(a, b) for a, b in found if b - a > LARGE and _points_on(calibration, a, b) > 1]


def _points_on(calibration: "Calibration", low: float, high: float) -> int:
    """How many different temperatures show a tread; none if they miss most of it."""
    points = calibration.points
    x = np.log(calibration.curve.rows_K if points is None else np.unique(points.T_K))
    on_it = x[np.abs(x - (low + high) / 2) < 0.7 * (high - low)]
    return len(on_it) if len(on_it) and np.ptp(on_it) > 0.5 * (high - low) else 0


def _flat(calibration: "Calibration") -> Iterator[Reason]:
    curve = calibration.curve
    # A table that repeats a temperature has treads just from its coarse rounding.
    rounded = isinstance(curve, BreakpointCurve) and len(curve.rows_K) < len(curve.T_K)
    for low, high in _treads(calibration):
        certain = high - low > GROSS and _points_on(calibration, low, high) > 2 and not rounded
        level: Fault = "unusable" if certain else "doubtful"
        yield _reason(level, low, high, "the reading hardly changes with temperature")


def _jumps(calibration: "Calibration", used: Points) -> Iterator[Reason]:
    order = np.argsort(used.T_K)
    x, (y, sign) = np.log(used.T_K[order]), _rising(calibration, used.reading[order])
    starts = group_starts(x, 100)
    x, y = (np.add.reduceat(v, starts) / np.diff([*starts, len(v)]) for v in (x, y))
    for jump in jumps(x, y):
        if abs(jump.size) < 2 * worth_telling(np.array(jump.low)):
            continue
        level: Fault = "unusable" if abs(jump.size) > GROSS else "doubtful"
        text = f"the readings jump by {_size_text(abs(jump.size), jump.high)}"
        yield _reason(level, jump.low, jump.high, text)
        # One side is wrong throughout. A bad contact adds resistance, so suspect the higher one.
        warm_side = sign * jump.rise > 0
        ends = np.log([calibration.T_min_K, calibration.T_max_K])
        low, high = (jump.high, ends[1]) if warm_side else (ends[0], jump.low)
        yield _reason("doubtful", low, high, "the readings here may all be too high by a jump")


def _gaps(ln_T: Array) -> Iterator[Reason]:
    steps = np.diff(ln_T)
    if len(steps) > 1:
        for i in np.flatnonzero(steps > max(_GAP, _GAP_TO_STEP * np.median(steps))):
            yield _reason("doubtful", ln_T[i], ln_T[i + 1], "there are no points in between")


def _gaps_in_table(calibration: "Calibration") -> Iterator[Reason]:
    """Breakpoints are rightly sparse where the curve is straight, but not where it bends."""
    curve = calibration.curve
    gaps = _gaps(np.log(curve.rows_K))
    if not isinstance(curve, BreakpointCurve):
        yield from gaps if isinstance(curve, SmoothCurve) else ()
        return
    middles_K = (curve.T_K[1:] + curve.T_K[:-1]) / 2
    rates = np.log(np.abs(np.diff(curve.T_K) / np.diff(curve.units)))
    for gap in gaps:
        i = int(np.argmin(np.abs(middles_K - (gap.T_min_K + gap.T_max_K) / 2)))
        if np.ptp(rates[max(i - 1, 0) : i + 2]) > np.log(3):
            yield gap


def _outliers(calibration: "Calibration", used: Points) -> Iterator[Reason]:
    T_K = np.unique(used.T_K)
    if kept := [o.T_K for o in calibration.outliers if not o.excluded]:
        near = np.convolve(np.isin(T_K, kept), [1, 1, 1])[1:-1] > 0
        for first, last in stretches(near)[:5]:
            yield Reason("doubtful", T_K[first], T_K[last], "a fitted point is far from the others")
    out = [o.T_K for o in calibration.outliers if o.excluded]
    if len(out) >= max(3, _MANY_OUTLIERS * (total := calibration.n_points + len(out))):
        text = f"{len(out)} of the {total} points had to be left out"
        yield Reason("doubtful", min(out), max(out), text)
