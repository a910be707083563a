"""What every driver must do, whatever its roles."""

import pytest

from cryocal.drivers import (
    CurrentSource,
    CurveStore,
    LinkError,
    ResistanceBridge,
    Scanner,
    TemperatureController,
    Thermometer,
    Voltmeter,
    WrongInstrument,
    connect,
    model_info,
)
from cryocal.drivers.roles import Instrument

from ..rigs import WIRED, rig

ROLES = {
    "source": CurrentSource,
    "voltmeter": Voltmeter,
    "scanner": Scanner,
    "controller": TemperatureController,
    "thermometer": Thermometer,
    "bridge": ResistanceBridge,
}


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
