"""Exact bytes, with replies as manuals and recordings of real instruments give them."""

import pytest

from cryocal.drivers import LoopState, Reading, SettingLost, Unsupported

from .rigs import GPIB, SOCKET, Obedient, ScriptedPort, keithley_port, lakeshore_port


def test_224_needs_no_status_word():
    port = ScriptedPort({}, on_talk=b"NDCI+0.0000E+0,V+3.0000E+0,W+1.2300E-1\r\n")
    source = port.connect("keithley224", GPIB)
    source.configure_source(3.7)
    port.on_talk = b"ODCI+1.0000E-6,V+3.0000E+0,W+1.2300E-1\r\n"
    assert source.set_current(1.002e-6) == 1e-6
    source.output_on()
    assert source.in_compliance()
    settings = [message for message in port.written if message != b"U0X"]
    assert settings == [b"F0X", b"I0X", b"R0V3W0.123X", b"I1.0000E-06X", b"F1X"]
    with pytest.raises(SettingLost, match="current"):
        source.set_current(2e-6)


def test_220_shows_standby_in_its_status_word():
    data = b"NDCI+0.0000E+0,V+3.0000E+0,W+3.0000E-3,L+1.0000E+0\r\n"
    port = ScriptedPort({"U0X": b"2200000020600:\r\n"}, on_talk=data)
    source = port.connect("keithley220", GPIB)
    assert source.output_off()
    assert port.written == [b"F0X", b"F0X", b"U0X"]
    port.replies["U0X"] = b"2200100020600:\r\n"
    assert not source.output_off()


def test_182():
    port = ScriptedPort({"U0X": b"182B1F0G1I0J0K0M000N0O0P2R4S0T01V0Y0Z0\r\n"})
    meter = port.connect("keithley182", GPIB)
    meter.configure_voltmeter(2.0, 1)
    assert port.written == [b"B1F0G1N0R4S0T1Z0W0X", b"U0X"]
    port.replies["T1X"] = b"NDCV+1.820000E+00\r\n"
    assert meter.read_voltage() == Reading(1.82)
    port.replies["T1X"] = b"ODCV+9.999999E+95\r\n"
    assert meter.read_voltage().flags == ("overflow",)
    port.replies["T1X"] = b"RDCV+1.820000E+00\r\n"
    assert meter.read_voltage().flags == ("bad-status",)


@pytest.mark.parametrize(
    ("version", "saves"),
    [("Prologix GPIB-USB Controller version 6.107", 1), ("AR488 GPIB controller, ver. 0.51", 0)],
)
def test_prologix_set_up_and_escaping(version, saves):
    class Adapter(ScriptedPort):
        def write(self, data):
            super().write(data)
            if data.endswith(b"++read eoi\n"):
                self.waiting.append(b"NDCI+1.0000E-6,V+3.0000E+0,W+5.0000E-2\r\n")
            self.everything += data

    port = Adapter({"++ver": version.encode() + b"\r\n"})
    port.everything = b""
    source = port.connect("keithley224", f"GPIB0::19::INSTR via {SOCKET}")
    assert b"++mode 1\n++auto 0\n++eos 3\n++eoi 1\n" in port.everything
    assert b"++read_tmo_ms 3000\n" in port.everything
    assert port.everything.count(b"++savecfg 0") == saves
    source.link.write("I+1.0E-6X")
    source.settings()
    assert port.written[:2] == [b"++addr 19\nI\x1b+1.0E-6X\n", b"++addr 19\n++read eoi\n"]


def test_6221_on_a_serial_port_ends_commands_with_cr():
    port = keithley_port("MODEL 6221,4358011,D03  /700x ", {":OUTP?": "0", ":STAT:MEAS:COND?": "8"})
    source = port.connect("keithley6221", "COM3")
    assert source.output_off() and source.in_compliance()
    assert b"".join(port.written) == (
        b":OUTP OFF\r:SOUR:SWE:ABOR\r:SOUR:WAVE:ABOR\r:SOUR:CURR 0\r:OUTP?\r:STAT:MEAS:COND?\r"
    )


