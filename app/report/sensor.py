"""The report's section on one sensor."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

from ...fitting import Calibration, Comparison, SelfHeating, compare
from ...fitting.logs.thermal_lag import Lag
from ..analysis.run_series import from_usual_A
from . import coefficients, tables, uncertainty
from .blocks import Block, Notes, Picture, Section, Table
from .tables import Labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS_COMPARED = 100


@dataclass(frozen=True)
class Calibrated:
    """All that is reported of a sensor."""

    name: str
    about: Table
    #: Each model's curves by excitation. The first model is the certified one.
    models: dict[str, list[tuple[str, Calibration]]]
    notes: Sequence[str] = ()
    heating: Sequence[SelfHeating] = ()
    #: By excitation.
    lags: dict[str, Lag] = field(default_factory=dict)

    @property
    def curves(self) -> Labelled:
        return next(iter(self.models.values()))

    @property
    def usual(self) -> tuple[str, Calibration]:
        """The curve that is shown in detail: that nearest a controller's 10 µA."""
        return min(self.curves, key=lambda c: from_usual_A(c[1].origin))


def sensor_section(sensor: Calibrated, sensors: int) -> Section:
    from . import plots

    def picture(figure: "Figure", description: str) -> Picture:
        return Picture(base64.b64encode(plots.render(figure, "svg")).decode("ascii"), description)

    title, curves = f"Sensor {sensor.name}", sensor.curves
    formulas = [
        table
        for model, each in sensor.models.items()
        if each and coefficients.has_formula(each[0][1])
        for table in coefficients.coefficients(model, each)
    ]
    heating = [tables.self_heating(found) for found in sensor.heating]
    if not curves:
        return Section(title, [sensor.about, Notes("Notes", sensor.notes), *formulas, *heating])
    label, usual = sensor.usual
    at = f" at {label}" if len(curves) > 1 else ""
    notes = [f"{own}: {note}" if at else note for own, c in curves for note in c.notes]
    blocks: list[Block] = [
        sensor.about,
        picture(plots.calibration_figure(curves), "Curve, sensitivity and residuals against T"),
        tables.results(curves),
        Notes("Notes", [*sensor.notes, *notes]),
        *uncertainty.budget(at, usual),
    ]
    if any(not part.missing for part in usual.budget):
        blocks.append(picture(plots.budget_figure(usual), "The uncertainty's parts against T"))
    if lag := sensor.lags.get(label):
        blocks.append(uncertainty.hysteresis(at, lag))
        blocks.append(picture(plots.lag_figure(lag), "Hysteresis and lag against T"))
    same = [(model, c) for model, each in sensor.models.items() for own, c in each if own == label]
    blocks += _comparison(same, at, sensors)
    if not coefficients.has_formula(usual):
        blocks += coefficients.equivalent_series(at, usual)
    blocks += [*formulas, *tables.interpolation(curves), *tables.measured(at, usual)]
    return Section(title, [*blocks, *heating, *tables.outliers(curves)])


def _comparison(own: Labelled, at: str, sensors: int) -> list[Table]:
    """The sensor's own models beside the usual rivals.

    Cross-validation costs six fits, so the slow models get it only where sensors are few.
    """
    points = own[0][1].points
    if points is None:
        return []
    slow = {"diode-exp"} | ({"auto"} if sensors > 8 else set())
    slow |= {"chebyshev", "minimax-exp", "minimax-cubic", "minimax-mixed"} if sensors > 4 else set()
    if thinned := len(points) > _MOST_POINTS_COMPARED:
        step = len(points) // _MOST_POINTS_COMPARED + 1
        points = points.select(points.T_K.argsort()[::step])
    rows = []
    for label, c in own:
        row = Comparison(c.model, c, c.n_parameters, *tables.residual_figures(c))
        if c.model not in slow:
            (again,) = compare(points, [c.model], options={c.model: c.options})
            unseen = replace(row, cv_ppm=again.cv_ppm, cv_mK=again.cv_mK, reason=again.reason)
            row = again if thinned else unseen  # on the same points as its rivals
        rows.append((label, row))
    rivals = ["auto", "spline", "chebyshev", *["vrh-free"] * (points.quantity == "R_ohm")]
    taken = slow | {c.model for _, c in own if "range_K" not in c.options}
    rivals = [model for model in rivals if model not in taken]
    rows += [(row.model, row) for row in compare(points, rivals) if row.rms_mK is not None]
    return [tables.comparison(rows, at + f", on {len(points)} of the points" * thinned)]
