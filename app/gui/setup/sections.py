"""Which fields each of the set-up's forms has."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from pydantic import BaseModel
from PySide6.QtWidgets import QLineEdit

from ....drivers import model_names
from ....fitting import MODELS
from ...errors import BadInput
from ...profile.adaptive import Adaptive
from ...profile.cooldown import CooldownSection
from ...profile.heater import HeaterSection, Zone
from ...profile.instruments import InstrumentEntry
from ...profile.reference import ReferenceSection
from ...profile.schema import Limits, Profile
from ...profile.sensors import ModelEntry, Sensor
from ...profile.simulation import Simulation
from ...profile.sweep import Stability
from ...profile.values import Segment
from ...rig.simulation import NAMED_KINDS
from ..widgets import row
from .draft import Draft, Key
from .keys import Entry, entries_of
from .sheet import OPTIONS, Rows, Sheet

TITLES = {
    "instruments": "Instruments",
    "limits": "Limits and heater",
    "reference": "Reference",
    "sensors": "Sensors",
    "sweep": "Temperatures",
    "stability": "Stability",
    "simulation": "Simulator",
    "title": "Title and notes",
    "text": "As text",
}
_ELSEWHERE = {"heater": "limits", "adaptive": "sweep", "cooldown": "sweep", "notes": "title"}
_SENSOR_BASICS = ("name", "serial", "kind", "instrument", "source", "scanner", "channel")
_SENSOR_LIMITS = ("currents", "max_current", "max_voltage", "max_power", "compliance")


def section_of(key: str) -> str:
    """Where a problem's key is edited."""
    top = key.partition(".")[0]
    return _ELSEWHERE.get(top, top if top in TITLES else "text")


def _entries(draft: Draft, section: type[BaseModel], without: Iterable[str] = ()) -> list[Entry]:
    instruments = tuple(draft.names(("instruments",)))
    choices = dict.fromkeys(("instrument", "source", "scanner"), instruments)
    choices["sensor"] = tuple(sensor_names(draft))
    return [
        replace(entry, choices=choices.get(key, entry.choices))
        for key, entry in entries_of(section).items()
        if key not in without
    ]


def sensor_names(draft: Draft) -> list[str]:
    return [str(draft.get(("sensors", n, "name")) or "?") for n in range(draft.count(("sensors",)))]


def instrument(sheet: Sheet, name: str) -> None:
    """The fields under an instrument's heading."""
    key, known = ("instruments", name), entries_of(InstrumentEntry)
    hint = "such as COM3, 192.168.0.12:7777 or GPIB0::12::INSTR via COM4"
    model = replace(known["model"], choices=model_names())
    sheet.add(key, [model, replace(known["address"], about="", placeholder=hint)])
    hint = "from its data sheet, such as 50 ppm + 4 ppm of range"
    sheet.add(key, [replace(known["accuracy"], about="", placeholder=hint)])
    hint = 'none; or such as serial = "9600 7-O-1", timeout_s = 5'
    sheet.options(key, Entry(OPTIONS, "Options", placeholder=hint), known)


def new_instrument(sheet: Sheet) -> None:
    field = sheet.fields["new instrument"] = QLineEdit(placeholderText="a name, such as scanner")

    def add() -> None:
        name = field.text().strip()
        if not name or name in sheet.draft.names(("instruments",)):
            raise BadInput("Give the new instrument a name of its own.")
        sheet.draft.put(("instruments", name), {"address": ""})

    sheet.heading((), "Another instrument")
    sheet.wide(row(field, sheet.action("add instrument", "Add", add), grow=field))


def _optional(sheet: Sheet, name: str, title: str, about: str) -> bool:
    """The heading of a table that a profile may do without, and whether it has it."""
    draft, key = sheet.draft, (name,)
    if there := draft.get(key) is not None:
        switch = sheet.action(f"remove {name}", "Remove", partial(draft.remove, key))
    else:
        switch = sheet.action(f"add {name}", "Add", partial(draft.put, key, {}))
    sheet.heading(key, title, about, switch)
    return there


