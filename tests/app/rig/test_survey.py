"""Settings that another user left in a run's way are named before anything is switched."""

import pytest

from benchmarks import as_left
from benchmarks.nights import night
from cryocal.app import BadInput, JobFailed
from cryocal.app.cli.main import main
from cryocal.app.rig.channels import Burst
from cryocal.app.rig.simulation import bench_spec
from cryocal.drivers import Reading
from cryocal.drivers.lakeshore.loop_survey import SharedLoop
from cryocal.simulators import Bench, VirtualClock
from tests.app.nights import brief, new_bench, send, spend

ONE_CURRENT = {"sensors.1.currents": ["10 µA"]}
ZONED = ONE_CURRENT | {"heater.zones": None}
ZONE_MODE = "OUTMODE 1,2,1,0"


def on(model, heater_range=2):
    zones = [{"range": heater_range, "pid": [50, 20, 0]}]
    return ONE_CURRENT | {
        "instruments.controller.model": f"lakeshore{model}",
        "heater.zones": zones,
        "limits.max_heater_range": heater_range,
    }


def on_input(channel="C", **limits):
    sensor = {"name": "CX", "kind": "resistor", "instrument": "controller", "channel": channel}
    return {"sensors": [sensor | {"max_current": "1 mA", "readings": 5} | limits]}


def left(profile, *commands):
    bench = new_bench(profile)
    for command in commands:
        send(bench, "controller", command)
    assert bench.complaints() == []
    return bench


ON_370 = {"instruments.controller.model": "lakeshore370", "heater.input": 2}


@pytest.mark.parametrize(
    ("changes", "commands", "words"),
    [
        (on(336), ["MOUT 1,60"], r"manual output of output 1 is 60 %.*MOUT 1,0"),
        (on(331), ["MOUT 1,5"], "manual output"),
        (on(335), ["TLIMIT A,11"], r"TLIMIT\) for input A is 11 K.*up to 12 K"),
        (on(336), ["TLIMIT B,12"], "input B is 12 K, where it switches every output off"),
        (on(336), ["TLIMIT D,11"], r'input D is 11 K.*unheated_inputs = \["D"\]'),
        (on(336), ["TLIMIT D,4"], "input D is 4 K and it reads"),
        (on(340, 4), ["CLIMIT 1,11"], r"CLIMIT\) for input A is 11 K"),
        (on(340, 4), ["CLIMIT 1,,,,,3"], "maximum heater range .* is 3, but .* range 4"),
        (on(336) | {"simulation.start": "20 K"}, ["TLIMIT A,15"], "would start at"),
        (on(336), ["DIOCUR B,1"], "diode current of input B"),
        (on(336), ["INCRV B,0"], "Input B, the reference, has no curve"),
        (on(336), ["OUTMODE 2,1,1,0", "RANGE 2,1"], "Output 2 is on and follows input A"),
        (on(336), ["MOUT 1,60", "OUTMODE 1,3,1,0"], "2 settings.*closed-loop.*manual output"),
        (
            on(336),
            ["CRVHDR 21,OLD,1,2,11.5,1", "CRVPT 21,1,0.5,300", "CRVPT 21,2,1.7,2", "INCRV A,21"],
            "setpoint limit of curve 21, on input A, is 11.5 K",
        ),
        (
            ZONED | {"limits.max_ramp": "1 K/min"},
            [ZONE_MODE, "ZONE 1,1,30,50,20,0,0,2,0,20"],
            "Zone 1 .* ramp rate of 20.0 K/min, above limits.max_ramp",
        ),
        (
            ZONED,
            [ZONE_MODE, "ZONE 1,1,11,50,20,0,0,2,0,5", "ZONE 1,2,30,50,20,0,10,3,2,5"],
            "Zone 2 .* manual output of 10 % and heater range 3, .* and control input B",
        ),
        (
            ZONED | {"heater.tune": True},
            [ZONE_MODE, "ZONE 1,1,30,50,20,0,9,2,0,5"],
            "manual output",
        ),
        (ZONED, [ZONE_MODE], "zone table, which is empty"),
        (on_input(max_current="10 nA"), [], "drives too much: 100 nA is above max_current"),
        (on_input(max_voltage="20 µV"), [], "up to 10 mV is above max_voltage"),
        ("bridge", ["MOUT 0,30"], "manual output of output 0"),
        ("bridge", ["HTRSET 0,,3"], "highest range .* is 3, but .* range 5"),
        ("bridge", ["INSET 2,0"], "Input 2, the reference, is switched off"),
        ("370", ["CSET ,,,,,4"], "heater limit .* is 4"),
    ],
)
def test_a_conflict_is_named_with_its_value_and_nothing_changes(changes, commands, words, tmp_path):
    bridged = isinstance(changes, str)
    profile = night("bridge", ON_370 if changes == "370" else {}) if bridged else brief(changes)
    bench = left(profile, *commands)
    before, outputs = bench.settings(), bench.outputs()
    with pytest.raises(JobFailed, match=f"(?s){words}"):
        spend(profile, tmp_path / "run", bench=bench)
    assert (bench.settings(), bench.outputs()) == (before, outputs)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("changes", "commands", "words"),
    [
        ({"instruments.controller.unheated_inputs": ["d"]}, ["TLIMIT D,21"], "Complete"),
        ({}, ["OUTMODE 2,1,3,0", "RANGE 2,1"], "Output 2 is on and follows input C"),
        ({}, ["FILTER B,1,8,5"], "filter of input B is on"),
        (on_input(max_voltage="5 mV"), [], "cannot keep a limit: up to 10 mV"),
        (on_input(max_current="1 µA"), [], "drives it past its max_current"),
        (on_input(), ["INTYPE C,3,0,6,0,1"], "Autorange is off.*Current reversal"),
        (ZONED, [ZONE_MODE, "ZONE 1,1,30,50,20,0,0,2,0,5", "ZONE 1,2,300,50,20,0,0,3,0,5"], ""),
    ],
)
def test_what_does_no_harm_is_only_mentioned(changes, commands, words, tmp_path):
    profile = brief(ONE_CURRENT | changes)
    result = spend(profile, tmp_path, bench=left(profile, *commands))
    assert result.ending.message == "Complete: 2 points."
    assert all(part in result.log for part in words.split(".*"))


