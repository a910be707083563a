import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cryocal import drivers, simulators
from cryocal.drivers import (
    TemperatureController,
    Unsupported,
    check_options,
    connect,
    model_info,
    model_names,
)
from cryocal.drivers.links.address import check_address, port_address
from tests.support import ROOT


@pytest.mark.parametrize(
    ("typed", "canonical"),
    [
        ("com3", "ASRL3::INSTR"),
        ("ASRLCOM3::INSTR", "ASRL3::INSTR"),
        ("/dev/ttyUSB0", "ASRL/dev/ttyUSB0::INSTR"),
        ("ASRL/dev/ttyUSB0::INSTR", "ASRL/dev/ttyUSB0::INSTR"),
        (" LocalHost:7777 ", "TCPIP0::127.0.0.1::7777::SOCKET"),
        ("tcpip::Fridge::7777::socket", "TCPIP0::fridge::7777::SOCKET"),
        ("gpib::07", "GPIB0::7::INSTR"),
        ("GPIB1::12::INSTR VIA COM4", "GPIB0::12::INSTR via ASRL4::INSTR"),
        ("TCPIP::fridge::INSTR", "TCPIP0::fridge::inst0::INSTR"),
    ],
)
def test_addresses_have_one_spelling(typed, canonical):
    assert check_address(typed) == canonical == check_address(canonical)
    assert port_address(typed) == canonical.split(" via ")[-1]


@pytest.mark.parametrize(
    "typed",
    [
        "",
        "12",
        "GPIB0::31::INSTR",
        "fridge:70000",
        "COM3 via COM4",
        "GPIB0::1 via GPIB0::2",
        "COM3\nX",
        "PRLGX-ASRL0::3::INTFC",
    ],
)
def test_bad_addresses_are_refused(typed):
    with pytest.raises(Unsupported):
        check_address(typed)


@given(
    st.lists(
        st.sampled_from(
            ["GPIB", "TCPIP", "USB", "ASRL", "::", "0", "/x", " via ", "INSTR", "SOCKET", ":"]
        ),
        max_size=8,
    )
)
def test_any_address_is_accepted_or_refused_in_words(parts):
    try:
        canonical = check_address("".join(parts))
    except Unsupported as error:
        assert "".join(parts).strip() in str(error) or "via" in "".join(parts)
    else:
        assert check_address(canonical) == canonical


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        ("lakeshore363", {}, "Did you mean 'lakeshore3"),
        ("lakeshore336", {"timeout": 1}, "Did you mean 'timeout_s'"),
        ("lakeshore336", {"timeout_s": "soon"}, "number of seconds"),
        ("lakeshore336", {"serial": "fast"}, "9600 7-O-1"),
        ("lakeshore336", {"read_termination": ""}, "needs an end"),
        ("lakeshore336", {"slot": 1}, "no option 'slot'"),
        ("srs-sim921", {"slot": 9}, "from 1 to 8"),
        ("described", {}, "needs the option 'description'"),
        ("manual", {"serial": "9600"}, "no option"),
    ],
)
def test_bad_models_and_options_name_the_remedy(model, options, words):
    with pytest.raises(Unsupported, match=words):
        check_options(model, options)


def test_a_gpib_only_model_on_a_serial_port_is_told_about_via():
    with pytest.raises(Unsupported, match="INSTR via COM3"):
        connect("keithley224", "COM3")


def test_specifications():
    k224, k6221 = model_info("keithley224").source, model_info("keithley6221").source
    assert (k224.step_A(1e-6), k224.max_current_A, k224.accuracy_A(1e-6)) == (
        pytest.approx(5e-9),
        0.101,
        None,
    )
    assert k6221.step_A(1e-8) == pytest.approx(1e-12, abs=0)
    assert k6221.accuracy_A(1e-5) == pytest.approx(1.5e-8, rel=1e-6, abs=0)
    meter = model_info("keithley2000").voltmeter
    assert [meter.input_resistance_ohm(volts) for volts in (None, 10, 11)] == [1e10, 1e10, 1e7]
    assert model_info("keithley2400").voltmeter.accuracy_V(1) == 3e-4
    assert model_info("lakeshore372").check_channel("06") == "6"
    assert model_info("picowatt-avs47").check_channel("0") == "0"


def test_manual_control_remembers_and_confirms_nothing():
    with connect("manual") as it:
        assert isinstance(it, TemperatureController)
        it.set_setpoint(1, 77)
        assert it.loop_state(1).setpoint_K == 77
        assert not it.heater_off(1)
        assert it.warnings


def test_the_documented_table_lists_every_model_as_the_catalog_does():
    page = (ROOT / "docs" / "instruments.md").read_text(encoding="utf-8")
    for name in model_names():
        info = model_info(name)
        row = next(line for line in page.splitlines() if line.startswith(f"| `{name}` |"))
        assert all(word in row for word in (*info.roles, *info.links, info.evidence))


def test_the_docs_describe_every_public_name():
    pages = ("instruments.md", "keithleys.md", "adding-a-driver.md", "simulator.md")
    text = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in pages)
    names = (*drivers.__all__, *simulators.__all__)
    assert [name for name in names if not re.search(rf"`(with )?{name}\b", text)] == []