def _plain(sheet: Sheet, name: str, section: type[BaseModel], title: str, about: str) -> None:
    sheet.heading((name,), title, about)
    sheet.add((name,), _entries(sheet.draft, section, ["faults"]))


def _limits(sheet: Sheet) -> None:
    _plain(sheet, "limits", Limits, "Limits", "What your rig can stand.")
    if _optional(sheet, "heater", "Heater", "The control loop that sets the temperature."):
        sheet.add(("heater",), _entries(sheet.draft, HeaterSection, ["zones"]))
        about = "From cold to warm. With none, the controller's own zone table is used."
        sheet.heading(("heater", "zones"), "Zones", about)
        columns = _entries(sheet.draft, Zone)
        sheet.rows(("heater", "zones"), Rows(columns, "zone", {"range": 1}))


def _temperatures(sheet: Sheet) -> None:
    about = "Fixed temperatures, in this order. Give a step or a number of points."
    if _optional(sheet, "sweep", "Stepped sweep", about):
        columns = [replace(e, placeholder="") for e in _entries(sheet.draft, Segment)]
        columns[-1] = replace(columns[-1], placeholder="linear")
        sheet.rows(("sweep", "temperatures"), Rows(columns, "segment", {}, "from"))
    about = "The live fit chooses the temperatures, until the curve meets a target."
    if _optional(sheet, "adaptive", "Adaptive sweep", about):
        sheet.add(("adaptive",), _entries(sheet.draft, Adaptive))
    about = "Log while the cryostat drifts. A sweep follows at base temperature."
    if _optional(sheet, "cooldown", "Cooldown", about):
        sheet.add(("cooldown",), _entries(sheet.draft, CooldownSection))


def sensor(sheet: Sheet, number: int) -> None:
    key: Key = ("sensors", number)
    known = {entry.key: entry for entry in _entries(sheet.draft, Sensor, ["models"])}
    known["simulate"] = replace(known["simulate"], placeholder=f"such as {NAMED_KINDS[0]}")
    known["currents"] = replace(known["currents"], about="", placeholder="chosen, for a resistor")
    sheet.heading(key, "Wiring")
    sheet.add(key, [known.pop(name) for name in _SENSOR_BASICS])
    sheet.heading((), "Excitation and its limits")
    sheet.add(key, [known.pop(name) for name in _SENSOR_LIMITS])
    about = "The first one without a range makes the curve files. With none, it is auto."
    sheet.heading((*key, "models"), "Models", about)
    model = entries_of(ModelEntry)
    columns = [
        replace(model["model"], choices=tuple(MODELS)),
        replace(model["range"], placeholder="all", about="Such as 10 K, 22 K"),
        model["tolerance"],
        Entry(OPTIONS, "Options", "Such as degree = 2"),
    ]
    sheet.rows((*key, "models"), Rows(columns, "model", {"model": "auto"}, "model"))
    sheet.heading((), "Measuring")
    sheet.add(key, known.values())


def copy_sensor(draft: Draft, number: int) -> None:
    """Without the serial number and the channel, which no two sensors share."""
    old, names = draft.get(("sensors", number)), sensor_names(draft)
    new = {k: v for k, v in old.items() if k not in ("serial", "channel")} if old else {}
    name = next(f"sensor {n}" for n in range(len(names) + 1, 999) if f"sensor {n}" not in names)
    draft.append(("sensors",), new | {"name": name})


def fill(sheet: Sheet, section: str) -> None:
    """Any section but the instruments and the sensors."""
    if section == "limits":
        _limits(sheet)
    elif section == "sweep":
        _temperatures(sheet)
    elif section == "reference":
        about = "The calibrated thermometer that the sensors are compared with."
        _plain(sheet, section, ReferenceSection, "Reference", about)
    elif section == "stability":
        about = "When a temperature counts as settled."
        _plain(sheet, section, Stability, "Stability", about)
    elif section == "simulation":
        about = "What stands in for your cryostat. A real run ignores this."
        _plain(sheet, section, Simulation, "Simulator", about)
    else:
        sheet.heading((), "Title and notes", "They appear in the report.")
        sheet.add((), [entries_of(Profile)[key] for key in ("title", "notes")])
