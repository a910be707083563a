"""At every kind of end, the instruments get their settings back."""

import pytest

from benchmarks.kills import SPEED, begin, kill, served, wait_for
from benchmarks.nights import left_on, night
from cryocal.app import Record, Run, load_profile
from cryocal.app.cli.main import main
from cryocal.app.profile.heater import zone_at
from cryocal.app.record.tuning import zones_for
from cryocal.app.supervisor import hardware
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.drivers import RealClock, connect
from cryocal.simulators import Fault
from tests.app.nights import brief, carry_on, new_bench, send, spend

from .test_survey import ONE_CURRENT, left, on

USED = ["PID 1,7,8,9", "SETP 1,77", "RAMP 1,1,2.5"]
USED_372 = ["INTYPE 1,0,3,1,19,0,1", "INSET 9,0", "SCAN 5,1", "PID 0,1.5,8,9", "EMUL 1"]


def controller(bench):
    return bench.settings()["controller"]


@pytest.mark.parametrize(
    ("model", "heater_range", "commands"),
    [
        (331, 2, []),
        (335, 2, ["TLIMIT A,300", "EMUL 1,1"]),
        (336, 2, []),
        (340, 4, ["CLIMIT 1,325"]),
        (350, 4, ["TLIMIT A,20"]),
    ],
)
@pytest.mark.parametrize("end", ["complete", "stopped", "failed"])
def test_settings_go_back_at_every_end(model, heater_range, commands, end, tmp_path):
    profile = brief(on(model, heater_range))
    bench = left(profile, *USED, *commands)
    before, during = controller(bench), []

    def midway():
        during.append(controller(bench))
        if end == "stopped":
            Run(tmp_path).stop()
            RealClock().sleep(0.06)  # until the run next looks for requests
        if end == "failed":
            bench.inject(Fault("heater-open", 0))

    result = spend(profile, tmp_path, {1: midway}, bench)
    assert result.ending.state == end
    assert during[0] != before == controller(bench)
    assert result.log.index("Safe state") < result.log.index("given back: confirmed")
    assert result.record.borrowed == {}
    assert result.record.instruments["controller"]["as_found"]["PID"] == "7,8,9"
    assert bench.complaints() == []


@pytest.mark.parametrize(("before", "armed"), [(0, 22), (300, 22), (20, 20)])
def test_the_cut_out_is_only_ever_tightened(before, armed, tmp_path):
    profile, seen = brief(ONE_CURRENT), []
    bench = left(profile, f"TLIMIT A,{before}")
    spend(profile, tmp_path, {1: lambda: seen.extend(controller(bench)["TLIMIT A"])}, bench)
    assert seen + controller(bench)["TLIMIT A"] == [armed, before]


def test_a_cut_out_that_somebody_lowered_meanwhile_stays(tmp_path):
    profile = brief(ONE_CURRENT)
    bench = left(profile)
    result = spend(profile, tmp_path, {1: lambda: send(bench, "controller", "TLIMIT A,18")}, bench)
    assert controller(bench)["TLIMIT A"] == [18]
    assert "somebody else has lowered it" in result.log


def test_a_heater_that_was_on_stays_off_and_that_is_said(tmp_path):
    profile = brief(ONE_CURRENT)
    result = spend(profile, tmp_path, bench=left(profile, "SETP 1,9", "RANGE 1,1"))
    result.assert_complete(2)
    assert "except heater range 1 of output 1, which would heat" in result.log


def test_a_held_loop_keeps_its_cut_out_and_the_record_keeps_the_old_one(tmp_path):
    profile = brief(ONE_CURRENT | {"heater.hold": "11 K"})
    result = spend(profile, tmp_path, bench=left(profile, *USED))
    assert (controller(result.bench)["TLIMIT A"], controller(result.bench)["SETP 1"]) == ([22], 11)
    assert "while output 1 is heating" in result.log
    assert result.record.borrowed["controller"]["cut-out"] == "0"


def test_a_self_tuned_run_holds_with_what_it_learned_and_within_the_range_limit(tmp_path):
    changes = {"heater.hold": "11 K", "heater.tune": True, "heater.zones": [{"range": 3}]}
    result = spend(brief(ONE_CURRENT | changes), tmp_path)
    result.bench.clock.sleep(1200)
    assert send(result.bench, "controller", "RANGE? 1") == "2"
    assert controller(result.bench)["PID 1"] == [*zone_at(zones_for(result.record), 11).pid]
    assert result.bench.stage_K() == pytest.approx(11, abs=0.05)


def test_nothing_goes_back_to_a_controller_whose_heater_may_be_on(tmp_path):
    profile = brief(ONE_CURRENT | {"limits.max_outage": "20 s"})
    result = spend(profile, tmp_path, {1: Fault("dead-instrument", 0, target="controller")})
    assert (
        "Settings of controller given back: unconfirmed (its safe state comes first" in result.log
    )
    assert list(result.record.borrowed) == ["controller"]


