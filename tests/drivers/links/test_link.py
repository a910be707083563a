"""No reply is ever taken for the answer to another question."""

import contextlib
from collections import deque

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cryocal.drivers import Bus, LinkError, Unsupported, WrongInstrument, connect
from cryocal.simulators import VirtualClock

from ..rigs import GPIB, SOCKET, ScriptedPort, lakeshore_port, rig

LATE = ScriptedPort.LATE
OLD, NEW = b"+111.000\r\n", b"+222.000\r\n"


def test_a_reply_that_comes_after_the_next_message_is_dropped():
    it = lakeshore_port(KRDG_A=[(LATE, OLD), NEW]).connect("lakeshore336")
    with pytest.raises(LinkError, match="no reply within 2 s"):
        it.read_kelvin("A")
    assert it.read_kelvin("A").value == 222


def test_a_reply_that_comes_before_the_next_message_is_dropped():
    port = lakeshore_port(KRDG_A=[(), NEW])
    it = port.connect("lakeshore336")
    with pytest.raises(LinkError):
        it.read_kelvin("A")
    port.waiting.append(OLD)
    it.reconnect()  # on a serial port this does not drop what is still on its way
    assert it.read_kelvin("A").value == 222


def test_ctrl_c_leaves_no_reply_for_the_next_query():
    it = lakeshore_port(KRDG_A=[(KeyboardInterrupt(), LATE, OLD), NEW]).connect("lakeshore336")
    with pytest.raises(KeyboardInterrupt):
        it.read_kelvin("A")
    assert it.read_kelvin("A").value == 222


def test_something_unasked_is_not_taken_for_a_reply():
    port = lakeshore_port(KRDG_A=NEW)
    it = port.connect("lakeshore336")
    port.waiting.append(OLD)
    assert it.read_kelvin("A").value == 222


@pytest.mark.parametrize(
    "reply", [b"nan\r\n", b"1_0\r\n", b"+1.0,+2.0\r\n", b"\xb2\xb9\r\n", b"1e999\r\n", OLD + OLD]
)
def test_a_reply_of_the_wrong_shape_is_refused(reply):
    it = lakeshore_port(KRDG_A=[reply, NEW]).connect("lakeshore336")
    with pytest.raises(LinkError):
        it.read_kelvin("A")
    assert it.read_kelvin("A").value == 222


def test_a_reply_may_come_in_pieces():
    port = lakeshore_port(KRDG_A=(b"+2", b"22.0", b"00\r", b"\n"))
    assert port.connect("lakeshore336").read_kelvin("A").value == 222


def test_xon_and_xoff_are_no_part_of_a_reply():
    identity = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0944865,A17"
    port = ScriptedPort(
        {"*IDN?": (b"\x13", identity.encode() + b"\x11\n"), "A?": b"1\x13\x112\n\x11"}
    )
    meter = port.connect("keithley2000")
    assert (meter.identity, meter.link.ask("A?", int)) == (identity, 12)


def test_an_interface_that_answers_an_empty_read_with_a_line_end_is_not_read_without_end():
    port = ScriptedPort({"*IDN?": b"PICOWATT,AVS47-IB,0,3.1\n"}, on_talk=b"\n")
    bridge = port.connect("picowatt-avs47", GPIB)
    reads, read = [], port.read
    port.read = lambda timeout_s: reads.append(timeout_s) or read(timeout_s)
    with pytest.raises(LinkError, match="no reply within 3 s"):
        bridge.settings()
    assert len(reads) <= 10
    port.replies["RES?"] = (b"\n", b"\n", b"1234.5\n")  # not ready at the first two reads
    assert bridge.link.ask("RES?", float) == 1234.5


def test_the_wrong_line_ending_is_named():
    port = ScriptedPort({"*IDN?": b"LSCI,MODEL340,340403,061407\r", "*ESR?": b"000\r"})
    with pytest.raises(LinkError, match=r"terminator.*read_termination"):
        port.connect("lakeshore340")
    assert port.connect("lakeshore340", read_termination="CR").identity.endswith("061407")


def test_junk_and_an_old_error_flag_are_cleared_on_connecting():
    port = lakeshore_port("335", KRDG_A=NEW)
    port.replies["*ESR?"] = [b"160\r\n", b"000\r\n"]
    port.waiting.extend([b"\x00\xffjunk\r\n", OLD])
    it = port.connect("lakeshore335")
    it.verify()
    assert it.read_kelvin("A").value == 222
    assert not it.simulated


def test_endless_chatter_is_an_error_and_no_hang():
    for chatter in (b"x", b"\r\n", b"+1.0\r\n"):
        with pytest.raises((LinkError, WrongInstrument)):
            ScriptedPort({}, on_talk=chatter).connect("lakeshore336")


def test_a_failed_write_is_not_repeated_and_the_state_can_be_read_back():
    bench = rig("lakeshore336", controller="it")
    it = bench.connect()
    bench.fault("write-error")
    with pytest.raises(LinkError, match="may or may not have acted"):
        it.set_heater_range(1, 2)
    assert it.loop_state(1).heater_range == 2
    assert bench.sent().count(b"RANGE 1,2") == 1


def test_on_a_dirty_link_the_off_command_goes_first_on_a_new_connection():
    port = lakeshore_port(RANGE_1=b"0\r\n", OUTMODE_1=b"0,0,0\r\n")
    it = port.connect("lakeshore336")
    with pytest.raises(LinkError):
        it.read_kelvin("A")
    port.written.clear()
    assert it.heater_off(1)
    assert (port.dials, port.written[0]) == (2, b"RANGE 1,0\r\n")


