import pytest

from tests.simulators.talk import rig


def code(client):
    return int(client.ask(":SYST:ERR?").split(",")[0])


@pytest.mark.parametrize(
    "message",
    [
        ":SOUR:CURR 1e-6",
        "curr 1E-06;",
        ":SOURce1:CURRent:LEVel:IMMediate:AMPLitude +.000001",
        "sour:curr:comp 5;*CLS;ampl 1e-6",
        ":OUTP OFF;:source:current 1.0e-6",
    ],
)
def test_every_spelling_works(message):
    _, source = rig({"source": "keithley6221"})
    source.write(message)
    assert source.raw(":SOUR:CURR?;:SYST:ERR?") == b'1.000000E-06;0,"No error"\n'


@pytest.mark.parametrize(
    ("message", "error"),
    [
        (":SOURC:CURR 1e-6", -113),
        (":SOUR:CURR:MODE FIX;:SOUR:CURR 1e-6", -113),
        (":SOUR:CURR:COMP 5;OUTP ON", -113),
        ("I1E-6X", -113),
        (":SOUR:CURR", -109),
        (":SOUR:CURR nan", -104),
        (":SOUR:CURR 0.2", -222),
        (":SOUR:CURR:RANG 2e-6;:SOUR:CURR 1e-5", -221),
        (":OUTP MAYBE", -224),
    ],
)
def test_a_refused_command_changes_nothing(message, error):
    _, source = rig({"source": "keithley6220"})
    source.write(message)
    assert (code(source), code(source)) == (error, 0)
    assert source.ask(":SOUR:CURR?;:OUTP?") == "0.000000E+00;0"


def test_the_error_queue_is_ten_deep_and_survives_a_reset():
    _, source = rig({"source": "keithley6221"})
    for message in ["BAD"] * 12 + ["*RST"]:
        source.write(message)
    assert [code(source) for _ in range(11)] == [-113] * 9 + [-350, 0]


def test_gpib_query_errors():
    _, meter = rig({"meter": "keithley2000"}, gpib=True)
    assert meter.raw() == b""
    meter.write("*IDN?")
    assert (code(meter), code(meter)) == (-420, -410)


def test_a_serial_client_that_ends_with_cr_gets_cr():
    _, meter = rig({"meter": "keithley2000"})
    meter.ending = "\r"
    assert meter.raw("junk\x03:INIT:CONT?") == b"1\r"


def test_6221_compliance_is_live_and_latched():
    _, source = rig({"source": "keithley6221"}, "si-diode")
    source.write(":SOUR:CURR:COMP 1;:SOUR:CURR 1e-5;:OUTP ON")
    assert source.ask(":STAT:MEAS:COND?") == "8"
    assert source.ask(":SOUR:CURR:COMP 2;:STAT:MEAS:COND?;:STAT:MEAS?;:STAT:MEAS?") == "0;8;0"
    assert source.ask(":SOUR:CLE:IMM;:OUTP?") == "0"


def test_6221_delta_mode():
    bench, source, _ = rig({"source": "keithley6221", "meter": "keithley2182a"}, "cernox")
    assert source.ask(":SOUR:DELT:NVPR?") == "1"
    source.write(":SOUR:DELT:HIGH 1e-6;COUN 5;ARM;:FORM:ELEM READ;:INIT:IMM")
    bench.clock.sleep(2)
    volts = [float(v) for v in source.ask(":TRAC:DATA?").split(",")]
    assert volts == pytest.approx([1e-6 * bench.true_reading("s", 6.5)] * 5, rel=1e-3)
    assert source.ask(":SOUR:SWE:ABOR;:OUTP?;:SOUR:CURR:RANG:AUTO?") == "0;0"
    assert source.ask(':SYST:COMM:SER:SEND "*IDN?";ENT?') == ""
    assert "2182A" in source.ask(":SYST:COMM:SER:ENT?")


