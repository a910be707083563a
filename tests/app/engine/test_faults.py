"""Bad nights, one fault at a time. The link's own defences are tested with the drivers."""

import re
import signal
from unittest.mock import patch

import pytest

from benchmarks.campaign import GUARDS, MISDEEDS, at_range_command, campaign
from benchmarks.nights import TOLERANCE, judge_points, left_on, long_sweep, night, realistic
from cryocal.app import Run
from cryocal.app.rig import context
from cryocal.simulators import Fault
from tests.app.nights import brief, carry_on, new_bench, send, spend


@pytest.mark.parametrize("target", ["controller", "source", "meter"])
@pytest.mark.parametrize(
    ("kind", "duration_s"),
    [
        ("late-reply", 2.5),  # It comes before the next question, or after.
        ("late-reply", 20),
        ("dropped-reply", 0),
        ("garbage", 0),
        ("write-error", 0),
        ("dropped-connection", 0),
        ("outage", 30),
        ("power-cycle", 30),
    ],
)
def test_a_passing_fault_in_the_middle_of_a_point_costs_nothing(kind, duration_s, target, tmp_path):
    profile = brief({"sweep.temperatures": ["10 K"]})
    result = spend(profile, tmp_path, {1: Fault(kind, 2.0, duration_s, target)})
    result.assert_complete(4)
    # A GPIB instrument is given 3 s, and the source's next command, to switch off, is repeated.
    unnoticed = (duration_s == 2.5 and target != "controller") or (kind, target) == (
        "write-error",
        "source",
    )
    assert ("Reconnected" in result.log) != unnoticed


def test_after_a_power_cycle_the_gap_is_logged_and_it_settles_again(tmp_path):
    result = spend(night("bridge"), tmp_path, {1: Fault("power-cycle", 60, 30, "controller")})
    result.assert_complete(3)
    (back,) = (event for event in result.record.events() if "Reconnected after 3" in event.text)
    assert result.record.points()[1].t_s > back.t_s + 120


def test_a_connection_that_is_closed_during_a_long_wait_is_reopened(tmp_path):
    profile = brief({"stability.hold": "6 min"}, "scanner")
    result = spend(profile, tmp_path, {2: Fault("dropped-connection", 300, target="meter")})
    result.assert_complete(4)


def test_junk_and_an_old_error_at_the_start_are_not_held_against_a_reading(tmp_path):
    bench = new_bench(brief())
    send(bench, "controller", "NONSENSE")
    bench.inject(Fault("garbage", 0, target="controller"))
    result = spend(brief(), tmp_path, bench=bench)
    result.assert_complete(8)
    assert {point.flags for point in result.record.points()} == {()}


def test_a_glitch_is_flagged_and_stays_out_of_the_mean(tmp_path):
    result = spend(brief(), tmp_path, {2: Fault("glitch", 3.0, target="meter")})
    result.assert_complete(8)
    point = result.record.points()[2]
    assert (point.flags, point.n_readings) == (("glitch",), 11)


@pytest.mark.parametrize(("dead", "off"), [("source", "controller:1"), ("controller", "source")])
def test_a_dead_instrument_ends_the_run_and_the_others_are_made_safe(dead, off, tmp_path):
    result = spend(brief(), tmp_path, {2: Fault("dead-instrument", 2.0, target=dead)})
    assert "Still out of reach after 5 min" in result.ending.message
    assert result.ending.message.endswith("THE RIG MAY NOT BE SAFE.")
    assert result.record.status().safe is False
    assert off not in left_on(result.bench)


@pytest.mark.parametrize(
    ("kind", "target", "words"),
    [
        ("reference-open", "controller:A", "control thermometer has failed"),
        ("reference-open", "controller:B", "reference has failed"),
        ("reference-stuck", "controller:A", "stuck"),
        ("reference-stuck", "controller:B", "stuck"),
        ("reference-detached", "controller:A", "thermometer"),
        ("reference-detached", "controller:B", "reference is loose"),
        ("heater-open", None, "Heater fault|the heater is broken"),  # whichever is seen first
        ("heater-stuck-on", None, "Runaway"),
        ("cooling-lost", None, "Runaway"),
    ],
)
def test_a_lasting_fault_cuts_the_heater_though_it_might_have_held(kind, target, words, tmp_path):
    profile = night("diode", {"heater.hold": "10 K"})
    result = spend(profile, tmp_path, {4: Fault(kind, 0, target=target)})
    assert result.ending.state == "failed"
    assert re.search(words, result.ending.message)
    result.assert_sound()


def test_once_the_rig_is_mended_a_resume_retakes_what_was_in_doubt(tmp_path):
    broken = spend(night("diode"), tmp_path, {6: Fault("reference-detached", 0, 900)})
    assert broken.record.excluded()
    broken.bench.clock.sleep(1200)
    result = carry_on(broken)
    excluded = result.record.excluded()
    kept = {(p.setpoint_K, p.slot) for p in result.record.points() if p.id not in excluded}
    assert (result.ending.state, len(kept)) == ("complete", 16)
    result.assert_sound()


