"""What the forms call a profile's keys, and a profile's mistakes in those words."""

import re
from functools import cache

from ...errors import Problem, worded
from ...profile.places import place_in_words
from ...profile.values import Section, WithOptions

# By key, or by table and key where one key has several meanings. Others are spelled as they are.
_TITLES = {
    "pid": "P, I, D",
    "nplc": "Integration (NPLC)",
    "serial": "Serial number",
    "max_temperature": "Highest temperature",
    "max_heater_range": "Highest heater range",
    "max_ramp": "Fastest ramp",
    "max_outage": "Longest outage",
    "max_current": "Highest current",
    "max_voltage": "Highest voltage",
    "max_power": "Highest power",
    "min_resistance": "Lowest resistance",
    "max_disagreement": "Most disagreement",
    "max_temperatures": "Most temperatures",
    "tune": "Self-tuning",
    "heater.input": "Control input",
    "heater.hold": "Hold when done",
    "stability.hold": "Steady for",
    "on_timeout": "After a timeout",
    "sensors.instrument": "Read by",
    "reference.instrument": "Read by",
    "reference.name": "Type",
    "reference.calibration": "Curve file",
    "sensors.calibration": "Existing curve",
    "source": "Current source",
    "kind": "Diode or resistor",
    "reverse": "Current reversal",
    "settle": "Settling time",
    "like": "Similar sensor",
    "simulate": "Simulated as",
    "as_left": "As others left them",
    "swing_hz": "Swing frequency (Hz)",
    "mass_kg": "Mass (kg)",
    "emf_drift": "EMF drift",
    "adaptive": "Adaptive sweep",
}
_TABLES = r"limits|heater|reference|sweep|adaptive|cooldown|stability|budget|instruments\.\w+"
# `from`, limits.max_temperature or max_current. Not within quotes, which hold the user's text.
_KEY = re.compile(rf"""('[^']*'|"[^"]*")|`(\w+)`|\b((?:{_TABLES})\.[a-z_]+|[a-z]+_[a-z_]+)\b""")


@cache
def _keys() -> frozenset[str]:
    """Of all tables, so that the name of a file or a sensor is not taken for one."""
    tables = [*Section.__subclasses__(), *WithOptions.__subclasses__()]
    return frozenset(i.alias or name for each in tables for name, i in each.model_fields.items())


def title_of(key: str, table: str = "") -> str:
    return _TITLES.get(f"{table}.{key}") or _TITLES.get(key) or key.replace("_", " ").capitalize()


def in_form_words(text: str) -> str:
    """Each key that the text names, under its field's title."""

    def titled(found: re.Match[str]) -> str:
        table, _, key = (found[2] or found[3] or "").rpartition(".")
        return f"“{title_of(key, table)}”" if found[2] or key in _keys() else found[0]

    text = worded(text.replace("use ‹simulate›", "choose the simulator"))
    return _KEY.sub(titled, text)


def beside_its_field(problem: Problem) -> str:
    text = in_form_words(problem.text).replace("missing.", "this is needed.", 1)
    return text[:1].upper() + text[1:]


def with_its_place(problem: Problem, tables: object) -> str:
    table = problem.key.partition(".")[0]
    place = place_in_words(problem.key, tables, lambda key: title_of(key, table))
    return f"{place}: {in_form_words(problem.text)}" if problem.key else beside_its_field(problem)
