import re

import pytest

from cryocal.simulators import Fault
from tests.simulators.talk import rig


def lakeshore(number, **options):
    bench, client = rig({"c": f"lakeshore{number}"}, controller="c", **options)
    assert client.ask("*ESR?") == "128"
    return bench, client


@pytest.mark.parametrize(
    ("number", "query", "pattern"),
    [
        (331, "*IDN?", r"LSCI,MODEL331S,CRYOSIM1,\d{6}"),
        (331, "KRDG?A", r"\+6\.\d{4}"),
        (336, "krdg? 0", r"(\+6\.\d{5},){3}\+6\.\d{5}"),
        (336, "OUTMODE? 1;:RDGST? A", "1,1,0;000"),
        (340, "KRDG? A", r"\+6\.\d{5}E\+0"),
        (340, "CSET? 1", "A,1,1,0"),
        (340, "PID? 1", "0050.0,0020.0,0000"),
        (350, "INTYPE? A", "1,0,0,0,1,1"),
        (370, "RDGRNG? 1", r"0,05,\d\d,1,0"),
        (372, "INTYPE? 1", r"0,05,1,\d\d,0,1"),
        (372, "INSET? 1", "1,010,003,08,1"),
        (372, "RDGR? 1", r"\+9\d\d\.\d{3}E\+00"),
    ],
)
def test_reply_formats(number, query, pattern):
    _, client = lakeshore(number)
    assert re.fullmatch(pattern + "\r\n", client.raw(query).decode())


@pytest.mark.parametrize(
    ("number", "message", "bit"),
    [
        (336, "RANGE 0", 16),
        (336, "RANGE 1", 16),
        (336, "RANGE 1,4", 16),
        (336, "CSET 1,A,1,1", 32),
        (336, "KRDG? 1", 16),
        (335, "KRDG? C", 16),
        (331, "TLIMIT A,300", 32),
        (331, "OUTMODE 1,1,1,0", 32),
        (340, "TLIMIT A,300", 32),
        (340, "PID 1," + "0" * 64, 32),
        (340, "KRDG? A;SETP 1,5", 4),
        (370, "RANGE 0,0", 32),
        (370, "RDGRNG 1,1,22,22,0,0", 16),
        (372, "HTRRNG 0", 32),
        (372, "CRVDEL 20", 16),
    ],
)
def test_a_siblings_syntax_is_refused(number, message, bit):
    _, client = lakeshore(number)
    assert client.raw(message) == b""
    assert int(client.ask("*ESR?")) == bit


@pytest.mark.parametrize("number", [331, 340])
def test_the_two_field_off_command_switches_an_old_model_on(number):
    bench, client = lakeshore(number)
    assert client.ask("RANGE 1,0;RANGE?") == "1"
    assert bench.outputs()["c:1"].on


def test_a_hasty_read_back_on_a_336_gives_the_previous_value():
    bench, client = lakeshore(336)
    client.write("SETP 1,20")
    client.pause_s = 0.02
    assert client.number("SETP? 1") == 0
    assert "20 ms of silence" in bench.complaints()[0]
    client.pause_s = 0.1
    assert client.number("SETP? 1") == 20


def test_a_ramp_starts_at_the_old_setpoint():
    bench, client = lakeshore(336)
    client.write("SETP 1,100;RAMP 1,1,6;SETP 1,50")
    bench.clock.sleep(59.9)
    assert client.ask("SETP? 1;RAMPST? 1") == "+94.0000;1"
    bench.clock.sleep(600)
    assert client.ask("SETP? 1;RAMPST? 1") == "+50.0000;0"


@pytest.mark.parametrize(
    ("number", "message"),
    [
        (336, "TLIMIT B,40;SETP 1,60;RANGE 1,2;RANGE 1,3"),
        (340, "CLIMIT 1,40;CMODE 1,3;MOUT 1,50;RANGE 5"),
    ],
)
def test_the_cut_out_switches_the_heater_off(number, message):
    bench, client = lakeshore(number)
    client.write(message)
    bench.clock.sleep(300)
    assert bench.peaks().temperature_K > 40
    assert not bench.outputs()["c:1"].on


def test_the_stock_thermometer_reads_true_at_its_knee():
    bench, client = lakeshore(336, cryostat="helium-flow")
    client.write("SETP 1,24;RANGE 1,3")
    bench.clock.sleep(600)
    assert client.number("KRDG? B") == pytest.approx(bench.sample_K(), abs=5e-4)
    assert bench.sample_K() == pytest.approx(24, abs=5e-4)


def test_zones_choose_the_range():
    bench, client = lakeshore(336)
    client.write("ZONE 1,1,20,50,20,0,0,2,0,0;ZONE 1,2,300,50,20,0,0,3,0,0")
    client.write("OUTMODE 1,2,1,0;SETP 1,60;RANGE 1,1")
    bench.clock.sleep(600)
    assert client.ask("RANGE? 1") == "3"
    assert bench.sample_K() == pytest.approx(60, abs=0.01)


