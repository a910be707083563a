"""The report's tables of uncertainty: the budget, and the checks that feed it."""

import numpy as np

from ...fitting import Calibration, Component
from ...fitting.budget import budget_by_range, components
from ...fitting.logs.thermal_lag import Lag
from ..analysis.rig_terms import DRIFT, GRADIENT, HYSTERESIS, REFERENCE, unrecorded_parts
from ..analysis.run_checks import Difference
from .blocks import Table, aligned, facts, figure, two_up

_MOST_CHECK_ROWS = 40
# A missing part's own note tells the operator what to set. These tell the reader what it means.
_UNKNOWN = {
    REFERENCE: "the uncertainty of the reference's own calibration",
    DRIFT: "how far the reference has moved since it was calibrated",
    GRADIENT: "any steady difference of temperature between the sensor and the reference",
    HYSTERESIS: "no temperature was reached from both sides",
    "thermal lag": "the temperature moved one way only",
    "source accuracy": "the effect of an error in the current",
    "meter accuracy": "the error of the instrument that read the sensor",
    "instruments": "the errors of the instruments that read the sensor",
    "self-heating": "it is part of the curve, which holds for this excitation and mounting",
}


def all_parts(calibration: Calibration) -> tuple[Component, ...]:
    """A curve that came from no run has no budget, but had a reference and instruments too."""
    return components(calibration) + unrecorded_parts(calibration)


def missing_parts(calibration: Calibration) -> list[str]:
    """What the stated uncertainty leaves out."""
    return [part.name for part in all_parts(calibration) if part.missing]


def _source(part: Component) -> str:
    if part.missing:
        return ": ".join(filter(None, ("missing", _UNKNOWN.get(part.name))))
    return part.note or "measured from the points"


def _capital(name: str) -> str:
    return name[:1].upper() + name[1:]


def budget(at: str, calibration: Calibration) -> list[Table]:
    title = f"Uncertainty budget{at}"
    if not (ranges := budget_by_range(calibration)):
        return [Table(title, [], [], "Missing: the source of this curve states no uncertainty.")]
    parts = sorted(all_parts(calibration), key=lambda part: part.missing)

    def row(name: str, sizes_K: list[float | None]) -> list[str]:
        return [name, *("missing" if u is None else _millikelvin(u) for u in sizes_K)]

    rows = [row(_capital(p.name), [r.parts_K.get(p.name) for r in ranges]) for p in parts]
    rows.append(row("Combined", [r.combined_K for r in ranges]))
    rows.append(row("U (95 %)", [r.expanded_K for r in ranges]))
    return [
        Table(
            title,
            ["Range (K)", *(f"{r.T_min_K:.4g} to {r.T_max_K:.4g}" for r in ranges)],
            [*rows, ["Largest part", *(r.largest for r in ranges)]],
            "Standard uncertainties in mK after the GUM (JCGM 100), each column at the temperature "
            "where their sum in quadrature is largest. U is the half-width of the 95 % interval. "
            "A missing part is not zero: it is unknown, and in neither total.",
            style="budget",
        ),
        facts(
            "Where each part comes from", [(_capital(part.name), _source(part)) for part in parts]
        ),
    ]


def _millikelvin(u_K: float) -> str:
    return "0" if u_K == 0 else "< 0.001" if u_K < 1e-6 else figure(1e3 * u_K, 2)


def _differences(title: str, found: Difference, note: str) -> list[Table]:
    every = -(-len(found.T_K) // _MOST_CHECK_ROWS)
    T_K, difference_K, u_K = (a[::every] for a in (found.T_K, found.difference_K, found.u_K))
    columns = zip(T_K, aligned(1e3 * difference_K), 1.96 * u_K, strict=True)
    rows = [[figure(T, 5), mK, _millikelvin(U)] for T, mK, U in columns]
    note += " The noise is the 95 % reach of the points' own uncertainties."
    note += f" One point in {every} is listed." * (every > 1)
    return two_up(title, ["T (K)", "Difference (mK)", "Noise (mK)"], rows, note)


def checks(turned: Difference | None, seen: dict[str, Difference]) -> list[Table]:
    """What a run measured of its own errors."""
    note = "The sensor's temperature when reached from the other side, less that on the way out."
    tables = _differences("Return checks", turned, note) if turned else []
    for name, found in seen.items():
        note = "Its temperature by its existing calibration, less the reference's."
        tables += _differences(f"Check sensor {name}", found, note)
    return tables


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
