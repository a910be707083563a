"""Drivers from other packages, checked as they load and not in the middle of a night."""

from importlib import metadata

from .. import roles
from ..base import Driver
from ..errors import Unsupported
from ..options import suggestion

_ROLES: dict[str, tuple[type, str]] = {
    # role: (its methods, the field of ModelInfo that describes it)
    "source": (roles.CurrentSource, "source"),
    "voltmeter": (roles.Voltmeter, "voltmeter"),
    "scanner": (roles.Scanner, "scanner_channel"),
    "thermometer": (roles.Thermometer, "channels"),
    "controller": (roles.TemperatureController, "controller"),
    "bridge": (roles.ResistanceBridge, "channels"),
}


def load(entry: metadata.EntryPoint) -> Driver:
    which = f"The driver {entry.name!r} ({entry.value})"
    try:
        driver = entry.load()
    except Exception as error:
        raise Unsupported(f"{which} does not load: {error}") from error
    if not isinstance(driver, Driver):
        raise Unsupported(f"{which} must be a Driver.")
    for role in sorted(driver.info.roles):
        if role not in _ROLES:
            raise Unsupported(f"{which} has the unknown role {role!r}. {suggestion(role, _ROLES)}")
        protocol, field = _ROLES[role]
        # A scanner may simply list its channels.
        if not (getattr(driver.info, field) or (role == "scanner" and driver.info.channels)):
            raise Unsupported(f"{which} is a {role}, so it needs ModelInfo.{field}.")
        if isinstance(driver.build, type):  # what a function builds is not known yet
            missing = [n for n in dir(protocol) if n[0] != "_" and not hasattr(driver.build, n)]
            if missing:
                raise Unsupported(f"{which} is a {role}, but lacks {', '.join(missing)}.")
    return driver