def test_a_spare_input_reads_a_sensor_through_an_uploaded_curve():
    bench, client = lakeshore(336, kind="si-diode", terminals={"c": "C"})
    assert client.number("SRDG? C") == pytest.approx(bench.true_reading("s", 6.5), abs=1e-4)
    assert client.number("KRDG? C") == 0
    client.write('CRVHDR 21,"a;b,c","123",2,300,2')
    for index, T in enumerate((7.0, 6.0), start=1):
        client.write(f"CRVPT 21,{index},{bench.true_reading('s', T)},{T}")
    assert client.ask("CRVHDR? 21") == "a;b,c          ,123       ,2,+300.000,1"
    assert client.ask("CRVPT? 21,3") == "+0.00000,+0.00000"
    assert client.ask("INCRV C,21;INCRV? C") == "21"
    assert client.number("KRDG? C") == pytest.approx(6.5, abs=0.02)
    client.write("SETP 1,20;RANGE 1,3")
    bench.clock.sleep(100)
    assert client.ask("KRDG? C;RDGST? C") == "+0.00000;032"
    assert client.ask("INCRV C,8;INCRV? C") == "00"


@pytest.mark.parametrize("saved", [False, True])
def test_a_340_forgets_curves_that_were_not_saved(saved):
    bench, client = lakeshore(340)
    client.write("CRVHDR 60,x,y,2,300,1;CRVPT 60,1,0.1234567,12.34567")
    if saved:
        assert client.ask("CRVSAV;BUSY?") == "1"
    bench.inject(Fault("power-cycle", bench.clock.now() + 5))
    bench.clock.sleep(10)
    client.port = bench.dial(bench.address("c"))
    assert client.ask("CRVPT? 60,1") == ("+0.123460,+12.3460" if saved else "+0.00000,+0.00000")


@pytest.mark.parametrize(("pause_s", "complete"), [(0.02, False), (0.065, True)])
def test_a_fast_upload_to_a_372_loses_points(pause_s, complete):
    _, client = lakeshore(372)
    client.pause_s = pause_s
    for i in range(1, 41):
        client.write(f"CRVPT 21,{i},{i},{100 - i}")
    client.pause_s = 0.1
    stored = [float(client.ask(f"CRVPT? 21,{i}").split(",")[0]) for i in range(1, 41)]
    assert (stored == list(range(1, 41))) == complete


@pytest.mark.parametrize(
    ("number", "change"), [(370, "RDGRNG 2,0,4,15,1,0"), (372, "INTYPE 2,0,4,1,15,0,2")]
)
def test_a_bridge_is_stale_in_its_pause_and_then_swings(number, change):
    bench, client = lakeshore(number, kind="cernox", terminals={"c": "2"})
    true = bench.true_reading("s", 6.5)
    client.write("FILTER 2,1,5,10")
    for message in ("SCAN 2,0", change):
        client.write(message)
        stale = client.ask("RDGR? 2")
        bench.clock.sleep(2.5)
        assert client.ask("RDGR? 2") == stale
        bench.clock.sleep(0.5)
        assert client.number("RDGR? 2") > 1.01 * true
        bench.clock.sleep(5)
        assert client.number("RDGR? 2") == pytest.approx(true, rel=2e-3)


def test_372_overload_settling_flag_and_excitation():
    bench, client = lakeshore(372, kind="cernox", terminals={"c": "1"})
    assert client.ask("INTYPE 1,0,3,0,9,0,2;RDGSTL?") == "0,2"
    bench.clock.sleep(4)
    assert client.ask("RDGSTL?;RDGST? 1") == "0,0;016"
    client.write("INTYPE 1,0,3,0,13,1,2")
    assert not bench.outputs()["c"].on


def test_autoscan_moves_on():
    bench, client = lakeshore(372)
    client.write("INSET 2,0,10,3,8,1;SCAN 1,1")
    bench.clock.sleep(15)
    assert client.ask("SCAN?") == "03,1"


def test_a_370_holds_its_output_while_the_scanner_is_away():
    bench, client = lakeshore(370, cryostat="dilution")
    client.write("SETP 0.1;HTRRNG 5")
    bench.clock.sleep(600)
    client.write("SCAN 2,0;SETP 0.2")
    bench.clock.sleep(300)
    assert bench.sample_K() == pytest.approx(0.1, rel=2e-3)


def test_a_heater_fault_is_kept_until_it_is_read():
    bench, unit = rig({"it": "lakeshore336"}, controller="it")
    unit.write("SETP 1,50;RANGE 1,3")
    bench.inject(Fault("heater-open", bench.clock.now(), 5))
    bench.clock.sleep(20)
    assert unit.ask("HTRST? 2;HTRST? 1;HTRST? 1") == "0;1;0"


def test_a_340_marks_a_reading_that_it_has_sent_as_old():
    _, unit = rig({"it": "lakeshore340"})
    assert unit.ask("RDGST? A") == "000"
    unit.pause_s, statuses = 0.055, set()
    for _ in range(5):
        unit.ask("KRDG? A")
        statuses.add(unit.ask("RDGST? A"))
    assert statuses == {"000", "002"}


def test_the_range_does_not_stop_an_output_in_monitor_mode():
    bench, unit = rig({"it": "lakeshore350"})
    unit.write("OUTMODE 3,4,1,0;RANGE 3,0")
    assert bench.outputs()["it:3"].on