def test_another_inputs_limit_is_passed_over_once_it_is_said_to_be_unheated(tmp_path):
    profile = brief(ONE_CURRENT | {"instruments.controller.unheated_inputs": ["D"]})
    result = spend(profile, tmp_path, bench=left(profile, "TLIMIT D,11"))
    # On the simulator every input does warm up, so this limit trips after all.
    assert "switched off at the controller" in result.ending.message


def test_check_names_a_conflict(tmp_path, capsys):
    path = tmp_path / "rig.toml"
    path.write_text(brief(on_input(max_current="10 nA", max_voltage="20 µV")).text, "utf-8")
    assert main(["check", str(path), "--simulate"]) == 1
    assert "input C drives too much" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "channel", "commands", "text"),
    [
        (336, "C", [], "up to 10 mV"),
        (336, "D4", [], "up to 10 mV"),
        (350, "C", ["INTYPE C,3,1,0,1,1,0"], "up to 1 mV"),
        (340, "C", ["INTYPE C,0,2,1,4,11"], "1 µA"),
    ],
)
def test_the_excitation_of_an_input_is_recorded(model, channel, commands, text, tmp_path):
    changes = on(model, 2 if model == 336 else 4) | on_input(channel)
    del changes["sensors.1.currents"]
    profile = brief(changes | {"sweep.temperatures": ["10 K"]})
    result = spend(profile, tmp_path, bench=left(profile, *commands))
    (point,) = result.record.points()
    assert point.I_A == pytest.approx(result.bench.peaks().sensors["CX"].current_A)
    assert result.record.meta("excitation") == {
        "CX": {"text": f"{text}, set at the controller", "limits_applied": False}
    }


