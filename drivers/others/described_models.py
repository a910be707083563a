"""The catalog's entries for controllers that are driven from a description."""

from dataclasses import replace

from ..base import Driver
from ..errors import Unsupported
from ..links.link import Dialect
from ..options import Options, text
from ..pid import PidSpec
from ..specs import ControllerSpec, ModelInfo
from .described import RAMP_K_PER_MIN, DescribedController
from .description import Description, description_text, load_description, parse_description

_GAINS = (1.0, 1000.0)
"""A Neocera's limits of P and I, which most controllers also take."""
_ROLES = frozenset({"controller", "thermometer"})
_LINKS = ("GPIB", "serial")


def _driver(name: str, evidence: str, description: Description) -> Driver:
    marker = description.queries["marker"]
    dialect = Dialect(
        expect="",
        markers=(marker.send,),
        identify=lambda reply: "described" if marker.reply.fullmatch(reply) else None,
        serial=description.link.serial or Dialect.serial,
    ).with_options(description.link, on_serial_port=False)
    ramp = RAMP_K_PER_MIN if "ramp_on" in description.commands else None
    tunable = "pid" in description.commands
    pid = PidSpec(_GAINS, _GAINS, description.i_in_seconds) if tunable else None
    info = ModelInfo(
        name,
        description.title,
        _ROLES,
        (*_LINKS, "TCP") if name == "described" else _LINKS,
        evidence,
        channels=description.inputs,
        controller=ControllerSpec({description.output: description.highest_range}, ramp, pid=pid),
        unconfirmed=not description.confirmed,
    )
    return Driver(
        info,
        dialect,
        lambda link, info, options: DescribedController(link, info, options, description),
        {"description": text},
        _with_own_description,
    )


def _with_own_description(driver: Driver, options: Options) -> Driver:
    name = driver.info.name
    if "description" in options.extra:
        return _driver(name, driver.info.evidence, load_description(options.extra["description"]))
    if name == "described":
        raise Unsupported("A described controller needs the option 'description', a TOML file.")
    return driver


def _shipped(name: str, evidence: str) -> Driver:
    return _driver(name, evidence, parse_description(description_text(name), name))


_LEYBOLD = _shipped("leybold-ltc60", "Unverified: no source is known; starts from the Neocera's")
DRIVERS = (
    _shipped("neocera-ltc21", "No manual; five independent drivers, and a recording of an LTC-11"),
    _LEYBOLD,
    replace(
        _LEYBOLD,
        info=replace(
            _LEYBOLD.info,
            name="described",
            title="Described controller",
            links=(*_LINKS, "TCP"),
            evidence="Its owner's description",
        ),
    ),
)
