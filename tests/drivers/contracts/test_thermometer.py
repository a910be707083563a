"""What every thermometer must do: a controller's inputs, or a bridge's channels."""

import pytest

from cryocal.drivers import Unsupported

from ..rigs import each, rig


@each("thermometer")
class TestThermometer:
    @pytest.fixture
    def parts(self, model):
        bench = rig(model)
        bench.bench.operator_sets(20.0)
        with bench.connect() as it:
            yield bench, it, it.info.channels[-1 if "37" in model else 0]

    def test_it_follows_the_temperature_and_switches_nothing(self, parts):
        bench, it, channel = parts
        before = bench.on()
        assert it.input_setup(channel).has_curve
        for T_K in (20.0, 25.0):
            bench.bench.operator_sets(T_K)
            bench.clock.sleep(1800)
            reading = it.read_kelvin(channel)
            assert (reading.value, reading.flags) == (pytest.approx(T_K, rel=0.02), ())
        assert bench.on() == before
        assert bench.bench.complaints() == []

    def test_an_open_thermometer_is_flagged(self, parts):
        bench, it, channel = parts
        assert not it.read_kelvin(channel).flags
        bench.fault("reference-open", target=f"it:{channel}")
        bench.clock.sleep(5)
        assert it.read_kelvin(channel).flags
        assert it.read_sensor_units(channel).flags

    def test_a_channel_that_it_lacks_sends_nothing(self, parts):
        bench, it, _ = parts
        bench.traffic.clear()
        for call in (it.input_setup, it.read_kelvin, it.read_sensor_units):
            for channel in ("0", "17", "E", ""):
                with pytest.raises(Unsupported, match="Its channels"):
                    call(channel)
        assert not bench.traffic
