"""The report's tables of uncertainty: the budget, and a cooldown's hysteresis."""

import numpy as np

from ...fitting import Calibration, Component
from ...fitting.budget import budget_by_range, components
from ...fitting.logs.thermal_lag import Lag
from .blocks import Table, facts, figure

_UNRECORDED = tuple(
    Component(name, systematic=True, note="the source of this curve does not state it")
    for name in ("reference calibration", "instruments")
)


def all_parts(calibration: Calibration) -> tuple[Component, ...]:
    """A curve that came from no run has no budget, but had a reference and instruments too."""
    return components(calibration) + (() if calibration.budget else _UNRECORDED)


def missing_parts(calibration: Calibration) -> list[str]:
    """What the stated uncertainty leaves out."""
    return [part.name for part in all_parts(calibration) if part.missing]


def budget(at: str, calibration: Calibration) -> list[Table]:
    title = f"Uncertainty budget{at}"
    if not (ranges := budget_by_range(calibration)):
        return [Table(title, [], [], "Missing: the source of this curve states no uncertainty.")]
    parts = all_parts(calibration)
    rows = [
        [
            f"{r.T_min_K:.4g} to {r.T_max_K:.4g}",
            *(
                "missing" if (u := r.parts_K.get(part.name)) is None else figure(1e3 * u, 2)
                for part in parts
            ),
            figure(1e3 * r.combined_K, 2),
            figure(1e3 * r.expanded_K, 2),
            r.largest,
        ]
        for r in ranges
    ]
    names = [part.name.capitalize() for part in parts]
    sources = [(part.name.capitalize(), "missing: " * part.missing + part.note) for part in parts]
    return [
        Table(
            title,
            ["Range (K)", *names, "Combined", "U", "Largest"],
            rows,
            "Standard uncertainties in mK after the GUM (JCGM 100), each row at the temperature "
            "where their sum in quadrature is largest. U is the half-width of the 95 % interval. "
            "A missing part is not zero: it is unknown, and in neither total.",
            style="budget",
        ),
        facts("", sources),
    ]


def hysteresis(at: str, lag: Lag) -> Table:
    def row(name: str, values_K: np.ndarray) -> list[str]:
        worst = np.nanargmax(np.abs(values_K))
        rms_mK = 1e3 * float(np.sqrt(np.nanmean(values_K**2)))
        return [name, figure(rms_mK), figure(1e3 * values_K[worst]), f"{lag.T_K[worst]:.4g}"]

    return Table(
        f"Hysteresis{at}",
        ["", "RMS (mK)", "Largest (mK)", "At (K)"],
        [row("As logged", lag.before_K), row("Corrected for lag", lag.after_K)],
        "The reference's temperature when warming less that when cooling, at one reading of the "
        f"sensor, from {lag.T_K.min():.4g} to {lag.T_K.max():.4g} K. The curve is fitted to the "
        "corrected points.",
    )
