"""Which fields each of the set-up's forms has."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from pydantic import BaseModel
from PySide6.QtWidgets import QLineEdit

from ....fitting import MODELS
from ...errors import BadInput
from ...profile.adaptive import Adaptive
from ...profile.budget import BudgetSection, BudgetTerm, CertificateSection
from ...profile.cooldown import CooldownSection
from ...profile.heater import HeaterSection, Zone
from ...profile.instruments import InstrumentEntry
from ...profile.reference import ReferenceSection
from ...profile.schema import Limits, Profile
from ...profile.sensors import ModelEntry, Sensor
from ...profile.simulation import Simulation
from ...profile.sweep import Stability, SweepSection
from ...profile.values import Segment
from ...rig.simulation import NAMED_KINDS
from ..widgets import row
from .choices import DECIDING, applies, choices_for, models, sensor_names
from .draft import Draft, Key
from .keys import Entry, entries_of, named
from .sheet import OPTIONS, Rows, Sheet

TITLES = {
    "instruments": "Instruments",
    "limits": "Limits and heater",
    "reference": "Reference",
    "sensors": "Sensors",
    "sweep": "Temperatures",
    "stability": "Stability",
    "title": "Certificate",
    "simulation": "Simulator",
    "text": "As text",
}
_ELSEWHERE = {"heater": "limits", "adaptive": "sweep", "cooldown": "sweep"}
_ELSEWHERE |= dict.fromkeys(("notes", "certificate", "budget"), "title")
_SENSOR_GROUPS = {
    "The sensor": ("name", "serial", "type", "kind"),
    "Wiring": ("instrument", "source", "scanner", "channel"),
    "Excitation and its limits": (
        *("currents", "excitation", "max_current", "max_voltage", "max_power", "compliance"),
    ),
    "Curve files": ("like", "calibration"),
}
_FILES = ("calibration", "like")
_USUAL_SIMULATION = ("cryostat", "start", "instrument_errors", "as_left", "random_faults")


def section_of(key: str) -> str:
    """Where a problem's key is edited."""
    top = key.partition(".")[0]
    return _ELSEWHERE.get(top, top if top in TITLES else "text")


def _entries(
    draft: Draft, table: Key, section: type[BaseModel], without: Iterable[str] = ()
) -> list[Entry]:
    """Those that apply to the rig as it now stands, with the choices that it has."""
    return [
        replace(
            entry,
            choices=choices_for(draft, table, key) or entry.choices,
            is_file=key in _FILES,
            reshapes=key in DECIDING,
        )
        for key, entry in entries_of(section, str(table[0])).items()
        if key not in without and applies(draft, table, key)
    ]


def _fields(sheet: Sheet, name: str, section: type[BaseModel], *without: str) -> None:
    sheet.add((name,), _entries(sheet.draft, (name,), section, without))


def instrument(sheet: Sheet, name: str) -> None:
    """The fields under an instrument's heading."""
    key, known = ("instruments", name), entries_of(InstrumentEntry)
    hint = "such as COM3, 192.168.0.12:7777 or GPIB0::12::INSTR via COM4"
    model = replace(known["model"], choices=models())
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
    _fields(sheet, name, section)


def _limits(sheet: Sheet) -> None:
    _plain(sheet, "limits", Limits, "Limits", "What your rig can stand.")
    if _optional(sheet, "heater", "Heater", "The control loop that sets the temperature."):
        _fields(sheet, "heater", HeaterSection, "zones")
        about = (
            "From cold to warm. Self-tuning needs none, and takes them as starting values. "
            "With neither, the controller's own zone table is used."
        )
        sheet.heading(zones := ("heater", "zones"), "Zones", about)
        sheet.rows(zones, Rows(_entries(sheet.draft, zones, Zone), "zone", {"range": 1}))


