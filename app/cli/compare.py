"""`cryocal compare`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import BadInput
from . import offline
from .offline import Columns, Current, Decimal, Range, Sensor, Sheet, Units


def compare(
    first: Annotated[Path, typer.Argument(metavar="OLD", help="A calibration, curve file or run.")],
    second: Annotated[Path, typer.Argument(metavar="NEW", help="Another of the same sensor.")],
    range_: Range = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it, as .png, .pdf or .svg.")
    ] = None,
    sensor: Sensor = None,
    current: Current = None,
    columns: Columns = None,
    units: Units = None,
    decimal: Decimal = None,
    sheet: Sheet = None,
) -> None:
    """Compare two calibrations of one sensor in mK, to see drift between cooldowns.

    Prints CSV: at each reading, OLD's temperature, and NEW's less OLD's.
    """
    import numpy as np

    from ...fitting.conversion import spread
    from ...fitting.files.curve_formats.approximate import table_temperatures
    from ..analysis.curve_difference import drift, mismatches, shared_range
    from ..analysis.open_data import load_calibration

    offline.protect(plot, first, second)
    choice = offline.choose(sensor, current, columns, units, decimal, sheet)
    calibrations = []
    for source in (first, second):
        try:
            calibration = load_calibration(source, choice)
        except BadInput:
            # A file of one curve need not know the name or current that picks from the other.
            if source.is_dir() or not (sensor or current):
                raise
            calibration = load_calibration(
                source, offline.choose(None, None, columns, units, decimal, sheet)
            )
        offline.warn(f"{source}: {note}" for note in calibration.notes)
        calibrations.append(calibration)
    old, new = calibrations
    low, high = shared_range(old, new)
    if range_:
        wanted = offline.parse_range(range_)
        if not max(low, wanted[0]) < min(high, wanted[1]):
            raise BadInput(f"--range is outside the {low:.6g} to {high:.6g} K that they share")
        low, high = max(low, wanted[0]), min(high, wanted[1])
    dense = drift(old, new, spread((low, high), 2000))
    table = drift(old, new, table_temperatures((low, high)))
    if plot:
        from ..report.plots import drift_figure, save_figure

        save_figure(drift_figure(dense, f"{second.name} less {first.name}"), plot)
    print(f"T_K,{old.quantity},difference_mK,u_difference_mK")
    for T_K, reading, mK, u_mK in zip(
        table.T_K, table.reading, table.difference_mK, table.u_mK, strict=True
    ):
        print(f"{T_K:.6g},{reading:.9g},{round(mK, 6) + 0:.5g},{u_mK:.3g}")
    worst = np.abs(dense.difference_mK).argmax()
    relative = np.abs(dense.difference_mK / dense.T_K)
    summary = (
        f"from {dense.T_K[0]:.6g} to {dense.T_K[-1]:.6g} K they differ by "
        f"{_rounded(np.sqrt(np.mean(dense.difference_mK**2))):g} mK RMS, by at most "
        f"{_rounded(dense.difference_mK[worst]):+g} mK (at {dense.T_K[worst]:.4g} K) and "
        f"{_rounded(relative.max() / 10):g} % of T (at {dense.T_K[relative.argmax()]:.4g} K)"
    )
    far = ["that is more than drift: are they of the same sensor?"] * bool(np.median(relative) > 50)
    offline.warn([*mismatches(old, new), summary, *far])


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
