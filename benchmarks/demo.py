"""The headless demo from start to report, beside a process that only imports what it fits with.

With --watched N: how many of N demos, watched in the window, leave all their products.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cryocal.app import Run
from cryocal.app.record import LIVE_STATES, is_run

BASELINE = "import matplotlib.figure, numpy, scipy.interpolate, scipy.optimize"


def seconds(*arguments):
    began_s = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began_s


def watched(folder):
    """Runs the demo in its window to the end. Gives what is wrong with its folder."""
    command = [sys.executable, "-m", "cryocal.app", "demo", "--out", str(folder)]
    with subprocess.Popen(command) as window:
        try:
            while window.poll() is None and not _is_over(folder):
                time.sleep(1)
            if window.poll() is not None:
                return [f"the window ended with status {window.returncode}"]
        finally:
            window.kill()
    run = Run(folder)
    wrong = [e.text for e in run.events() if e.level == "error" or "written" in e.text]
    curves, currents = list(folder.glob("curves/*.340")), run.profile.sensors[0].slots
    if len(curves) != len(currents):
        wrong.append(f"{len(curves)} curves for {len(currents)} currents")
    return wrong + ([] if (folder / "report.html").is_file() else ["no report"])


def _is_over(folder):
    return is_run(folder) and Run(folder).status().state not in LIVE_STATES


def count_watched(count):
    whole = 0
    for _ in range(count):
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            wrong = watched(Path(scratch, "run"))
        print(wrong or "whole", file=sys.stderr, flush=True)
        whole += not wrong
    print(f"{whole} of {count} watched demos left their curves and report.")


def time_headless():
    baseline_s = min(seconds("-c", BASELINE) for _ in range(3))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        demo_s = seconds("-m", "cryocal.app", "demo", "--headless", "--out", str(folder))
        status = Run(folder).status()
    print(
        f"{status.points_done} points in {demo_s:.1f} s: {demo_s / baseline_s:.0f} times the "
        f"imports ({baseline_s:.2f} s), and {status.t_s / demo_s:.0f} times as fast as the rig."
    )


def main(arguments=()):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--watched", type=int, metavar="N")
    count = parser.parse_args(arguments).watched
    count_watched(count) if count else time_headless()


if __name__ == "__main__":
    main(None)
