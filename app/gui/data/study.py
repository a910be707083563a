"""Everything that the plots of a run or a file need, ready to draw. Runs in the worker."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Literal

import numpy as np

from ....fitting import (
    Calibration,
    Comparison,
    FitError,
    InputError,
    Points,
    Sensitivities,
    TooFewPoints,
    compare,
    dimensionless_sensitivity,
    fit,
)
from ....fitting.budget import BudgetRange, budget_by_range, expanded_K
from ....fitting.files import ReadOptions
from ....fitting.logs.reduced import Reduced
from ....fitting.logs.thermal_lag import Lag
from ....fitting.points import Array
from ....fitting.studies.self_heating import clusters
from ...analysis.open_data import Progress
from ...analysis.run_series import from_usual_A
from ...errors import BadInput
from ...profile.sensors import ModelEntry
from ...record import Record, is_run
from .overview import Quality, SensorLine, quality_of
from .sampled import Overlay, Sampled, other_curve, overlay, sample
from .thinning import thin_line
from .traces import (
    Aside,
    Curve,
    FileSource,
    LeftOut,
    RunSource,
    Source,
    Unfitted,
    files_of,
    version_of,
)
from .worker import explain

Scope = Literal["sensor", "curve", "all"]
_FITTING = "Fitting…"
_SAME_BATH = 0.005
_MOST_BATHS = 500
_MOST_OPEN = 2
# Of a log that is sent to be drawn. Each keeps the extremes of its rows, so that spikes stay.
_LOG_BINS = 10_000
_EARLIER_COUNTS = (5, 8, 12, 16, 21, 28, 36, 48, 64)
# The curve on screen waits no longer than this for the other sensors' fits. They follow.
_OTHERS_S = 0.5
# Points. A live run fits every sensor itself, and more than these are not worth fitting twice.
_QUICKLY_FITTED = 10


@dataclass(frozen=True)
class Request:
    path: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    selected: str | None = None
    scope: Scope = "sensor"
    models: Mapping[str, ModelEntry] = field(default_factory=dict)
    """By sensor, where the user has chosen one."""
    siblings: Mapping[str, Path] = field(default_factory=dict)
    """By sensor, a curve that lends its shape to the model `auto`."""
    left_out: LeftOut = field(default_factory=dict)
    overlay: Path | None = None
    view: str = "curve"
    """What only one view needs is worked out only for that view."""

    @property
    def sources(self) -> list[Path]:
        """What must never be written over."""
        return [*files_of(self.path, self.options), *self.siblings.values()]


@dataclass(frozen=True, eq=False)
class Trace:
    title: str
    number: int
    points: Points
    ids: Array
    starts: Array
    """Where each point's share of `ids` begins."""
    aside: Aside
    unfitted: Unfitted | None = None
    message: str = ""
    """Why there is no fit."""
    waiting: bool = False
    """Whether the fit only waits for the run's next points."""
    fit: Sampled | None = None
    residual_mK: Array | None = None
    u_residual_mK: Array | None = None
    outliers: tuple[int, ...] = ()
    """The points that the fit itself has left out."""
    returned: Points | None = None
    returned_mK: Array | None = None

    def ids_of(self, indices: list[int]) -> list[int]:
        owners = np.repeat(np.arange(len(self.points)), np.diff(self.starts).astype(int))
        return [int(i) for i in self.ids[np.isin(owners, indices)]]


@dataclass(frozen=True, eq=False)
class Study:
    request: Request
    titles: list[str]
    traces: list[Trace]
    selected: Trace
    sensor: str
    own_model: str
    calibration: Calibration | None
    quality: Quality | None
    sensors: list[SensorLine]
    own_titles: list[str]
    """Of the selected sensor's curves."""
    lag: Lag | None = None
    logged: bool = False
    """Whether the selected points are bins of a cooldown's log."""
    overlay: Overlay | None = None
    is_log: bool = False
    log: Reduced | None = None
    """With its rows thinned."""
    budget: list[BudgetRange] = field(default_factory=list)
    expanded_K: Array | None = None
    """At the temperatures of the selected fit."""
    earlier: list[tuple[int, Sampled]] = field(default_factory=list)
    """Of an adaptive run, the fit as it was after fewer points."""
    sensitivities: Sensitivities | None = None
    baths: list[Array] = field(default_factory=list)
    """For each temperature with several currents, its rows of T, I and V."""

    @property
    def complete(self) -> bool:
        """False while some sensors' fits are still to follow."""
        return all(line.message != _FITTING for line in self.sensors)


_Fitted = tuple[Calibration | None, Trace]


_Opened = tuple[Source, dict[str, tuple[object, _Fitted]]]
_opened: dict[Path, tuple[object, _Opened]] = {}


