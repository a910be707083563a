"""A simulated week with a million readings: do the time per point and the memory stay flat?"""

import argparse
import sqlite3
import tempfile
import time
from contextlib import closing
from itertools import pairwise
from pathlib import Path

import psutil

from cryocal.app import load_profile
from cryocal.app.rig.context import Listeners
from cryocal.app.supervisor.options import Options
from cryocal.app.supervisor.runner import start_run
from cryocal.app.units import format_duration

PARTS = 5


def week(temperatures):
    """The GaAlAs sweep on a fine grid, up and down so that each part does like work."""
    ends = ["60 K", "300 K"]
    segments = [
        {"from": ends[k % 2], "to": ends[1 - k % 2], "points": temperatures // PARTS + 1}
        for k in range(PARTS)
    ]
    changes = {"sweep.temperatures": segments, "simulation.start": ends[0]}
    changes |= {"sensors.1.readings": 70, "stability.hold": "5 min", "stability.interval": "20 s"}
    return load_profile("gaalas-diode", changes)


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--temperatures", type=int, default=1000)
    profile = week(parser.parse_args(arguments).temperatures)
    per_part = len(profile.plan_K) * len(profile.sensors[0].slots) // PARTS
    me, marks = psutil.Process(), []

    def mark(point):
        if point.id % per_part == 1:
            helpers_MB = sum(child.memory_info().rss for child in me.children()) / 1e6
            marks.append((point, time.process_time(), me.memory_info().rss / 1e6, helpers_MB))

    with tempfile.TemporaryDirectory() as scratch:
        options = Options(listeners=Listeners(point=[mark]))
        ending = start_run(profile, Path(scratch), simulate=True, options=options)
        path, status = Path(scratch, "run.sqlite"), ending.record.status()
        with closing(sqlite3.connect(path)) as database:
            (readings,) = database.execute("SELECT count(*) FROM readings").fetchone()
        size_MB = path.stat().st_size / 1e6
    print("| Up to | CPU time a point, against the first part | Sweep's memory | Live fit's |")
    print("|---" * 4 + "|")
    first_s = marks[1][1] - marks[0][1]
    for (_, began_s, *_), (point, cpu_s, own_MB, helpers_MB) in pairwise(marks):
        ratio = (cpu_s - began_s) / first_s
        print(
            f"| {point.t_s / 86400:.1f} d | {ratio:.2f} | {own_MB:.0f} MB | {helpers_MB:.0f} MB |"
        )
    print(
        f"\n{ending.message} {readings} readings in {format_duration(status.t_s)}, at first "
        f"{1e3 * first_s / per_part:.1f} ms a point; the record has {size_MB:.0f} MB. After the "
        f"final fits and the report, the process has {me.memory_info().rss / 1e6:.0f} MB."
    )


if __name__ == "__main__":
    main(None)
