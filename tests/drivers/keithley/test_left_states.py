"""Keithleys as somebody else left them, and as they are given back."""

import pytest

from cryocal.drivers import InstrumentError, LinkError, SettingLost
from cryocal.drivers.borrowing import Plan

from ..rigs import GPIB, ScriptedPort, diode_rig, models, rig

PLAN = Plan()
PAIRS = [(source, source if source in models("voltmeter") else None) for source in models("source")]
PAIRS += [("keithley6221", meter) for meter in models("voltmeter") if meter not in models("source")]
PAIRS += [("keithley2400", "keithley2182a")]


def simulator(bench, name="it"):
    return bench.bench._lab.instruments[name]


def measure(bench, source, meter, range_V=None):
    source.configure_source(3)
    meter.configure_voltmeter(range_V, 1)
    source.set_current(1e-5)
    source.output_on()
    bench.clock.sleep(1)
    error_V = meter.read_voltage().value - bench.bench.true_reading(
        "sensor", bench.bench.sample_K()
    )
    assert not source.in_compliance()
    source.verify()
    meter.verify()
    return error_V


@pytest.mark.parametrize(("source_model", "meter_model"), PAIRS)
def test_from_any_state_it_reads_right_and_is_given_back(source_model, meter_model):
    models = {"it": source_model}
    if meter_model != source_model:
        models["meter"] = meter_model or "keithley2000"
    for seed in range(12):
        bench = rig(models, "si-diode", dict.fromkeys(models, ""), seed=seed, as_left=True)
        if simulator(bench).obstacles:
            with pytest.raises(InstrumentError, match=simulator(bench).obstacles[0]):
                bench.connect()
            continue
        before = {name: simulator(bench, name).stored_settings() for name in models}
        units = {name: bench.connect(name) for name in models}
        found = {name: unit.as_found(PLAN) for name, unit in units.items()}
        assert abs(measure(bench, units["it"], units.get("meter", units["it"]))) < 1e-4
        assert units["it"].output_off()
        for name in [*models, *models]:  # as after a crash, on a new connection; and twice
            units[name].close()
            with bench.connect(name) as unit:
                assert not any("not take" in text for text in unit.give_back(found[name], PLAN))
            assert simulator(bench, name).stored_settings() == before[name]
        assert not bench.on()
        assert bench.bench.peaks().sensors["sensor"].current_A < 1.01e-5


@pytest.mark.parametrize("model", models("source"))
def test_a_source_that_was_on_is_named_and_is_not_switched_back_on(model):
    bench = diode_rig(model)
    earlier = bench.connect()
    earlier.configure_source(5)
    earlier.set_current(1e-5)
    earlier.output_on()
    with bench.connect() as source:
        (conflict,) = source.conflicts(PLAN)
        assert (conflict.found, conflict.refuses) == ("The output is on", False)
        output, current = source.give_back(source.as_found(PLAN), PLAN)
        assert "output" in output and "1e-05 A" in current
    assert not bench.on()


@pytest.mark.parametrize("left", [":TRIG:SOUR TLIN", ":ARM:SOUR BUS", ":ARM:COUN INF"])
def test_a_2400_left_waiting_for_a_trigger_is_switched_off_and_then_reads(left):
    bench = diode_rig("keithley2400")
    with bench.connect() as source:
        source.link.write(f"{left};:OUTP ON;:INIT")
        source.link.write(":OUTP OFF")
        assert bench.on()
        asked_s = bench.clock.now()
        assert source.output_off()
        assert bench.bench.outputs()["it"].changed_s == asked_s
    bench.tell(":OUTP ON;:INIT")
    with bench.connect() as source:
        assert abs(measure(bench, source, source)) < 1e-4


def test_a_2400_that_only_sources_is_not_clamped_by_the_range_of_its_last_reading():
    bench = diode_rig("keithley2400", "keithley2000")
    bench.tell(":SENS:VOLT:RANG 0.2;RANG:AUTO ON")
    with bench.connect() as source, bench.connect("meter") as meter:
        assert abs(measure(bench, source, meter)) < 1e-4


