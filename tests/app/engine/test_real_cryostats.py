"""Nights on cryostats as laboratories have them. Each once ended with no point, or a wrong one."""

import math
import tomllib

import pytest

from benchmarks import strangers
from benchmarks.cryostats import one_rig, profile_of
from cryocal.app import load_profile
from cryocal.app.interruptions import Stop
from cryocal.app.record.tuning import learned_in
from cryocal.app.rig.context import Listeners
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from tests.app.nights import carry_on, sent, spend

UNTUNED = {"heater.tune": False, "heater.zones": [{"range": 2, "pid": [50, 20, 0]}]}


def cold_head(temperatures, changes=None, **effects):
    """The shipped diode profile, with its tight [stability], on a pulse tube."""
    own = {"sweep.temperatures": temperatures, "sensors.1.currents": ["10 µA"]}
    own |= {"simulation": {"cryostat": "pulse-tube", **effects}, "stability.hold": "1 min"}
    return load_profile("si-diode", own | (changes or {}))


def errors_in_u(night):
    """How far each point's temperature is from its sensor's, in standard uncertainties."""
    errors = []
    for p in night.record.points():
        low, high = (night.bench.true_reading(p.sensor, p.T_K + dT, p.I_A) for dT in (0, 0.01))
        u_K = math.hypot(p.u_T_K, 0.01 * p.u_reading / (high - low))
        errors.append(abs(p.T_K - night.bench.sensor_K(p.t_s)) / (u_K + 3e-5 * p.T_K))
    return errors


def test_the_swing_is_averaged_out_even_in_step_with_the_looks(tmp_path):
    night = spend(cold_head([4.2, 6], swing="300 mK", swing_hz=1.0), tmp_path)
    night.assert_complete(2)
    assert max(errors_in_u(night)) < 3
    assert all(p.u_T_K < 2e-3 < 0.02 < p.T_before_sd_K for p in night.record.points())


def test_a_light_stage_with_a_delay_is_retuned(tmp_path):
    night = spend(cold_head([5, 7], mass_kg=0.22, dead_time=1.5), tmp_path)
    night.assert_complete(2)
    assert learned_in(night.record)[0].setting.pid[0] < 20  # The zone began with 50.


def test_without_tuning_the_oscillation_is_named_and_the_night_is_not_spent_on_it(tmp_path):
    night = spend(cold_head([5, 6, 7, 8], UNTUNED, mass_kg=0.22, dead_time=1.5), tmp_path)
    assert night.ending.state == "failed"
    assert "oscillates" in night.ending.message and "heater.tune" in night.ending.message
    assert "Runaway" not in night.log
    assert night.record.latest_s() < 1800


def test_a_cooldown_of_hours_is_waited_for_and_its_end_is_foreseen(tmp_path):
    profile = cold_head([200], {"stability": None}, mass_kg=30, start="212 K", cooling=0.5)
    left_s = []
    listeners = Listeners(status=[lambda status: left_s.append((status.t_s, status.remaining_s))])
    options = Options(derive=False, listeners=listeners)
    ending = start_run(profile, tmp_path, simulate=True, options=options)
    assert ending.message == "Complete: 1 points."
    end_s = ending.record.latest_s()
    assert end_s > 3 * 3600  # It cools by 3 K an hour.
    t_s, remaining_s = next(pair for pair in left_s if pair[0] > 1000)
    assert t_s + remaining_s == pytest.approx(end_s, rel=0.2)


@pytest.mark.parametrize("offset", ["0.5 K", "-0.5 K"])
def test_an_offset_control_thermometer_still_covers_the_range(offset, tmp_path):
    profile = cold_head([4.2, 6, 8], {"stability": None}, control_offset=offset, swing=0)
    night = spend(profile, tmp_path)
    night.assert_complete(3)
    first, _, last = (point.T_K for point in night.record.points())
    assert first < 4.22 and last > 7.97


def test_a_reference_above_the_control_thermometer_stays_under_the_limit(tmp_path):
    changes = {"limits.max_temperature": "41 K", "limits.max_heater_range": 3, "stability": None}
    night = spend(cold_head([40], changes, control_error="-3 %", start="35 K"), tmp_path)
    night.assert_complete(1)