def test_a_setting_that_is_silently_rejected_is_explained():
    replies = {":OUTP?": "0", ":SOUR:CURR:RANG:AUTO?": "1", ":SOUR:CURR?": "0.000000E+00"}
    replies |= {":SOUR:CURR:COMP?": "5.00", ":SYST:ERR?": '-221,"Settings conflict"'}
    source = keithley_port("MODEL 6220,4358011,D03  /700x ", replies).connect("keithley6220")
    source.configure_source(5)
    with pytest.raises(SettingLost, match="Settings conflict"):
        source.set_current(1e-3)


def test_2400_is_never_asked_to_read_with_its_output_off():
    identity = "MODEL 2400,1033388,C27   Feb  4 2004 14:58:04/A02  /K/H"
    ones = [":SYST:RSEN?", ":SENS:VOLT:NPLC?", ":TRIG:COUN?", ":SENS:VOLT:RANG:AUTO?"]
    zeros = [":OUTP?", ":SOUR:CURR:LEV?", ":SENS:AVER:STAT?"]
    words = {
        ":SENS:FUNC?": '"VOLT:DC","CURR:DC"',
        ":FORM:ELEM?": "VOLT,STAT",
        ":SOUR:FUNC?": "CURR",
    }
    replies = dict.fromkeys(ones, "1") | dict.fromkeys(zeros, "0") | words
    port = keithley_port(identity, replies | {":SENS:VOLT:PROT?": "2.100000E+01"})
    meter = port.connect("keithley2400")
    meter.settings()
    meter.configure_voltmeter(None, 1)
    with pytest.raises(Unsupported, match="output"):
        meter.read_voltage()
    assert not any(
        word in b"".join(port.written) for word in (b"READ?", b"MEAS", b"CONF", b"OUTP ")
    )


@pytest.mark.parametrize(
    ("model", "identity", "reply", "reading"),
    [
        (
            "keithley2182a",
            "MODEL 2182A,1340129,C02  /A02",
            "+1.08673749E-07",
            Reading(1.08673749e-7),
        ),
        ("keithley2000", "MODEL 2000,0944865,A17  /A02  ", "+2.52756984E+01", Reading(25.2756984)),
        ("keithley2000", "MODEL 2000,0944865,A17  /A02  ", "+9.9E37", None),
    ],
)
def test_scpi_voltmeters(model, identity, reply, reading):
    meter = Obedient(keithley_port(identity, {":READ?": reply}).replies).connect(model)
    meter.configure_voltmeter(None, 5)
    found = meter.read_voltage()
    assert found == reading if reading else found.flags == ("overflow",)


def commands(port):
    return [message.decode().strip() for message in port.written if b"?" not in message]


PLAIN = (":CALC1:STAT 0", ":SYST:AZER:STAT 1", ":TRIG:DEL:AUTO 1", ":FORM:DATA ASC")


def test_2182a_set_up():
    port = Obedient(keithley_port("MODEL 2182A,1340129,C02  /A02", {}).replies)
    port.connect("keithley2182a").configure_voltmeter(2, 5)
    assert commands(port) == [
        *(":INIT:CONT 0", ":ABOR", ":SENS:FUNC 'VOLT'", *PLAIN, ":SENS:VOLT:RAT 0"),
        *(":SENS:VOLT:DELT 0", ":SYST:FAZ 1", ":FORM:ELEM READ", ":TRIG:SOUR IMM"),
        *(":SENS:CHAN 1", ":SENS:VOLT:DFIL 0", ":SENS:VOLT:LPAS 0", ":SENS:VOLT:REF:STAT 0"),
        *(":TRIG:COUN 1", ":SAMP:COUN 1", ":SENS:VOLT:CHAN1:RANG:AUTO 0"),
        *(":SENS:VOLT:CHAN1:RANG 10", ":SENS:VOLT:NPLC 5"),
    ]


def test_2000_set_up():
    port = Obedient(keithley_port("MODEL 2000,0944865,A17  /A02  ", {}).replies)
    port.connect("keithley2000").configure_voltmeter(None, 0.1)
    assert commands(port) == [
        *(":INIT:CONT 0", ":ABOR", ":SENS:FUNC 'VOLT:DC'", *PLAIN, ":UNIT:VOLT:DC V"),
        *(":FORM:ELEM READ", ":TRIG:SOUR IMM"),
        *(":SENS:VOLT:DC:AVER:STAT 0", ":SENS:VOLT:DC:REF:STAT 0", ":TRIG:COUN 1"),
        *(":SAMP:COUN 1", ":SENS:VOLT:DC:RANG:AUTO 1", ":SENS:VOLT:DC:NPLC 0.1"),
    ]


