"""What the commands that work on files and finished runs have in common."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import JobFailed, worded

if TYPE_CHECKING:
    from ..jobs.export import Exported

#: Work that ends sooner than this needs no word on its progress.
_PATIENCE_S = 2.0

Sources = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE|RUN", help="A file of any kind, several logs or their folder, or a run."
    ),
]
CalibrationSource = Annotated[
    Path, typer.Argument(metavar="CAL", help="A calibration, any curve file or table, or a run.")
]
Force = Annotated[bool, typer.Option("--force", help="Take even a curve that is unusable.")]
Range = Annotated[
    str | None,
    typer.Option("--range", metavar="LO:HI", help="Temperatures, such as 50mK:4 or 4.2: ."),
]


def with_flags(message: object) -> str:
    """An error or a note, with its settings as they are typed."""
    return worded(message, "--{}".format)


def warn(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(f"note: {with_flags(note)}", file=sys.stderr)


def warn_by_sensor(sensors: Sequence[tuple[str, Sequence[str]]]) -> None:
    """What holds for all sensors is said once, and the rest under each one's name."""
    warn(
        note if all(note in others for _, others in sensors) else f"{name}: {note}"
        for name, notes in sensors
        for note in notes
    )


def show(exported: "Exported", failures: Sequence[str] = ()) -> None:
    """List what was written, and fail if anything was not."""
    warn(exported.notes)
    print("\n".join(exported.lines))
    fail_if([*failures, *exported.failures])


def fail_if(failures: Sequence[str]) -> None:
    if failures:
        raise JobFailed("\n  ".join(["some curves were not made:", *failures]))


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Says each stage of a long job on standard error; on a terminal, all in one line."""
    start_s, width = time.monotonic(), 0

    def say(stage: str) -> None:
        nonlocal width
        if time.monotonic() - start_s > _PATIENCE_S:
            line, end = f"{stage} ...", "\r" if sys.stderr.isatty() else "\n"
            print(line.ljust(width), end=end, file=sys.stderr, flush=True)
            width = len(line) * sys.stderr.isatty()

    try:
        yield say
    finally:
        if width:
            print(" " * width, end="\r", file=sys.stderr)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns of plain text. Numbers get six digits, and None a dash."""
    cells = [list(headings), *([_cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
