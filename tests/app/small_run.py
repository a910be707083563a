"""One short simulated run, shared by the tests of what is made from a run."""

from functools import cache

from cryocal.app.cli.main import main

NASTY = "<b>=1+1;RANGE 1,3"
PROFILE = f"""
title = "5 kΩ at 4 µA, 20 °C <script>"
instruments.controller = {{ model = "lakeshore336" }}
instruments.source = {{ model = "keithley6221" }}
instruments.meter = {{ model = "keithley2182a" }}
reference = {{ instrument = "controller", channel = "B", readings = 3, name = "DT-670 no. 7" }}
sweep.temperatures = [{{ from = "60 K", to = "120 K", step = "10 K" }}]
stability = {{ hold = "60 s", interval = "10 s" }}
simulation.start = "60 K"

[heater]
instrument = "controller"
zones = [{{ range = 3, pid = [50, 20, 0] }}]

[[sensors]]
name = "{NASTY}"
kind = "diode"
instrument = "meter"
source = "source"
currents = ["1 µA", "10 µA"]
max_current = "10 µA"
max_voltage = "5 V"
readings = 4
models = ["polynomial"]
simulate = "gaalas-diode"
"""


@cache
def small_run(base):
    """The run's folder under `base`. Copy it before changing it."""
    folder = base / "small Ω µ°"
    folder.mkdir()
    (folder / "profile.toml").write_text(PROFILE, encoding="utf-8")
    out = folder / "run"
    assert main(["run", str(folder / "profile.toml"), "--simulate", "--out", str(out)]) == 0
    return out