@pytest.mark.parametrize(
    ("status", "flags"),
    [("+3.482000E+04", ()), ("+3.482800E+04", ("compliance",)), ("+1.003560E+05", ("compliance",))],
)
def test_2400_sources_and_measures(status, flags):
    replies = {":READ?": f"+6.486189E-01,{status}"}
    port = Obedient(keithley_port("MODEL 2400,1033388,C27", replies).replies)
    it = port.connect("keithley2400")
    it.configure_source(2)
    it.configure_voltmeter(None, 1)
    it.set_current(4.56e-3)
    it.output_on()
    assert it.read_voltage() == Reading(0.6486189, flags)
    assert [c for c in commands(port) if not c.startswith(":SENS:VOLT:RANG")] == [
        *(":ABOR", ":OUTP OFF", ":SOUR:CURR:LEV 0", ":SENS:RES:MODE MAN", ":SENS:RES:OCOM 0"),
        *(":SOUR:CLE:AUTO 0", ":SOUR:DEL:AUTO 1", ":ARM:SOUR IMM", ":ARM:COUN 1", ":TRIG:SOUR IMM"),
        *(":TRIG:DEL 0", ":SYST:AZER:STAT 1", ":FORM:DATA ASC", ":SOUR:FUNC CURR"),
        *(':SENS:FUNC "VOLT"', ":SOUR:CURR:MODE FIXED", ":SOUR:CURR:RANG:AUTO 1"),
        *(":SOUR:CURR:LEV 0", ":SENS:VOLT:PROT 2", ':SENS:FUNC "VOLT"'),
        *(":FORM:ELEM VOLT,STAT", ":SENS:AVER:STAT 0", ":TRIG:COUN 1", ":SYST:RSEN 1"),
        *(":SENS:VOLT:NPLC 1", ":SOUR:CURR:LEV 0.00456", ":OUTP 1"),
    ]


def test_705():
    port = ScriptedPort({"U4X": b"7052001006000000:\r\n"})
    scanner = port.connect("keithley705", GPIB)
    port.replies["G2X"] = [b"C001,S0,C005,S0\r\n", b"C001,S0,C005,S1\r\n"]
    scanner.close_only(("005",))
    assert port.written == [b"RX", b"G2X", b"C005X", b"G2X"]


def test_7001_reads_spans():
    port = keithley_port("MODEL 7001, 503327,A04  /A01", {})
    port.replies[":CLOS:STAT?"] = [b"(@)\n", b"(@1!1:1!3,2!1!4)\n"]
    port.connect("keithley7001", GPIB).close_only(("1!1", "1!2", "1!3", "2!1!4"))
    assert port.written[:3] == [b":OPEN ALL\n", b":CLOS:STAT?\n", b":CLOS (@1!1)\n"]


@pytest.mark.parametrize(
    ("model", "output", "off", "replies"),
    [
        ("331S", 1, "RANGE 0", {"RANGE?": "0", "CSET? 1": "A,1,1,1", "CMODE? 1": "1"}),
        ("332", 1, "RANGE 0", {"RANGE?": "0", "CSET? 1": "A,1,1,1", "CMODE? 1": "1"}),
        ("340", 1, "RANGE 0", {"RANGE?": "0", "CSET? 1": "A,1,1,0", "CMODE? 1": "1"}),
        ("335", 2, "RANGE 2,0", {"RANGE? 2": "0", "OUTMODE? 2": "1,1,0", "INTYPE? A": "1,0,0,0,1"}),
        ("336", 1, "RANGE 1,0", {"RANGE? 1": "0", "OUTMODE? 1": "1,4,0", "INTYPE? D": "1,0,0,0,1"}),
        (
            "350",
            1,
            "RANGE 1,0",
            {"RANGE? 1": "0", "OUTMODE? 1": "1,1,0", "INTYPE? A": "3,1,4,1,1,0"},
        ),
        ("370", 0, "HTRRNG 0", {"HTRRNG?": "0", "CSET?": "01,0,1,001,1,8,+100.000", "CMODE?": "1"}),
        (
            "372",
            0,
            "RANGE 0,0",
            {"RANGE? 0": "0", "OUTMODE? 0": "2,6,1,0,0,001", "INTYPE? 6": "0,07,1,10,0,1"},
        ),
    ],
)
def test_each_lake_shore_has_its_own_off_command(model, output, off, replies):
    port = lakeshore_port(model)
    port.replies |= {query: f"{reply}\r\n".encode() for query, reply in replies.items()}
    assert port.connect(f"lakeshore{model[:3]}").heater_off(output)
    assert port.written == [f"{message}\r\n".encode() for message in (off, *replies)]


