"""All that a file holds, and the one way from there to its calibration."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..budget import combined_K
from ..calibration import Calibration
from ..calibration_fields import Component
from ..curves import Curve, SmoothCurve, Span
from ..errors import FitError, InputError
from ..fitter import fit
from ..logs.reduce import reduce_log
from ..logs.reduced import Reduced
from ..points import Points
from .curve_formats.readers import CurveTable, spline_in
from .series import PointTable, Series
from .tables.bare_columns import is_slope
from .tables.grid import Grid

#: Of T. Rows that all lie this near their fit were computed, and the curve goes through them.
_COMPUTED = 3e-4
MOST_INTERPOLATED = 5000
_SLOPE = re.compile(r"(?i)sensitiv|slope|d[RV]\W?dT|d[RV]_dT")


@dataclass(frozen=True)
class Content:
    """Points always, and a calibration if the file defines one."""

    table: PointTable
    stored: Calibration | CurveTable | None = None
    grid: Grid | None = None
    #: As `ReadOptions` gave them.
    kind: str | None = None
    stretches: Sequence[Span] | None = None
    #: The curve that gave the temperatures, where the file did not.
    reference: Calibration | None = None

    def reduced(self, rows: Series, wanted_K: Span | None = None) -> Reduced:
        """The points of one sensor at one current."""
        kind = self.kind
        log = reduce_log(rows.points(), rows.t_s, rows.setpoint_K, kind, self.stretches, wanted_K)
        if self.reference is None:
            return log
        reasons = [
            replace(reason, text=f"in the reference's curve, {reason.text}")
            for reason in self.reference.verdict.reasons
        ]
        log = replace(log, reasons=(*log.reasons, *reasons))
        u_K = combined_K(self.reference, log.points.T_K)
        if not np.isfinite(u_K).all():
            return log
        name = "reference calibration"
        known = Component(name, log.points.T_K, u_K, True, "stated: by the reference's curve")
        return replace(log, budget=(known, *(part for part in log.budget if part.name != name)))

    def calibration(
        self,
        log: Reduced | None = None,
        notes: Sequence[str] | None = None,
        wanted_K: Span | None = None,
    ) -> Calibration:
        """The file's own curve, else that of `log`, by default of the file's only sensor."""
        if isinstance(self.stored, Calibration):
            if self.table.format == "calibration":
                return self.stored
            return replace(self.stored, notes=self.table.notes[:-1])  # less the note on sampling
        with np.errstate(all="ignore"):
            if self.stored:
                said = list(self.table.notes)
                curve, limit_K = self.stored.curve(said), self.stored.limit_K
                stated = _as_given(curve, self.table.points(), said)
                return replace(
                    stated, conditions={"setpoint_limit_K": limit_K} if limit_K > 0 else {}
                )
            if log is None:
                self.table.points()  # refuses several sensors or currents
                log = self.reduced(self.table.series[0], wanted_K)
            notes = (*self.table.notes, *log.notes) if notes is None else notes
            if log.kind == "table" and (tabulated := self._tabulated(log.points)):
                return log.finish(_as_given(tabulated, log.points, notes))
            return log.finish(_measured(log, notes, wanted_K))

    def _tabulated(self, points: Points) -> Curve | None:
        """The curve of a table that states its slope or curvature too, and so is no measurement."""
        grid = self.grid
        if grid is None or len(grid.numeric) < 3 or len(points) != len(grid.rows):
            return None
        if spline := spline_in(grid, points.T_K, points.reading, points.quantity):
            return spline
        sloped = any(
            _SLOPE.search(grid.headings[i].text)
            or is_slope(grid.values(i), points.reading, points.T_K)
            for i in grid.numeric
        )
        return _through(points) if sloped else None


def _as_given(curve: Curve, points: Points, notes: Sequence[str]) -> Calibration:
    return Calibration.from_curve(curve, points.quantity, origin=points.origin, notes=tuple(notes))


def _measured(log: Reduced, notes: Sequence[str], wanted_K: Span | None) -> Calibration:
    """The curve that `fit` gives, with its notes and its verdict."""
    points = log.points
    through = _through(points) if log.kind == "table" else None
    try:
        fitted = fit(points)
    except FitError:
        if through:
            return _as_given(through, points, notes)
        if wanted_K is None:
            raise
        fitted = fit(points, range_K=wanted_K)
    exact = (
        np.all(np.abs(fitted.residuals_mK()) <= 1e3 * _COMPUTED * fitted.points.T_K)
        if fitted.points
        else False
    )
    if through and exact and not fitted.notes and fitted.verdict.level == "sound":
        return _as_given(through, points, notes)
    return replace(fitted, notes=tuple(dict.fromkeys((*notes, *fitted.notes))))


def _through(points: Points) -> Curve | None:
    """The interpolant of a clean table. Close pairs of measured points would make it wiggle."""
    if len(points) > MOST_INTERPOLATED:
        return None
    T, y = np.unique(np.c_[points.T_K, points.reading], axis=0).T
    steps = np.diff(np.log(T))
    if len(T) > 3 and (steps[1:-1] < 0.02 * steps[:-2]).any():
        return None
    try:
        return SmoothCurve.through(T, y, points.quantity)
    except InputError:
        return None
