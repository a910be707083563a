"""All of a profile's mistakes at once, each with its place, and none that only follows."""

import itertools
from pathlib import Path

import pytest

from cryocal.app import ProfileError
from cryocal.app.jobs.profile_check import judge, load_checked
from cryocal.app.profile import change_text, shipped_text

READY = change_text(
    shipped_text("batch"),
    {
        f"instruments.{n}.address": f"GPIB0::{k + 1}::INSTR"
        for k, n in enumerate(["controller", "source", "meter", "scanner"])
    }
    | {"limits.max_temperature": "400 K", "limits.max_heater_range": 3},
)
# Each with the key that it must be reported under.
MISTAKES = {
    "stability.hodl": ("1 min", "stability.hodl"),
    "sensors.1.max_current": ("10 µV", "sensors.1.max_current"),
    "sensors.2.instrument": ("metre", "sensors.2.instrument"),
    "sensors.3.kind": (None, "sensors.3.kind"),
    "sensors.4.max_voltage": (None, "sensors.4.max_voltage"),
    "sensors.5.currents": (["1 µA", "x"], "sensors.5.currents.2"),
    "sensors.6.name": (None, "sensors.6.name"),
    "reference.channel": ("Z", "reference.channel"),
    "limits.max_temperature": (None, "limits.max_temperature"),
    "limits.max_heater_range": ("high", "limits.max_heater_range"),
    "sweep.temperatures": ([{"from": 1, "to": 2}], "sweep.temperatures.1"),
    "heater.instrument": ("meter", "heater.instrument"),
}


def keys_of(changes, simulate=False):
    _, problems = judge(change_text(READY, changes), "rig", Path.cwd(), simulate=simulate)
    return sorted(problem.key for problem in problems)


def test_every_mistake_is_found_at_once_and_no_other():
    assert keys_of({}) == []
    for chosen in [MISTAKES, *itertools.pairwise(MISTAKES)]:
        changes = {key: MISTAKES[key][0] for key in chosen}
        assert keys_of(changes) == sorted(MISTAKES[key][1] for key in chosen)


@pytest.mark.parametrize("simulate", [False, True])
def test_an_unknown_model_is_not_blamed_on_all_that_use_it(simulate):
    changes = {"instruments.meter.model": "keithley9", "reference.channel": "Z"}
    assert keys_of(changes, simulate) == ["instruments.meter", "reference.channel"]


def test_a_mistake_is_named_in_words_with_its_line(tmp_path):
    text = change_text(READY, {"sensors.2.name": "Ω 2", "sensors.2.readings": 0})
    (tmp_path / "rig.toml").write_text(text, encoding="utf-8")
    with pytest.raises(ProfileError) as refusal:
        load_checked(tmp_path / "rig.toml", simulate=False)
    line = next(n for n, s in enumerate(text.splitlines(), 1) if s.startswith("readings = 0"))
    assert str(refusal.value).splitlines()[1:] == [
        f'  Sensor "Ω 2", readings (line {line}): must be at least 1, not 0'
    ]
