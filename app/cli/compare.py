"""`cryocal compare`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..units import parse_range
from . import offline
from .offline import Range

if TYPE_CHECKING:
    from ..analysis.open_data import Choice


def compare(
    first: Annotated[Path, typer.Argument(metavar="OLD", help="A calibration, curve file or run.")],
    second: Annotated[Path, typer.Argument(metavar="NEW", help="Another of the same sensor.")],
    choice: "Choice",
    range_: Range = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .pdf or .svg.")
    ] = None,
) -> None:
    """Compare two calibrations of one sensor in mK, to see drift between cooldowns.

    Prints CSV: at each reading, OLD's temperature, and NEW's less OLD's.
    """
    from ..jobs.compare import compare_curves, load_to_compare
    from ..jobs.files import protect

    protect(plot, first, second)
    old, new = (load_to_compare(source, choice) for source in (first, second))
    for source, calibration in (first, old), (second, new):
        doubts = [calibration.verdict] * (calibration.verdict.level != "sound")
        offline.warn(f"{source}: {note}" for note in (*calibration.notes, *doubts))
    found = compare_curves(old, new, parse_range(range_) if range_ else None)
    if plot:
        from ..report.plots import drift_figure, save_figure

        save_figure(drift_figure(found.dense, f"{second.name} less {first.name}"), plot)
    print(f"T_K,{old.quantity},difference_mK,u_difference_mK")
    table = found.table
    for T_K, reading, mK, u_mK in zip(
        table.T_K, table.reading, table.difference_mK, table.u_mK, strict=True
    ):
        print(f"{T_K:.6g},{reading:.9g},{round(mK, 6) + 0:.5g},{u_mK:.3g}")
    offline.warn(found.notes)
