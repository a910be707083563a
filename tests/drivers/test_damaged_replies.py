"""Whatever comes back, a driver raises only its own errors, and can still switch off."""

import contextlib
from random import Random

import pytest

from cryocal.drivers import Bus, InstrumentError, StoredCurve
from cryocal.simulators.spec import QUIRKS

from .rigs import WIRED, rig


class Damaging:
    def __init__(self, port, damage):
        self.write, self.close = port.write, port.close
        self.read = lambda timeout_s: damage(port.read(timeout_s))


def everything(it):
    """Each call of each of its roles, in a workable order."""
    info = it.info
    channel = info.channels[-1] if info.channels else "1!1" if "7001" in info.name else "1"
    calls = [it.settings, it.verify, it.reconnect]
    if info.source:
        calls += [lambda: it.configure_source(3), lambda: it.set_current(1e-6), it.output_on]
        calls += [it.in_compliance]
    if info.voltmeter:
        calls += [lambda: it.configure_voltmeter(2, 1), it.read_voltage]
    if "scanner" in info.roles:
        calls += [lambda: it.close_only((channel,))]
    if "bridge" in info.roles:
        calls += [
            lambda: it.apply(channel, it.plan(1e3, 1e-7)),
            lambda: it.read_resistance(channel),
        ]
    if "thermometer" in info.roles:
        calls += [lambda: it.input_setup(channel), lambda: it.read_kelvin(channel)]
    if info.controller:
        output = info.controller.outputs[0]
        calls += [lambda: it.loop_state(output), lambda: it.set_setpoint(output, 1.5)]
        calls += [lambda: it.set_ramp(output, None), lambda: it.set_pid(output, 20, 10, 0)]
        calls += [lambda: it.set_heater_range(output, 1), lambda: it.heater_percent(output)]
        calls += [lambda: it.heater_fault(output), lambda: it.tighten_cutout(output, channel, 300)]
    if info.curves:
        slot, curve = info.curves.slots[1], StoredCurve("Ab", "c", 4, 9, ((2, 9), (3, 2), (4, 1)))
        calls += [lambda: it.write_curve(slot, curve), lambda: it.read_curve(slot)]
        calls += [it.controlling_inputs]
    return calls


def bench_for(model, **spec):
    heats = "lakeshore3" in model or "ltc" in model
    return rig(model, controller="it" if heats else None, **spec)


@pytest.mark.parametrize("model", WIRED)
def test_damaged_replies(model):
    bench, random, rate = bench_for(model), Random(model), 0.0

    def damage(data):
        if not data or random.random() >= rate:
            return data
        at = random.randrange(len(data))
        return (
            data[:at]
            + random.choice([b"", b",", b"9999", b"-", b"E", b"\n", b"\xff"])
            + data[at + 1 :]
        )

    bench.bus = Bus(bench.clock, lambda address: Damaging(bench.bench.dial(address), damage))
    before = bench.on()
    with bench.connect() as it:
        rate = 0.15
        for call in everything(it) * 12:
            with contextlib.suppress(InstrumentError):
                call()
        rate = 0.0
    assert bench.on() <= before


@pytest.mark.parametrize("model", WIRED)
def test_the_other_reading_of_each_doubtful_protocol_detail(model):
    bench = bench_for(model, quirks=QUIRKS)
    with bench.connect() as it:
        for call in everything(it):
            call()
        it.verify()
    assert not any(
        output.on for output in bench.bench.outputs().values() if output.kind != "excitation"
    )