def _open(request: Request, progress: Progress) -> _Opened:
    """The source and its latest fits, kept for as long as the path holds the same thing."""
    path, options, run = request.path, request.options, is_run(request.path)
    version = Record(path).meta("started_utc") if run else (options, version_of(path, options))
    known = _opened.pop(path, None)
    if known is None or known[0] != version:
        known = None  # A long log must not be in memory twice.
        known = version, (RunSource(path) if run else FileSource(path, options, progress), {})
    _opened[path] = known
    for oldest in list(_opened)[:-_MOST_OPEN]:
        del _opened[oldest]
    return known[1]


def _quiet(stage: str) -> None:
    """For those who follow no progress."""


def _with_fit(trace: Trace, calibration: Calibration) -> Trace:
    points, curve = trace.points, sample(calibration)
    residual_mK = np.where(calibration.covers(points.T_K), calibration.residuals_mK(points), np.nan)
    u_K = np.zeros(len(points)) if points.u_T_K is None else np.nan_to_num(points.u_T_K)
    if points.u_reading is not None:
        slope = np.interp(points.T_K, curve.T_K, curve.sensitivity)
        u_K = np.hypot(u_K, np.nan_to_num(points.u_reading / slope))
    if trace.returned is not None:
        trace = replace(trace, returned_mK=calibration.residuals_mK(trace.returned))
    rejected = [outlier.T_K for outlier in calibration.outliers if outlier.excluded]
    outliers = tuple(np.flatnonzero(np.isin(points.T_K, rejected)).tolist())
    return replace(
        trace, fit=curve, residual_mK=residual_mK, u_residual_mK=1e3 * u_K, outliers=outliers
    )


def _trace(curve: Curve, number: int) -> Trace:
    ids = np.fromiter(chain.from_iterable(curve.ids), float)
    starts = np.cumsum([0.0, *map(len, curve.ids)])
    trace = Trace(curve.title, number, curve.points, ids, starts, curve.aside, curve.unfitted)
    return replace(trace, returned=curve.returned)


def _fitted(
    curve: Curve,
    number: int,
    entry: ModelEntry | None = None,
    sibling: Path | None = None,
    stored: Calibration | None = None,
) -> _Fitted:
    trace = _trace(curve, number)
    if not len(curve.points):
        message = f"There are no usable points{' yet' * curve.live}."
        return None, replace(trace, message=message, waiting=curve.live)
    try:
        like = other_curve(sibling, curve.points.origin) if sibling else None
        calibration = stored or curve.fit(entry, like)
        return calibration, _with_fit(trace, calibration)
    except TooFewPoints as error:
        more = f"{error.missing} more temperature{'s' * (error.missing > 1)}"
        message = f"The first fit comes after {more}." if curve.live else f"A fit needs {more}."
        return None, replace(trace, message=message, waiting=curve.live)
    except Exception as error:  # The points are worth seeing whatever became of the fit.
        return None, replace(trace, message=explain(error))


class _Fits:
    """A request's curves. Each is fitted when it is first needed, and again once it changes."""

    def __init__(self, request: Request, progress: Progress) -> None:
        self._request = request
        self.source, self.kept = _open(request, progress)
        self.curves = self.source.curves(request.left_out)
        if not self.curves:
            raise BadInput("There are no curves to show.")
        named = (curve for curve in self.curves if curve.title == request.selected)
        self.chosen = next(named, None) or self._usual(self.curves[0].sensor)

    def _usual(self, sensor: str) -> Curve:
        """At the current nearest to a controller's 10 µA."""
        own = [curve for curve in self.curves if curve.sensor == sensor]
        return min(own, key=lambda curve: from_usual_A(curve.points.origin))

    def one_for_each_sensor(self) -> list[Curve]:
        sensors = dict.fromkeys(curve.sensor for curve in self.curves)
        return [self.chosen if s == self.chosen.sensor else self._usual(s) for s in sensors]

    def _key(self, curve: Curve, lagging: Calibration | None) -> object:
        data = [curve.points.T_K, curve.points.reading, curve.aside.ids]
        data += [more.T_K for more in (curve.unfitted, curve.returned) if more is not None]
        return hash(b"".join(a.tobytes() for a in data)), self._model(curve), lagging, curve.live

    def _model(self, curve: Curve) -> tuple[ModelEntry | None, Path | None]:
        entry = self._request.models.get(curve.sensor)
        sibling = self._request.siblings.get(curve.sensor)
        return entry, sibling if entry and entry.model == "auto" else None

    def _is_left_to_run(self, curve: Curve) -> bool:
        own = curve is self.chosen or curve.sensor in self._request.models
        return curve.live and not own and len(curve.points) > _QUICKLY_FITTED

    def is_quick(self, curve: Curve) -> bool:
        kept = self.kept.get(curve.title)
        return self._is_left_to_run(curve) or bool(kept and kept[0] == self._key(curve, None))

    def of(self, curve: Curve, *, latest: bool = False) -> _Fitted:
        """Unless `latest`, a live run's own fit will do for a curve that is not selected."""
        number, lagging = self.curves.index(curve), None
        if self._is_left_to_run(curve) and not latest and not (lagging := curve.stored()):
            message = curve.stored_trouble or "The run is fitting it."
            return None, replace(_trace(curve, number), message=message)
        key = self._key(curve, lagging)
        if curve.title not in self.kept or self.kept[curve.title][0] != key:
            self.kept[curve.title] = key, _fitted(curve, number, *self._model(curve), lagging)
        return self.kept[curve.title][1]