def test_2400_reads_only_with_the_output_on_and_measure_turns_it_on():
    bench, smu = rig({"smu": "keithley2400"}, "si-diode")
    assert smu.raw(":READ?") == b""
    assert code(smu) == 802
    assert not bench.outputs()["smu"].on
    smu.write(":SOUR:FUNC CURR;:SOUR:CURR:LEV 1e-5;:SYST:RSEN ON")
    volts, amps, ohms, _, status = map(float, smu.ask(":MEAS:VOLT?").split(","))
    assert bench.outputs()["smu"].on
    assert volts == pytest.approx(bench.true_reading("s", 6.5), abs=1e-4)
    assert (amps, ohms, int(status) & 8) == (1e-5, 9.91e37, 0)


def test_2400_is_clamped_by_a_fixed_range_and_counts_leads_on_two_wires():
    bench, smu = rig({"smu": "keithley2400"}, "cernox")
    smu.write(":SOUR:FUNC CURR;CURR 1e-6;:SENS:FUNC 'VOLT';:FORM:ELEM VOLT, STAT;:OUTP ON")
    volts = float(smu.ask(":READ?").split(",")[0])
    assert volts / 1e-6 - bench.true_reading("s", 6.5) == pytest.approx(20, abs=6)
    volts, status = map(float, smu.ask(":SENS:VOLT:RANG .2;:SOUR:CURR 1e-3;:READ?").split(","))
    assert volts < 0.25
    assert int(status) >> 16 == 1


@pytest.mark.parametrize("model", ["keithley2000", "keithley2182a"])
def test_meters_are_found_free_running(model):
    bench, source, meter = rig({"source": "keithley6221", "meter": model}, "si-diode")
    source.write(":SOUR:CURR 1e-5;:OUTP ON")
    assert meter.raw("*OPC?") == b""
    assert meter.ask(":READ?").startswith("+1.44")
    assert code(meter) == -213
    meter.write(":INIT:CONT OFF;:FORM:ELEM READ")
    reading = meter.ask(":READ?")
    assert float(reading) == pytest.approx(bench.true_reading("s", 6.5), abs=1e-4)
    assert meter.ask(":FETC?") == reading
    assert meter.ask(":SENS:VOLT:RANG 1;:READ?") == "+9.9E37"
    assert code(meter) == 0


def test_the_100_volt_range_loads_the_sensor():
    _, source, meter = rig({"source": "keithley6221", "meter": "keithley2000"}, "si-diode")
    source.write(":SOUR:CURR 2e-7;:OUTP ON")
    meter.write("*RST;:SENS:VOLT:NPLC 10")
    unloaded, loaded = (meter.number(f":SENS:VOLT:RANG {v};:READ?") for v in (10, 100))
    assert unloaded - loaded > 0.003


def test_7001_lists_and_spans():
    _, scanner = rig({"scanner": "keithley7001"})
    assert scanner.ask(":CLOS:STAT?") == "(@)"
    scanner.write(":ROUT:CLOS (@1!1, 1!3:1!6,2!1);*RST")
    assert scanner.ask(":CLOS:STAT?") == "(@1!1,1!3:1!6,2!1)"
    assert scanner.ask(":OPEN? (@1!1,1!2)") == "0,1"
    scanner.write(":CLOS (@3!1)")
    assert code(scanner) == -222
    assert scanner.ask(":OPEN ALL;:CLOS:STAT?") == "(@)"


def test_systematic_errors_stay_within_the_specification():
    errors = []
    for seed in range(15):
        bench, source = rig({"i": "keithley6221"}, "cernox", seed=seed, instrument_errors=True)
        source.write(":SOUR:CURR 1e-5;:OUTP ON")
        errors.append(bench.peaks().sensors["s"].current_A - 1e-5)
    assert -1.5e-8 <= min(errors) < -3e-9 < 3e-9 < max(errors) <= 1.5e-8
