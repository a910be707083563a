"""What a link costs, and how soon an off command gets through an AR488."""

import contextlib
import socket
import threading
import time

import pyvisa

from cryocal.drivers import Bus, LinkError, connect
from cryocal.simulators import Bench, BenchSpec, Fault, SensorSpec, VirtualClock


def answer(server):
    while True:
        client, _ = server.accept()
        with client, client.makefile("rb") as lines:
            for line in lines:
                if line.startswith(b"*IDN?"):
                    client.sendall(b"KEITHLEY INSTRUMENTS INC.,MODEL 2000,0,0\n")
                elif b"?" in line:
                    client.sendall(b"1\n")


def each_ms(action, count, timer):
    start_s = timer()
    for _ in range(count):
        action()
    return 1e3 * (timer() - start_s) / count


def over_a_socket():
    server = socket.create_server(("127.0.0.1", 0))
    threading.Thread(target=answer, args=(server,), daemon=True).start()
    address = f"TCPIP0::127.0.0.1::{server.getsockname()[1]}::SOCKET"
    with connect("keithley2000", address) as meter:
        link = meter.link
        ours = each_ms(lambda: (link.write("A 1"), link.ask("A?", int)), 500, time.perf_counter)
    with pyvisa.ResourceManager("@py").open_resource(address, read_termination="\n") as plain:
        theirs = each_ms(lambda: (plain.write("A 1"), plain.query("A?")), 50, time.perf_counter)
    return ours, theirs


def in_process():
    clock = VirtualClock()
    sensors = [SensorSpec("diode", "si-diode", {"source": "", "meter": ""})]
    bench = Bench(BenchSpec({"source": "keithley224", "meter": "keithley182"}, sensors), clock)
    bus, gpib_via_adapter = Bus(clock, bench.dial), bench.address("meter")
    with (
        connect("keithley224", bench.address("source"), bus=bus) as source,
        connect("keithley182", gpib_via_adapter, bus=bus) as meter,
    ):
        source.configure_source(3)
        source.set_current(1e-5)
        source.output_on()
        meter.configure_voltmeter(3, 1)
        ours = each_ms(meter.read_voltage, 20_000, time.process_time)
        port = bench.dial(gpib_via_adapter.split(" via ")[1])
        message = b"++addr %b\nT1X\n++read eoi\n" % gpib_via_adapter.split("::")[1].encode()
        bare = each_ms(lambda: (port.write(message), port.read(3)), 20_000, time.process_time)
    return ours, bare


def off_delay_s(port_drops):
    """Simulated time from asking to standby, for a 224 whose replies are all lost."""
    clock = VirtualClock()
    bench = Bench(BenchSpec({"source": "keithley224"}, quirks=["ar488"]), clock)
    source = connect("keithley224", bench.address("source"), bus=Bus(clock, bench.dial))
    source.configure_source(3)
    source.output_on()
    for kind in ["dropped-reply"] * 20 + ["dropped-connection"] * port_drops:
        bench.inject(Fault(kind, clock.now()))
    with contextlib.suppress(LinkError):
        source.verify()
    asked_s = clock.now()
    with contextlib.suppress(LinkError):
        source.output_off()
    output = bench.outputs()["source"]
    return float("inf") if output.on else output.changed_s - asked_s


def main():
    print("| Exchange | cryocal (ms) | Baseline | Baseline (ms) | Ratio |\n|---|---|---|---|---|")
    for name, baseline, (ours, theirs) in (
        ("Command and read-back, loopback socket", "plain pyvisa-py", over_a_socket()),
        ("Simulated 182 reading, CPU time", "the simulator alone", in_process()),
    ):
        print(f"| {name} | {ours:.2g} | {baseline} | {theirs:.2g} | {ours / theirs:.2g} |")
    print("\n| Off through a simulated AR488, replies lost | Delay (s) |\n|---|---|")
    for name, port_drops in (("Port open", False), ("Port reopened, so it restarts", True)):
        print(f"| {name} | {off_delay_s(port_drops):.2g} |")


if __name__ == "__main__":
    main()
