"""`init` and `check`: getting a profile ready."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput, JobFailed
from .run import ProfileName, Simulate

if TYPE_CHECKING:
    from ..profile import Profile


def _require_new(path: Path) -> None:
    if path.exists():
        raise BadInput(f"{path} exists, and is left as it is. Choose another ‹out›.")


def _write_new(path: Path, text: str) -> None:
    _require_new(path)
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
    print(path)


def _is_address(name: str) -> bool:
    from ...drivers import Unsupported
    from ...drivers.links.address import check_address
    from ..jobs.inputs import completed

    try:
        return bool(check_address(completed(name)))
    except Unsupported:
        return False


def init(
    name: Annotated[
        str | None, typer.Argument(help="A shipped profile, or a controller's address.")
    ] = None,
    out: Annotated[Path | None, typer.Option(help="By default, NAME.toml or rig.toml.")] = None,
    description: Annotated[
        bool, typer.Option("--description", help="NAME is a controller whose protocol to edit.")
    ] = False,
    address: Annotated[str | None, typer.Option(help="Such as COM3 or 192.168.0.12.")] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="INPUT", help="The calibrated thermometer.")
    ] = None,
    sensor: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INPUT=TYPE[:SERIAL]",
            help="For each new sensor: cernox, ruox, germanium, diode or platinum.",
        ),
    ] = None,
    start: Annotated[str, typer.Option("--from", help="The first temperature.")] = "",
    end: Annotated[str, typer.Option("--to", help="The last temperature.")] = "",
    target: Annotated[str, typer.Option(help="For the curves. By default 0.1 %.")] = "",
    max_temperature: Annotated[str, typer.Option(help="The most that the rig can stand.")] = "",
    max_heater_range: Annotated[int | None, typer.Option(help="The same, for its heater.")] = None,
    output: Annotated[int | None, typer.Option(help="By default, the first closed loop.")] = None,
) -> None:
    """Write a profile: from a controller's address, or a shipped one to edit. Alone, list those."""
    from ..profile import load_profile, shipped_profiles, shipped_text

    if name and address:
        raise BadInput("Give a shipped profile or ‹address›, not both.")
    if address := address or (name if name and _is_address(name) else None):
        from ..jobs.guided import USUAL_TARGET, Answers
        from .guided import profile_from

        _require_new(path := out or Path("rig.toml"))
        limits = max_temperature, max_heater_range
        answers = Answers(reference, (), start, end, target or USUAL_TARGET, *limits, output)
        _write_new(path, profile_from(address, answers, sensor or ()))
        print(f'To start: cryocal run "{path}" --out run1', file=sys.stderr)
    elif any([reference, sensor, start, end, target, max_temperature, max_heater_range, output]):
        raise BadInput("These answers are for a set-up from an address: give ‹address› too.")
    elif name is None:
        for shipped in shipped_profiles():
            print(f"{shipped:<22}{load_profile(shipped).title}")
    elif description:
        from ...drivers.others.description import description_text

        _write_new(out or Path(f"{name}.description.toml"), description_text(name))
    else:
        text, path = shipped_text(name), out or Path(f"{name}.toml")
        _write_new(path, text)
        print(f'Fill in the addresses and limits, then: cryocal check "{path}"', file=sys.stderr)


def _probe(profile: "Profile", name: str, disconnected: bool) -> None:
    """A query in a guessed dialect could mean anything to the real controller."""
    from ...drivers import probe
    from ..profile.roles import options_of

    entry = profile.instruments[name]
    if not disconnected:
        print(f"The protocol of {name!r} is unverified. Disconnect its heater.", file=sys.stderr)
        question = "Is the heater disconnected?"
        if not sys.stdin.isatty() or not typer.confirm(question, err=True):
            raise BadInput("Nothing was sent. Once it is disconnected, add --heater-disconnected.")
    lines = probe(entry.model, entry.address, options=options_of(profile, name))
    for line in lines:
        print(f"{line.sent!r:<18} {line.received!r:<32} {line.meaning}")
    how = f"cryocal init --description {entry.model}" if entry.model != "described" else "its file"
    advice = f"Edit the description ({how}) and name it in instruments.{name}.description"
    if not all(line.understood for line in lines):
        raise JobFailed(f"Not every reply was understood. {advice}.")
    print(f"Do these match the display? {advice}; it heats once that says confirmed = true.")


def check(
    profile: ProfileName,
    simulate: Simulate = False,
    heater_disconnected: Annotated[
        bool,
        typer.Option("--heater-disconnected", help="Query an unverified controller unasked."),
    ] = False,
) -> None:
    """Validate a profile, identify its instruments, estimate its duration. Switches nothing on."""
    from ...drivers import InstrumentError
    from ..jobs.profile_check import load_checked
    from ..profile.estimate import describe_plan
    from ..profile.roles import info_of, used_instruments
    from ..profile.titles import title_advice
    from ..rig.cautions import profile_advice
    from ..rig.connections import addresses_of
    from ..rig.survey import require_no_conflicts, trying

    loaded = load_checked(profile, simulate=simulate)
    print(f"{loaded.source} is valid{' for the simulator' * simulate}. {describe_plan(loaded)}")
    warnings, found, failures = [*profile_advice(loaded), *title_advice(loaded)], {}, 0
    with trying(loaded, addresses_of(loaded), "cryocal check", simulate) as (connections, clock):
        for name in used_instruments(loaded):
            if info_of(loaded, name).unconfirmed and not simulate:
                _probe(loaded, name, heater_disconnected)
            try:
                found[name] = connections.get(name)
            except InstrumentError as error:
                failures += 1
                print(f"{name}: FAILED. {error}")
            else:
                warnings += found[name].warnings
                print(f"{name}: {found[name].identity}{' (simulated)' * found[name].simulated}")
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
        if failures:
            raise JobFailed(f"{failures} of the instruments could not be identified.")
        for warning in require_no_conflicts(loaded, found, clock):
            print(f"warning: {warning}", file=sys.stderr)
