"""What every scanner must do."""

import pytest

from cryocal.drivers import (
    SettingLost,
    Unsupported,
)
from cryocal.simulators import SensorSpec

from ..rigs import each, rig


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
