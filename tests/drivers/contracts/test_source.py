"""What every current source must do."""

import math

import pytest

from cryocal.drivers import (
    LinkError,
    SettingLost,
    Unsupported,
)

from ..rigs import diode_rig, each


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
            for current_A in (4.0, -4.0, math.nan, math.inf):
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
            assert onlooker.output_off()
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
