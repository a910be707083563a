"""The headless demo from start to report, beside a process that only imports what it fits with."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cryocal.app import Run

BASELINE = "import matplotlib.figure, numpy, scipy.interpolate, scipy.optimize"


def seconds(*arguments):
    began_s = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - began_s


def main():
    baseline_s = min(seconds("-c", BASELINE) for _ in range(3))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "run")
        demo_s = seconds("-m", "cryocal.app", "demo", "--headless", "--out", str(folder))
        status = Run(folder).status()
    print(
        f"{status.points_done} points in {demo_s:.1f} s: {demo_s / baseline_s:.0f} times the "
        f"imports ({baseline_s:.2f} s), and {status.t_s / demo_s:.0f} times as fast as the rig."
    )


if __name__ == "__main__":
    main()
