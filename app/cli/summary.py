"""What a finished run prints: its fits, with polynomials tabulated by current."""

from collections import defaultdict
from collections.abc import Sequence

from ...fitting import Calibration
from ...fitting.headlines import uncertainty_text, unseen_text
from ..analysis.fits import stored_fits
from ..record import Record
from ..supervisor.products import REPORT
from ..units import format_quantity


def _print_table(title: str, rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print(f"\n{title}")
    for row in rows:
        print(
            "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        )


def _coefficients(calibration: Calibration) -> dict[str, str]:
    values = calibration.links[0].parameters
    row = {name: f"{v: .5e}" for name, v in values.items() if name[0] == "a" and name[1:].isdigit()}
    T0_K = values.get("T0_K")
    return row | {"R²": f"{values['R2']:.6f}", "T0 (K)": f"{T0_K:.2f}" if T0_K else "-"}


def _quality(calibration: Calibration) -> list[str]:
    span = " to ".join(
        format_quantity(T, "K", 4) for T in (calibration.T_min_K, calibration.T_max_K)
    )
    level = calibration.verdict.level
    return [span, uncertainty_text(calibration), unseen_text(calibration), level]


def print_summary(record: Record) -> None:
    print(f"{'SIMULATED run' if record.simulated else 'Run'} in {record.folder}")
    polynomials: dict[str, list[dict[str, str]]] = defaultdict(list)
    others = [["Series", "Model", "Points", "Range", "U (95 %)", "At unseen points", "Verdict"]]
    doubts = []
    for fit in stored_fits(record):
        calibration = fit.load(record)
        if calibration is None:
            others.append([fit.title, fit.label, str(fit.n_points), "no fit", *"---"])
            continue
        if fit.primary and calibration.verdict.level != "sound":
            doubts.append(f"{fit.title}: {calibration.verdict}")
        if calibration.model == "polynomial" and len(calibration.links) == 1:
            current = format_quantity(fit.nominal_A, "A") if fit.nominal_A else "-"
            title = f"{fit.sensor}: {fit.label}. {calibration.formula}"
            polynomials[title].append({"Current": current} | _coefficients(calibration))
        else:
            others.append([fit.title, fit.label, str(calibration.n_points), *_quality(calibration)])
    _print_table("Calibrations", others)
    for doubt in doubts:
        print(doubt)
    for title, rows in polynomials.items():
        _print_table(title, [list(rows[0]), *(list(row.values()) for row in rows)])
    if (record.folder / REPORT).is_file():
        print(f"\nReport: {record.folder / REPORT}")
