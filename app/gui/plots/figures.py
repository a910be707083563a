"""What each plot of a study or of the cryostat shows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....fitting.budget import components
from ....fitting.points import Array
from ...units import Tolerance
from ..data.follow import Pulse
from ..data.sampled import COVERAGE
from ..data.study import Study, Trace
from ..palette import SYMBOLS, Colour
from .marks import Band, Dots, Figure, Line, Mark
from .scales import Kind, Scale

_NO_POINTS = "Points appear here as they are measured."
_LEAST_RESIDUAL_MK = 0.01  # Or the rounding errors of an interpolation would fill the plot.


@dataclass(frozen=True)
class Axes:
    """How the user wants temperature and reading spaced."""

    temperature: Kind = "linear"
    reading: Kind = "linear"
    p: float = 0.5

    @property
    def T(self) -> Scale:
        return Scale("Temperature", "K", self.temperature, self.p)


def _unit(study: Study) -> str:
    return "Ω" if study.selected.points.quantity == "R_ohm" else "V"


def reading_scale(study: Study, axes: Axes) -> Scale:
    return Scale("Resistance" if _unit(study) == "Ω" else "Voltage", _unit(study), axes.reading)


def style_of(number: int, count: int) -> tuple[Colour, str]:
    return (number, count), SYMBOLS[number % len(SYMBOLS)]


def _dots(study: Study, trace: Trace, y: Array, u_y: Array | None) -> Dots:
    colour, symbol = style_of(trace.number, len(study.titles))
    size = 7.0 if trace is study.selected else 5.5
    tag = trace.title, "used"
    return Dots(trace.points.T_K, y, colour, u_y=u_y, symbol=symbol, size=size, tag=tag)


def _rings(trace: Trace, y: Array) -> Dots:
    odd = list(trace.outliers)
    return Dots(trace.points.T_K[odd], y[odd], "warning", size=13, hollow=True)


def curve(study: Study, axes: Axes) -> Figure:
    marks: list[Mark] = []
    for trace in sorted(study.traces, key=lambda trace: trace is study.selected):
        points, aside, chosen = trace.points, trace.aside, trace is study.selected
        dots = _dots(study, trace, points.reading, points.u_reading)
        if rest := trace.unfitted:
            faint = rest.part == "cooldown"
            style: dict[str, Any] = {"size": 5.0, "opacity": 0.45} if faint else {"hollow": True}
            name = f"{trace.title}, {rest.part}"
            marks.append(Dots(rest.T_K, rest.reading, dots.colour, name, **style))
        if fit := trace.fit:
            marks.append(Line(fit.T_K, fit.reading, dots.colour, width=2.0 if chosen else 1.0))
            if chosen:
                width = np.abs(fit.band_K * fit.sensitivity)
                marks.append(Band(fit.T_K, fit.reading, dots.colour, "", False, width))
        marks += [_rings(trace, points.reading), replace(dots, u_x=points.u_T_K, label=trace.title)]
        if (back := trace.returned) is not None:
            marks.append(Dots(back.T_K, back.reading, "ink", symbol="d", size=11, hollow=True))
        excluded = np.where(aside.flagged, np.nan, aside.reading)
        tag = trace.title, "aside"
        marks.append(Dots(aside.T_K, excluded, "error", symbol="x", size=10, tag=tag))
        flagged = aside.T_K[aside.flagged], aside.reading[aside.flagged]
        marks.append(Dots(*flagged, "muted", framed=False, symbol="+", size=9))
    if study.overlay and (other := study.overlay.curve):
        marks.append(Line(other.T_K, other.reading, "ink", "overlay", False, 1.5, dashed=True))
    return Figure(axes.T, reading_scale(study, axes), marks, _NO_POINTS, legend=False)


def _target(target: Tolerance, T_K: Array) -> Array:
    return np.array([target.at(T) for T in T_K])


def residuals(study: Study, axes: Axes, target: Tolerance | None) -> Figure:
    trace, fit = study.selected, study.selected.fit
    marks: list[Mark] = []
    if fit and trace.residual_mK is not None:
        dots = _dots(study, trace, trace.residual_mK, trace.u_residual_mK)
        zero = np.zeros_like(fit.T_K)
        if np.isfinite(fit.band_K).any():
            marks.append(Band(fit.T_K, zero, dots.colour, "95 % band", True, 1e3 * fit.band_K))
        marks.append(Line(fit.T_K, zero, "muted"))
        for sign, name in ((1e3, "target"), (-1e3, "")) if target else ():
            assert target is not None
            limit = sign * _target(target, fit.T_K)
            marks.append(Line(fit.T_K, limit, "warning", name, False, dashed=True))
        rings = _rings(trace, trace.residual_mK)
        marks += [replace(rings, label="outlier, left out" * bool(trace.outliers))]
        marks.insert(0, replace(dots, label=f"{trace.title}, fit − point"))
        if trace.returned is not None and trace.returned_mK is not None:
            back = trace.returned.T_K, trace.returned_mK
            marks.append(Dots(*back, "ink", "return check", symbol="d", size=9, hollow=True))
        if study.overlay and (found := study.overlay.drift):
            marks.append(Line(found.T_K, found.difference_mK, "ink", "overlay − fit", dashed=True))
    hint = trace.message if len(trace.points) else "Residuals follow the first fit."
    least = -_LEAST_RESIDUAL_MK, _LEAST_RESIDUAL_MK
    return Figure(axes.T, Scale("Residual", "mK"), marks, hint, y_span=least)


def sensitivity(study: Study, axes: Axes) -> list[Figure]:
    slopes: list[Mark] = []
    alphas: list[Mark] = []
    gammas: list[Mark] = []
    for trace in study.traces:
        if fit := trace.fit:
            colour = style_of(trace.number, len(study.titles))[0]
            width = 2.0 if trace is study.selected else 1.0
            slopes.append(Line(fit.T_K, np.abs(fit.sensitivity), colour, trace.title, True, width))
    if found := study.sensitivities:
        colour = style_of(study.selected.number, len(study.titles))[0]
        for marks, values, u, kind, letter in (
            (alphas, found.alpha, found.u_alpha, "power", "α"),
            (gammas, found.gamma, found.u_gamma, "exponential", "γ"),
        ):
            name = f"{letter} = d ln {'|α|' if letter == 'γ' else _unit(study)} / d ln T"
            marks.append(Dots(found.T_K, values, colour, name.replace("Ω", "R"), u_y=COVERAGE * u))
            for region in (region for region in found.regions if region.kind == kind):
                span, level = np.array([region.T_min_K, region.T_max_K]), np.full(2, region.value)
                words = f"{kind} law, {letter} = {region.value:.3g}"
                marks.append(Line(span, level, "ink", words, width=1.5, dashed=True))
    slope = Scale("|Sensitivity|", f"{_unit(study)}/K", "log")
    few = "needs points at four temperatures."
    return [
        Figure(axes.T, slope, slopes, "The sensitivity follows the first fit.", legend=False),
        Figure(axes.T, Scale("α"), alphas, f"α {few}"),
        Figure(axes.T, Scale("γ"), gammas, f"γ {few}"),
    ]


def current_voltage(study: Study, bath: Array | None) -> list[Figure]:
    hint = "I–V needs several currents at one temperature, which this sensor does not have yet."
    current, voltage = Scale("Current", "A", "log"), Scale("Voltage", "V")
    if bath is None:
        return [Figure(current, voltage, hint=hint)]
    I_A, V_volt = bath[:, 1], bath[:, 2]
    resistor = _unit(study) == "Ω"
    if resistor or (I_A <= 0).any():
        current = replace(current, kind="linear")
    name = f"{study.sensor or 'sensor'} at {Scale(unit='K').text(bath[:, 0].mean(), 4)}"
    found = [Figure(current, voltage, [Line(I_A, V_volt), Dots(I_A, V_volt, label=name, size=8)])]
    if resistor:
        with np.errstate(all="ignore"):
            R_ohm = V_volt / I_A
        found.append(Figure(current, Scale("V / I", "Ω"), [Line(I_A, R_ohm), Dots(I_A, R_ohm)]))
    return found


def uncertainty(study: Study, axes: Axes, target: Tolerance | None) -> list[Figure]:
    """The fit's band on its way to the target, and the parts of the budget."""
    bands: list[Mark] = []
    parts: list[Mark] = []
    if (fit := study.selected.fit) and study.calibration and study.expanded_K is not None:
        for number, (_, old) in enumerate(study.earlier):
            counts = ", ".join(str(count) for count, _ in study.earlier)
            name = f"fit after {counts} points" * (number == 0)
            opacity = 0.3 + 0.5 * number / len(study.earlier)
            bands.append(Line(old.T_K, old.band_K, "muted", name, opacity=opacity))
        bands.append(Line(fit.T_K, fit.band_K, "accent", "fit", width=2))
        if any(not part.missing for part in study.calibration.budget):
            bands.append(Line(fit.T_K, study.expanded_K, "ink", "all known parts", width=2))
        if target:
            goal = _target(target, fit.T_K)
            bands.append(Line(fit.T_K, goal, "warning", "the fit's target", width=2, dashed=True))
        known = [part for part in components(study.calibration) if not part.missing]
        largest = max((np.nanmax(part.at(fit.T_K)) for part in known), default=0.0)
        for number, part in enumerate(known):
            u_K, colour = part.at(fit.T_K), (number % 8, 8)
            # A part that does not matter must not squeeze those that do.
            u_K = np.where(u_K > 1e-4 * largest, u_K, np.nan)
            dashed = (number + number // 8) % 2 == 1
            if np.isfinite(u_K).any():
                parts.append(Line(fit.T_K, u_K, colour, part.name, width=2, dashed=dashed))
    hint = "The uncertainty follows the first fit."
    if study.calibration:
        hint = "This curve states no uncertainty. Choose a model to fit its points."
    return [
        Figure(axes.T, Scale("95 % interval", "K", "log"), bands, hint),
        Figure(axes.T, Scale("Parts (k = 1)", "K", "log"), parts, "No part of it is known."),
    ]


def lag(study: Study, axes: Axes) -> list[Figure]:
    lags: list[Mark] = []
    gaps: list[Mark] = []
    if found := study.lag:
        T_K = found.T_K
        lags = [Line(T_K, found.lag_s, width=2)]
        gaps = [
            Line(T_K, np.zeros_like(T_K), "muted"),
            Dots(T_K, found.before_K, (1, 2), "warming − cooling, as logged", symbol="s"),
            Dots(T_K, found.after_K, (0, 2), "corrected for the lag"),
        ]
    hint = "The lag is found once a cooling and a warming branch overlap."
    return [
        Figure(axes.T, Scale("Hysteresis", "K"), gaps, hint),
        Figure(axes.T, Scale("Lag", "s"), lags, "No lag is corrected yet.", y_span=(0, 1)),
    ]


def _run_time(pulse: Pulse, t_s: Array) -> tuple[Scale, Array, Array]:
    """The axis, the samples on it, and where the run was resumed. A real one has clock time."""
    began_s, unix_s = np.reshape(pulse.sittings, (-1, 2)).T
    if pulse.speed == 1 and len(began_s):
        sitting = np.maximum(np.searchsorted(began_s, t_s, "right") - 1, 0)
        # The computer's clock may have been set back between two sittings.
        clock_s = np.maximum.accumulate(t_s + (unix_s - began_s)[sitting])
        return Scale("Time", kind="clock"), clock_s, unix_s[1:]
    unit, unit_s = ("h", 3600) if len(t_s) and t_s[-1] - t_s[0] > 7200 else ("min", 60)
    return Scale("Run time", unit), t_s / unit_s, began_s[1:] / unit_s


def cryostat(pulse: Pulse, last_s: float | None, kind: Kind) -> list[Figure]:
    """Temperature and heater against time: all of it, or the last seconds."""
    rows, status = pulse.history, pulse.status
    if last_s and len(rows):
        rows = rows[np.searchsorted(rows[:, 0], rows[-1, 0] - last_s) :]
    time, t, breaks = _run_time(pulse, rows[:, 0])
    breaks = breaks[breaks > t[0]] if len(t) else breaks

    def line(column: int, colour: Colour, name: str = "", dashed: bool = False) -> list[Mark]:
        known = np.isfinite(rows[:, column])
        x, y = t[known], rows[known, column]
        if len(breaks):  # Nobody knows what happened while the run was not going.
            at = np.searchsorted(x, breaks)
            x, y = np.insert(x, at, breaks), np.insert(y, at, np.nan)
        return [Line(x, y, colour, name, dashed=dashed)] * int(known.any())

    marks = [*line(3, "muted", "setpoint", True), *line(2, (1, 2), "control")]
    marks += line(1, (0, 2), "reference")
    if len(t) and pulse.live and status.setpoint_K and status.band_K:
        level = np.full(2, status.setpoint_K)
        marks.append(Band(t[[0, -1]], level, (2, 3), "band", half_width=status.band_K))
    waiting = "The temperature appears with the first reading."
    return [
        Figure(time, Scale("Temperature", "K", kind), marks, waiting),
        Figure(time, Scale("Heater", "%"), line(4, (1, 2)), "No heater readings.", y_span=(0, 1)),
    ]
