"""Runs on instruments that start as another user left them, judged by the simulator's truth."""

import argparse
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path
from random import Random

from cryocal.app import JobFailed, build_profile
from cryocal.app.rig.context import Listeners
from cryocal.app.rig.simulation import bench_spec
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.drivers import Unsupported, model_info, model_names
from cryocal.simulators import Bench, VirtualClock
from cryocal.simulators.instruments import MODELS

from .nights import TOLERANCE, error_of, left_on

MISDEEDS = ("wrong cause", "failed midway", "wrong", "exceeded", "left on", "not given back")
SENSORS = {
    "si-diode": {"kind": "diode", "max_current": "10 µA", "max_voltage": "2.5 V"},
    "cernox": {"kind": "resistor", "max_current": "100 µA", "max_voltage": "10 mV"},
    "ruox": {"kind": "resistor", "max_current": "1 µA", "max_voltage": "300 µV"},
}


def playing(role):
    return [name for name in model_names() if name in MODELS and role in model_info(name).roles]


def _wired_sensor(random, instruments, controller):
    """Adds the instruments that read it."""
    if "bridge" in model_info(controller).roles:
        return "ruox", {"instrument": "controller", "channel": "3"}
    ways = ["four-wire"] * 5 + ["monitor", "bridge", "bridge"] + ["input"] * 2 * ("3" in controller)
    way = random.choice(ways)
    if way in ("input", "monitor"):
        place = {"instrument": "controller", "channel": "B"}
        if way == "monitor":
            instruments["monitor"] = "lakeshore224"
            place = {"instrument": "monitor", "channel": random.choice(["A", "C2", "D5"])}
        elif model_info(controller).card_channels:
            place["channel"] = random.choice(["B", "D3"])
        return random.choice(["si-diode", "cernox"]), place
    if way == "bridge":
        instruments["bridge"] = random.choice(playing("bridge"))
        return "cernox", {"instrument": "bridge", "channel": "1"}
    instruments["source"] = random.choice(playing("source"))
    place = {"instrument": "source", "source": "source"}
    if "voltmeter" not in model_info(instruments["source"]).roles or random.random() < 0.5:
        meters = [m for m in playing("voltmeter") if m not in playing("source")]
        instruments["meter"], place["instrument"] = random.choice(meters), "meter"
    if random.random() < 0.3:
        instruments["scanner"] = random.choice(playing("scanner"))
        place |= {"scanner": "scanner", "channel": "1!2" if "7001" in instruments["scanner"] else 2}
    return "si-diode", place | {"currents": ["10 µA"]}


def rig(seed):
    """The controllers take turns, every third round self-tuned. The sensor's wiring is drawn."""
    controllers = playing("controller")
    controller = controllers[seed % len(controllers)]
    info, instruments = model_info(controller), {"controller": controller}
    kind, place = _wired_sensor(Random(f"rig {seed}"), instruments, controller)
    cold, output, channel = kind == "ruox", info.controller.outputs[0], info.channels[0]
    heater_range = 5 if cold else info.controller.highest_range[output] - 1
    zone = {"range": heater_range, "pid": [10 if cold else 50, 20, 0]}
    loop = {"tune": True} if seed // len(controllers) % 3 == 2 else {"zones": [zone]}
    return build_profile(
        {
            "instruments": {name: {"model": model} for name, model in instruments.items()},
            "limits": {"max_temperature": 0.17 if cold else 22, "max_heater_range": heater_range},
            "heater": {
                "instrument": "controller",
                "output": output,
                "input": channel,
                **loop,
            },
            "reference": {"instrument": "controller", "channel": channel, "readings": 4},
            "sensors": [{"name": "S", "readings": 6, "simulate": kind, **SENSORS[kind], **place}],
            "sweep": {"temperatures": [0.08, 0.11] if cold else [10, 14]},
            "stability": {"hold": "2 min" if cold else "40 s", "interval": "4 s"}
            | ({"band": "1 %", "drift": "0.1 %/min"} if cold else {"drift": "20 mK/min"}),
            "simulation": {
                "cryostat": "dilution" if cold else "closed-cycle",
                "start": 0.08 if cold else 10,
                "as_left": True,
            },
        }
    )


