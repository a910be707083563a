"""A stepped sweep with nothing going wrong: what it records, sends and leaves alone."""

import csv

import pytest

from cryocal.app import JobFailed, Run
from cryocal.app.rig import context
from tests.app.nights import brief, new_bench, send, sent, spend


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return spend(brief(), tmp_path_factory.mktemp("plain"), traffic_log=True)


def test_it_completes_and_no_instrument_has_a_complaint(plain):
    plain.assert_complete(8)
    assert plain.bench.complaints() == []
    assert plain.record.status().safe is True
    assert "output 1 off: confirmed; source off: confirmed" in plain.log


def test_a_point_has_the_measured_temperature_and_the_scatter_of_both(plain):
    for point in plain.record.points():
        assert point.T_K != point.setpoint_K
        assert point.T_K == pytest.approx(plain.bench.sample_K(point.t_s), abs=2e-3)
        ends_K = sorted([point.T_before_K, point.T_after_K])
        assert ends_K[0] <= point.T_K <= ends_K[1]
        assert min(point.T_before_sd_K, point.T_after_sd_K, point.reading_sd) > 0


def test_stale_readings_are_kept_but_stay_out_of_the_mean(plain):
    point = plain.record.points()[0]
    own = [r.value for r in plain.record.readings(point.id) if r.channel and not r.flags]
    assert len(own) == point.n_readings == 12
    assert point.reading == pytest.approx(sum(own) / 12, rel=1e-12)
    assert any(reading.flags == "stale" for reading in plain.record.readings())


def test_the_record_has_the_profile_and_the_instruments_and_is_stamped(plain):
    record = plain.record
    assert record.profile.text == brief().text
    assert record.instruments["controller"]["identity"].startswith("LSCI,MODEL336")
    assert "INTYPE? A" in record.instruments["controller"]["settings"]
    with (record.folder / "points.csv").open(encoding="utf-8-sig", newline="") as file:
        assert [row["simulated"] for row in csv.DictReader(file)] == ["yes"] * 8
    assert "Complete: 8 points." in (record.folder / "run.log").read_text(encoding="utf-8")


def test_it_checks_and_arms_before_it_heats_and_touches_only_its_own_output(plain):
    messages = sent(plain.record.folder)
    first = {}
    for k, message in enumerate(messages):
        first.setdefault(message.split(" ")[0], k)
    last_check = max(first[query] for query in ("OUTMODE?", "INTYPE?", "INCRV?"))
    assert last_check < first["TLIMIT"] < first["SETP"] < first["RANGE"]
    assert float(messages[first["SETP"]].split(",")[1]) < 9.5  # It has cooled since the start.
    loop = [m for m in messages if m.split(" ")[0] in ("SETP", "RANGE", "PID", "RAMP", "OUTMODE")]
    assert {message.split(" ")[1][0] for message in loop} == {"1"}


def test_the_current_on_record_is_the_one_that_the_source_echoes(tmp_path):
    night = spend(brief({"sensors.1.currents": ["12 nA"]}), tmp_path)
    assert {(point.nominal_A, point.I_A) for point in night.record.points()} == {(12e-9, 10e-9)}
    assert "steps by 5 nA" in night.log


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("OUTMODE 1,1,2,0", "controls on input B"),
        ("OUTMODE 1,3,1,0", "not in closed-loop"),
        ("INTYPE A,1,0,0,0,3", "other units than kelvin"),
        ("INCRV A,0", "no working curve"),
    ],
)
def test_a_loop_that_is_not_as_the_profile_says_is_never_heated(setting, words, tmp_path):
    bench = new_bench(brief())
    send(bench, "controller", setting)
    with pytest.raises(JobFailed, match=words):
        spend(brief(), tmp_path / "run", bench=bench)
    assert not any(output.on for output in bench.outputs().values())
    assert not (tmp_path / "run").exists()


def test_the_controllers_own_zones_are_used_and_left_as_they_are(tmp_path):
    profile = brief({"heater.zones": None})
    bench = new_bench(profile)
    send(bench, "controller", "ZONE 1,1,25,40,20,0,0,2,0,0;OUTMODE 1,2,1,0")
    spend(profile, tmp_path, bench=bench, traffic_log=True).assert_complete(8)
    assert not [message for message in sent(tmp_path) if message.startswith(("PID ", "ZONE "))]


@pytest.mark.parametrize("name", ["lakeshore336", "neocera-ltc21"])
def test_the_ramp_limit_holds_whether_or_not_the_controller_can_ramp(name, tmp_path):
    changes = {"limits.max_ramp": "0.5 K/min", "instruments.controller.model": name}
    if name == "neocera-ltc21":
        changes |= {"heater.input": "1", "reference.channel": "2", "limits.max_heater_range": 3}
        changes |= {"heater.zones": [{"range": 3}]}
    night = spend(brief(changes), tmp_path)
    night.assert_complete(8)
    times_s = range(int(night.record.points()[3].t_s), int(night.record.points()[4].t_s), 10)
    rises_K = [night.bench.stage_K(t_s + 60) - night.bench.stage_K(t_s) for t_s in times_s]
    assert 0.4 < max(rises_K) < 0.6


def test_a_downward_sweep_from_above_the_limit_waits_for_the_cryostat_to_cool(tmp_path):
    profile = brief({"simulation.start": "60 K", "sweep.temperatures": ["14 K", "10 K"]})
    night = spend(profile, tmp_path)
    assert night.ending.message == "Complete: 8 points."
    assert max(s.T_K for s in night.record.samples() if s.setpoint_K and s.T_K) < 22


def test_the_safe_state_may_be_to_hold_a_temperature(tmp_path):
    night = spend(brief({"heater.hold": "15 K"}), tmp_path)
    assert "holds 15 K: confirmed" in night.log
    night.bench.clock.sleep(600)
    assert night.bench.sample_K() == pytest.approx(15, abs=0.05)


@pytest.mark.parametrize(
    ("policy", "state", "points"),
    [("skip", "complete", 4), ("measure", "complete", 8), ("stop", "failed", 0)],
)
def test_an_unreachable_setpoint_is_recognised_long_before_the_timeout(
    policy, state, points, tmp_path
):
    changes = {"sweep.temperatures": ["4 K", "10 K"], "stability.on_timeout": policy}
    night = spend(brief(changes | {"stability.timeout": "5 h"}), tmp_path)
    assert (night.ending.state, len(night.record.points())) == (state, points)
    (event, *_) = (event for event in night.record.events() if "cannot be reached" in event.text)
    assert event.t_s < 1200
    assert all(("unsettled" in p.flags) == (p.setpoint_K == 4) for p in night.record.points())
    night.assert_sound()


def test_a_live_run_can_be_steered(tmp_path, monkeypatch):
    monkeypatch.setattr(context, "_PULSE_S", 0.0)  # Each request is seen at once.
    profile = brief({"sweep.temperatures": ["10 K", "12 K", "14 K"]})
    after = {
        1: lambda: Run(tmp_path).add_temperature("13 K"),
        2: lambda: Run(tmp_path).add_temperature("77 K"),
        5: lambda: Run(tmp_path).skip(),
        6: lambda: Run(tmp_path).retake("10 K"),
    }
    night = spend(profile, tmp_path, after)
    steps = [(step.setpoint_K, step.state) for step in night.record.steps()]
    assert steps == [(10, "done"), (12, "skipped"), (13, "done"), (10, "done"), (14, "done")]
    assert night.record.excluded() == dict.fromkeys([1, 2, 3, 4], "retaken")
    assert "Not added: 77 K" in night.log
    night.assert_sound()
