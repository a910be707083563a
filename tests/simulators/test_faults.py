import random

import pytest

from cryocal.simulators import (
    Bench,
    BenchSpec,
    Fault,
    SensorSpec,
    VirtualClock,
    random_faults,
)
from cryocal.simulators.instruments import MODELS
from cryocal.simulators.spec import LASTING_FAULTS
from tests.simulators.talk import Client, rig


def holding_20_K(kind, duration_s=0.0):
    bench, client = rig({"c": "lakeshore336"}, controller="c")
    client.write("SETP 1,20;RANGE 1,3")
    bench.clock.sleep(400)
    bench.inject(Fault(kind, 0, duration_s))
    return bench, client


def test_a_dropped_reply_strikes_once():
    _, client = holding_20_K("dropped-reply")
    assert (client.ask("RANGE? 1"), client.ask("RANGE? 1")) == ("", "3")


def test_a_late_reply_answers_the_next_question():
    _, client = holding_20_K("late-reply", 7)
    assert client.raw("RANGE? 1") == b""
    assert client.raw("SETP? 1") == b"3\r\n+20.0000\r\n"


def test_garbage_split_reply_and_glitch():
    bench, client = holding_20_K("garbage")
    assert not client.raw("SETP? 1").isascii()
    bench.inject(Fault("split-reply", 0))
    first, second = client.raw("SETP? 1"), client.raw()
    assert first and second and first + second == b"+20.0000\r\n"
    bench.inject(Fault("glitch", 0, target="c"))
    assert abs(client.number("KRDG? A") - 20) > 0.3
    assert abs(client.number("KRDG? A") - 20) < 0.01


def test_a_write_can_raise_after_acting():
    _, client = holding_20_K("write-error")
    with pytest.raises(OSError, match="timed out"):
        client.write("SETP 1,21")
    assert client.number("SETP? 1") == 21


def test_a_curve_point_can_be_dropped():
    _, client = holding_20_K("dropped-curve-point")
    assert client.ask("CRVPT 21,1,1,2;CRVPT? 21,1") == "+0.00000,+0.00000"
    assert client.ask("CRVPT 21,1,1,2;CRVPT? 21,1") == "+1.00000,+2.00000"


@pytest.mark.parametrize(("kind", "state"), [("outage", "3"), ("power-cycle", "0")])
def test_a_lost_connection_must_be_dialled_again(kind, state):
    bench, client = holding_20_K(kind, 30)
    with pytest.raises(ConnectionResetError):
        client.ask("RANGE? 1")
    with pytest.raises(ConnectionRefusedError):
        Client(bench, "c")
    bench.clock.sleep(30)
    assert Client(bench, "c").ask("RANGE? 1") == state


def test_a_dead_instrument_is_silent_and_keeps_heating():
    bench, client = holding_20_K("dead-instrument", 60)
    assert client.raw("RANGE 1,0;RANGE? 1") == b""
    bench.clock.sleep(60)
    assert client.ask("RANGE? 1") == "3"


@pytest.mark.parametrize(
    ("kind", "query", "reply", "warms"),
    [
        ("reference-open", "KRDG? A;RDGST? A", "+0.00000;128", False),
        ("heater-open", "HTRST? 1;HTR? 1", "1;+100.0", False),
        ("heater-stuck-on", "HTR? 1", "+000.0", True),
        ("reference-detached", "RDGST? A", "000", True),
        ("cooling-lost", "HTR? 1", "+000.0", True),
    ],
)
def test_thermal_faults(kind, query, reply, warms):
    bench, client = holding_20_K(kind)
    bench.clock.sleep(300)
    assert client.ask(query) == reply
    assert bench.sample_K() > 30 if warms else bench.sample_K() < 10


def test_a_stuck_reference_lets_the_heater_run_away():
    bench, client = holding_20_K("reference-stuck")
    before = client.ask("SETP 1,22;KRDG? A")
    bench.clock.sleep(300)
    assert client.ask("KRDG? A") == before
    assert bench.sample_K() > 100