@pytest.mark.parametrize("effects", [{"sensor_lag": 60}, {"tail": "2 %", "tail_time": 300}])
def test_a_lagging_sensor_on_a_grid_is_within_its_uncertainty(effects, tmp_path):
    changes = {"stability": {"hold": "30 s"}, "sensors.1.simulate": "gaalas-diode"}
    changes |= {"sensors.1.max_voltage": "8 V"}
    night = spend(cold_head([60, 70, 80], changes, start="60 K", **effects), tmp_path)
    night.assert_complete(3)
    assert max(errors_in_u(night)) < 3


def test_a_run_that_leaves_no_curve_has_failed_and_says_why(tmp_path):
    night = spend(cold_head([1.5, 1.8, 2.2, 4.2], swing=0), tmp_path)
    assert night.ending.state == "failed"
    assert "leaves no curve" in night.ending.message and "near 2.8 K" in night.ending.message
    assert night.record.latest_s() < 1800
    assert [s.setpoint_K for s in night.record.steps() if s.state == "pending"] == [1.5, 1.8, 2.2]


def test_a_rule_that_cannot_be_kept_is_given_up_after_two_temperatures(tmp_path):
    changes = {"stability.band": "1 µK", "stability.timeout": "5 min"}
    night = spend(cold_head([6, 7, 8, 9], changes, swing=0), tmp_path)
    assert "6 K: it did not settle in 5 min" in night.log and "stability.band" in night.log
    unsettled = [p.setpoint_K for p in night.record.points() if "unsettled" in p.flags]
    assert unsettled == [7, 8, 9]


def test_what_was_learned_survives_a_resume_and_serves_as_zones(tmp_path):
    def stop():
        raise Stop("Stopped by the test.")

    profile = cold_head([5, 8, 12], {"heater.zones": None, "stability": None}, swing=0)
    first = spend(profile, tmp_path / "run", {2: stop})
    known = learned_in(first.record)[-1].setting
    night = carry_on(first, traffic_log=True, derive=False)
    night.assert_complete(3)
    ranges = [message for message in sent(tmp_path / "run") if message.startswith("RANGE 1,")]
    assert ranges[0] == f"RANGE 1,{known.heater_range}" != "RANGE 1,1"
    text = (tmp_path / "run" / "tuned-zones.toml").read_text(encoding="utf-8")
    changes = {"heater.zones": tomllib.loads(text)["zones"], "heater.tune": False}
    again = cold_head([5, 8, 12], changes | {"stability": None}, swing=0)
    spend(again, tmp_path / "again").assert_complete(3)


def test_return_checks_come_from_the_other_side(tmp_path):
    changes = {"sweep.return_checks": 2, "stability": {"hold": "20 s"}}
    night = spend(cold_head([6, 7, 8, 9, 10], changes, swing=0), tmp_path)
    taken = [(p.setpoint_K, "return" in p.flags) for p in night.record.points()]
    assert [T_K for T_K, _ in taken] == [6, 7, 8, 7, 9, 10, 9]
    assert [T_K for T_K, returned in taken if returned] == [7, 9]


@pytest.mark.parametrize("seed", [0, 1, 2])
@pytest.mark.long
def test_a_short_campaign_of_random_rigs(seed):
    plan_K = profile_of(seed).plan_K[: 2 if seed == 2 else 4]
    found = one_rig(seed, {"sweep": {"temperatures": plan_K}})
    assert (found.missed_K, found.harm, found.tripped) == ([], [], False)


@pytest.mark.parametrize("keeps", [False, True], ids=["emptied when off", "kept when off"])
@pytest.mark.parametrize("stores", ["output", "kelvin", "kelvin-seconds"])
def test_a_light_stage_is_tuned_however_the_firmware_keeps_its_integral(stores, keeps):
    tally, message = strangers.one_rig(0, stores=stores, keeps=keeps, mass_g=400)
    assert (tally["whole"], tally["over"]) == (1, 0), message
