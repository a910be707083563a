import numpy as np
import pytest

from cryocal.simulators import Bench, BenchSpec, VirtualClock
from cryocal.simulators.designs import copper_J_per_K, design_of
from tests.simulators.talk import rig


def heated(command, seconds, **effects):
    bench, controller = rig(
        {"c": "lakeshore336"}, controller="c", cryostat="pulse-tube", effects=effects
    )
    controller.write(command)
    bench.clock.sleep(seconds)
    return bench, controller


def last_seconds(read, bench, seconds):
    return np.array([read(bench.clock.now() - t) for t in np.arange(0, seconds, 0.05)])


def test_copper_has_its_handbook_heat_capacity():
    for T_K, J_per_kg_K in (4, 0.091), (20, 7.5), (300, 385):
        assert copper_J_per_K(1, T_K) == pytest.approx(J_per_kg_K, rel=0.25)


@pytest.mark.parametrize(("p", "oscillates"), [(5, False), (200, True)])
def test_too_much_gain_oscillates(p, oscillates):
    bench, _ = heated(f"PID 1,{p},100,0;SETP 1,6;RANGE 1,2", 600, swing_K=0)
    assert (np.ptp(last_seconds(bench.stage_K, bench, 30)) > 0.5) == oscillates


def test_the_swing_is_smaller_on_the_block():
    bench, _ = heated("RANGE 1,0", 20)
    assert np.ptp(last_seconds(bench.stage_K, bench, 5)) == pytest.approx(0.2, rel=0.03)
    assert np.ptp(last_seconds(bench.sample_K, bench, 5)) == pytest.approx(0.06, rel=0.03)


def test_gradient_offset_and_five_digits():
    effects = {"swing_K": 0, "gradient_K_per_W": 0.02, "control_offset_K": 0.5}
    bench, controller = heated("PID 1,5,100,0;SETP 1,8.5;RANGE 1,2", 900, **effects)
    assert bench.sample_K() == pytest.approx(8, abs=0.02)
    watts = bench.design.cooling_W(8)
    assert bench.sensor_K() - bench.sample_K() == pytest.approx(0.02 * watts, rel=0.1)
    assert len(controller.ask("KRDG? B").strip()) == len("+8.0000")


def test_a_tail_holds_back_its_share_of_a_step():
    effects = {"swing_K": 0, "cooling_wander": 0, "tail": 0.02, "tail_s": 1e5}
    bench, _ = heated("PID 1,5,100,0;SETP 1,8;RANGE 1,2", 600, **effects)
    assert bench.sample_K() - bench.sensor_K() == pytest.approx(0.02 * 5.2, rel=0.02)


def test_random_rigs_come_from_their_seed():
    one, again, other = (design_of("random-flow", seed).effects for seed in (1, 1, 2))
    assert one == again != other


@pytest.mark.parametrize(
    ("effects", "words"), [({"swing": 1}, "unknown effect"), ({"mass_kg": 0}, "mass_kg takes")]
)
def test_an_effect_that_makes_no_sense_is_refused(effects, words):
    with pytest.raises(ValueError, match=words):
        Bench(BenchSpec({}, effects=effects), VirtualClock())