@pytest.mark.parametrize(("kind", "volts"), [("sensor-open", 3.0), ("sensor-short", 0.0)])
def test_broken_sensors(kind, volts):
    instruments = {"source": "keithley224", "meter": "keithley182"}
    _, source, meter = rig(instruments, "si-diode", faults=[Fault(kind, 0, target="s")])
    source.write("I1E-5F1X")
    assert meter.number("R0T1X") == pytest.approx(volts, abs=1e-3)


def test_a_resumed_bench_skips_what_is_over_but_keeps_what_lasts():
    faults = [Fault("dropped-reply", 10), Fault("reference-open", 20)]
    spec = BenchSpec({"c": "lakeshore336"}, controller="c", faults=faults)
    assert Client(Bench(spec, VirtualClock(100)), "c").ask("RDGST? A") == "128"


def test_random_faults_are_seeded_and_fit_the_bench():
    instruments = {"c": "lakeshore336", "source": "keithley224"}
    spec = BenchSpec(instruments, [SensorSpec("s", "ruox", {"source": ""})], controller="c")
    assert random_faults(1, spec, 100, 5) == random_faults(1, spec, 100, 5)
    assert not {f.kind for f in random_faults(1, spec, 100, 60)} & set(LASTING_FAULTS)
    bench, seen = Bench(spec, VirtualClock()), set()
    for seed in range(60):
        faults = random_faults(seed, spec, 100, 3, lasting=True)
        (lasting,) = (f.kind for f in faults if f.kind in LASTING_FAULTS)
        seen.add(lasting)
        for fault in faults:
            bench.inject(fault)
    assert seen == set(LASTING_FAULTS)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cryostat": "fridge"}, "unknown cryostat 'fridge'"),
        ({"controller": "v"}, "no heater"),
        ({"controller": "c", "heater_output": 5}, "no heater output 5"),
        ({"controller": "c", "control_input": "E"}, "no channel 'E'"),
        ({"start_K": -1}, "start_K"),
        ({"sensors": [SensorSpec("s", "ruox", {"x": ""})]}, "unknown instrument 'x'"),
        ({"faults": [Fault("outage", 1, target="x")]}, "outage"),
    ],
)
def test_a_bad_bench_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        Bench(BenchSpec({"c": "lakeshore336", "v": "keithley182"}, **options), VirtualClock())


WORDS = """*RST *IDN? SETP RANGE PID RAMP INTYPE INSET INCRV CRVHDR CRVPT CRVPT? CRVDEL KRDG? RDGR?
OUTMODE CSET CMODE ZONE MOUT SCAN RDGRNG HTRRNG FILTER TLIMIT :READ? :FETC? :OUTP :SOUR:CURR
:SOUR:VOLT :SENS:VOLT:RANG :SENS:CHAN :CLOS :CLOS? :MEAS? SPID SRMP SOSEN QSAMP? SCONT SHMXPWR
RANG EXCI MODE RVAL? TVAL? CINI CAPT CAPT? REM RAN EXC INP ADC ARN I V R F T U G C A H W Q Z"""


@pytest.mark.parametrize("model", MODELS)
def test_no_typing_mistake_crashes_an_instrument(model):
    chance = random.Random(model)
    values = ["", "0", "1", "1", "1", "2", "3", "5", "21", "-1", "0.5", "1e30", "A", "'", "é"]
    heats = model.startswith(("lakeshore3", "neocera", "leybold"))
    bench, client = rig({"x": model}, "ruox", controller="x" if heats else None)
    for _ in range(400):
        arguments = ",".join(chance.choices(values, k=chance.randrange(7)))
        client.write(f"{chance.choice(WORDS.split())} {arguments}{chance.choice(['', 'X', ';'])}")
    assert bench.complaints()
    assert bench.sample_K() > 6
