"""`cryocal read`."""

from typing import TYPE_CHECKING, Annotated

import typer

from . import offline
from .offline import Sources

if TYPE_CHECKING:
    from ..analysis.open_data import Choice


def read(
    sources: Sources,
    choice: "Choice",
    settled: Annotated[
        bool, typer.Option("--settled", help="Print the points that `fit` would use instead.")
    ] = False,
) -> None:
    """Print the rows of a file or run as understood, as CSV in SI units."""
    from ..analysis.open_data import load_rows, load_settled

    choice = choice.joining(sources[1:])
    with offline.progress() as show:
        table = load_settled(sources[0], choice, show) if settled else load_rows(sources[0], choice)
    offline.warn(table.notes)
    print(table.to_csv(), end="")
