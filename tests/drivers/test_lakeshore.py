"""Lake Shore units as they differ: option cards, emulation, digits, looking without touching."""

import pytest

from cryocal.drivers import InstrumentError, StoredCurve, Unsupported, connect, model_info
from cryocal.drivers.listing import list_heaters, list_inputs, read_live
from cryocal.simulators import Bench, BenchSpec, FreeRunningClock, SensorSpec, serve

from .rigs import WIRED, lakeshore_port, rig

LAKE_SHORES = [name for name in WIRED if name.startswith("lakeshore")]


def commands(bench):
    return [line for line in bench.sent().decode().split("\r\n") if line and "?" not in line]


@pytest.mark.parametrize("model", LAKE_SHORES)
@pytest.mark.parametrize("seed", range(4))
def test_listing_and_watching_send_queries_only(model, seed):
    heats = model_info(model).controller is not None
    bench = rig(model, controller="it" if heats else None, as_left=True, seed=seed)
    with bench.connect() as it:
        channels = [listed.channel for listed in list_inputs(it)]
        assert len(list_heaters(it)) == (len(it.info.controller.outputs) if heats else 0)
        it.reconnect()
        live = {}
        for _ in range(20):
            live |= read_live(it, channels)
            bench.clock.sleep(1)
    assert any(each.kelvin.value == pytest.approx(20, rel=0.8) for each in live.values())
    assert commands(bench) == bench.bench.complaints() == []


def test_a_listing_has_names_curves_and_powers():
    bench = rig("lakeshore336", "cernox", {"it": "B"}, controller="it")
    bench.tell('INNAME A,"Cold, head";HTRSET 1,1,2,0,1')
    with bench.connect() as it:
        first, second, *_ = list_inputs(it)
        heater = list_heaters(it)[0]
    assert (first.name, first.curve, first.curve_name) == ("Cold, head", 2, "SI-DIODE")
    assert (second.name, second.curve, second.setup.kind) == ("", 0, "resistor")
    assert (heater.state.input, heater.ranges_W) == ("A", pytest.approx((0.25, 2.5, 25)))


def test_watching_a_scanning_bridge_gives_no_stale_reading():
    bench = rig("lakeshore372", controller="it")
    bench.bench.operator_sets(60)
    bench.clock.sleep(3600)  # Every channel still shows 20 K.
    bench.tell("SCAN 2,1")
    seen = {}
    with bench.connect() as it:
        for _ in range(90):
            for channel, live in read_live(it, ["3", "4", "5"]).items():
                seen.setdefault(channel, []).append(live.kelvin.value)
            bench.clock.sleep(0.5)
    assert set(seen) == {"3", "4", "5"}
    assert all(T_K == pytest.approx(60, rel=0.03) for each in seen.values() for T_K in each)


@pytest.mark.parametrize(("model", "mode"), [("lakeshore335", [2, 1]), ("lakeshore372", [1])])
def test_emulation_is_left_for_our_commands_and_put_back_on_closing(model, mode):
    bench = rig(model, controller="it")
    bench.tell(f"EMUL {','.join(map(str, mode))}")
    with bench.connect() as it:
        assert it.heater_off(it.info.controller.outputs[0])
        assert it.settings()
    assert bench.bench.settings()["it"]["EMUL"] == mode
    assert not bench.on() and bench.bench.complaints() == []


@pytest.mark.parametrize("model", ["lakeshore336", "lakeshore350"])
def test_the_scanner_cards_inputs(model):
    bench = rig(model, controller="it", control_input="D3")
    with bench.connect() as it:
        assert [each.channel for each in list_inputs(it)] == [
            "A",
            "B",
            "C",
            "D1",
            "D2",
            "D3",
            "D4",
            "D5",
        ]
        assert it.read_kelvin("D").value == pytest.approx(20, rel=0.05)
        it.set_heater_range(1, 1)
        assert (it.loop_state(1).input, it.controlling_inputs()) == ("D3", {"D3"})
    assert bench.bench.complaints() == []
    with rig(model).connect() as without, pytest.raises(Unsupported, match="3062"):
        without.read_kelvin("D2")


def test_a_loop_on_the_card_is_seen_though_the_identity_shows_no_card():
    port = lakeshore_port(OUTMODE_1=b"1,5,0\r\n", RANGE_1=b"2\r\n", INCRV_D2=b"21\r\n")
    port.replies |= {f"OUTMODE? {n}": b"0,0,0\r\n" for n in "234"} | {
        "INTYPE? D2": b"1,0,0,0,1\r\n"
    }
    assert port.connect("lakeshore336").controlling_inputs() == {"D2"}


@pytest.mark.parametrize(
    ("model", "reply", "state"),
    [("335", b"3,0,0\r\n", (None, False)), ("372", b"2,6,1,0,0,001\r\n", ("6", False))],
)
def test_recorded_open_loop_replies(model, reply, state):
    output = int(model == "335")
    replies = {"OUTMODE": reply, "RAMP": b"0,1\r\n", "RANGE": b"0\r\n", "SETP": b"+1.0\r\n"}
    port = lakeshore_port(model, INTYPE_6=b"0,3,1,14,0,1\r\n")
    port.replies |= {f"{name}? {output}": text for name, text in replies.items()}
    found = port.connect(f"lakeshore{model}").loop_state(output)
    assert (found.input, found.closed) == state


