"""From a long log of eight sensors to eight curves, beside `numpy.genfromtxt` reading it."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

ROWS = (100_000, 1_000_000)
SENSORS = 8


def write_log(path, rows, stepped):
    """Twenty steps, or down and up again. The sensors are 0.1 % of the log behind."""
    random, share = np.random.default_rng(0), np.arange(rows) / rows

    def T_K(share):
        step, since = np.divmod(20 * share.clip(0), 1)
        level = (step - (step > 0) * np.exp(-30 * since)) / 19 if stepped else abs(2 * share - 1)
        return 2 * 100**level

    columns = [np.arange(rows), T_K(share) * (1 + 1e-4 * random.normal(size=rows))]
    for k in range(SENSORS):
        noise = 1 + 1e-4 * random.normal(size=rows)
        columns.append((5000 + 500 * k) / T_K(share - 1e-3) ** 0.8 * noise)
    names = ",".join(f"R{k + 1} (Ohm)" for k in range(SENSORS))
    np.savetxt(
        path, np.transpose(columns), "%.8g", ",", header=f"Time (s),T (K),{names}", comments=""
    )


def cost(*arguments):
    """CPU seconds and the most megabytes of a Python process, and what it printed."""
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=output, stderr=output
        )
        process, seconds, most = psutil.Process(child.pid), 0.0, 0
        while child.poll() is None:
            seconds, most = sum(process.cpu_times()[:2]), max(most, process.memory_info().rss)
            time.sleep(0.02)
        output.seek(0)
        printed = output.read().decode("utf-8")
    assert child.returncode == 0, printed
    return seconds, most / 1e6, printed


def main():
    print("| Log | Rows | `genfromtxt` (s) | `cryocal fit` (s) | Ratio | Memory (MB) |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for kind in "stepped log", "drift":
            for rows in ROWS:
                write_log(path, rows, kind != "drift")
                began_s = time.process_time()
                np.genfromtxt(path, delimiter=",", skip_header=1)
                numpy_s = time.process_time() - began_s
                seconds, megabytes, printed = cost("-m", "cryocal.app", "fit", path)
                assert printed.count("verdict: Sound") == SENSORS, printed
                assert f"a {kind}" in printed, printed
                print(
                    f"| {kind} | {rows:,} | {numpy_s:.1f} | {seconds:.1f} "
                    f"| {seconds / numpy_s:.1f} | {megabytes:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
