"""The smaller makers' instruments as somebody else left them, and as they are given back."""

import math
from unittest.mock import Mock

import pytest

from cryocal.drivers import StoredCurve
from cryocal.drivers.borrowing import LoopPlan, Plan, SensorLimits

from ..rigs import ScriptedPort, rig

LIMITS = SensorLimits(1e-7, math.inf, math.inf)
HEATING = Plan(loop=Mock(LoopPlan))


def simulator(bench):
    return bench.bench._lab.instruments["it"]


@pytest.mark.parametrize(("model", "channel"), [("srs-sim921", "1"), ("picowatt-avs47", "2")])
@pytest.mark.parametrize("seed", range(12))
def test_a_bridge_reads_right_from_any_state_and_is_given_back(model, channel, seed):
    bench = rig(model, "ruox", {"it": channel}, seed=seed, as_left=True, start_K=None)
    plan, before = Plan(sensors={channel: LIMITS}), simulator(bench).stored_settings()
    with bench.connect() as bridge:
        assert not any(conflict.refuses for conflict in bridge.conflicts(plan))
        found = bridge.as_found(plan)
        bridge.apply(channel, bridge.plan(5e3, 1e-7))
        true_ohm = bench.bench.true_reading("sensor", bench.bench.sample_K())
        assert bridge.read_resistance(channel).value == pytest.approx(true_ohm, rel=1e-3)
        bridge.excitation_off(channel)
    with bench.connect() as bridge:
        bridge.give_back(found, plan)
    assert simulator(bench).stored_settings() == before
    assert bench.bench.peaks().sensors["sensor"].current_A <= 1.001e-7


@pytest.mark.parametrize(("model", "channel"), [("srs-sim921", "1"), ("picowatt-avs47", "2")])
def test_an_old_excitation_does_not_go_back_onto_a_sensor_of_the_run(model, channel):
    bench, plan = rig(model, "ruox", {"it": channel}), Plan(sensors={channel: LIMITS})
    with bench.connect() as bridge:
        bridge.apply(channel, bridge.plan(1.5e3, 1e-7))
        (kept,) = bridge.give_back(bridge.as_found(plan), plan)
        assert "drive the sensor" in kept
        assert not bench.on()


@pytest.mark.parametrize("ohms", [0.01, 0.1, 1.0])
def test_a_sim921s_lowest_ranges_share_a_reference_of_one_ohm(ohms):
    with rig("srs-sim921").connect() as bridge:
        setting = bridge.plan(ohms, 1e-5)
        assert (setting.excitation_code, setting.current_A) == (1, 1e-5)
        assert setting.range_ohm == pytest.approx(2 * ohms)


def test_a_sim921_curve_survives_its_last_digit():
    curve = StoredCurve("Ab", "", 3, 9.99999, ((1000.0, 9.99999), (2000.0, 0.1), (9999.99, 1e-5)))
    with rig("srs-sim921").connect() as bridge:
        assert bridge.write_curve(2, curve) == 0
        assert bridge.read_curve(2) == curve
    replies = {"*IDN?": b"SRS,SIM921,s/n003075,ver3.6\r\n", "LEXE?": b"0\r\n"}
    replies |= {"CINI? 1": b"LINEAR,A,1\r\n", "CAPT? 1,1": b"+9.999999E-02,9.999998E-06\r\n"}
    assert ScriptedPort(replies).connect("srs-sim921").read_curve(1).points == ((0.1, 1e-5),)


def test_a_sim921_that_is_the_reference_is_surveyed_and_not_borrowed():
    plan = Plan(thermometers=("1",))
    with rig("srs-sim921").connect() as bridge:
        assert (bridge.conflicts(plan), bridge.as_found(plan)) == ([], {})
        bridge.link.write("EXON 0;TCON 5")
        off, slow = bridge.conflicts(plan)
        assert (off.found, off.refuses) == ("The excitation is off", True)
        assert "time constant is 100 s" in slow.found


@pytest.mark.parametrize("seed", range(20))
def test_a_neocera_is_refused_for_its_fixed_power_or_else_given_back(seed):
    bench = rig("neocera-ltc21", controller="it", seed=seed, as_left=True)
    before = simulator(bench).stored_settings()
    with bench.connect() as it:
        refusals = [str(conflict) for conflict in it.conflicts(HEATING) if conflict.refuses]
        assert ["fixed power" in text for text in refusals] == [True] * bool(before["pid"][3])
        found = it.as_found(HEATING)
        it.set_setpoint(1, 30)
        it.set_pid(1, 10, 20, 0)
        it.set_heater_range(1, 2)
        assert it.give_back(found, HEATING) == [
            "the loop's settings, since it is holding a temperature"
        ]
    with bench.connect() as it:
        assert len(it.give_back(found, HEATING)) == (found["range"] != "0")
    assert simulator(bench).stored_settings() == before
    assert not bench.on()


@pytest.mark.parametrize(("pid", "refuses"), [("60,100", True), ("0,0", True), ("0,40", False)])
def test_a_neoceras_fixed_power_and_power_limit_are_named(pid, refuses):
    with rig("neocera-ltc21", controller="it").connect() as it:
        it.link.write(f"SPID1,50,50,0,{pid}")
        assert [conflict.refuses for conflict in it.conflicts(HEATING)] == [refuses]
        assert it.conflicts(Plan()) == []
