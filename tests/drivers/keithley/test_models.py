"""Siblings of the Keithleys, unknown ones, and the 2450."""

import pytest

from cryocal.drivers import Bus, Unsupported, WrongInstrument, connect, model_info
from cryocal.drivers.discovery import identify
from cryocal.simulators import VirtualClock

from ..rigs import GPIB, ScriptedPort, diode_rig, keithley_port, rig


@pytest.mark.parametrize(
    ("identity", "model"),
    [
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2010,0636735,A10  /A02  ", "keithley2010"),
        ("KEITHLEY INSTRUMENTS,MODEL 2450,04451269,1.7.7b", "keithley2450"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2400-C,1,C30", "keithley2400"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2400LV,1,C30", "keithley2401"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2410,1,C30", "keithley2410"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2420,1,C30", "keithley2420"),
        ("KEITHLEY INSTRUMENTS INC.,MODEL 2001M,1,B16", "keithley2001"),
    ],
)
def test_each_sibling_is_known_by_its_identity(identity, model):
    port = ScriptedPort({"*IDN?": f"{identity}\n".encode(), "*LANG?": b"SCPI\n"})
    assert port.connect(model, GPIB).identity == " ".join(identity.split())
    assert identify(GPIB, bus=Bus(VirtualClock(), port.dial)).model == model
    with pytest.raises(WrongInstrument, match=f'write model = "{model}"'):
        port.connect("keithley6221", GPIB)


def test_siblings_have_their_own_ranges():
    sources = {n: model_info(f"keithley{n}").source for n in (2400, 2401, 2410, 2420, 2450)}
    assert [s.step_A(1e-8) for s in sources.values()] == pytest.approx(
        [5e-11, 5e-11, 5e-11, 5e-10, 5e-13], abs=0
    )
    assert [s.max_compliance_V for s in sources.values()] == [210, 21, 1100, 63, 210]
    assert model_info("keithley2001").voltmeter.range_for(1.5) == 2


def test_a_profile_may_still_call_a_2401_a_2400():
    bench = rig("keithley2401")
    with connect("keithley2400", bench.bench.address("it"), bus=bench.bus) as source:
        assert source.configure_source(3) == 3


def test_an_unknown_model_is_driven_only_on_its_owners_word_and_with_no_accuracy():
    port = ScriptedPort({"*IDN?": b"\x13KEITHLEY INSTRUMENTS INC.,MODEL 2750,1,A02\x11\n"})
    with pytest.raises(WrongInstrument, match='answers_as = "2750"'):
        port.connect("keithley2000")
    assert "2750" in port.connect("keithley2000", answers_as=2750).warnings[0]
    with pytest.raises(WrongInstrument):
        keithley_port("MODEL 2000,1,A17", {}).connect("keithley2000", answers_as="2750")
    info = model_info("keithley2400", {"answers_as": "2425"})
    assert info.source.accuracy_A(1e-5) is info.voltmeter.accuracy_V(1) is None
    with pytest.raises(Unsupported, match="after MODEL"):
        model_info("keithley2000", {"answers_as": ".*"})


@pytest.mark.parametrize("language", ["TSP", "SCPI2400"])
def test_a_2450_in_another_command_set_says_so(language):
    port = keithley_port("MODEL 2450,04451269,1.7.7b", {"*LANG?": language})
    with pytest.raises(Unsupported, match=f"command set is {language}. Choose SCPI"):
        port.connect("keithley2450")


def test_a_2450s_limit_comes_back_with_a_higher_range():
    bench = diode_rig("keithley2450")
    with bench.connect() as unit:
        unit.configure_source(3)
        unit.set_current(1e-5)
        for range_V, flags in ((0.2, ("compliance",)), (2, ()), (None, ())):
            unit.configure_voltmeter(range_V, 1)
            unit.output_on()
            assert unit.read_voltage().flags == flags
        assert float(unit.settings()[":SOUR:CURR:VLIM"]) == 3


@pytest.mark.parametrize("model", ["keithley2400", "keithley2450"])
def test_the_terminals_are_chosen_only_on_request(model):
    bench = rig(model)
    bench.tell(":ROUT:TERM REAR")
    for options, expected in (({}, "REAR"), ({"terminals": "front"}, "FRON")):
        with bench.connect(**options) as source:
            source.configure_source(3)
            assert source.link.ask(":ROUT:TERM?", str) == expected
