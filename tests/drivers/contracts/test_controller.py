"""What every temperature controller must do."""

import math

import pytest

from cryocal.drivers import (
    LinkError,
    SettingLost,
    Unsupported,
    model_info,
)

from ..rigs import each, models, rig


@each("controller")
class TestController:
    @pytest.fixture
    def parts(self, model):
        cold = "bridge" in model_info(model).roles
        start_K = 0.1 if cold else 20.0
        cryostat = "dilution" if cold else "closed-cycle"
        bench = rig(model, controller="it", cryostat=cryostat, start_K=start_K)
        with bench.connect() as controller:
            yield bench, controller, controller.info.controller.outputs[0], start_K

    def test_it_heats_to_the_setpoint_and_stops(self, parts):
        bench, it, output, start_K = parts
        state = it.loop_state(output)
        assert state.in_kelvin and state.closed is not False and state.heater_range == 0
        assert it.input_setup(state.input).has_curve
        it.set_ramp(output, None)
        it.set_setpoint(output, 1.25 * start_K)
        assert not {name for name in bench.on() if name == f"it:{output}"}
        it.set_heater_range(output, min(it.info.controller.highest_range[output], 5))
        bench.clock.sleep(2400)
        it.verify()
        reading = it.read_kelvin(state.input)
        assert not reading.flags
        assert reading.value == pytest.approx(1.25 * start_K, rel=0.02)
        assert reading.value == pytest.approx(bench.bench.stage_K(), rel=0.01)
        assert it.loop_state(output).closed
        assert 0 < it.heater_percent(output) <= 100
        assert it.heater_fault(output) is None
        assert f"it:{output}" in bench.on()
        assert it.heater_off(output)
        assert f"it:{output}" not in bench.on()
        it.verify()
        assert bench.bench.complaints() == []

    def test_pid_and_ramp_are_set_and_read_back(self, parts):
        bench, it, output, start_K = parts
        it.set_pid(output, 33.0, 12.0, 2.0)
        assert "33" in str(it.settings())
        if not it.info.controller.can_ramp:
            with pytest.raises(Unsupported):
                it.set_ramp(output, 1.0)
            return
        it.set_setpoint(output, start_K)
        it.set_ramp(output, 0.5)
        it.set_setpoint(output, 2 * start_K)
        state = it.loop_state(output)
        assert state.ramp_K_per_min == 0.5
        assert start_K <= state.setpoint_K < 2 * start_K
        it.set_ramp(output, None)
        assert it.loop_state(output).ramp_K_per_min is None
        assert bench.bench.complaints() == []

    def test_the_cut_out_is_only_ever_tightened(self, parts):
        _, it, output, _ = parts
        channel = it.loop_state(output).input
        limits = [it.tighten_cutout(output, channel, T_K) for T_K in (200, 300, 100)]
        assert limits == ([200, 200, 100] if it.info.controller.has_cutout else [None] * 3)

    def test_bad_requests_send_nothing(self, parts):
        bench, it, output, _ = parts
        bench.traffic.clear()
        for call in (
            lambda: it.set_heater_range(output, it.info.controller.highest_range[output] + 1),
            lambda: it.set_heater_range(9, 1),
            lambda: it.set_setpoint(output, math.nan),
            lambda: it.set_setpoint(output, -1),
            lambda: it.set_pid(output, math.inf, 1, 1),
            lambda: it.read_kelvin("A;RANGE 1,3"),
        ):
            with pytest.raises(Unsupported):
                call()
        assert not bench.traffic

    @pytest.mark.parametrize("fault", ["late-reply", "dropped-connection", "write-error"])
    def test_leaving_switches_the_heater_off_through_a_link_fault(self, parts, fault):
        bench, first, output, start_K = parts
        first.close()
        with pytest.raises(LinkError), bench.connect() as it:
            it.set_heater_range(output, 1)
            bench.fault(fault, 60 if fault == "late-reply" else 0)
            it.set_setpoint(output, start_K)
        assert f"it:{output}" not in bench.on()

    def test_a_broken_reference_is_flagged(self, parts):
        bench, it, output, _ = parts
        channel = it.loop_state(output).input
        bench.fault("reference-open", target=f"it:{channel}")
        bench.clock.sleep(5)
        assert it.read_kelvin(channel).flags

    def test_a_power_cycle_is_noticed(self, parts):
        bench, it, output, start_K = parts
        it.set_setpoint(output, start_K)
        it.set_heater_range(output, 1)
        bench.fault("power-cycle", 1)
        bench.clock.sleep(5)
        with pytest.raises(LinkError):
            it.verify()
        if it.info.name.startswith("lakeshore"):
            with pytest.raises(SettingLost):
                it.verify()
        assert it.loop_state(output).heater_range == 0


@pytest.mark.parametrize(
    "model",
    [m for m in models("controller") if m[:11] in ("lakeshore33", "lakeshore34", "lakeshore35")],
)
def test_a_spare_input_reads_a_sensor_and_a_heater_fault_is_told(model):
    bench = rig(model, "si-diode", {"it": "B"}, controller="it")
    with bench.connect() as it:
        assert it.input_setup("B").kind == "diode"
        reading = it.read_sensor_units("b")
        true_V = bench.bench.true_reading("sensor", bench.bench.sample_K())
        assert (reading.value, reading.flags) == (pytest.approx(true_V, abs=3e-3), ())
        it.set_setpoint(1, 50)
        it.set_heater_range(1, 3)
        bench.fault("heater-open", target=None)
        bench.clock.sleep(10)
        assert "open circuit" in it.heater_fault(1)