def _temperatures(sheet: Sheet) -> None:
    about = "Fixed temperatures, in this order. Give a step or a number of points."
    if _optional(sheet, "sweep", "Stepped sweep", about):
        columns = [replace(entry, placeholder="") for entry in entries_of(Segment).values()]
        columns[-1] = replace(columns[-1], placeholder="linear")
        sheet.rows(("sweep", "temperatures"), Rows(columns, "segment", {}, "from"))
        _fields(sheet, "sweep", SweepSection, "temperatures")
    about = "The live fit chooses the temperatures, until the curve meets a target."
    if _optional(sheet, "adaptive", "Adaptive sweep", about):
        _fields(sheet, "adaptive", Adaptive)
    about = (
        "Log while the cryostat drifts. A sweep follows once it is below Base. "
        "With no Base, it follows when you press Start the sweep."
    )
    if _optional(sheet, "cooldown", "Cooldown", about):
        _fields(sheet, "cooldown", CooldownSection)


def sensor(sheet: Sheet, number: int) -> None:
    key: Key = ("sensors", number)
    known = {entry.key: entry for entry in _entries(sheet.draft, key, Sensor, ["models"])}
    about = "What stands in for it on the simulator. For a measured table, edit the text"
    known["simulate"] = replace(known["simulate"], choices=named(NAMED_KINDS), about=about)
    if "currents" in known:
        known["currents"] = replace(known["currents"], placeholder="such as 10 µA")
    for place, (title, names) in enumerate(_SENSOR_GROUPS.items()):
        sheet.heading(() if place else key, title)
        sheet.add(key, [known.pop(name) for name in names if name in known])
    about = "The first one without a range makes the curve files. With none, it is auto."
    sheet.heading((*key, "models"), "Models", about)
    model = entries_of(ModelEntry)
    quantity = "V_volt" if sheet.draft.get((*key, "kind")) == "diode" else "R_ohm"
    suited = [name for name, each in MODELS.items() if quantity in each.quantities]
    columns = [
        replace(model["model"], choices=named(suited)),
        replace(model["range"], placeholder="all", about="Such as 10 K, 22 K"),
        model["tolerance"],
        Entry(OPTIONS, "Options", "Such as degree = 2"),
    ]
    sheet.rows((*key, "models"), Rows(columns, "model", {"model": "auto"}, "model"))
    sheet.heading((), "Measuring")
    sheet.add(key, known.values())


def copy_sensor(draft: Draft, number: int) -> None:
    """Without what no two sensors share."""
    old, names = draft.get(("sensors", number)), sensor_names(draft)
    own = ("serial", "channel", "calibration")
    new = {key: value for key, value in old.items() if key not in own} if old else {}
    name = next(f"sensor {n}" for n in range(len(names) + 1, 999) if f"sensor {n}" not in names)
    draft.append(("sensors",), new | {"name": name})


def _certificate(sheet: Sheet) -> None:
    sheet.heading(("certificate",), "Certificate", "All of this is printed on it.")
    sheet.add((), [entries_of(Profile)[key] for key in ("title", "notes")])
    _fields(sheet, "certificate", CertificateSection)
    sheet.heading(("budget",), "Uncertainty budget", "What only your laboratory can know.")
    _fields(sheet, "budget", BudgetSection, "terms")
    columns = list(entries_of(BudgetTerm).values())
    sheet.rows(("budget", "terms"), Rows(columns, "term", {"name": "another term"}))


def _simulator(sheet: Sheet) -> None:
    table = ("simulation",)
    sheet.heading(table, "Simulator", "What stands in for your cryostat. A real run ignores this.")
    entries = _entries(sheet.draft, table, Simulation, ["faults"])
    sheet.add(table, [entry for entry in entries if entry.key in _USUAL_SIMULATION])
    effects = [entry for entry in entries if entry.key not in _USUAL_SIMULATION]
    about = "Mass, swing, lags and drifts. What is left empty is as the chosen cryostat has it."
    if sheet.fold("effects", "Single effects", about):
        sheet.add(table, effects)
    else:
        sheet.add(table, [e for e in effects if sheet.draft.get((*table, e.key)) is not None])


def fill(sheet: Sheet, section: str) -> None:
    """Any section but the instruments and the sensors."""
    if section == "reference":
        about = "The calibrated thermometer that the sensors are compared with."
        _plain(sheet, section, ReferenceSection, "Reference", about)
    elif section == "stability":
        _plain(sheet, section, Stability, "Stability", "When a temperature counts as settled.")
    else:
        forms = {"limits": _limits, "sweep": _temperatures, "simulation": _simulator}
        forms.get(section, _certificate)(sheet)
