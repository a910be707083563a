"""The CPU time of quick commands, beside that of importing numpy and scipy.interpolate."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from cryocal.fitting import Points, fit
from cryocal.fitting.files import write_curve

REPEATS = 5
_COMMAND = "import sys; from cryocal.app.cli.main import main; assert not main(sys.argv[1:])"
_REPORT = "; import sys, time; print(time.process_time(), 'scipy' in sys.modules)"


def cpu_s(code, *arguments, python=sys.executable):
    """The least of some tries, and whether scipy was imported."""
    command = [python, "-c", code + _REPORT, *map(str, arguments)]
    tries = [
        subprocess.run(command, capture_output=True, check=True).stdout.split()[-2:]
        for _ in range(REPEATS)
    ]
    return min(float(seconds) for seconds, _ in tries), tries[0][1] == b"True"


def main(python=sys.executable):
    """`python` may be that of another installation, to measure its cryocal."""
    T_K = np.geomspace(1.4, 300, 60)
    calibration = fit(Points(T_K, 9000 / T_K**0.8, "R_ohm"))
    baseline_s, _ = cpu_s("import numpy, scipy.interpolate", python=python)
    print("| Command | CPU (s) | Of the imports' | Imports scipy |\n" + "|---" * 4 + "|")
    with tempfile.TemporaryDirectory() as folder:
        commands = {"--help": ["--help"]}
        for suffix in ".340", ".cof", ".tbl":
            path = write_curve(calibration, Path(folder, "curve" + suffix)).path
            commands[f"eval {path.name}"] = ["eval", path, "--reading", 1000]
        for name, arguments in commands.items():
            seconds, scipy = cpu_s(_COMMAND, *arguments, python=python)
            imported = "yes" if scipy else "no"
            print(f"| `{name}` | {seconds:.2f} | {seconds / baseline_s:.2f} | {imported} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