def test_a_swapped_instrument_is_noticed_and_gets_no_command():
    port = lakeshore_port()
    it = port.connect("lakeshore336")
    port.replies["*IDN?"] = b"LSCI,MODEL331S,333342,061404\r\n"
    with pytest.raises(WrongInstrument, match="MODEL331S"):
        it.reconnect()
    with pytest.raises(WrongInstrument):
        it.heater_off(1)
    assert not any(b"RANGE" in message for message in port.written)


def test_one_damaged_identity_is_not_another_instrument():
    port = lakeshore_port()
    right = port.replies["*IDN?"]
    port.replies["*IDN?"] = [
        right.replace(b"165", b"164"),
        right,
        right,
        right.replace(b"336", b"330"),
        right,
    ]
    it = port.connect("lakeshore336")
    it.reconnect()
    assert "LSA165V" in it.identity


def test_a_failed_connect_closes_its_port_and_a_closed_link_stays_closed():
    port = ScriptedPort({"*IDN?": b"LSCI,MODEL331S,333342,061404\r\n"})
    with pytest.raises(WrongInstrument):
        port.connect("lakeshore336")
    assert port.dials == port.closes == 1
    it = lakeshore_port().connect("lakeshore336")
    it.close()
    with pytest.raises(LinkError, match="closed"):
        it.read_kelvin("A")


def test_a_line_end_cannot_be_smuggled_into_a_command():
    with pytest.raises(Unsupported):
        lakeshore_port().connect("lakeshore336").link.write("A\r\nRANGE 1,3")


def test_a_heater_that_stays_on_is_reported_on_leaving():
    port = lakeshore_port(RANGE_1=b"1\r\n")
    with pytest.raises(Exception, match="may still be on"), port.connect("lakeshore336") as it:
        it.set_heater_range(1, 1)
    with pytest.raises(KeyError) as caught, port.connect("lakeshore336") as it:
        it.set_heater_range(1, 1)
        raise KeyError
    assert "may still be on" in caught.value.__notes__[0]


class Echo:
    """Replies keep their order, but each may be lost, or held back for some messages."""

    def __init__(self):
        self.fates = deque()
        self.queue = deque()
        self.messages = 0

    def answer(self, reply):
        self.messages += 1
        delay = self.fates.popleft() if self.fates else 0
        if delay is not None:
            self.queue.append((self.messages + delay, reply))

    def write(self, data):
        if data.strip() == b"*IDN?":
            self.answer(b"KEITHLEY INSTRUMENTS INC.,MODEL 2000,0944865,A17  /A02  \n")
        elif data.startswith(b"ECHO? "):
            self.answer(data[6:])

    def read(self, timeout_s):
        due = timeout_s and self.queue and self.queue[0][0] <= self.messages
        return self.queue.popleft()[1] if due else b""

    def close(self):
        pass


class EchoBehindAdapter(Echo):
    def write(self, data):
        for line in data.replace(b"\x1b\n", b"").splitlines():
            if line == b"++ver":
                self.answer(b"Prologix GPIB-USB Controller version 6.107\r\n")
            elif line == b"++read eoi":
                super().write(self.asked + b"\n")
                self.asked = b""
            elif not line.startswith(b"++"):
                self.asked = line


@pytest.mark.parametrize("shared", [False, True])
@settings(max_examples=300)
@given(fates=st.lists(st.sampled_from([0, 0, 1, 1, 2, 3, None]), max_size=25))
def test_no_pattern_of_late_and_lost_replies_confuses_questions(shared, fates):
    port = EchoBehindAdapter() if shared else Echo()
    bus = Bus(VirtualClock(), lambda address: port)
    addresses = [f"GPIB0::{n}::INSTR via {SOCKET}" for n in (1, 2)] if shared else [SOCKET]
    links = [connect("keithley2000", address, bus=bus).link for address in addresses]
    port.fates.extend(fates)
    answers = {}
    for n in range(40):
        with contextlib.suppress(LinkError):
            answers[n] = links[n % len(links)].ask(f"ECHO? {n}", int)
    assert all(question == answer for question, answer in answers.items())
    assert 39 in answers


def test_instruments_share_an_adapter_until_the_last_one_closes():
    bench = rig({"it": "keithley224", "meter": "keithley182"})
    source, meter = bench.connect(), bench.connect("meter")
    meter.close()
    assert source.settings()
    assert bench.sent().count(b"++savecfg 0") == 1
    assert source.link._wire.connection.is_open
    source.close()
    assert not source.link._wire.connection.is_open


def test_a_dead_instrument_does_not_block_its_neighbour():
    bench = rig({"it": "keithley220", "meter": "keithley182"})
    with bench.connect() as source, bench.connect("meter") as meter:
        source.configure_source(3)
        source.output_on()
        bench.fault("dead-instrument", target="meter")
        with pytest.raises(LinkError):
            meter.verify()
        assert source.output_off()


def test_a_conversion_may_outlast_the_adapters_longest_wait():
    bench = rig({"it": "keithley2182a"}, gpib=True)
    with bench.connect() as meter:
        meter.configure_voltmeter(1, 50)
        bench.fault("late-reply", 2.5)
        assert abs(meter.read_voltage().value) < 1
        meter.verify()