def test_a_resumed_run_gives_back_what_was_found_before_the_crash(tmp_path, monkeypatch):
    profile = brief(ONE_CURRENT)
    bench = left(profile, *USED)
    before = controller(bench)
    with monkeypatch.context() as crash:
        crash.setattr(hardware, "give_back_to", lambda *_: [])
        first = spend(profile, tmp_path, {1: Fault("heater-open", 0, 400)}, bench)
    assert controller(bench) != before
    bench.clock.sleep(400)
    send(bench, "controller", "HTRST? 1")
    assert carry_on(first).ending.state == "complete"
    assert controller(bench) == before


def test_a_372_gets_its_thermometry_back_and_had_its_cut_out_armed(tmp_path):
    profile, seen = night("bridge", {"sweep.temperatures": ["80 mK"]}), []
    bench = left(profile, *USED_372)
    before = controller(bench)
    result = spend(
        profile, tmp_path, {1: lambda: seen.extend(controller(bench)["TLIMIT A"])}, bench
    )
    result.assert_complete(1, tolerance=0.005)
    assert (seen, controller(bench)) == ([1], before)
    assert bench.complaints() == []


def test_an_excitation_past_the_sensors_limits_goes_back_switched_off(tmp_path):
    profile = night("bridge", {"sweep.temperatures": ["80 mK"]})
    bench = new_bench(profile)
    for command in ("SCAN 5,0", "INTYPE 1,0,7,1,19,0,1"):
        send(bench, "controller", command)
    result = spend(profile, tmp_path, bench=bench)
    assert send(bench, "controller", "INTYPE? 1") == "0,07,1,19,1,1"
    assert "excitation of channel 1 (0.002 V with autorange)" in result.log
    result.assert_complete(1, tolerance=0.005)


def test_on_one_served_336_a_run_to_15_K_and_then_one_to_60_K(tmp_path):
    sensor = {"name": "D", "kind": "diode", "instrument": "controller", "channel": "C"}
    changes = {"sensors": [sensor | {"max_current": "10 µA", "readings": 4}]}
    changes |= {"stability.hold": "20 s", "stability.band": "0.2 K", "stability.drift": "1 K/min"}
    first = {"limits.max_temperature": "15 K", "sweep.temperatures": ["10 K"]}
    second = {"limits.max_temperature": "60 K", "sweep.temperatures": ["20 K"]}
    with served(brief(changes), tmp_path, speed=200) as (bench, path):
        before = bench.settings()
        for name, limits in (("first", first), ("second", second)):
            profile, options = load_profile(path, limits), Options(200, derive=False)
            ending = start_run(profile, tmp_path / name, simulate=False, options=options)
            assert ending.message == "Complete: 1 points."
        assert bench.settings() == before


@pytest.mark.long
def test_on_one_served_372_a_run_and_then_an_upload_and_it_still_scans(tmp_path, capsys):
    changes = {"sensors.1.readings": 4, "sensors.1.models": ["auto"], "stability.hold": "1 min"}
    changes |= {"sweep.temperatures": [0.08, 0.09, 0.1, 0.11, 0.12]}
    with served(night("bridge", changes), tmp_path, speed=500) as (bench, path):
        profile, out = load_profile(path), tmp_path / "run"
        address = profile.instruments["controller"].address
        with connect("lakeshore372", address, clock=RealClock(500)) as bridge:
            bridge.link.write("SCAN 5,1")
            bridge.settings()
        options = Options(500, derive=False)
        assert start_run(profile, out, simulate=False, options=options).state == "complete"
        assert main(["upload", str(out), "--assign", "1", "--points", "5", "--slot", "21"]) == 0
        assert main(["safe", str(out)]) == 0
        found = controller(bench)
    assert "Input 1 now uses it" in capsys.readouterr().out
    assert (found["SCAN"], found["INSET 1"][3], found["INTYPE 1"][4]) == ("autoscan", 21, 0)


def test_after_a_kill_the_watchdog_gives_back(tmp_path):
    profile = brief(ONE_CURRENT | {"stability.hold": "1 h", "stability.timeout": "2 h"})
    with served(profile, tmp_path) as (bench, path):
        before = controller(bench)
        sweep = begin(path, SPEED)
        assert wait_for(lambda: "controller:1" in left_on(bench))
        kill(sweep, bench)
        sweep.stdout.close()
        assert wait_for(lambda: not Record(tmp_path / "run").borrowed)
        assert controller(bench) == before


def test_safe_gives_back_from_the_record(tmp_path, capsys):
    changes = ONE_CURRENT | {"heater.hold": "10 K", "sweep.temperatures": ["10 K"]}
    with served(brief(changes), tmp_path, speed=200) as (bench, path):
        before, out = controller(bench), tmp_path / "run"
        start_run(load_profile(path), out, simulate=False, options=Options(200, derive=False))
        assert controller(bench) != before
        assert main(["safe", str(out), "--off"]) == 0
        assert controller(bench) == before
    assert "Settings of controller given back: confirmed" in capsys.readouterr().out
