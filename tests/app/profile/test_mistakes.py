"""Reading profiles, and refusing each mistake by its key, with the remedy."""

import tomllib

import pytest

from cryocal.app import BadInput, ProfileError, build_profile, load_profile, run
from cryocal.app.profile import shipped_profiles, shipped_text
from cryocal.app.profile.titles import own_title_and_notes
from cryocal.app.rig.profile_rules import problems_of


@pytest.mark.parametrize(
    ("changes", "key", "remedy"),
    [
        ({"stability.hodl": "1 min"}, "stability.hodl", "Did you mean 'hold'?"),
        ({"sensors.1.max_current": "10 µV"}, "sensors.1.max_current", 'such as "10 µA"'),
        ({"sensors.1.currents": ["1 mA"]}, "sensors.1.currents", "above max_current"),
        ({"sensors.1.currents": ["1 nA"]}, "sensors.1.currents", "Choose from 5 nA to 101 mA"),
        ({"sensors.1.currents": ["-1 µA"]}, "sensors.1.currents.1", "above zero"),
        ({"sensors.1.reverse": True}, "sensors.1", "never for a diode"),
        ({"sensors.1.max_voltage": None}, "sensors.1.max_voltage", "missing"),
        ({"sensors.1.source": "meter"}, "sensors.1.source", "no source"),
        ({"sensors.1.models": ["splien"]}, "sensors.1.models.1", "spline"),
        ({"sensors.1.simulate": "wood"}, "sensors.1.simulate", "no file and no kind"),
        ({"instruments.meter.model": "keithley183"}, "instruments.meter", "keithley182"),
        ({"instruments.meter.adress": "COM3"}, "instruments.meter", "adress"),
        ({"limits.max_temperature": "200 K"}, "sweep.temperatures", "Lower it"),
        ({"limits.max_heater_range": 2, "heater.tune": False}, "heater.zones.2.range", "Lower it"),
        ({"limits.max_ramp": 5}, "limits.max_ramp", '"2 K/min"'),
        ({"heater.output": 9}, "heater.output", "Choose from"),
        ({"reference.channel": "Z"}, "reference.channel", "A, B, C, D"),
        ({"reference.calibration": "absent.340"}, "reference.calibration", "absent.340"),
        ({"sweep.temperatures": [{"from": 1, "to": 2}]}, "sweep.temperatures.1", "`step` or"),
        ({"simulation.faults": [{"kind": "fire", "at": 1}]}, "simulation", "choose from"),
        ({"notify.command": "mail me"}, "notify.command", "must be a list"),
        ({"format": 2}, "format", "upgrade"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_begun(changes, key, remedy, tmp_path):
    with pytest.raises(ProfileError) as refusal:
        run(load_profile("gaalas-diode", changes), tmp_path / "run", simulate=True)
    assert remedy in {problem.key: problem.text for problem in refusal.value.problems}[key]
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("name", shipped_profiles())
def test_a_shipped_profile_simulates_but_heats_no_real_rig_until_its_limits_are_stated(name):
    profile = load_profile(name)
    assert problems_of(profile, simulate=True) == []
    keys = {problem.key for problem in problems_of(profile) if ".address" not in problem.key}
    assert keys == {"limits.max_temperature", "limits.max_heater_range"}


@pytest.mark.parametrize(
    ("temperatures", "plan_K"),
    [
        (["4.2 K", 4.2, "500 mK"], [4.2, 4.2, 0.5]),
        ([{"from": 10, "to": 5, "step": 2}], [10, 8, 6, 5]),
        ([{"from": 1, "to": 100, "points": 3, "spacing": "log"}], [1, 10, 100]),
        ([{"from": 1, "to": 2, "points": 2}, {"from": 2, "to": 1, "step": 0.5}], [1, 2, 1.5, 1]),
    ],
)
def test_temperatures(temperatures, plan_K):
    assert load_profile("gaalas-diode", {"sweep.temperatures": temperatures}).plan_K == plan_K


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_profile_reads_the_same_however_notepad_saved_it(encoding, tmp_path):
    path = tmp_path / "µ.toml"
    path.write_bytes(shipped_text("gaalas-diode").replace("\n", "\r\n").encode(encoding))
    assert load_profile(path).text == shipped_text("gaalas-diode")


def test_no_break_spaces_are_spaces_and_endless_brackets_are_refused(tmp_path):
    path = tmp_path / "pasted.toml"
    path.write_text(shipped_text("ge-film").replace(" = ", "\u00a0=\u202f"), encoding="utf-8")
    assert load_profile(path, {"sensors.1.readings": 5}).plan_K == load_profile("ge-film").plan_K
    path.write_text(f"notes = {'[' * 5000}{']' * 5000}", encoding="utf-8")
    with pytest.raises(ProfileError, match="nested"):
        load_profile(path)


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "p.toml").write_bytes('title = ""\nnotes = "10 µA"'.encode("cp1252"))
    with pytest.raises(BadInput, match="line 2: not UTF-8"):
        load_profile(tmp_path / "p.toml")


def test_changes_keep_the_comments_and_a_profile_can_be_built_from_dicts():
    changed = load_profile("gaalas-diode", {"sensors.1.readings": 5})
    assert changed.text == shipped_text("gaalas-diode").replace("readings = 50", "readings = 5")
    assert build_profile(tomllib.loads(changed.text)).sensors == changed.sensors


def test_a_shipped_title_is_dropped_once_it_describes_another_rig():
    same = load_profile("ge-film", {"sensors.1.serial": "7", "limits.max_temperature": "320 K"})
    assert own_title_and_notes(same) == (same.title, same.notes)
    other = {"sensors.1.name": "Cernox"}
    assert own_title_and_notes(load_profile("ge-film", other)) == ("", "")
    assert own_title_and_notes(load_profile("ge-film", other | {"title": "Mine"}))[0] == "Mine"
