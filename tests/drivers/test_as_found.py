"""Instruments as somebody else left them, or as a real unit may differ from the usual one."""

import pytest

from cryocal.drivers import LinkError, SettingLost

from .rigs import GPIB, Obedient, diode_rig, keithley_port, lakeshore_port, rig


@pytest.mark.parametrize("model", ["lakeshore335", "lakeshore336"])
def test_a_diode_input_that_is_set_to_one_milliamp_says_so(model):
    bench = rig(model, "si-diode", {"it": "B"})
    with bench.connect() as it:
        usual_V = it.read_sensor_units("B").value
        assert it.input_setup("B").excitation_A == 1e-5
        it.link.write("DIOCUR B,1")
        assert it.input_setup("B").excitation_A == 1e-3
        assert it.read_sensor_units("B").value > usual_V + 0.01
    assert bench.bench.complaints() == []


@pytest.mark.parametrize("reply", [b"1,0,0,0,1\r\n", b"1,0,0,0,1;\r\n"])
def test_a_diode_current_that_is_not_told_is_not_guessed(reply):
    port = lakeshore_port(INCRV_A=b"02\r\n")
    port.replies["INTYPE? A;DIOCUR? A"] = reply
    setup = port.connect("lakeshore336").input_setup("A")
    assert (setup.kind, setup.excitation_A) == ("diode", None)


@pytest.mark.parametrize("model", ["lakeshore336", "lakeshore340", "lakeshore372"])
def test_switching_off_halts_a_ramp_that_would_enter_another_zone(model):
    zoned = {"36": "OUTMODE 1,2", "40": "CMODE 1,2", "72": "OUTMODE 0,3"}[model[-2:]]
    bench = rig(model, controller="it")
    with bench.connect() as it:
        output = it.info.controller.outputs[0]
        it.link.write(zoned)
        it.set_setpoint(output, 20)
        it.set_ramp(output, 1)
        it.set_heater_range(output, 1)
        it.set_setpoint(output, 100)
        assert it.heater_off(output)
        bench.clock.sleep(600)
        state = it.loop_state(output)
    assert state.setpoint_K == pytest.approx(20, abs=0.1)
    assert (state.heater_range, state.zoned, state.ramp_K_per_min) == (0, True, 1)
    assert bench.bench.complaints() == []


def test_a_heater_fault_that_may_be_old_is_told_as_such():
    bench = rig("lakeshore336", controller="it")
    with bench.connect() as earlier:
        earlier.set_setpoint(1, 50)
        earlier.set_heater_range(1, 3)
        bench.fault("heater-open", 5, target=None)
        bench.clock.sleep(10)
    with bench.connect() as it:
        assert "earlier" in it.heater_fault(1)
        assert it.heater_fault(1) is None
        it.set_heater_range(1, 3)
        bench.fault("heater-open", target=None)
        bench.clock.sleep(10)
        assert it.heater_fault(1) == "the heater is an open circuit"


def test_a_snapshot_does_not_need_the_analog_outputs_to_have_loops():
    port = lakeshore_port()
    port.replies |= {f"{q}? {c}": b"1,0,0,0,1\r\n" for q in ("INTYPE", "INCRV") for c in "ABCD"}
    for output in "1234":
        port.replies |= {f"OUTMODE? {output}": b"0,0,0\r\n", f"RANGE? {output}": b"0\r\n"}
    for output in "12":
        port.replies |= {f"{q}? {output}": b"1\r\n" for q in ("SETP", "PID", "RAMP")}
    it = port.connect("lakeshore336")
    found = it.settings()
    assert (found["PID? 2"], found["PID? 3"]) == ("1", "no reply")
    del port.replies["PID? 2"]
    with pytest.raises(LinkError):
        it.settings()


@pytest.mark.parametrize(("options", "sensing"), [({}, "0"), ({"four_wire": True}, "1")])
def test_a_2400_that_only_sources_does_not_leave_its_limit_to_sense_leads(options, sensing):
    bench = diode_rig("keithley2400")
    bench.tell(":SYST:RSEN ON")
    with bench.connect(**options) as source:
        source.configure_source(3)
        source.output_on()
        assert source.settings()[":SYST:RSEN"] == sensing
        source.link.write("*RST")
        source.configure_source(3)
        source.output_on()
        source.verify()
        assert source.settings()[":SYST:RSEN"] == sensing


def test_a_2400_whose_output_drops_as_it_changes_to_four_wires_is_noticed():
    class Dropping(Obedient):
        def write(self, data):
            super().write(data)
            if data.startswith(b":SYST:RSEN 1"):
                self.replies[":OUTP?"] = b"0\n"

    replies = keithley_port("MODEL 2400,1,C27", {":SYST:ERR?": '0,"No error"'}).replies
    it = Dropping(replies).connect("keithley2400")
    it.configure_source(3)
    it.output_on()
    with pytest.raises(SettingLost, match=":OUTP"):
        it.configure_voltmeter(2, 1)


def test_a_multimeter_that_stays_on_ac_volts_is_noticed():
    class Stuck(Obedient):
        def write(self, data):
            super().write(data)
            self.replies[":SENS:FUNC?"] = b'"VOLT:AC"\n'

    meter = Stuck(keithley_port("MODEL 2000,0944865,A17", {}).replies).connect("keithley2000")
    with pytest.raises(SettingLost, match="VOLT:AC"):
        meter.configure_voltmeter(None, 1)


@pytest.mark.parametrize("change", ["INP 0", "INP 2", "MUX 3", "DIS 1"])
def test_an_avs47_that_reads_something_else_gives_no_value(change):
    bench = rig("picowatt-avs47", "ruox", {"it": "2"})
    with bench.connect() as bridge:
        bridge.apply("2", bridge.plan(3e3, 1e-7))
        bridge.link.write(change)
        with pytest.raises(SettingLost, match=change[:3]):
            bridge.read_resistance("2")


def test_an_avs47_reading_of_zero_is_flagged():
    port = Obedient({"*IDN?": b"PICOWATT,AVS47-IB,0,3.1\n", "RES?": b"0.0\n", "OVL?": b"0\n"})
    bridge = port.connect("picowatt-avs47", GPIB)
    bridge.apply("3", bridge.plan(1200, 3e-8))
    assert bridge.read_resistance("3").flags == ("bad-status",)


def test_a_sim921_with_no_excitation_level_gives_no_value():
    with rig("srs-sim921").connect() as bridge:
        assert not bridge.read_resistance("1").flags
        bridge.link.write("EXCI -1")
        assert bridge.read_resistance("1").flags