@pytest.mark.parametrize(
    ("name", "model", "left"),
    [
        ("meter", "keithley2000", ":CALC:KMAT:MMF 1.01;:CALC:STAT ON"),
        ("meter", "keithley2000", ":UNIT:VOLT DB"),
        ("meter", "keithley2000", ":FORM:DATA SRE;:TRIG:DEL 60"),
        ("meter", "keithley2001", ":ARM:LAY2:SOUR HOLD"),
        ("meter", "keithley2182a", ":CALC:KMAT:MBF 0.01;:CALC:STAT ON"),
        ("meter", "keithley2182a", ":SENS:VOLT:RAT ON"),
        ("meter", "keithley2182a", ":SENS:VOLT:DELT ON"),
        ("it", "keithley6221", ":SOUR:WAVE:AMPL 1e-6;ARM;INIT"),
        ("it", "keithley2400", ":SENS:FUNC 'RES';:SENS:RES:MODE AUTO"),
        ("it", "keithley2400", ":SOUR:CLE:AUTO ON"),
    ],
)
def test_a_feature_that_would_change_the_reading_is_switched_off(name, model, left):
    bench = diode_rig(*{"it": "keithley6221", "meter": "keithley2182a", name: model}.values())
    bench.tell(left, name)
    with bench.connect() as source, bench.connect("meter") as meter:
        assert abs(measure(bench, source, meter)) < 1e-4
        assert bench.on() == {"it"}


def test_both_autozeros_are_on_for_the_run_and_maths_switched_on_during_it_is_noticed():
    bench = diode_rig("keithley6221", "keithley2182a")
    bench.tell(":SYST:FAZ OFF;AZER OFF", "meter")
    with bench.connect("meter") as meter:
        meter.configure_voltmeter(None, 1)
        state = simulator(bench, "meter").state
        assert state["front autozero"] and state["autozero"]
        bench.tell(":CALC:STAT ON", "meter")
        with pytest.raises(SettingLost, match="CALC1"):
            meter.verify()


def test_a_feature_that_the_firmware_lacks_is_passed_over_but_a_lost_reply_is_not():
    bench = diode_rig("keithley6221", "keithley2182a")
    actions = simulator(bench, "meter")._actions
    del actions[":SYSTem:FAZero[:STATe]"], actions[":SYSTem:FAZero[:STATe]?"]
    with bench.connect() as source, bench.connect("meter") as meter:
        assert ":SYST:FAZ" not in meter.as_found(PLAN)
        assert abs(measure(bench, source, meter)) < 1e-4
        assert len(bench.bench.complaints()) == 1
        bench.fault("dropped-reply", target="meter")
        with pytest.raises(LinkError):
            meter.as_found(PLAN)


@pytest.mark.parametrize(
    ("after_on", "after_off", "confirmed"),
    [
        (b"22401000000:\r\n", b"22400000000:\r\n", True),
        (b"22401000000:\r\n", b"22401000000:\r\n", False),
        (b"22400000000:\r\n", b"22400000000:\r\n", False),  # that digit does not follow the output
        ((), (), False),  # no status word
    ],
)
def test_a_224s_standby_is_confirmed_only_by_a_status_word_that_shows_it(
    after_on, after_off, confirmed
):
    data = b"NDCI+0.0000E+0,V+3.0000E+0,W+1.2300E-1\r\n"
    port = ScriptedPort({"U0X": after_on and b"22400000000:\r\n"}, on_talk=data)
    source = port.connect("keithley224", GPIB)
    source.configure_source(3)
    port.replies["U0X"] = after_on
    source.output_on()
    source.verify()
    port.replies["U0X"] = after_off
    assert source.output_off() == confirmed


def test_a_220_keeps_the_steps_that_are_stored_in_it():
    bench = diode_rig("keithley220")
    bench.tell("B1I1E-3XB2I2E-3XB1L2X")
    with bench.connect() as source:
        assert source.output_off()
        assert source.settings()["current_A"] == "0"
        source.link.write("L1X")
        assert source.settings()["current_A"] == "0.001"


@pytest.mark.parametrize("model", models("scanner"))
def test_closed_relays_are_named_and_stay_open_afterwards(model):
    channel = {"keithley705": "3", "keithley7001": "1!3"}[model]
    bench = rig(model)
    bench.connect().close_only((channel,))
    with bench.connect() as scanner:
        assert channel in scanner.conflicts(PLAN)[0].found
        found = scanner.as_found(PLAN)
        scanner.open_all()
        assert channel in scanner.give_back(found, PLAN)[0]
        assert scanner.settings() == {"closed": "none"}