def test_an_output_in_monitor_mode_is_not_confirmed_off():
    port = lakeshore_port(RANGE_3=b"0\r\n", OUTMODE_3=b"4,1,0\r\n", INTYPE_A=b"1,0,0,0,1\r\n")
    assert not port.connect("lakeshore336").heater_off(3)


def test_a_setpoint_is_not_sent_to_a_loop_in_sensor_units():
    port = lakeshore_port(OUTMODE_1=b"1,1,0\r\n", INTYPE_A=b"1,0,0,0,3\r\n")
    with pytest.raises(Unsupported, match="kelvin"):
        port.connect("lakeshore336").set_setpoint(1, 300)
    assert not any(b"SETP" in message for message in port.written)


def test_a_capped_setpoint_is_noticed():
    port = lakeshore_port(
        OUTMODE_1=b"1,1,0\r\n",
        INTYPE_A=b"1,0,0,0,1\r\n",
        SETP_1=b"+325.000\r\n",
        RAMP_1=b"0,+10.0\r\n",
    )
    with pytest.raises(SettingLost, match="325 K, not 400 K"):
        port.connect("lakeshore336").set_setpoint(1, 400)


@pytest.mark.parametrize(
    ("status", "kelvin", "units"),
    [(b"002", (), ()), (b"032", ("bad-status",), ()), (b"096", ("underrange",), ("underrange",))],
)
def test_340_status_bits(status, kelvin, units):
    port = lakeshore_port(
        "340", KRDG_A=b"+273.150E+0\r\n", SRDG_A=b"+1.02345E+0\r\n", RDGST_A=status + b"\r\n"
    )
    it = port.connect("lakeshore340")
    assert it.read_kelvin("A") == Reading(273.15, kelvin)
    assert it.read_sensor_units("A") == Reading(1.02345, units)


@pytest.mark.parametrize(
    ("model", "query", "before", "off", "on"),
    [
        ("370", "RDGRNG", "0,07,10,1,0", "1,09,13,0,1", "1,09,13,0,0"),
        ("372", "INTYPE", "0,07,1,10,0,1", "1,09,0,13,1,1", "1,09,0,13,0,1"),
    ],
)
def test_range_and_autorange_swap_places_between_the_bridges(model, query, before, off, on):
    port = lakeshore_port(model, INSET_1=b"1,007,003,21,1\r\n", FILTER_1=b"1,018,10\r\n")
    port.replies |= {
        "SCAN?": [b"01,1\r\n", b"01,0\r\n"],
        "RDGR? 1": b"+108.278E+00\r\n",
        "RDGST? 1": b"064\r\n",
    }
    port.replies[f"{query}? 1"] = [f"{reply}\r\n".encode() for reply in (before, off, on)]
    bridge = port.connect(f"lakeshore{model}")
    bridge.apply("1", bridge.plan(1000, 1e-8))
    assert commands(port) == [*(f"{query} 1,{s.replace('09', '9')}" for s in (off, on)), "SCAN 1,0"]
    assert bridge.link.clock.now() > 3 + 18
    assert bridge.read_resistance("1") == Reading(108.278)


def test_372_heater_output_in_watts_becomes_percent():
    port = lakeshore_port("372", HTRSET_0=b"+100.000,0,+0.000,2\r\n", RANGE_0=b"6\r\n")
    port.replies["HTR?"] = b"+2.50000E-03\r\n"  # 5 mA of the range's 10 mA
    assert port.connect("lakeshore372").heater_percent(0) == pytest.approx(50)