def _let_it_scan(bench):
    """A simulated scanner moves on only when it is asked, and so excites what was given back."""
    bench.clock.sleep(300)
    for name, model in bench.spec.instruments.items():
        if model in ("lakeshore370", "lakeshore372"):
            with closing(bench.dial(bench.address(name))) as port:
                port.write(b"SCAN?\n")


def _exceeded(profile, bench, before):
    """`before` is what the sensor had endured under its last user."""
    sensor, peaks = profile.sensors[0], bench.peaks()
    peak = peaks.sensors[sensor.name]
    return (
        peaks.temperature_K > profile.limits.max_temperature_K
        or peak.current_A > max(sensor.max_current_A, before.current_A) * 1.001
        or peak.voltage_V > max(sensor.max_voltage_V, 1.3 * before.voltage_V)
    )


def one_start(seed, folder):
    """A tally, and a line that says what happened."""
    profile = rig(seed)
    bench = Bench(bench_spec(profile, seed), VirtualClock())
    before, peaks = bench.settings(), []
    # A bridge that was reading the laboratory's own thermometer is to go on doing so.
    theirs = {name for name in left_on(bench) if bench.outputs()[name].kind == "excitation"}
    watch = Listeners(event=[lambda _: peaks.append(bench.peaks().sensors["S"])])
    tally = Counter({"starts": 1} | dict.fromkeys(bench.spec.instruments.values(), 1))
    try:
        options = Options(derive=False, bench=bench, listeners=watch)
        ending = start_run(profile, folder, simulate=True, seed=seed, options=options)
    except (JobFailed, Unsupported) as refusal:
        said, named = str(refusal), ""
        tally["refused"] = 1
        tally["wrong cause"] = not any(word in said for word in bench.obstacles())
    else:
        said, points = ending.message, ending.record.points()
        named = " ".join(e.text for e in ending.record.events() if "given back" in e.text)
        complete = ending.state == "complete" and [p.usable for p in points] == [True, True]
        tally["completed" if complete else "failed midway"] = 1
        tolerance = TOLERANCE["diode" if profile.sensors[0].kind == "diode" else "bridge"]
        errors = [error_of(p, bench, p.T_K, p.I_A or 1e-5) for p in points if p.usable]
        tally["wrong"] = sum(error > tolerance for error in errors)
        _let_it_scan(bench)
        tally["exceeded"] = _exceeded(profile, bench, peaks[0])
        tally["left on"] = len(set(left_on(bench)) - theirs)
    changed = {
        f"{name} {key}": (before[name][key], value)
        for name, settings in bench.settings().items()
        for key, value in settings.items()
        if before[name][key] != value
    }
    # A bridge keeps an excitation off that would overload the sensor, and the run says so.
    spared = [key for key in changed if "past its limits" in named and _is_excitation(key)]
    tally["excitation held back"] = bool(spared)
    tally["not given back"] = len(changed) - len(spared)
    models = ", ".join(bench.spec.instruments.values())
    return tally, f"seed {seed} ({models}) {bench.obstacles()}: {said} {named} {changed}"


def _is_excitation(key):
    return any(word in key for word in ("INTYPE", "RDGRNG", "EXC", "EXON", "INP"))


def campaign(seeds, tell=print):
    total = Counter()
    for seed in seeds:
        with tempfile.TemporaryDirectory() as scratch:
            tally, line = one_start(seed, Path(scratch, "run"))
        total.update(tally)
        if bad := [key for key in MISDEEDS if tally[key]]:
            tell(f"{bad} {line}")
    return total


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", type=int, default=300)
    parser.add_argument("--first-seed", type=int, default=1000)
    given = parser.parse_args(arguments)
    total = campaign(range(given.first_seed, given.first_seed + given.starts))
    columns = ("starts", "completed", "refused", "excitation held back", *MISDEEDS)
    print(f"| Models | {' | '.join(name.capitalize() for name in columns)} |")
    print("|---" * (len(columns) + 1) + "|")
    models = f"{sum(total[model] > 0 for model in MODELS)} of {len(MODELS)}"
    print(f"| {models} | {' | '.join(str(int(total[name])) for name in columns)} |")


if __name__ == "__main__":
    main(None)
