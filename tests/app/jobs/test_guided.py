"""From an address and a few answers to a profile."""

import io
from dataclasses import replace

import pytest

from cryocal.app import BadInput, load_profile
from cryocal.app.cli.main import main
from cryocal.app.jobs.guided import Answers, NewSensor, propose
from cryocal.app.jobs.inputs import completed, looking_at
from cryocal.app.jobs.sensor_types import SENSOR_TYPES
from cryocal.app.rig.input_limits import input_conflicts
from cryocal.app.rig.simulation import bench_spec
from cryocal.drivers import Bus, connect
from cryocal.simulators import Bench, FreeRunningClock, VirtualClock, serve
from cryocal.simulators.wiring import usual_bench

ANSWERS = Answers("B", (NewSensor("C", "cernox"),), "20", "40 K", "0.1 %", "50 K", 2)


def look(spec, name="controller"):
    bench = Bench(spec, VirtualClock())
    with looking_at(bench.address(name), "a test", Bus(bench.clock, bench.dial)) as (_, found):
        return bench, found


@pytest.fixture(scope="module")
def found():
    return look(bench_spec(load_profile("cernox-336")))[1]


@pytest.mark.parametrize("name", SENSOR_TYPES)
def test_each_types_limits_are_ones_that_a_controllers_input_keeps(name):
    kind = SENSOR_TYPES[name]
    changes = {"sensors.1.kind": kind.kind, "sensors.1.simulate": kind.simulate}
    bench, found = look(bench_spec(load_profile("cernox-336", changes)))
    profile = propose(found, replace(ANSWERS, sensors=(NewSensor("C", name),))).profile
    assert (profile.heater.tune, profile.adaptive.return_checks) == (True, 2)
    with connect("lakeshore336", found.address, bus=Bus(bench.clock, bench.dial)) as controller:
        assert list(input_conflicts(profile, "controller", controller)) == []


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"reference": None}, "reference", "Mark the calibrated"),
        ({"reference": "D"}, "reference", "Input D has no curve"),
        ({"sensors": ()}, "sensors", "at least one"),
        ({"sensors": (NewSensor("C", "platinum"),)}, "C", "type to PTC RTD"),
        ({"sensors": (NewSensor("A", "diode"),)}, "A", "controls the heater"),
        ({"sensors": (NewSensor("B", "diode"),)}, "B", "is the reference"),
        ({"start": "cold"}, "from", "'cold' is no temperature"),
        ({"end": "20.1 K"}, "to", "5 % apart"),
        ({"target": "0.1"}, "target", "with its unit"),
        ({"target": "9 K"}, "target", "check its unit"),
        ({"max_temperature": "40"}, "max_temperature", "above the sweep's 40 K"),
        ({"max_heater_range": 4}, "max_heater_range", "from 1 to 3"),
        ({"output": 9}, "output", "has the outputs"),
    ],
)
def test_each_mistake_is_told_once_under_its_answer(found, changes, key, words):
    proposal = propose(found, replace(ANSWERS, **changes))
    assert (proposal.profile, [each.key for each in proposal.mistakes]) == (None, [key])
    assert words in proposal.mistakes[0].text


def test_names_from_the_instrument_and_the_user_stay_text(found):
    odd = "a\"\\b''' # [x]"
    named = tuple(replace(each, name=odd, curve_name=odd) for each in found.inputs)
    answers = replace(ANSWERS, sensors=(NewSensor("C", "cernox", f"{odd}\nkind = 1"),))
    profile = propose(replace(found, inputs=named), answers).profile
    assert (profile.sensors[0].name, profile.reference.name) == (odd, odd)
    assert profile.sensors[0].serial == f"{odd}\nkind = 1"
    twins = replace(ANSWERS, sensors=(NewSensor("C", "cernox"), NewSensor("D", "ruox")))
    profile = propose(replace(found, inputs=named), twins).profile
    assert [sensor.name for sensor in profile.sensors] == ["Cernox-C", "RuOx-D"]


def test_an_instrument_without_inputs_is_named_and_a_bare_ip_gets_its_port():
    with pytest.raises(BadInput, match="is a Keithley 6221"):
        look(usual_bench(["keithley6221"]), "keithley6221")
    assert completed(" 127.0.0.1 ") == "127.0.0.1:7777"


def test_init_lists_the_inputs_and_all_that_is_missing_then_writes_the_profile(
    tmp_path, capsys, brisk_drivers
):
    path = tmp_path / "rig.toml"
    with serve(Bench(bench_spec(load_profile("cernox-336")), FreeRunningClock(50))) as served:
        command = ["init", served["controller"], "--out", str(path), "--sensor", "c=Cernox:X123"]
        assert main(command) == 2
        said = capsys.readouterr().err
        assert "NTC resistor  No curve" in said
        for flag in "reference", "from", "to", "max-temperature", "max-heater-range":
            assert f"\n  --{flag}: " in said
        assert not path.exists()
        rest = "--reference B --from 4K --to 300K --max-temperature 310K --max-heater-range 3"
        assert main([*command, *rest.split()]) == 0
    profile = load_profile(path)
    assert (profile.sensors[0].serial, profile.adaptive.to_K) == ("X123", 300)
    assert "# the heater is cut above this" in profile.text


def test_init_at_a_terminal_asks_each_question_once_and_again_only_with_a_reason(
    tmp_path, monkeypatch, capsys, brisk_drivers
):
    replies = "E|b|c=cernx|c=cernox, D=cernox|4|300 k||310K|high|3|290|"
    monkeypatch.setattr("sys.stdin", typed := io.StringIO(replies.replace("|", "\n")))
    typed.isatty = lambda: True
    with serve(Bench(bench_spec(load_profile("cernox-336")), FreeRunningClock(50))) as served:
        assert main(["init", served["controller"], "--out", str(tmp_path / "rig.toml")]) == 0
    said = capsys.readouterr().err
    for reason in "no input 'E'", "Did you mean 'cernox'", "Give its number", "'300 k' is no temp":
        assert said.count(reason) == 1
    profile = load_profile(tmp_path / "rig.toml")
    assert [sensor.channel for sensor in profile.sensors] == ["C", "D"]
    assert (profile.adaptive.from_K, profile.adaptive.to_K) == (4, 290)
