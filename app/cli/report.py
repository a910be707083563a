"""`cryocal report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..jobs.files import protect

if TYPE_CHECKING:
    from ..analysis.open_data import Choice


def report(
    source: Annotated[
        Path,
        typer.Argument(metavar="RUN|CAL", help="A run, a calibration, a curve file or a log."),
    ],
    choice: "Choice",
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default RUN/report.html, or CAL's name with .html."),
    ] = None,
    details: Annotated[
        Path | None,
        typer.Option(
            metavar="TOML",
            help="A profile, or only its certificate, reference and budget tables, to supply "
            "the laboratory, the reference and the uncertainties that the source lacks.",
        ),
    ] = None,
) -> None:
    """Write each sensor's calibration certificate as HTML, and a summary if there are several."""
    from ..profile.details import load_details
    from ..record import is_run
    from ..report import write_report

    if out is None and is_run(source):
        out = (source if source.is_dir() else source.parent) / "report.html"
    elif out is None:
        named = source.resolve() if source.is_dir() else source
        out = named.with_name(f"{named.stem}.html")
    protect(out, source, *choice.files, *filter(None, [details]))
    for path in write_report(source, out, choice, load_details(details) if details else None):
        print(path)
