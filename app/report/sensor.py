"""A certificate's pages after the first: curves, budget, coefficients and tables."""

import base64
from dataclasses import replace
from typing import TYPE_CHECKING

from ...fitting import Comparison, compare
from . import coefficients, tables, uncertainty
from .blocks import Block, Notes, Picture, Section, Table, sentence
from .subjects import Subject
from .tables import Labelled

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_POINTS_COMPARED = 100


def sensor_section(sensor: Subject, sensors: int) -> Section:
    from . import plots

    def picture(figure: "Figure", description: str) -> Picture:
        return Picture(base64.b64encode(plots.render(figure, "svg")).decode("ascii"), description)

    title, curves = "Results", sensor.curves
    formulas = [
        table
        for model, each in sensor.models.items()
        if each and coefficients.has_formula(each[0][1])
        for table in coefficients.coefficients(model, each)
    ]
    heating = [tables.self_heating(found) for found in sensor.heating]
    if not curves:
        return Section(title, [*formulas, *heating])
    label, usual = sensor.usual
    at = f" at {label}" if len(curves) > 1 else ""
    blocks: list[Block] = [
        picture(plots.calibration_figure(curves), "Curve, sensitivity and residuals against T"),
        tables.results(curves),
        Notes("Notes", _notes(sensor)),
        *uncertainty.budget(at, usual),
    ]
    if any(not part.missing for part in usual.budget):
        blocks.append(picture(plots.budget_figure(usual), "The uncertainty's parts against T"))
    blocks += sensor.checks.get(label, [])
    if lag := sensor.lags.get(label):
        blocks.append(uncertainty.hysteresis(at, lag))
        blocks.append(picture(plots.lag_figure(lag), "Hysteresis and lag against T"))
    same = [(model, c) for model, each in sensor.models.items() for own, c in each if own == label]
    blocks += _comparison(same, at, sensors)
    # Nobody is to type an unusable curve into a controller from these pages.
    if any(c.verdict.level != "unusable" for _, c in curves):
        if not coefficients.has_formula(usual):
            blocks += coefficients.equivalent_series(at, usual)
        blocks += [*formulas, *tables.interpolation(at, usual, curves)]
    return Section(
        title, [*blocks, *tables.measured(at, usual), *heating, *tables.outliers(curves)]
    )


def _notes(sensor: Subject) -> list[str]:
    """What holds at every current is said once."""
    currents: dict[str, list[str]] = {}
    for label, c in sensor.curves:
        for note in dict.fromkeys(c.notes):
            currents.setdefault(note, []).append(label)
    notes = [
        f"at {', '.join(labels)}: " * (len(labels) < len(sensor.curves)) + note
        for note, labels in currents.items()
    ]
    reading = str(sensor.particulars.get("reading the points", "")).split("; ")
    return list(dict.fromkeys(filter(None, map(sentence, [*sensor.notes, *reading, *notes]))))


def _comparison(own: Labelled, at: str, sensors: int) -> list[Table]:
    """The sensor's own models beside the usual rivals.

    Cross-validation costs six fits, so the slow models get it only where sensors are few.
    """
    points = own[0][1].points
    # A curve that leans on a sibling cannot be fitted again from its points alone.
    if points is None or own[0][1].parameters.get("sibling_share"):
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
