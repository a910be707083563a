"""A bare client for the simulators, which owes nothing to the drivers."""

from cryocal.simulators import Bench, BenchSpec, SensorSpec, VirtualClock


class Client:
    def __init__(self, bench, name, ending="\r\n", pause_s=0.1):
        self.clock, self.ending, self.pause_s = bench.clock, ending, pause_s
        gpib, _, socket = bench.address(name).rpartition(" via ")
        self.port = bench.dial(socket)
        self.select = f"++addr {gpib.split('::')[1]}\n" if gpib else ""
        if gpib:
            self.port.write(b"++read_tmo_ms 3000\n")

    def write(self, text):
        self.clock.sleep(self.pause_s)
        if self.select and not text.startswith("++"):
            text = text.replace("+", "\x1b+")
        self.port.write((self.select + text + self.ending).encode("latin-1"))

    def raw(self, text=None, timeout_s=5.0):
        if text is not None:
            self.write(text)
        if self.select and not (text or "").startswith("++"):
            self.port.write(f"{self.select}++read eoi\n".encode())
        return self.port.read(timeout_s)

    def ask(self, text=None):
        return self.raw(text).decode("latin-1").rstrip("\r\n")

    def number(self, text=None):
        return float(self.ask(text).removeprefix("NDCV"))


def rig(instruments, kind=None, terminals=None, **options):
    """A bench, then a client for each instrument. A sensor "s" is wired to all of them."""
    if kind:
        options["sensors"] = [SensorSpec("s", kind, terminals or dict.fromkeys(instruments, ""))]
    bench = Bench(BenchSpec(instruments, **options), VirtualClock())
    return bench, *(Client(bench, name) for name in instruments)