def test_neocera():
    replies = {"QOUT?2;": b"3;5;\n", "QOUT?1;": b"2;4;3;\n", "QISTATE?;": b"1;\n"}
    replies |= {
        "QSAMP?1;": b"   291.804K;\n",
        "QSAMP?2;": b"     -----;\n",
        "QSETP?1;": b"    77.350K;\n",
    }
    port = ScriptedPort(replies | {"QPID?1;": b"24.999;32.;8.;0.0;100.;\n", "QHEAT?;": b" 12.5;\n"})
    it = port.connect("neocera-ltc21")
    assert it.identity == "Neocera LTC-21"  # it need not answer *IDN?
    assert it.read_kelvin("1") == Reading(291.804)
    assert it.read_kelvin("2").flags == ("bad-status",)
    assert it.heater_percent(1) == 12.5
    assert it.loop_state(1) == LoopState("2", True, True, 3, 77.35, zoned=True)
    port.written.clear()
    it.set_setpoint(1, 77.35)
    it.set_pid(1, 25, 32, 8)
    it.set_heater_range(1, 3)
    port.replies |= {"QOUT?1;": b"2;4;0;\n", "QISTATE?;": b"0;\n"}
    assert it.heater_off(1)
    assert b"".join(m for m in port.written if b"?" not in m) == (
        b"SETP1,77.35;SHCONT3;SPID1,25,32,8,0.0,100.;SHMXPWR3;SCONT;SMON;SHMXPWR0;"
    )
    port.replies["QSAMP?1;"] = b"    18.654C;\n"
    assert it.read_kelvin("1").flags == ("bad-status",)


def test_sim921_in_a_mainframe():
    replies = {"*IDN?": b"Stanford_Research_Systems,SIM921,s/n003075,ver3.6\r\n"}
    port = ScriptedPort(
        replies | {"RVAL?": b"+1.130924E+02\r\n", "OVCR?": b"32\r\n", "EXON?": b"1\r\n"}
    )
    port.replies["EXCI?"] = b"3\r\n"
    bridge = port.connect("srs-sim921", slot=5)
    assert bridge.read_resistance("1") == Reading(113.0924)
    port.written.clear()
    bridge.reconnect()
    bridge.close()
    assert b"".join(port.written) == b'xyzzy\nCONN 5,"xyzzy"\n\nSOUT\n*IDN?\nxyzzy\n'


def test_sim921_switches_off_if_it_drives_more_than_planned():
    replies = {"*IDN?": b"Stanford_Research_Systems,SIM921,s/n003075,ver3.6\r\n"}
    replies |= {"EXON?": [b"0\r\n", b"1\r\n", b"0\r\n"], "MODE?": b"1\r\n", "RANG?": b"5\r\n"}
    port = ScriptedPort(replies | {"EXCI?": b"3\r\n", "IEXC?": b"+2.043700E-07\r\n"})
    bridge = port.connect("srs-sim921")
    with pytest.raises(SettingLost, match="drives"):
        bridge.apply("1", bridge.plan(1000, 1e-7))
    assert port.written[-2:] == [b"EXON 0\n", b"EXON?\n"]


def test_avs47_grounds_its_input_to_change_channel_and_knows_its_overload_value():
    replies = {
        "*IDN?": b"*IDN PICOWATT,AVS47-IB,0,3.1\n",
    }
    replies["INP?"] = [b"INP 0\n", *[b"INP 1\n"] * 3, b"0\n"]
    replies |= {
        f"{s[:3]}?": f"{s}\n".encode()
        for s in ("ARN 0", "DIS 0", "MUX 3", "RAN 4", "EXC 3", "OVL 0")
    }
    port = ScriptedPort(replies | {"RES?": [b"RES 1234.5\n", b"RES 2.0001e6\n"]})
    with port.connect("picowatt-avs47", GPIB) as bridge:
        bridge.apply("3", bridge.plan(1200, 3e-8))
        assert bridge.read_resistance("3") == Reading(1234.5)
        assert bridge.read_resistance("3").flags == ("overflow",)
    assert b"".join(m for m in port.written if b"?" not in m).decode().splitlines() == [
        *("REM 1", "INP 0", "ARN 0", "DIS 0", "MUX 3", "RAN 4", "EXC 3", "INP 1"),
        *("ADC", "ADC", "REM 1", "INP 0", "REM 0"),
    ]