@pytest.mark.parametrize(
    ("text", "step"), [("+1.0277", 1e-4), ("+264.61", 0.01), ("+77.402", 1e-3)]
)
def test_a_recorded_reading_tells_its_last_digit(text, step):
    it = lakeshore_port("335", KRDG_A=f"{text}\r\n".encode()).connect("lakeshore335")
    reading = it.read_kelvin("A")
    assert (reading.value, reading.step) == (float(text), pytest.approx(step))


def test_a_bridges_pid_with_an_E_for_its_sign_is_read():
    port = lakeshore_port("372", PID_0=b"+10.000,E20.000,+0.000\r\n")
    port.connect("lakeshore372").set_pid(0, 10, 20, 0)
    assert port.written[-1] == b"PID? 0\r\n"


def test_a_372_tells_an_open_heater():
    bench = rig("lakeshore372", controller="it")
    with bench.connect() as it:
        it.set_setpoint(0, 30)
        it.set_heater_range(0, 5)
        assert it.heater_fault(0) is None
        bench.fault("heater-open", target=None)
        bench.clock.sleep(10)
        assert it.heater_fault(0) == "the heater is an open circuit"


def test_a_372s_cut_out_in_whole_kelvins_is_never_rounded_to_off():
    port = lakeshore_port("372", TLIMIT_A=[b"+0000\r\n", b"+0001\r\n"])
    assert port.connect("lakeshore372").tighten_cutout(0, "A", 0.3) == 1
    assert b"TLIMIT A,1\r\n" in port.written


@pytest.mark.parametrize(("code", "kind"), [(5, "resistor"), (6, "other"), (12, "resistor")])
def test_the_332s_input_types(code, kind):
    port = lakeshore_port("332", INTYPE_A=f"{code},0\r\n".encode(), INCRV_A=b"00\r\n")
    assert port.connect("lakeshore332").input_setup("A").kind == kind


@pytest.mark.parametrize("quirk", ["lakeshore-five-digit-curves", "lakeshore-curves-in-order"])
@pytest.mark.parametrize("model", ["lakeshore335", "lakeshore372"])
def test_a_curve_goes_in_whatever_the_firmware_prints_or_keeps(model, quirk):
    points = tuple(
        (round(2.00007 + 0.10001 * n, 5), round(299.996 - 37.001 * n, 3)) for n in range(9)
    )
    with rig(model, quirks=[quirk]).connect() as it:
        it.write_curve(21, StoredCurve("RX", "1", 4, 300.0, points))
        found = it.read_curve(21).points
    assert found == tuple(pytest.approx(point, rel=5e-5) for point in points)


def test_a_keithley_224_is_not_taken_for_the_monitor():
    bench = rig("keithley224")
    with pytest.raises(InstrumentError, match="Lake Shore 224"):
        connect("lakeshore224", bench.bench.address("it"), bus=bench.bus)
    assert not bench.on()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_the_vendors_and_pymeasures_224_classes_read_the_simulator():
    from lakeshore import InstrumentException, Model224
    from pymeasure.instruments.lakeshore import LakeShore224

    spec = BenchSpec({"it": "lakeshore224"}, [SensorSpec("CX", "cernox", {"it": "C2"})])
    bench = Bench(spec, FreeRunningClock(200))
    with serve(bench) as addresses:
        port = int(addresses["it"].split("::")[-2])
        with Model224(ip_address="127.0.0.1", tcp_port=port) as unit:
            T_K, true_ohm = bench.sample_K(), bench.true_reading("CX", bench.sample_K())
            celsius = unit.get_all_inputs_celsius_reading()
            assert celsius["input_d5_reading"] == pytest.approx(T_K - 273.15, abs=0.05)
            assert unit.get_sensor_reading("C2") == pytest.approx(true_ohm, rel=0.01)
            assert unit.get_input_configuration("C2").sensor_type == unit.InputSensorType.NTC_RTD
            with pytest.raises(InstrumentException):
                unit.command("RANGE 1,1")
        monitor = LakeShore224(addresses["it"], visa_library="@py", write_termination="\n")
        assert monitor.input_D1.kelvin == pytest.approx(T_K, abs=0.05)
        monitor.adapter.close()


def test_the_simulator_sets_the_traps_that_the_survey_looks_for():
    manual, zoned, emulating = (rig("lakeshore335", controller="it", start_K=10) for _ in range(3))
    manual.tell("MOUT 1,60;PID 1,5,0,0;SETP 1,10;RANGE 1,3")
    manual.clock.sleep(60)
    assert manual.bench.peaks().temperature_K > 12
    zoned.tell(
        "SETP 1,10;OUTMODE 1,2,1,0;ZONE 1,1,99,50,20,0,0,1,0,20;RAMP 1,1,1;RANGE 1,1;SETP 1,40"
    )
    zoned.clock.sleep(60)
    assert zoned.connect().loop_state(1).setpoint_K == pytest.approx(30, abs=1)
    emulating.tell("EMUL 1,0")
    emulating.tell("RANGE 1,0")
    assert emulating.on() == {"it:1"}
