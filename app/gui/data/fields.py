"""The window's names for the settings that the jobs' errors and notes carry."""

from ...errors import worded

#: By setting, the label of its field. The dialogs take their labels from here.
FIELDS = {
    "columns": "Role",
    "units": "Unit",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
    "temperatures": "Temperature log",
    "kind": "Kind of file",
    "stretches": "Use a stretch",
    "field": "Magnetic field",
    "reference-curve": "Reference's curve",
    "logged-with": "Logged with",
    "column": "Column",
    "log-unit": "Its unit",
    "name": "Name",
    "serial": "Serial number",
    "range": "Range",
    "points": "Most points",
    "limit": "Setpoint limit",
    "extrapolate": "Allow a range past the calibrated one",
    "force": "Allow an unusable curve",
    "model": "Instrument",
    "address": "Address",
    "slot": "Slot",
    "overwrite": "Replace the curves that are there",
    "assign": "Input",
    "simulate": "Rehearse on a simulated instrument",
}


def with_fields(message: object) -> str:
    return worded(message, lambda setting: f"“{FIELDS.get(setting, setting)}”")