@pytest.mark.parametrize(
    ("values", "error"), [([77.4] * 5, 0.1 / 12**0.5), ([77.3, 77.4, 77.5], 0)]
)
def test_rounding_counts_until_noise_averages_it_away(values, error):
    plain, printed = (
        Burst(values=[Reading(v, step=s) for v in values], times_s=values) for s in (0, 0.1)
    )
    added = printed.summary().standard_error ** 2 - plain.summary().standard_error ** 2
    assert added == pytest.approx(error**2)


def test_five_equal_digits_leave_their_rounding_in_the_point(tmp_path):
    diode = on_input("B", kind="diode", max_current="10 µA")
    changes = {"instruments.controller.model": "lakeshore331", "reference.channel": "A"}
    changes |= {"sweep.temperatures": ["120 K"], "simulation.start": "120 K", "limits": None}
    (point,) = spend(
        brief(diode | changes | {"heater.zones": [{"range": 3}]}), tmp_path
    ).record.points()
    # Half a step from a digit's edge the readings flicker, and their scatter stands in.
    assert point.u_T_K > 0.01 / 12 and point.u_reading > 1e-4 / 12  # of +120.00 and +0.9xxx


@pytest.mark.parametrize(
    ("keys", "mode", "level", "span"),
    [
        ({"excitation": "20 µV"}, "0", "03", None),
        ({"excitation": "63.2 µV", "bridge_range": "2 MΩ"}, "0", "04", "19"),
        ({"bridge_range": "2 MΩ"}, "1", None, "19"),
    ],
)
def test_a_bridge_can_keep_a_voltage_or_a_range(keys, mode, level, span, tmp_path):
    changes = {f"sensors.1.{key}": value for key, value in keys.items()}
    profile, seen = night("bridge", changes | {"sweep.temperatures": ["80 mK"]}), []
    bench = new_bench(profile)
    after = {1: lambda: seen.extend(send(bench, "controller", "INTYPE? 1").split(","))}
    spend(profile, tmp_path, after, bench).assert_complete(1, tolerance=0.005)
    assert seen[:4] == [mode, level or seen[1], "0", span or seen[3]]


def test_a_fixed_range_whose_least_current_is_too_much_is_never_applied(tmp_path):
    changes = {"sensors.1.bridge_range": "20 Ω", "sweep.temperatures": ["80 mK"]}
    result = spend(night("bridge", changes), tmp_path)
    assert [point.flags for point in result.record.points()] == [("over-limit",)]
    result.assert_sound()


@pytest.mark.parametrize(
    ("rig", "keys", "words"),
    [
        ("diode", {"excitation": "20 µV"}, "for a Lake Shore 370 or 372"),
        ("bridge", {"excitation": "2 mV"}, "above max_voltage"),
        ("bridge", {"excitation": "1 µV"}, "no such setting"),
        ("bridge", {"excitation": "20 µV", "zero_power": True}, "one voltage"),
        ("bridge", {"bridge_range": "100 MΩ"}, "end at 63.2 MΩ"),
        ("bridge", {"bridge_range": "2 mΩ"}, "no such setting"),
    ],
)
def test_an_excitation_that_the_bridge_lacks_is_refused(rig, keys, words, tmp_path):
    with pytest.raises(BadInput, match=words):
        spend(night(rig, {f"sensors.1.{key}": value for key, value in keys.items()}), tmp_path)


@pytest.mark.long
def test_random_starting_states():
    total = as_left.campaign(range(20))
    assert not any(total[key] for key in as_left.MISDEEDS)
    assert total["refused"] and total["completed"] > 10


def test_the_campaign_notices_a_missing_survey_and_what_is_not_given_back(monkeypatch):
    monkeypatch.setattr(SharedLoop, "give_back", lambda *_: [])
    monkeypatch.setattr(SharedLoop, "conflicts", lambda *_: [])
    benches = ((n, Bench(bench_spec(as_left.rig(n), n), VirtualClock())) for n in range(300))
    total = as_left.campaign([next(n for n, bench in benches if bench.obstacles() == ["TLIMIT"])])
    assert total["not given back"] and total["failed midway"] + total["exceeded"]
