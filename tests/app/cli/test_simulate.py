"""`cryocal simulate`."""

import socket
import subprocess
import sys
import threading
from contextlib import nullcontext

import pytest
import pyvisa

from cryocal.app.cli import simulate
from cryocal.app.cli.main import main


def test_it_prints_addresses_in_order_and_serves_until_terminated():
    models = ["keithley224", "leybold-ltc60", "lakeshore336"]
    command = [sys.executable, "-m", "cryocal.app", "simulate", *models, "--speed", "100"]
    command += ["--fault", "reference-open@0:lakeshore336:B"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, encoding="utf-8") as process:
        try:
            addresses = [process.stdout.readline().strip() for _ in models]
            assert addresses[0].startswith("GPIB0::19::INSTR via TCPIP0::127.0.0.1::")
            manager = pyvisa.ResourceManager("@py")
            with manager.open_resource(addresses[2], read_termination="\r\n") as unit:
                assert unit.query("*IDN?").startswith("LSCI,MODEL336,CRYOSIM")
                assert unit.query("RDGST? A;RDGST? B") == "000;128"
        finally:
            process.terminate()
        rest, notes = process.communicate(timeout=20)
    assert rest == ""
    assert "answers as a Neocera" in notes
    assert process.returncode == 0 or sys.platform == "win32"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "name a --profile"),
        ("keithley9", "unknown model 'keithley9'"),
        ("keithley224 --sensor wood", "unknown sensor kind 'wood'"),
        ("keithley224 --cryostat fridge", "unknown cryostat"),
        ("keithley224 --speed 0", "speed must be"),
        ("keithley224 --port 70000", "port must be"),
        ("keithley224 --fault outage", "KIND@START"),
        ("keithley224 --fault fire@1", "unknown fault 'fire'"),
        ("lakeshore336 --effect swing_K", "NAME=NUMBER"),
        ("lakeshore336 --effect wind=1", "unknown effect 'wind'"),
        ("lakeshore336 --quirk odd", "unknown quirk 'odd'"),
        ("lakeshore335 --sensor cernox --sensor cernox", "can read 1 sensors, not 2"),
        ("keithley224 --profile gaalas-diode", "already names"),
    ],
)
def test_bad_input_is_explained(arguments, words, capsys):
    assert main(["simulate", *arguments.split()]) == 2
    assert words in capsys.readouterr().err


def test_a_port_in_use_is_explained(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["simulate", "lakeshore336", "--port", str(taken.getsockname()[1])]) == 1
    assert "Try another --port" in capsys.readouterr().err


@pytest.fixture
def served(monkeypatch):
    """The command stops at once. Gives the benches that it served."""
    stopped, benches, serve = threading.Event(), [], simulate.serve
    stopped.set()
    monkeypatch.setattr(simulate, "_until_signalled", lambda: nullcontext(stopped))
    monkeypatch.setattr(simulate, "serve", lambda *given: benches.append(given[0]) or serve(*given))
    return benches


@pytest.mark.parametrize(
    ("models", "count", "channels"),
    [
        ("lakeshore336", 1, ["D"]),
        ("lakeshore336", 3, ["B", "C", "D"]),
        ("lakeshore372", 3, ["2", "3", "4"]),
        ("lakeshore336 keithley2450 keithley705", 2, ["1", "2"]),
    ],
)
def test_several_new_sensors_go_on_free_channels(served, models, count, channels):
    assert main(["simulate", *models.split(), *["--sensor", "cernox"] * count]) == 0
    assert [s.terminals[models.split()[-1]] for s in served[0].spec.sensors] == channels


def test_a_random_rig_as_others_left_it(served):
    arguments = "lakeshore372 --cryostat random-dilution-fridge --as-left --effect tail=0.02 --seed"
    for seed in "112":
        assert main(["simulate", *arguments.split(), seed]) == 0
    first, again, other = ((bench.design.effects, bench.settings()) for bench in served)
    assert first == again and first[0] != other[0] and first[1] != other[1]
    assert (first[0].tail, served[0].spec.sensors[0].kind) == (0.02, "ruox")


def test_a_profile_gives_the_rig(capsys, served):
    assert main(["simulate", "--profile", "gaalas-diode"]) == 0
    addresses, notes = capsys.readouterr()
    assert sorted(line[:5] for line in addresses.splitlines()) == ["GPIB0", "GPIB0", "TCPIP"]
    assert "gaalas-diode on" in notes
