import pytest

from tests.app.rig.tuning.bare_loop import Firmware, sweep

WARM_K, COLD_K = [4.2, 7, 12, 25, 60, 150], [0.03, 0.08, 0.3]


@pytest.mark.parametrize(
    "firmware",
    [Firmware(), Firmware(keeps_integral=True), Firmware(integral_follows_gain=True)],
    ids=["plain", "keeps its integral", "jolts"],
)
@pytest.mark.parametrize(("mass_kg", "in_current"), [(0.1, True), (3, False)])
def test_it_follows_three_decades_of_heat_capacity(firmware, mass_kg, in_current):
    effects = {"mass_kg": mass_kg, "linear_in_current": in_current}
    took_s, rig = sweep("pulse-tube", 0, WARM_K, 158, firmware, effects=effects)
    assert None not in took_s
    assert rig.hottest_K < 158


@pytest.mark.parametrize("per_kelvin", [None, 1.0, 30.0])
def test_it_need_not_know_what_a_unit_of_p_gives(per_kelvin):
    firmware = Firmware(per_kelvin=per_kelvin, reports_root=per_kelvin is None)
    took_s, rig = sweep("dilution-fridge", 0, COLD_K, 0.34, firmware)
    assert None not in took_s
    assert rig.hottest_K < 0.32


def test_it_starts_on_the_lowest_range_and_climbs_no_higher_than_it_must():
    _, rig = sweep("pulse-tube", 0, [4.2, 6], 20, Firmware())
    assert rig.controller.ranges[0] == 1
    assert max(rig.controller.ranges) == 2


def test_on_the_way_down_it_calms_before_the_stage_is_light():
    took_s, rig = sweep("flow", 0, [60, 20, 5], 70, Firmware(), start_K=55)
    assert None not in took_s
    assert rig.said == []
