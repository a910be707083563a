"""Messages are written for the command line. Here its flags become the window's fields."""

import re

_FIELDS = {
    "columns": "Columns",
    "units": "Units",
    "decimal": "Decimal mark",
    "sheet": "Sheet",
    "temperatures": "T log",
    "column": "Column",
    "log-unit": "Its unit",
    "range": "Range",
    "points": "Most points",
    "extrapolate": "Allow a range past the calibrated one",
    "address": "Address",
    "overwrite": "Replace a curve that is there",
    "assign": "Use on input",
    "simulate": "Rehearse",
}


def for_window(text: str) -> str:
    def field(flag: re.Match[str]) -> str:
        return f"“{_FIELDS[flag[1]]}”" if flag[1] in _FIELDS else flag[0]

    plain = text.removesuffix(" Run with --debug to see where.")
    return re.sub(r"(?<=[ (])--([a-z-]+)\b(?!`)", field, plain)