def _overview(fits: _Fits) -> list[SensorLine]:
    lines, end_s = [], time.monotonic() + _OTHERS_S
    for curve in fits.one_for_each_sensor():
        line = SensorLine(curve.sensor, curve.title, fits.curves.index(curve), len(curve.points))
        if time.monotonic() < end_s or fits.is_quick(curve):
            calibration, trace = fits.of(curve)
            quality = quality_of(calibration) if calibration else None
            lines.append(replace(line, quality=quality, message=trace.message))
        else:
            lines.append(replace(line, message=_FITTING))
    return lines


def study(request: Request, progress: Progress = _quiet) -> Study:
    fits = _Fits(request, progress)
    chosen, curves = fits.chosen, fits.curves
    own = [curve for curve in curves if curve.sensor == chosen.sensor]
    alike = [curve for curve in curves if curve.points.quantity == chosen.points.quantity]
    shown = {"curve": [chosen], "sensor": own, "all": alike}[request.scope]
    calibration, trace = fits.of(chosen)
    result = Study(
        request,
        [curve.title for curve in curves],
        [fits.of(curve)[1] for curve in shown],
        trace,
        chosen.sensor,
        chosen.own_model,
        calibration,
        quality_of(calibration) if calibration else None,
        _overview(fits),
        [curve.title for curve in own],
        chosen.lag,
        chosen.logged,
        overlay(request.overlay, chosen.points, calibration) if request.overlay else None,
        is_log=chosen.log is not None,
        log=_thinned(chosen.log) if chosen.log and request.view == "log" else None,
    )
    if request.view == "uncertainty" and chosen.adaptive and not chosen.logged:
        result = replace(result, earlier=_earlier(chosen, fits.kept))
    return _for_view(result, fits.source)


def _thinned(log: Reduced) -> Reduced:
    order = np.argsort(log.t_s, kind="stable")
    t_s = log.t_s[order]
    columns = log.rows.T_K[order], log.rows.reading[order]
    kept = order[np.union1d(*(thin_line(t_s, y, (t_s[0], t_s[-1]), _LOG_BINS) for y in columns))]
    return replace(log, t_s=log.t_s[kept], rows=log.rows.select(kept))


def calibrations(request: Request) -> dict[str, Calibration]:
    """By title, one for each sensor that has a fit, as the window shows it."""
    fits = _Fits(request, _quiet)
    found = {curve.title: fits.of(curve, latest=True)[0] for curve in fits.one_for_each_sensor()}
    return {title: calibration for title, calibration in found.items() if calibration}


def _earlier(curve: Curve, kept: dict[str, tuple[object, _Fitted]]) -> list[tuple[int, Sampled]]:
    """A run's points are in the order in which they were taken."""
    found = []
    for count in [count for count in _EARLIER_COUNTS if count < len(curve.points)][-4:]:
        points = curve.points.select(np.arange(len(curve.points)) < count)
        name, key = f"{curve.title}\n{count}", points.T_K.tobytes()
        if name not in kept or kept[name][0] != key:
            early = replace(curve, points=points, fit=partial(_auto, points))
            kept[name] = key, _fitted(early, 0)
        if sampled := kept[name][1][1].fit:
            found.append((count, sampled))
    return found


def _auto(points: Points, *_: object) -> Calibration:
    return fit(points, "auto")


def _for_view(result: Study, source: Source) -> Study:
    view, calibration, trace = result.request.view, result.calibration, result.selected
    if view == "uncertainty" and calibration and trace.fit:
        expanded = expanded_K(calibration, trace.fit.T_K)
        return replace(result, budget=budget_by_range(calibration), expanded_K=expanded)
    if view == "sensitivity":
        try:
            return replace(result, sensitivities=dimensionless_sensitivity(trace.points))
        except (FitError, InputError):
            return result
    if view == "iv":
        rows = source.currents(result.sensor)
        rows = rows[np.isfinite(rows).all(axis=1)]
        baths = [rows[members] for members in clusters(rows[:, 0], _SAME_BATH)]
        swept = [
            bath[np.argsort(bath[:, 1])]
            for bath in baths
            # Neither a slow drift nor one steady current makes an I-V curve.
            if np.ptp(bath[:, 0]) < 4 * _SAME_BATH * bath[0, 0]
            and np.ptp(bath[:, 1]) > 0.2 * np.abs(bath[:, 1]).max()
        ]
        return replace(result, baths=swept[:_MOST_BATHS])
    return result


def assess_model(points: Points, range_K: tuple[float, float] | None, model: str) -> Comparison:
    return replace(compare(points, [model], range_K=range_K)[0], calibration=None)
