"""One suite for each role, run on every driver that plays it, against the simulator."""

import math

import pytest

from cryocal.drivers import (
    CurrentSource,
    CurveStore,
    Instrument,
    LinkError,
    ResistanceBridge,
    Scanner,
    SettingLost,
    TemperatureController,
    Thermometer,
    Unsupported,
    Voltmeter,
    WrongInstrument,
    connect,
    model_info,
)
from cryocal.simulators import SensorSpec

from .rigs import WIRED, models, rig

ROLES = {
    "source": CurrentSource,
    "voltmeter": Voltmeter,
    "scanner": Scanner,
    "controller": TemperatureController,
    "thermometer": Thermometer,
    "bridge": ResistanceBridge,
}


def each(role):
    return pytest.mark.parametrize("model", models(role))


@pytest.mark.parametrize("model", WIRED)
class TestEveryInstrument:
    @pytest.mark.parametrize("gpib", [False, True])
    def test_connecting_and_a_snapshot_change_nothing(self, model, gpib):
        bench = rig(model, gpib=gpib and "GPIB" in model_info(model).links)
        before = bench.bench.outputs()
        with bench.connect() as it:
            assert isinstance(it, Instrument)
            assert it.simulated
            assert it.settings() == it.settings() != {}
            it.verify()
            identity = it.identity
            it.reconnect()
            assert it.identity == identity != ""
        assert bench.bench.outputs() == before
        assert bench.bench.complaints() == []

    def test_it_plays_exactly_its_listed_roles(self, model):
        with rig(model).connect() as it:
            assert {name for name, role in ROLES.items() if isinstance(it, role)} == it.info.roles
            assert isinstance(it, CurveStore) == (it.info.curves is not None)

    @pytest.mark.parametrize(
        "fault", ["dropped-reply", "late-reply", "garbage", "dropped-connection"]
    )
    def test_it_recovers_from_a_link_fault(self, model, fault):
        bench = rig(model)
        with bench.connect() as it:
            right = it.settings()
            bench.fault(fault, 4.0 if fault == "late-reply" else 0.0)
            answers = []
            for _ in range(4):
                try:
                    answers.append(it.settings())
                except LinkError:
                    answers.append(None)
            assert answers[-1] == right
            assert all(answer in (right, None) for answer in answers)

    def test_a_dead_instrument_is_named(self, model):
        bench = rig(model)
        bench.fault("dead-instrument")
        with pytest.raises(LinkError, match=f"{model_info(model).title} at .*no reply"):
            bench.connect()


@pytest.mark.parametrize(
    ("model", "found"),
    [
        ("keithley224", "keithley182"),
        ("keithley224", "keithley220"),
        ("keithley182", "keithley224"),
        ("keithley6221", "keithley224"),
        ("keithley6221", "keithley2400"),
        ("lakeshore336", "lakeshore331"),
        ("lakeshore370", "lakeshore372"),
    ],
)
def test_another_model_at_the_address_is_noticed(model, found):
    bench = rig(found)
    with pytest.raises(WrongInstrument, match="something else answers"):
        connect(model, bench.bench.address("it"), bus=bench.bus)
    with bench.connect() as unharmed:
        assert unharmed.settings()


def diode_rig(source, meter=None):
    instruments = {"it": source} | ({"meter": meter} if meter else {})
    return rig(instruments, "si-diode", dict.fromkeys(instruments, ""))


