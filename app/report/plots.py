"""Figures for the report and for `--plot`, drawn without pyplot or any window."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from ...fitting import Calibration
from ...fitting.budget import combined_K, components
from ...fitting.conversion import spread
from ...fitting.logs.thermal_lag import Lag
from ...fitting.points import Array
from ...fitting.replacing import replace_file
from ..analysis.curve_difference import Drift
from ..errors import BadInput
from .tables import SYMBOLS, used_points

_BLUE, _RED = "#0072b2", "#d55e00"
_PARTS = (_BLUE, _RED, "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f7f7f", "#6a3d9a")
_DASHES = ("-", "--", "-.", ":")  # for black-and-white printers
_MOST_MARKERS = 1500
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def _scale(axes: Axes, which: str, values: Array) -> None:
    """Logarithmic over a wide positive range, with ticks as plain numbers."""
    axis: Axis = getattr(axes, f"{which}axis")
    low, high = np.nanmin(values), np.nanmax(values)
    if low > 0 and high > 12 * low:
        getattr(axes, f"set_{which}scale")("log")
        subs = (1, 2, 5) if high < 400 * low else (1,)
        axis.set_major_locator(LogLocator(subs=subs, numticks=12))
        axis.set_minor_locator(LogLocator(subs=[]))
        axis.set_minor_formatter(NullFormatter())
    else:
        axis.set_major_locator(MaxNLocator(6))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))


def _tick(value: float) -> str:
    """Without mathtext, which is slow to load."""
    text = f"{round(value, 14) + 0:.6g}"
    digits, _, power = (f"{value:e}" if abs(value) >= 1e5 else text).partition("e")
    if not power:
        return text
    return f"{float(digits):g}×10{str(int(power)).translate(_RAISED)}".removeprefix("1×")


def _dress(axes: Axes, label: str, T_K: Array, values: Array | None = None) -> None:
    _scale(axes, "x", T_K)
    if values is not None:
        _scale(axes, "y", values)
    axes.set_xlabel("Temperature (K)", fontsize=9)
    axes.set_ylabel(label, fontsize=9)
    axes.tick_params(labelsize=8)
    axes.grid(color="#e3e3e3", linewidth=0.6)


def calibration_figure(curves: Sequence[tuple[str, Calibration]], title: str = "") -> Figure:
    """Curve, sensitivity, and residuals in mK and relative to T, for one sensor's curves."""
    fitted = any(calibration.points is not None for _, calibration in curves)
    figure = Figure(figsize=(9, 5.6 if fitted else 3.5))
    several = len(curves) > 1
    grid = figure.add_gridspec(
        1 + fitted, 2, left=0.09, right=0.87 if several else 0.98, wspace=0.28, hspace=0.26,
        bottom=0.08 if fitted else 0.15, top=0.94 if fitted else 0.89,
    )  # fmt: skip
    panels = [figure.add_subplot(grid[k // 2, k % 2]) for k in range(4 if fitted else 2)]
    colours = matplotlib.colormaps["viridis"](np.linspace(0, 0.88, len(curves)))
    drawn = []
    for (label, calibration), shade in zip(curves, colours, strict=True):
        colour = matplotlib.colors.to_hex(tuple(shade)) if several else _BLUE
        T_K = spread((calibration.T_min_K, calibration.T_max_K), 300)
        T_K[~calibration.covers(T_K)] = np.nan
        reading, slope = calibration.reading(T_K), np.abs(calibration.sensitivity(T_K))
        slope *= 1e3 if calibration.quantity == "V_volt" else 1
        panels[0].plot(T_K, reading, color=colour, linewidth=1.1, label=label)
        panels[1].plot(T_K, slope, color=colour, linewidth=1.1)
        drawn.append((T_K, reading, slope))
        if calibration.points is not None:
            _draw_points(panels, calibration, colour, None if several else T_K)
    T_K, reading, slope = (np.concatenate(part) for part in zip(*drawn, strict=True))
    symbol, unit = SYMBOLS[curves[0][1].quantity]
    _dress(panels[0], f"{symbol} ({unit})", T_K, reading if symbol == "R" else None)
    _dress(panels[1], f"|d{symbol}/dT| ({'m' * (symbol == 'V')}{unit}/K)", T_K, slope)
    for axes, label in zip(panels[2:], ("Residual (mK)", "Residual (ppm of T)"), strict=False):
        _dress(axes, label, T_K)
        axes.axhline(0, color="#555", linewidth=0.6)
    if several:
        legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="center right",
                               fontsize=8, frameon=False)  # fmt: skip
        for text in legend.get_texts():
            text.set_parse_math(False)
    elif fitted and panels[2].get_legend_handles_labels()[0]:
        panels[2].legend(fontsize=8, loc="best", framealpha=0.6)
    stamp = "SIMULATED" * any(calibration.origin.simulated for _, calibration in curves)
    figure.suptitle("  ".join(filter(None, (title, stamp))), fontsize=10, parse_math=False)
    return figure


def _draw_points(
    panels: list[Axes], calibration: Calibration, colour: str, band_K: Array | None
) -> None:
    points = used_points(calibration)
    points = points.select(slice(None, None, len(points) // _MOST_MARKERS + 1))
    residual_mK = calibration.residuals_mK(points)
    for k, values in ((0, points.reading), (2, residual_mK), (3, 1e3 * residual_mK / points.T_K)):
        panels[k].plot(points.T_K, values, "o", color=colour, markersize=2.6, markeredgewidth=0)
    if band_K is not None and len(points) and not calibration.band.missing:
        mK = 1960 * calibration.uncertainty_K(band_K)
        for axes, half in ((panels[2], mK), (panels[3], 1e3 * mK / band_K)):
            axes.fill_between(
                band_K, -half, half, color=colour, alpha=0.15, linewidth=0, label="95 % band of fit"
            )
            values = residual_mK * (1 if axes is panels[2] else 1e3 / points.T_K)
            top = 1.15 * max(np.nanmax(np.abs(values)), np.nanmax(half), 1e-12)
            axes.set_ylim(-top, top)
    if outliers := [o for o in calibration.outliers if o.excluded][:_MOST_MARKERS]:
        T_K, reading = [o.T_K for o in outliers], [o.reading for o in outliers]
        panels[0].plot(T_K, reading, "x", color=_RED, markersize=5)


def budget_figure(calibration: Calibration) -> Figure:
    figure = Figure(figsize=(9, 2.9))
    axes = figure.add_axes((0.09, 0.16, 0.66, 0.81))
    T_K = spread((calibration.T_min_K, calibration.T_max_K), 300)
    total_mK = 1e3 * combined_K(calibration, T_K)
    axes.plot(T_K, total_mK, color="#bbb", linewidth=3.5, label="combined")
    for k, part in enumerate(p for p in components(calibration) if np.any(p.at(T_K) > 0)):
        mK = np.where(calibration.covers(T_K), 1e3 * part.at(T_K), np.nan)
        dashes, colour = _DASHES[(k + k // len(_PARTS)) % len(_DASHES)], _PARTS[k % len(_PARTS)]
        axes.plot(T_K, mK, dashes, color=colour, linewidth=1.1, label=part.name)
    ends = np.array([np.nanmin(total_mK) / 50, np.nanmax(total_mK) * 1.5]).clip(1e-9)
    _dress(axes, "Standard uncertainty (mK)", T_K, ends)
    axes.set_ylim(ends[0], max(ends[1], 75 * ends[0]))
    for text in figure.legend(loc="center right", fontsize=8, frameon=False).get_texts():
        text.set_parse_math(False)
    return figure


def lag_figure(lag: Lag) -> Figure:
    figure = Figure(figsize=(9, 2.9))
    left, right = figure.subplots(
        1, 2, gridspec_kw={"left": 0.09, "right": 0.98, "bottom": 0.16, "top": 0.97, "wspace": 0.28}
    )
    left.plot(lag.T_K, 1e3 * lag.before_K, "--", color=_RED, linewidth=1.1, label="as logged")
    left.plot(lag.T_K, 1e3 * lag.after_K, color=_BLUE, linewidth=1.1, label="corrected")
    left.legend(fontsize=8)
    right.plot(lag.T_K, lag.lag_s, color=_BLUE, linewidth=1.1)
    _dress(left, "Warming less cooling (mK)", lag.T_K)
    _dress(right, "Lag (s)", lag.T_K)
    return figure


def drift_figure(drift: Drift, title: str) -> Figure:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for k, (scale, unit) in enumerate(
        ((np.ones(len(drift.T_K)), "mK"), (1e3 / drift.T_K, "ppm of T"))
    ):
        axes = figure.add_subplot(1, 2, k + 1)
        axes.plot(drift.T_K, scale * drift.difference_mK, color=_BLUE, linewidth=1.1)
        if np.isfinite(half := 1.96 * scale * drift.u_mK).any():
            axes.fill_between(drift.T_K, -half, half, color="#ddd", label="95 % band of the fits")
            axes.legend(fontsize=8)
        _dress(axes, f"Difference ({unit})", drift.T_K)
    figure.suptitle(title, fontsize=10, parse_math=False)
    return figure


def render(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    with (
        matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "cryocal"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(data, format=kind, dpi=150, metadata={"Date": None} if kind == "svg" else {})
    return data.getvalue()


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower()[1:]
    if kind not in ("png", "pdf", "svg"):
        raise BadInput(f"{path}: a plot is written as .png, .pdf or .svg")
    replace_file(path, render(figure, kind))
