"""`cryocal export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput
from ..units import parse_range
from . import offline
from .offline import Force, Range

if TYPE_CHECKING:
    from ..analysis.open_data import Choice


def export(
    sources: Annotated[
        list[Path],
        typer.Argument(
            metavar="CAL", help="A calibration, a curve file, a table, a run, or one or more logs."
        ),
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE|FOLDER",
            help=".340, .330, .34A, .curve, .cof, .tbl, .crv or .csv; or a folder, for every "
            "sensor's curve files and certificate.",
        ),
    ],
    choice: "Choice",
    points: Annotated[
        int | None, typer.Option(metavar="N", help="The most rows. A controller holds 200.")
    ] = None,
    range_: Range = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Allow a --range past the calibrated one.")
    ] = False,
    force: Force = False,
    name: Annotated[str | None, typer.Option(help="The sensor's name in the file.")] = None,
    serial: Annotated[str | None, typer.Option(help="Its serial number in the file.")] = None,
) -> None:
    """Write a calibration as the curve file that the extension names, and report its error."""
    from ..analysis.open_data import load_calibration, load_calibrations
    from ..jobs.export import export_curve, export_folder, named
    from ..jobs.files import means_folder, protect

    range_K = parse_range(range_) if range_ else None
    source, choice = sources[0], choice.joining(sources[1:]).wanting(range_K)
    inputs = [source, *choice.files]
    if not means_folder(out):
        protect(out, *inputs)
        calibration = named(load_calibration(source, choice), source, name, serial)
        offline.warn(calibration.notes)
        offline.show(export_curve(calibration, out, inputs, points, range_K, extrapolate, force))
        return
    with offline.progress() as show:
        found, failures = load_calibrations(source, choice, show)
    if (name or serial) and len(found) > 1:
        raise BadInput("--name and --serial are for one sensor: choose it with --sensor")
    found = [named(calibration, source, name, serial) for calibration in found]
    offline.warn_by_sensor([(c.origin.sensor, c.notes) for c in found])
    offline.show(export_folder(found, out, inputs, points, range_K, extrapolate, force), failures)
