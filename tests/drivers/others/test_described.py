import pytest

from cryocal.drivers import (
    Bus,
    Unsupported,
    check_options,
    connect,
    model_info,
    probe,
)
from cryocal.drivers.others.description import description_text
from cryocal.simulators import VirtualClock

from ..rigs import ScriptedPort, rig

NEOCERA = {"QOUT?2;": b"3;5;\n", "QOUT?1;": b"1;3;2;\n", "QISTATE?;": b"1;\n"}
ANOTHER_PROTOCOL = r"""
format = 1
title = "Lake Shore 336, described"
confirmed = true
inputs = ["A", "B"]
highest_range = 3
link = { write_termination = "CRLF", pacing_s = 0.11 }

[queries]
marker = { send = "INTYPE? A", reply = '\d(,\d+){4}' }
identity = { send = "*IDN?", reply = '.+' }
temperature = { send = "KRDG? {input}", reply = '(?P<value>{number})' }
setpoint = { send = "SETP? 1", reply = '(?P<value>{number})' }
heater = { send = "RANGE? 1", reply = '(?P<range>\d)' }
ramp = { send = "RAMP? 1", reply = '(?:(?P<on>1)|0),(?P<value>{number})' }
fault = { send = "HTRST? 1", reply = '0|(?P<fault>\d)' }

[commands]
setpoint = "SETP 1,{kelvin}"
heater_on = "RANGE 1,{range}"
heater_off = "RANGE 1,0"
ramp_on = "RAMP 1,1,{rate}"
ramp_off = "RAMP 1,0,1"
"""


def saved(tmp_path, text):
    path = tmp_path / "Kühler.toml"
    path.write_text(text, encoding="utf-8-sig")
    return {"description": path}


def test_the_leybold_does_not_heat_until_confirmed(tmp_path):
    port = ScriptedPort(NEOCERA)
    it = port.connect("leybold-ltc60")
    assert "unverified" in it.warnings[0] and it.info.unconfirmed
    for call in (lambda: it.set_heater_range(1, 2), lambda: it.set_setpoint(1, 77)):
        with pytest.raises(Unsupported, match="confirmed = true"):
            call()
    assert port.written == []
    options = saved(tmp_path, description_text().replace("confirmed = false", "confirmed = true"))
    it = port.connect("leybold-ltc60", **options)
    it.set_heater_range(1, 2)
    assert not it.warnings and b"SCONT;" in port.written


def test_a_probe_sends_only_queries_and_shows_whatever_comes():
    port = ScriptedPort(
        {"QSAMP?1;": b"   291.804K;\n", "QSAMP?2;": b"T=\xb05\r\n", "QOUT?1;": b"ERR\r"}
    )
    lines = probe("leybold-ltc60", "COM3", bus=Bus(VirtualClock(), port.dial))
    assert port.written == [line.sent for line in lines]
    assert all(b"?" in message for message in port.written)
    seen = {line.sent: (line.received, line.meaning, line.understood) for line in lines}
    assert seen[b"QSAMP?1;"] == (b"   291.804K;\n", "temperature 1: 291.804 K", True)
    assert seen[b"QSAMP?2;"] == (b"T=\xb05\r\n", "temperature 2: not as described", False)
    assert seen[b"QOUT?1;"] == (b"ERR\r", "heater: no terminator", False)
    assert seen[b"QHEAT?;"] == (b"", "percent: no reply", False)
    assert port.closes == port.dials


def test_the_simulated_leybold_is_understood_throughout():
    bench = rig("leybold-ltc60", controller="it")
    lines = probe("leybold-ltc60", bench.bench.address("it"), bus=bench.bus)
    assert len(lines) == 9 and all(line.understood for line in lines)


def test_another_protocol_needs_no_code(tmp_path):
    options = saved(tmp_path, ANOTHER_PROTOCOL)
    assert model_info("described", options).controller.can_ramp
    bench = rig("lakeshore336", controller="it")
    with connect("described", bench.bench.address("it"), bus=bench.bus, options=options) as it:
        it.set_setpoint(1, 20)
        it.set_ramp(1, 5)
        it.set_setpoint(1, 30)
        it.set_heater_range(1, 3)
        bench.clock.sleep(1200)
        assert it.read_kelvin("A").value == pytest.approx(30, abs=0.3)
        assert it.heater_fault(1) is None
        it.set_ramp(1, None)
        it.verify()
    assert not bench.on()
    assert bench.bench.complaints() == []


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format = 1", "format = 2", "later cryocal"),
        ("highest_range = 3", "", "highest_range is missing"),
        ("confirmed = true", 'confirmed = "no"', "true or false"),
        ("heater_off", "heater_of", "Did you mean 'heater_off'"),
        ("{kelvin}", "{kelvin.__class__}", "commands.setpoint.*not known"),
        ("{kelvin}", "77", "must send {kelvin}"),
        (r"(?P<range>\d)", r"(\d)", "queries.heater.reply.*range"),
        (r"(?P<range>\d)", "(", "queries.heater.reply"),
        ('"CRLF"', '"Enter"', "write_termination"),
        ('ramp_off = "RAMP 1,0,1"', "", "go together"),
        ("[commands]", "[commands", "line 18"),
    ],
)
def test_a_mistake_in_a_description_is_placed(tmp_path, old, new, words):
    with pytest.raises(Unsupported, match=f"Kühler.toml.*{words}"):
        check_options("described", saved(tmp_path, ANOTHER_PROTOCOL.replace(old, new)))
