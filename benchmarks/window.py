"""The window on a live run of eight sensors, with few and with many readings on record.

The run is a simulated cooldown, the hardest case: it makes a point of every 13 readings. To reach
the sizes, its log is filled in between its own points. It is then resumed as a real process.
"""

import json
import os
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np
import psutil

from benchmarks.kills import wait_for
from benchmarks.stalls import WATCH_S, environment, timed_window, until, watch
from cryocal.app import Record, Run
from cryocal.app.analysis.run_series import column
from cryocal.app.api import launch
from cryocal.app.profile import load_profile
from cryocal.app.record import Sample, is_run, requests
from cryocal.app.record.schema import FILE_NAME
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.app.system.processes import PROCESS_ERRORS

SIZES = (10_000, 1_000_000)
ROUNDS = 3
SPEED = 20
PER_POINT = 13
SEED_POINTS = 400


def seed_run(folder):
    changes = {"sweep": None, "cooldown.interval": "5 s", "simulation.start": "295 K"}
    changes |= {f"sensors.{n}.readings": 5 for n in range(1, 9)} | {"reference.readings": 4}
    options = Options(derive=False)
    options.listeners.point.append(
        lambda point: point.id == SEED_POINTS and requests.send(folder, requests.Request("stop"))
    )
    start_run(load_profile("batch", changes), folder, simulate=True, options=options)


def filled_in(points, count, random):
    """`count` points of one sensor, between its own and with their noise."""
    t_s = np.linspace(points[0].t_s, points[-1].t_s, count)
    T_K, ln = (
        np.interp(t_s, column(points, "t_s"), y)
        for y in (column(points, "T_K"), np.log(column(points, "reading")))
    )
    reading = np.exp(ln + random.normal(0, 1e-5, count))
    rows = zip(t_s.tolist(), T_K.tolist(), reading.tolist(), strict=True)
    return [replace(points[-1], t_s=t, T_K=T, reading=x) for t, T, x in rows]


def grown(seed, folder, readings):
    record, random = Record(seed), np.random.default_rng(0)
    own, sensors = [p for p in record.points() if p.usable], record.profile.sensors
    each = -(-readings // (PER_POINT * len(sensors)))
    points = [
        point
        for sensor in sensors
        for point in filled_in([p for p in own if p.sensor == sensor.name], each, random)
    ]
    points.sort(key=lambda point: point.t_s)
    folder.mkdir()
    (folder / FILE_NAME).write_bytes((seed / FILE_NAME).read_bytes())
    with closing(sqlite3.connect(folder / FILE_NAME)) as database, database:
        database.executescript("DELETE FROM points; DELETE FROM readings; DELETE FROM samples;")
        for number, point in enumerate(points, 1):
            row = astuple(replace(point, id=number, flags=""))
            database.execute(f"INSERT INTO points VALUES ({', '.join('?' * len(row))})", row)
            raw = number, point.t_s, point.sensor, point.I_A, point.reading
            database.executemany(
                "INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, ?, 'V', '')", [raw] * PER_POINT
            )
            sample = Sample(point.t_s, point.T_K, point.T_K, None, 0.0)
            database.execute("INSERT INTO samples VALUES (NULL, ?, ?, ?, ?, ?)", sample)


def plain_redraw_ms(record):
    """The baseline: the same run's points as one pyqtgraph scatter."""
    import pyqtgraph as pg

    points, plot, scatter = record.points(), pg.PlotWidget(), pg.ScatterPlotItem(size=5)
    x, y, times_s = column(points, "T_K"), np.log(column(points, "reading")), []
    plot.addItem(scatter)
    plot.resize(700, 400)
    for _ in range(5):
        began_s = time.perf_counter()
        scatter.setData(x, y)
        plot.grab()
        times_s.append(time.perf_counter() - began_s)
    return 1e3 * statistics.median(times_s)


def measure(folder):
    """In a process of its own, so that the memory is the window's."""
    from PySide6.QtCore import QTimer

    window, me, peaks = timed_window(), psutil.Process(), [0]

    def weigh():
        with suppress(*PROCESS_ERRORS):
            peaks.append(sum(p.memory_info().rss for p in family))

    began_s = time.perf_counter()
    window.open(folder)
    page, family, scales = window.page, [me], QTimer(interval=100)
    scales.timeout.connect(weigh)
    scales.start()
    until(lambda: page.studies.latest and not page.pulse.behind)
    opened_s, before = time.perf_counter() - began_s, page.pulse.status.points_done
    family += me.children(recursive=True)
    page.studies.change(scope="all", selected="Cernox-1")  # Five resistors on one plot.
    studies = []
    page.studies.arrived.connect(lambda _: studies.append(1))
    stalls = watch()
    arrived = page.pulse.status.points_done - before
    began_s = time.perf_counter()
    page.controls.buttons["stop"].click()
    until(lambda: page.pulse.status.state in ("stopping", "stopped"))
    window.repaint()
    return stalls | {
        "Stop, from click to the sweep's answer on screen (ms)": 1e3
        * (time.perf_counter() - began_s),
        "Peak memory of the window and its fitting process (MB)": max(peaks) / 1e6,
        "From opening to the first curve (s)": opened_s,
        "Points that arrived meanwhile": arrived,
        "Curve updates meanwhile": len(studies),
        "Baseline: one redraw of a plain scatter (ms)": plain_redraw_ms(Record(folder)),
    }


def demo(folder):
    """From the command to the end of its run, with the window open."""
    command = [sys.executable, "-m", "cryocal.app", "demo", "--out", str(folder)]
    began_s = time.monotonic()
    with subprocess.Popen(command, env=environment(folder), stderr=subprocess.DEVNULL) as window:
        wait_for(lambda: is_run(folder))
        status = Run(folder).wait()
        state = status.state if window.poll() is None else "WINDOW LOST"
        window.kill()
    took_s = time.monotonic() - began_s
    return f"`cryocal demo`: {status.points_done} points, {state} after {took_s:.0f} s."


def one_round(seed, folder, readings):
    grown(seed, folder, readings)
    run = launch(folder, "resume", str(folder), f"--speed={SPEED}")
    sweep = psutil.Process(run.status().pid)
    try:
        command = [sys.executable, "-m", "benchmarks.window", str(folder)]
        return json.loads(subprocess.check_output(command, env=environment(folder), timeout=600))
    finally:
        with suppress(*PROCESS_ERRORS):
            family = [*sweep.children(recursive=True), sweep]
            for process in family:
                process.kill()
            psutil.wait_procs(family, 10)


def main():
    found = {size: [] for size in SIZES}
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        print(demo(Path(scratch, "demo")), end="\n\n")
        seed_run(seed := Path(scratch, "seed"))
        for number in range(ROUNDS):
            for size in SIZES:
                found[size].append(one_round(seed, Path(scratch, f"{size}-{number}"), size))
    print(f"Median (and worst) of {ROUNDS} rounds of {WATCH_S:g} s, on {os.cpu_count()} cores.\n")
    print(f"| | {SIZES[0]:,} readings | {SIZES[1]:,} readings | Ratio |\n|---|---|---|---|")
    for name in found[SIZES[0]][0]:
        few, many = ([figures[name] for figures in found[size]] for size in SIZES)
        worst = min if "meanwhile" in name else max
        cells = [f"{statistics.median(x):.3g} ({worst(x):.3g})" for x in (few, many)]
        ratio = statistics.median(many) / statistics.median(few)
        print(f"| {name} | {' | '.join(cells)} | {ratio:.2f} |")


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1])))) if sys.argv[1:] else main()
