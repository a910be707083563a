"""`init` and `check`: getting a profile ready."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import BadInput, JobFailed
from .run import ProfileName, Simulate

if TYPE_CHECKING:
    from ..profile import Profile


def _write_new(path: Path, text: str) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise BadInput(f"{path} exists, and is left as it is. Choose another --out.") from None
    print(path)


def init(
    name: Annotated[str | None, typer.Argument(help="A shipped profile.")] = None,
    out: Annotated[Path | None, typer.Option(help="By default, NAME.toml.")] = None,
    description: Annotated[
        bool, typer.Option("--description", help="NAME is a controller whose protocol to edit.")
    ] = False,
) -> None:
    """List the shipped profiles, or write one out to edit."""
    from ..profile import load_profile, shipped_profiles, shipped_text

    if name is None:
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
    from ..rig.cautions import profile_advice
    from ..rig.connections import addresses_of
    from ..rig.survey import inspect_loop, trying

    loaded = load_checked(profile, simulate=simulate)
    print(f"{loaded.source} is valid{' for the simulator' * simulate}. {describe_plan(loaded)}")
    warnings, found, failures = list(profile_advice(loaded)), {}, 0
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
        inspect_loop(loaded, found, clock)