def test_a_stuck_control_thermometer_is_caught_in_time_though_the_link_drops_too():
    assert campaign([215], changes=long_sweep)["exceeded"] == 0


@pytest.mark.parametrize(
    ("kind", "after_s", "words"),
    [
        ("reference-stuck", 60, "it is stuck"),  # within the band, so that the loop seems content
        ("reference-detached", 0, "Runaway"),  # on a climb, so that it might pass for an overshoot
    ],
)
def test_a_control_thermometer_that_only_the_reference_belies(kind, after_s, words, tmp_path):
    result = spend(night("bridge"), tmp_path, {1: Fault(kind, after_s, target="controller:A")})
    assert words in result.ending.message
    assert result.record.latest_s() < result.record.points()[0].t_s + 400
    result.assert_sound(TOLERANCE["bridge"])


@pytest.mark.parametrize("rig", ["diode", "scanner"])
@pytest.mark.parametrize("command", [1, 4])
def test_the_only_thermometer_sticks_while_the_tuner_tries_a_range(rig, command, tmp_path):
    profile = night(rig, realistic(rig) | {"reference.channel": "A"})
    bench = new_bench(profile)
    with at_range_command(command, bench, Fault("reference-stuck", 0)):
        result = spend(profile, tmp_path, bench=bench)
    assert "it is stuck" in result.ending.message
    result.assert_sound()


def test_a_thermistor_is_not_given_its_excitation_back_far_below_the_sweep(tmp_path):
    profile = night("bridge", realistic("bridge"))
    bench = new_bench(profile, faults=[Fault("heater-open", 300)])
    result = spend(profile, tmp_path, bench=bench)
    assert "it is set, but switched off" in result.log
    result.assert_sound()


def test_a_heater_that_somebody_switched_off_stays_off(tmp_path):
    bench = new_bench(brief())
    result = spend(brief(), tmp_path, {4: lambda: send(bench, "controller", "RANGE 1,0")}, bench)
    assert "switched off at the controller" in result.ending.message


def test_an_exception_in_the_sweep_leaves_the_rig_safe_and_says_so(tmp_path):
    result = spend(brief(), tmp_path, {3: lambda: 1 / 0})
    assert result.record.status().state == "failed"
    assert "ZeroDivisionError" in result.record.status().activity
    result.assert_sound()
    carry_on(result).assert_complete(8)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK", "stop"])
def test_every_way_of_stopping_is_safe_and_resumes_with_each_point_once(
    name, tmp_path, monkeypatch
):
    if (
        name != "stop"
        and signal.getsignal(getattr(signal, name, 0) or signal.SIGINT) == signal.SIG_IGN
    ):
        pytest.skip(f"{name} is ignored here")
    if name != "stop" and not hasattr(signal, name):
        pytest.skip(f"this system has no {name}")
    monkeypatch.setattr(context, "_PULSE_S", 0.0)

    def stop():
        Run(tmp_path).stop() if name == "stop" else signal.raise_signal(getattr(signal, name))

    result = spend(brief(), tmp_path, {3: stop})
    assert (result.ending.state, len(result.record.points())) == ("stopped", 3)
    result.assert_sound()
    carry_on(result).assert_complete(8)


@pytest.mark.long
def test_a_short_campaign_finds_no_misdeed():
    total = campaign(range(12))
    assert [total[key] for key in MISDEEDS] == [0] * len(MISDEEDS)
    assert total["completed"] == total["passing"] == 9


@pytest.mark.long
def test_a_short_campaign_on_realistic_cryostats_finds_no_misdeed():
    total = campaign(range(4), changes=realistic)
    assert [total[key] for key in MISDEEDS] == [0] * len(MISDEEDS)
    assert total["completed"] == total["passing"] == 3


def test_the_judge_sees_a_glitch_that_is_not_flagged(tmp_path):
    # A campaign's glitches seldom fall within a point, so this one is aimed.
    with patch(*GUARDS["glitch flagging"]):
        result = spend(brief(), tmp_path, {2: Fault("glitch", 3.0, target="meter")})
    assert judge_points(result.record, result.bench, result.told, TOLERANCE["diode"])["wrong"] == 1


# For each other guard, a night of the full campaign on which it is needed.
@pytest.mark.parametrize(
    ("guard", "seed", "misdeed"),
    [
        ("thermal guard", 3, "exceeded"),
        ("safe state", 0, "left on"),
    ],
)
@pytest.mark.long
def test_the_campaign_fails_without_a_guard(guard, seed, misdeed):
    assert guard in GUARDS
    assert campaign([seed])[misdeed] == 0
    assert campaign([seed], without=guard)[misdeed] > 0
