"""The monitor's page on twelve channels, with few and with many readings in its log.

A served Lake Shore 224 is monitored by a real process. To reach the sizes, earlier readings of a
cooldown are put into the log before the window opens it. A reading is one input at one time, and
half of the inputs have a curve, so their readings are on record in kelvin too.
"""

import json
import os
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from benchmarks.stalls import WATCH_S, environment, timed_window, until, watch
from cryocal.app import Record
from cryocal.app.api import launch
from cryocal.app.jobs.monitor.log import Subject
from cryocal.app.jobs.monitor.watching import Wishes, stop_monitor
from cryocal.app.record.schema import FILE_NAME
from cryocal.simulators import Bench, BenchSpec, FreeRunningClock, SensorSpec, serve

SIZES = (10_000, 1_000_000)
ROUNDS = 3
INTERVAL_S = 2.0
NEW_SENSORS = ("C5", "D1", "D2", "D3", "D4", "D5")


def put_before(folder, readings):
    """At negative times, and ahead of what the monitor has logged so far."""
    subject, random = Subject.of(Record(folder)), np.random.default_rng(0)
    t_s = INTERVAL_S * np.arange(-(readings // len(subject.inputs)), 0)
    T_K = np.geomspace(295, 100, len(t_s))
    columns = []
    for number, each in enumerate(subject.inputs):
        own = 1.1 - T_K / 550 if each.kind == "diode" else 45 * (300 / T_K) ** 0.72
        for unit, values in ((each.unit, own), ("K", T_K))[: 1 + bool(each.curve)]:
            noisy = values * (1 + 0.01 * number) * random.normal(1, 1e-3, len(t_s))
            columns.append((each.name, unit, noisy.tolist()))
    rows = (
        (at_s, name, values[k], unit)
        for k, at_s in enumerate(t_s.tolist())
        for name, unit, values in columns
    )
    with closing(sqlite3.connect(folder / FILE_NAME, timeout=60)) as database, database:
        # Made aside first: the live monitor waits only so long for the record.
        database.execute("CREATE TEMP TABLE early (t_s, channel, value, unit)")
        database.executemany("INSERT INTO early VALUES (?, ?, ?, ?)", rows)
        database.commit()
        database.execute("DELETE FROM readings")
        columns = "NULL, NULL, t_s, channel, NULL, value, unit, ''"
        database.execute(f"INSERT INTO readings SELECT {columns} FROM early ORDER BY rowid")
    return len(subject.inputs)


def measure(folder):
    """In a process of its own, so that the memory is the window's."""
    from PySide6.QtCore import QTimer

    window, me, sizes = timed_window(), psutil.Process(), []
    scales = QTimer(interval=100)
    scales.timeout.connect(lambda: sizes.append(me.memory_info().rss))
    scales.start()

    began_s = time.perf_counter()
    window.open(folder)
    page = window.page
    until(lambda: all(plot.figure.marks for plot in page.in_kelvin.values()))
    opened_s, before = time.perf_counter() - began_s, page.history.count
    return watch() | {
        "Peak memory of the window (MB)": max(sizes) / 1e6,
        "From opening to full plots (s)": opened_s,
        "Rows that arrived meanwhile": page.history.count - before,
    }


def one_round(address, folder, readings):
    launch(folder, *Wishes().command(address, folder))
    process = psutil.Process(Record(folder).status().pid)
    try:
        assert put_before(folder, readings) == 12
        command = [sys.executable, "-m", "benchmarks.monitor", str(folder)]
        found = json.loads(subprocess.check_output(command, env=environment(folder), timeout=600))
        return found | {"Memory of the monitor's process (MB)": process.memory_info().rss / 1e6}
    finally:
        stop_monitor(folder)


def main():
    sensors = [SensorSpec(channel, "cernox", {"monitor": channel}) for channel in NEW_SENSORS]
    spec = BenchSpec({"monitor": "lakeshore224"}, sensors, "pulse-tube", start_K=100)
    found = {size: [] for size in SIZES}
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        serve(Bench(spec, FreeRunningClock(1))) as addresses,
    ):
        for number in range(ROUNDS):
            for size in SIZES:
                folder = Path(scratch, f"{size}-{number}")
                found[size].append(one_round(addresses["monitor"], folder, size))
    print(f"Median of {ROUNDS} rounds of {WATCH_S:g} s, on {os.cpu_count()} cores.\n")
    print(f"| | {SIZES[0]:,} readings | {SIZES[1]:,} readings | Ratio |\n|---|---|---|---|")
    for name in found[SIZES[0]][0]:
        few, many = (statistics.median(each[name] for each in found[size]) for size in SIZES)
        print(f"| {name} | {few:.3g} | {many:.3g} | {many / few:.2f} |")


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1])))) if sys.argv[1:] else main()
