"""`cryocal simulate`: simulated instruments on loopback, for any client."""

import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Annotated

import typer

from ...simulators import Bench, BenchSpec, Fault, FreeRunningClock, serve
from ...simulators.designs import CRYOSTATS
from ...simulators.instruments import MODELS
from ...simulators.sensors import SENSOR_KINDS
from ...simulators.spec import FAULT_KINDS, QUIRKS
from ...simulators.wiring import usual_bench
from ..errors import BadInput, JobFailed

_SECONDS = r"[0-9]+(?:\.[0-9]*)?"
_FAULT = re.compile(rf"([a-z-]+)@({_SECONDS})(?:\+({_SECONDS}))?(?::(.+))?")
_KINDS = ", ".join(kind for kind in SENSOR_KINDS if kind != "table")


def _fault(text: str) -> Fault:
    match = _FAULT.fullmatch(text)
    if match is None:
        raise BadInput(
            f"--fault {text}: write KIND@START[+DURATION][:TARGET] in seconds, as in outage@60+30"
        )
    return Fault(match[1], float(match[2]), float(match[3] or 0), match[4])


def _effect(text: str) -> tuple[str, float | tuple[float, ...]]:
    name, _, value = text.partition("=")
    try:
        numbers = tuple(int(part) if part.isdigit() else float(part) for part in value.split(","))
    except ValueError:
        raise BadInput(f"--effect {text}: write NAME=NUMBER, as in swing_K=0.3") from None
    return name, numbers[0] if len(numbers) == 1 else numbers


def _spec(
    models: list[str], profile: str | None, sensor: list[str], cryostat: str | None, seed: int
) -> BenchSpec:
    if profile is None:
        if not models:
            raise BadInput(f"name a --profile, or one or more of: {', '.join(MODELS)}")
        return replace(usual_bench(models, sensor, cryostat), seed=seed)
    if models or sensor or cryostat:
        raise BadInput("a --profile already names the instruments, the sensors and the cryostat")
    from ..profile import load_profile
    from ..rig.simulation import bench_spec

    return bench_spec(load_profile(profile), seed)


@contextmanager
def _until_signalled() -> Iterator[threading.Event]:
    stop = threading.Event()
    names = [name for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    with ExitStack() as stack:
        for number in (getattr(signal, name) for name in names):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: stop.set()))
        yield stop


def _announce(spec: BenchSpec, addresses: dict[str, str]) -> None:
    print(*addresses.values(), sep="\n", flush=True)
    notes = [f"{name}: {address}" for name, address in addresses.items()]
    for sensor in spec.sensors:
        wires = (f"{name} {channel}".strip() for name, channel in sensor.terminals.items())
        notes.append(f"{sensor.name}: {sensor.kind} on {', '.join(wires)}")
    by_model = {model: name for name, model in reversed(list(spec.instruments.items()))}
    if "keithley6221" in by_model and (meter := by_model.get("keithley2182a")):
        notes.append(f"{meter} is also at: RS232 via {addresses[by_model['keithley6221']]}")
    if any(not model.startswith("keithley") for model in by_model):
        notes.append("Each input with no sensor named here has a calibrated thermometer.")
    if "leybold-ltc60" in spec.instruments.values():
        notes.append("leybold-ltc60 answers as a Neocera LTC-21: its own protocol is not public.")
    notes.append(f"Simulating a {spec.cryostat} cryostat. Ctrl-C stops it.")
    print(*notes, sep="\n", file=sys.stderr, flush=True)


def simulate(
    models: Annotated[
        list[str] | None, typer.Argument(metavar="MODEL...", help=", ".join(MODELS))
    ] = None,
    profile: Annotated[
        str | None, typer.Option(help="Serve this profile's rig, in place of MODEL.")
    ] = None,
    port: Annotated[int, typer.Option(help="The first port; 0 picks free ones.")] = 0,
    speed: Annotated[float, typer.Option(help="Simulated seconds per second.")] = 1.0,
    seed: Annotated[
        int, typer.Option(help="Seed of the noise, a random cryostat and --as-left.")
    ] = 0,
    sensor: Annotated[
        list[str] | None,
        typer.Option(metavar="KIND", help=f"Repeat it for each sensor to calibrate: {_KINDS}"),
    ] = None,
    cryostat: Annotated[str | None, typer.Option(metavar="KIND", help=", ".join(CRYOSTATS))] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KIND@START[+DURATION][:TARGET]",
            help=f"In simulated seconds; may be repeated. Kinds: {', '.join(FAULT_KINDS)}",
        ),
    ] = None,
    gpib: Annotated[
        bool, typer.Option("--gpib", help="Put every instrument behind the Prologix adapter.")
    ] = False,
    as_left: Annotated[
        bool, typer.Option("--as-left", help="Start instruments as others may have left them.")
    ] = False,
    effect: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Change the cryostat, as in swing_K=0.3."),
    ] = None,
    quirk: Annotated[list[str] | None, typer.Option(metavar="NAME", help=", ".join(QUIRKS))] = None,
) -> None:
    """Serve simulated instruments on loopback, and print each one's VISA address."""
    with _until_signalled() as stop, ExitStack() as stack:
        try:
            spec = _spec(models or [], profile, sensor or [], cryostat, seed)
            spec = replace(
                spec,
                faults=(*spec.faults, *map(_fault, fault or [])),
                gpib=gpib or spec.gpib,
                as_left=as_left or spec.as_left,
                effects={**spec.effects, **dict(map(_effect, effect or []))},
                quirks=(*spec.quirks, *(quirk or [])),
            )
            bench = Bench(spec, FreeRunningClock(speed))
            try:
                addresses = stack.enter_context(serve(bench, port))
            except OSError as error:
                raise JobFailed(
                    f"cannot listen from port {port} on: {error.strerror}. Try another --port."
                ) from error
        except ValueError as error:
            raise BadInput(str(error)) from error
        _announce(spec, addresses)
        while not stop.wait(0.2):  # on Windows an endless wait would not see Ctrl-C
            pass
