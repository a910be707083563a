"""What every resistance bridge must do."""

import pytest

from cryocal.drivers import (
    SettingLost,
)
from cryocal.simulators import SensorSpec

from ..rigs import each, rig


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