@each("source")
class TestSource:
    def test_set_up_switch_on_and_leave(self, model):
        bench = diode_rig(model)
        with bench.connect() as source:
            assert source.configure_source(3.0) == 3.0
            assert source.set_current(10e-6) == pytest.approx(10e-6)
            assert not bench.on()
            source.output_on()
            bench.clock.sleep(1)
            source.verify()
            assert bench.on() == {"it"}
            assert not source.in_compliance()
        assert not bench.on()
        assert bench.bench.peaks().sensors["sensor"].current_A == pytest.approx(10e-6, rel=0.01)
        assert bench.bench.complaints() == []

    def test_currents_are_rounded_to_steps_and_echoed(self, model):
        with diode_rig(model).connect() as source:
            spec = source.info.source
            source.configure_source(3.0)
            for wanted_A in (
                1.2345678e-8,
                -1.2345678e-6,
                1.99975e-5,
                2.1e-5,
                0,
                spec.max_current_A,
            ):
                echoed_A = source.set_current(wanted_A)
                assert echoed_A == pytest.approx(spec.nearest_A(wanted_A), rel=1e-6, abs=0)
                assert abs(echoed_A - wanted_A) <= 0.5001 * spec.step_A(wanted_A)

    def test_the_voltage_limit_is_never_rounded_up_past_the_lowest(self, model):
        with diode_rig(model).connect() as source:
            assert 2 <= source.configure_source(2.999999) <= 2.999999
            assert source.configure_source(1e-6) == source.info.source.min_compliance_V

    def test_bad_requests_send_nothing(self, model):
        bench = diode_rig(model)
        with bench.connect() as source:
            bench.traffic.clear()
            for call in (
                source.output_on,
                lambda: source.set_current(1e-6),
                lambda: source.configure_source(math.nan),
            ):
                with pytest.raises(Unsupported):
                    call()
            assert not bench.traffic
            source.configure_source(3)
            bench.traffic.clear()
            for current_A in (2.0, -2.0, math.nan, math.inf):
                with pytest.raises(Unsupported):
                    source.set_current(current_A)
            assert not bench.traffic

    def test_an_open_sensor_shows_as_compliance(self, model):
        bench = diode_rig(model)
        with bench.connect() as source:
            source.configure_source(3)
            source.set_current(10e-6)
            source.output_on()
            bench.fault("sensor-open", target="sensor")
            bench.clock.sleep(1)
            assert source.in_compliance()

    def test_a_power_cycle_is_noticed_even_at_zero_current(self, model):
        bench = diode_rig(model)
        with bench.connect() as source:
            source.configure_source(3)
            source.output_on()
            bench.fault("power-cycle", 1)
            bench.clock.sleep(5)
            source.reconnect()
            with pytest.raises(SettingLost):
                source.verify()

    def test_another_connection_can_switch_it_off_without_set_up(self, model):
        bench = diode_rig(model)
        first = bench.connect()
        first.configure_source(3)
        first.set_current(1e-6)
        first.output_on()
        first.close()
        with bench.connect() as onlooker:
            pass
        assert bench.on() == {"it"}
        with bench.connect() as onlooker:
            assert onlooker.output_off() == (model != "keithley224")
        assert not bench.on()

    @pytest.mark.parametrize("fault", ["late-reply", "dropped-connection", "write-error"])
    def test_it_switches_off_through_a_link_fault(self, model, fault):
        bench = diode_rig(model)
        with pytest.raises(LinkError), bench.connect() as source:
            source.configure_source(3)
            source.output_on()
            bench.fault(fault, 60 if fault == "late-reply" else 0)
            source.set_current(1e-6)
        assert not bench.on()


@each("voltmeter")
class TestVoltmeter:
    @pytest.fixture
    def parts(self, model):
        own_source = model == "keithley2400"
        bench = diode_rig(model) if own_source else diode_rig("keithley6221", model)
        with bench.connect() as source:
            meter = source if own_source else bench.connect("meter")
            source.configure_source(5)
            source.set_current(10e-6)
            source.output_on()
            bench.clock.sleep(1)
            yield bench, source, meter

    @pytest.mark.parametrize("range_V", [None, 2.0])
    def test_each_reading_is_fresh_and_true(self, parts, range_V):
        bench, source, meter = parts
        meter.configure_voltmeter(range_V, 1)
        for current_A in (10e-6, 100e-6, 1e-6):
            source.set_current(current_A)
            bench.clock.sleep(1)
            reading = meter.read_voltage()
            true_V = bench.bench.true_reading("sensor", bench.bench.sample_K(), current_A)
            assert (reading.value, reading.flags) == (pytest.approx(true_V, abs=2e-3), ())
        meter.verify()
        assert bench.bench.complaints() == []

    def test_too_low_a_range_is_flagged(self, parts):
        _, _, meter = parts
        meter.configure_voltmeter(0.001, 1)
        assert {"overflow", "compliance"} & set(meter.read_voltage().flags)

    def test_bad_requests_are_refused(self, parts):
        _, _, meter = parts
        for call in (
            meter.read_voltage,
            lambda: meter.configure_voltmeter(5000, 1),
            lambda: meter.configure_voltmeter(1, 0),
        ):
            with pytest.raises(Unsupported):
                call()

    def test_a_late_reading_is_not_given_for_the_next_current(self, parts, model):
        bench, source, meter = parts
        meter.configure_voltmeter(None, 1)
        bench.fault("late-reply", 4, "it" if meter is source else "meter")
        with pytest.raises(LinkError):
            meter.read_voltage()
        source.set_current(1e-6)
        bench.clock.sleep(5)
        true_V = bench.bench.true_reading("sensor", bench.bench.sample_K(), 1e-6)
        assert meter.read_voltage().value == pytest.approx(true_V, abs=2e-3)

    def test_a_power_cycle_is_noticed(self, parts):
        bench, source, meter = parts
        meter.configure_voltmeter(2, 1)
        bench.fault("power-cycle", 1, "it" if meter is source else "meter")
        bench.clock.sleep(5)
        meter.reconnect()
        with pytest.raises(SettingLost):
            meter.verify()


