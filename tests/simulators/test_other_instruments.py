import re

import pytest

from tests.simulators.talk import rig


def test_neocera_frames_with_semicolons():
    _, client = rig({"c": "neocera-ltc21"}, controller="c")
    assert client.raw("QSAMP?1") == b""
    assert re.fullmatch(rb"     6\.\d{3}K;\n", client.raw(";"))
    assert client.ask("SPID1,25,32,8,0,100;QPID?1;") == "25.;32.;8.;0.;100.;"
    assert client.ask("SPID1,30,32,8,0;QPID?1;").startswith("25.;")
    assert client.ask("SETP 1, 8;QSETP?1;") == "     8.000K;"
    assert client.ask("SHMXPWR3;SCONT;QOUT?1;") == "1;3;3;"
    assert client.ask("SOSEN1,2;QISTATE?;") == "0;"
    assert client.ask("SUNIT2,C;QSAMP?2;").endswith("C;")
    assert client.raw("KRDG? A;") == b""


def test_sim921_settles_overloads_and_resets_with_excitation_on():
    bench, client = rig({"b": "srs-sim921"}, "cernox")
    true = bench.true_reading("s", 6.5)
    client.write("RANG 5;EXCI 4;MODE CURRENT;TCON 1")
    assert bench.peaks().sensors["s"].current_A >= 3e-7
    assert client.number("RVAL?") > 1.01 * true
    bench.clock.sleep(8)
    assert client.number("RVAL?") == pytest.approx(true, rel=1e-3)
    assert client.raw("IEXC?;OVCR?") == b"+3.000000E-07\r\n0\r\n"
    assert client.ask("RANG 3;OVCR?") == "1"
    assert client.ask("TOKN ON;MODE?") == "CURRENT"
    assert client.ask("RANG 10;BOGUS;LEXE?;LCME?;LEXE?").split() == ["1", "2", "0"]
    assert client.raw("*IDN?;" + "RANG 5;" * 10) == b""
    client.write("EXON 0")
    assert not bench.outputs()["b"].on
    client.write("*RST")
    assert bench.outputs()["b"].on


def test_sim921_streams_until_told_to_stop():
    _, client = rig({"b": "srs-sim921"})
    client.ask("RVAL? 0")
    client.write("*RST")
    assert client.number() > 0
    client.write("SOUT")
    assert client.raw() == b""


def test_sim921_curves():
    _, client = rig({"b": "srs-sim921"})
    assert client.number("TVAL?") == pytest.approx(6.5, rel=0.01)
    assert client.ask("CAPT 2,1,1;LEXE?") == "16"
    client.write("CINI 2,0,mine;CAPT 2,100,20;CAPT 2,200,10")
    assert client.ask("CAPT 2,150,5;LEXE?") == "18"
    assert client.ask("CINI? 2;CAPT? 2,2").split() == ["0,mine,2", "+2.000000E+02,+9.999998E+00"]
    assert client.ask("CURV 2;OVCR?") == "64"


def test_avs47():
    bench, client = rig({"b": "picowatt-avs47"}, "cernox", {"b": "3"})
    assert client.ask("MUX 3;MUX?") == "MUX 0"
    assert client.ask("REM 1;MUX 3;RAN 4;EXC 5;INP 1;RAN?;MUX ?") == "MUX 3"
    early = client.ask("HDR 0;ADC;RES?")
    bench.clock.sleep(10)
    assert client.ask("RES?") == early
    true = bench.true_reading("s", 6.5)
    assert float(early) < 0.9 * true
    assert client.number("AVE 3;AVE?") == pytest.approx(true, rel=5e-4)
    client.write("RAN 3")
    bench.clock.sleep(10)
    assert client.number("ADC;RES?") == 2.0001e6
    assert client.ask("OVL?") == "1"
    client.write("MUX 2")
    assert bench.peaks().hot_switches == 1
