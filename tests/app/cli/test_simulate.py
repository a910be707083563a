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


def test_a_profile_gives_the_rig(capsys, monkeypatch):
    stopped = threading.Event()
    stopped.set()
    monkeypatch.setattr(simulate, "_until_signalled", lambda: nullcontext(stopped))
    assert main(["simulate", "--profile", "gaalas-diode"]) == 0
    addresses, notes = capsys.readouterr()
    assert sorted(line[:5] for line in addresses.splitlines()) == ["GPIB0", "GPIB0", "TCPIP"]
    assert "gaalas-diode on" in notes
