"""`upload` and `download`."""

import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput
from ..units import parse_range, parse_setting
from . import offline
from .offline import CalibrationSource, Force, Range

if TYPE_CHECKING:
    from ..analysis.open_data import Choice
    from ..jobs.upload_run import Destination

Model = Annotated[str, typer.Option(metavar="NAME", help="Such as lakeshore336 or srs-sim921.")]
Address = Annotated[
    str | None, typer.Option(metavar="WHERE", help="Such as COM3, host:7777 or GPIB0::12::INSTR.")
]
Slot = Annotated[int, typer.Option(metavar="N", help="The curve's number in the instrument.")]
LinkOptions = Annotated[
    list[str] | None,
    typer.Option("--option", metavar="KEY=VALUE", help="Of the link, such as serial=9600."),
]
Simulate = Annotated[bool, typer.Option("--simulate", help="Rehearse on a simulated instrument.")]


def _options(given: list[str] | None) -> dict[str, object]:
    options: dict[str, object] = {}
    for entry in given or ():
        key, equals, value = entry.partition("=")
        if not equals:
            raise BadInput(f"--option: write {entry!r} as KEY=VALUE, such as timeout_s=5")
        try:
            options[key.strip()] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            options[key.strip()] = value
    return options


@contextmanager
def _progress() -> Iterator[Callable[[str, int, int], None]]:
    """A bar on a terminal; elsewhere, a line for each stage."""
    if not sys.stderr.isatty():
        seen: set[str] = set()

        def line(stage: str, done: int, most: int) -> None:
            if stage not in seen:
                seen.add(stage)
                print(f"{stage} ...", file=sys.stderr)

        yield line
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("connecting", total=None)
        yield lambda stage, done, most: bar.update(
            task, description=stage, completed=done, total=most
        )


def upload(
    source: CalibrationSource,
    choice: "Choice",
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="Such as lakeshore336. A run knows its own.")
    ] = None,
    slot: Annotated[
        int | None,
        typer.Option(metavar="N", help="The (first) curve's number. By default, a free one."),
    ] = None,
    address: Address = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the slot's curve, after a backup.")
    ] = False,
    assign: Annotated[
        str | None,
        typer.Option(
            metavar="[INPUT]", help="Have this input use the curve; alone: each sensor's own."
        ),
    ] = None,
    force: Force = False,
    backup: Annotated[
        Path, typer.Option(metavar="DIR", help="Where a replaced curve is kept.")
    ] = Path("curve-backups"),
    points: Annotated[
        int | None, typer.Option(metavar="N", help="The most breakpoints. By default, 200.")
    ] = None,
    range_: Range = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Allow a --range past the calibrated one.")
    ] = False,
    limit: Annotated[
        str | None, typer.Option(metavar="T", help="The highest setpoint that the curve allows.")
    ] = None,
    name: Annotated[str | None, typer.Option(help="The sensor's name in the instrument.")] = None,
    serial: Annotated[str | None, typer.Option(help="Its serial number there.")] = None,
    option: LinkOptions = None,
    simulate: Simulate = False,
) -> None:
    """Load a calibration, or all of a run's, into a controller, and read every point back."""
    from ..jobs.export import named
    from ..jobs.upload import Load, open_curve_store
    from ..jobs.upload_run import loads_from, upload_all, with_slots

    range_K = parse_range(range_) if range_ else None
    limit_K = None if limit is None else parse_setting("limit", limit, "K")
    batches = loads_from(
        source, choice.wanting(range_K), model=model, address=address, assign=assign
    )
    if (name or serial) and sum(len(loads) for _, loads in batches) > 1:
        raise BadInput("--name and --serial are for one curve: choose its --sensor.")

    def shaped(load: Load) -> Load:
        calibration = named(load.calibration, source, name, serial)
        offline.warn(calibration.notes)
        return Load(calibration, None, load.assign, points, range_K, extrapolate, limit_K)

    def send(place: "Destination", loads: list[Load]) -> None:
        options = {**place.options, **_options(option)}
        with (
            open_curve_store(
                place.model, place.address, simulate=simulate, options=options, loads=loads
            ) as store,
            _progress() as show,
        ):
            if not simulate:
                place.require_same(store)
            loads = with_slots(store, loads, first=slot)

            def progress(index: int, stage: str, done: int, most: int) -> None:
                whose = f"{loads[index].calibration.origin.sensor}: " * (len(loads) > 1)
                show(whose + stage, done, most)

            uploaded = upload_all(
                store, loads, backup, overwrite=overwrite, force=force, progress=progress
            )
        for load, done in zip(loads, uploaded, strict=True):
            offline.warn(done.notes)
            print(done)
            if not assign and (own := place.inputs.get(load.calibration.origin.sensor)):
                print(f"Input {own} was not given it: --assign does that.")
        offline.warn(("the instrument was simulated",) * store.simulated)

    for place, loads in batches:
        send(place, [shaped(load) for load in loads])


def download(
    model: Model,
    slot: Slot,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .340; for a spline, a .curve.")],
    address: Address = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file.")] = False,
    option: LinkOptions = None,
    simulate: Simulate = False,
) -> None:
    """Save a curve from a controller or bridge, point for point."""
    from ..jobs.upload import download_curve, open_curve_store

    with (
        open_curve_store(model, address, simulate=simulate, options=_options(option)) as store,
        _progress() as progress,
    ):
        curve = download_curve(store, slot, out, overwrite=overwrite, progress=progress)
    offline.warn(("the instrument was simulated, and the file is marked so",) * store.simulated)
    print(f"{out}: curve {slot}, {curve.name!r}, {len(curve.points)} points")
