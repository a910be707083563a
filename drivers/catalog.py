"""The models that cryocal knows, by name, and the way to connect to one."""

import contextlib
import functools
import re
from collections.abc import Mapping
from importlib import metadata
from typing import Any

from .base import Driver, LinkedInstrument
from .clock import Clock
from .errors import Unsupported, WrongInstrument
from .keithley import lettered, scanners, source_meters, sources, voltmeters
from .lakeshore import bridges, controllers
from .links.address import parse_address
from .links.bus import Bus
from .options import Options, parse_options, suggestion
from .others import described, described_models, manual, picowatt, plug_ins, srs
from .specs import ModelInfo

_FAMILIES = (
    lettered,
    sources,
    source_meters,
    voltmeters,
    scanners,
    controllers,
    bridges,
    srs,
    picowatt,
    described_models,
)
_BUILT_IN: dict[str, Driver] = {d.info.name: d for family in _FAMILIES for d in family.DRIVERS}


@functools.cache
def _plug_ins() -> dict[str, metadata.EntryPoint]:
    return {entry.name: entry for entry in metadata.entry_points(group="cryocal.drivers")}


def model_names() -> tuple[str, ...]:
    """Every model, with those that other packages add. Loads none of the latter."""
    return tuple(dict.fromkeys((*_BUILT_IN, manual.INFO.name, *_plug_ins())))


def _driver(name: str) -> Driver:
    if name in _BUILT_IN:
        return _BUILT_IN[name]
    if name not in _plug_ins():
        raise Unsupported(f"There is no model {name!r}. {suggestion(name, model_names())}")
    return plug_ins.load(_plug_ins()[name])


def model_for(identity: str) -> Driver | None:
    """The driver for the instrument that gives this identity."""
    if identity.upper().startswith("NEOCERA"):
        return _BUILT_IN["neocera-ltc21"]
    for name in model_names():
        with contextlib.suppress(Unsupported):  # manual control, or a plug-in that does not load
            driver = _driver(name)
            if driver.dialect.expect and re.search(driver.dialect.expect, identity):
                return driver
    return None


def _resolve(name: str, options: Mapping[str, object] | None) -> tuple[Driver, Options]:
    driver = _driver(name)
    checked = parse_options(driver.info.title, options or {}, driver.options)
    return (driver.adapt(driver, checked) if driver.adapt else driver), checked


def model_info(name: str, options: Mapping[str, object] | None = None) -> ModelInfo:
    """What a model can do. A described controller needs its `options` for a full answer."""
    if name == manual.INFO.name:
        return manual.INFO
    return (_resolve(name, options)[0] if options else _driver(name)).info


def check_options(model: str, options: Mapping[str, object] | None) -> None:
    """Raise `Unsupported` for an unknown option or a bad value. Contacts no instrument."""
    if model != manual.INFO.name:
        _resolve(model, options)
    elif options:
        raise Unsupported(f"Manual control has no option {next(iter(options))!r}.")


def _unopened(
    model: str,
    address: str | None,
    clock: Clock | None,
    options: Mapping[str, object] | None,
    bus: Bus | None,
) -> LinkedInstrument:
    driver, checked = _resolve(model, options)
    info = driver.info
    if not address:
        raise Unsupported(f"{info.title} needs an address.")
    place = parse_address(address)
    if place.relayed and info.roles != {"voltmeter"}:
        raise Unsupported(f"Only a voltmeter can be reached through a 6221, not {info.title}.")
    if info.gpib_only and place.gpib is None and place.kind not in ("message", "alias"):
        raise Unsupported(
            f"{info.title} has only GPIB. If {address} is a Prologix adapter, write "
            f"'GPIB0::12::INSTR via {address}' with the instrument's own GPIB number."
        )
    link = (bus or Bus(clock))._link(info.title, place, driver.dialect, checked, clock)
    return driver.build(link, info, checked)


def _advice(model: str, instrument: LinkedInstrument) -> str:
    """What to write in place of `model`, for the instrument that answered."""
    identity = instrument.link.stranger or ""
    if right := model_for(identity):
        return f'For that one, write model = "{right.info.name}".'
    number = re.match(r"KEITHLEY[^,]*,MODEL ([A-Z0-9-]+),", identity, re.I)
    if number and "answers_as" in _driver(model).options:
        return f'If it takes the same commands, set the option answers_as = "{number[1]}".'
    return ""


def connect(
    model: str,
    address: str | None = None,
    *,
    clock: Clock | None = None,
    options: Mapping[str, object] | None = None,
    bus: Bus | None = None,
) -> Any:
    """Open an instrument and check its identity. Nothing is switched on or off.

    The result has the roles that `model_info(model)` lists. As a context manager, it switches
    off whatever it switched on. Instruments behind one Prologix adapter must share a `bus`.
    """
    if model == manual.INFO.name:
        check_options(model, options)
        return manual.ManualController()
    instrument = _unopened(model, address, clock, options, bus)
    try:
        instrument.open()
    except BaseException as error:
        instrument.close()
        if isinstance(error, WrongInstrument) and (advice := _advice(model, instrument)):
            raise WrongInstrument(f"{error} {advice}") from None
        raise
    return instrument


def probe(
    model: str,
    address: str,
    *,
    clock: Clock | None = None,
    options: Mapping[str, object] | None = None,
    bus: Bus | None = None,
) -> tuple[described.ProbeLine, ...]:
    """Send a described controller its queries, and no command, whatever it answers.

    On another protocol their effect is unknown, so disconnect the heater first.
    """
    with _unopened(model, address, clock, options, bus) as instrument:
        if not isinstance(instrument, described.DescribedController):
            raise Unsupported(f"{instrument.info.title} is not driven from a description.")
        return instrument.probe()