@each("scanner")
class TestScanner:
    @pytest.fixture
    def parts(self, model):
        channels = ("1", "2", "3") if model == "keithley705" else ("1!1", "1!2", "1!3")
        sensors = [SensorSpec(c, "si-diode", {"it": c, "source": "1"}) for c in channels]
        return rig({"it": model, "source": "keithley6221"}, sensors=sensors), channels

    def test_only_the_named_channels_stay_closed(self, parts):
        bench, channels = parts
        with bench.connect() as scanner, bench.connect("source") as source:
            scanner.close_only(channels)
            assert scanner.settings() == {"closed": ", ".join(channels)}
            scanner.close_only(channels[1:2])
            source.configure_source(3)
            source.set_current(1e-5)
            source.output_on()
            bench.clock.sleep(1)
        peaks = bench.bench.peaks()
        assert [name for name in channels if peaks.sensors[name].current_A] == [channels[1]]
        assert peaks.hot_switches == 0
        assert bench.connect().settings() == {"closed": "none"}
        assert bench.bench.complaints() == []

    def test_channels_that_do_not_exist_are_noticed(self, parts, model):
        with parts[0].connect() as scanner:
            with pytest.raises(Unsupported):
                scanner.close_only(("1X;R",))
            with pytest.raises(SettingLost):
                scanner.close_only(("999" if model == "keithley705" else "2!99",))

    def test_a_power_cycle_is_noticed(self, parts):
        bench, channels = parts
        with bench.connect() as scanner:
            scanner.close_only(channels[:1])
            bench.fault("power-cycle", 1)
            bench.clock.sleep(5)
            with pytest.raises(SettingLost):
                scanner.verify()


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


@each("bridge")
class TestBridge:
    @pytest.fixture
    def parts(self, model):
        channels = ["1"] if model == "srs-sim921" else ["2", "3"]
        kinds = ("ruox", "cernox")
        sensors = [SensorSpec(c, kind, {"it": c}) for c, kind in zip(channels, kinds, strict=False)]
        bench = rig(model, sensors=sensors, start_K=None)
        with bench.connect() as bridge:
            yield bench, bridge, channels

    @staticmethod
    def true_ohm(bench, channel):
        return bench.bench.true_reading(channel, bench.bench.sample_K())

    def test_no_stale_value_or_transient_follows_a_change(self, parts):
        bench, bridge, channels = parts
        for limit_A in (1e-7, 1e-6):
            for channel in channels:
                bridge.apply(channel, bridge.plan(self.true_ohm(bench, channel), limit_A))
                reading = bridge.read_resistance(channel)
                assert not reading.flags
                assert reading.value == pytest.approx(self.true_ohm(bench, channel), rel=0.01)
        first = channels[0]
        assert bridge.read_resistance(first).value == pytest.approx(
            self.true_ohm(bench, first), rel=0.01
        )
        bridge.verify()
        assert bench.bench.complaints() == []

    def test_the_sensor_gets_the_planned_current_and_no_more(self, parts):
        bench, bridge, channels = parts
        channel = channels[0]
        for guess_ohm in (1e6, 3e3):
            setting = bridge.plan(guess_ohm, 3e-7)
            bridge.apply(channel, setting)
            bridge.read_resistance(channel)
        peak_A = bench.bench.peaks().sensors[channel].current_A
        assert peak_A <= 3e-7
        assert peak_A == pytest.approx(setting.current_A, rel=0.06)

    def test_plans_hold_the_resistance_and_respect_the_limit(self, parts):
        bridge = parts[1]
        for resistance_ohm in (0.01, 1, 150, 2.1e3, 1e5, 1.5e6):
            for limit_A in (1e-11, 1e-9, 4e-7, 1e-3, 1):
                setting = bridge.plan(resistance_ohm, limit_A)
                assert setting.current_A <= limit_A * 1.001
                assert setting.range_ohm >= resistance_ohm
        assert bridge.plan(1e3, 1e-14) is None
        assert bridge.plan(1e12, 1e-9).range_ohm >= 2e6

    def test_too_low_a_range_is_flagged(self, parts):
        _, bridge, channels = parts
        bridge.apply(channels[0], bridge.plan(10, 1e-6))
        assert bridge.read_resistance(channels[0]).flags

    def test_excitation_off_is_confirmed_and_leaves_no_reading(self, parts):
        bench, bridge, channels = parts
        bridge.apply(channels[0], bridge.plan(3e3, 1e-7))
        assert "it" in bench.on()
        assert bridge.excitation_off(channels[0])
        assert "it" not in bench.on()
        assert bridge.read_resistance(channels[0]).flags

    def test_a_power_cycle_is_noticed_unless_the_settings_survive(self, parts):
        bench, bridge, channels = parts
        bridge.apply(channels[0], bridge.plan(3e3, 1e-7))
        before = bridge.settings()
        bench.fault("power-cycle", 1)
        bench.clock.sleep(5)
        bridge.link.synchronise(reopen=True)
        if bridge.settings() != before or bridge.info.name != "srs-sim921":
            with pytest.raises(SettingLost):
                bridge.verify()
