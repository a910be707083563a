"""What every voltmeter must do."""

import pytest

from cryocal.drivers import (
    LinkError,
    SettingLost,
    Unsupported,
)

from ..rigs import diode_rig, each


@each("voltmeter")
class TestVoltmeter:
    @pytest.fixture
    def parts(self, model):
        own_source = model.startswith("keithley24")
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
