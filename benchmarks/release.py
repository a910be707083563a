"""This version beside an earlier release: its U, its refits, and the calibrations that it stored.

python -m benchmarks.release PYTHON [SEEDS]

PYTHON is an interpreter that has the release installed. Both versions work on the same inputs,
in turn, through `release_worker.py`.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from cryocal.fitting import Calibration, expanded_K

from .uncertainty import KEITHLEYS, RIGS

WORKER = Path(__file__).with_name("release_worker.py")
#: Gentle rigs, which have no gradient and no slow tail.
PROFILES = RIGS | {"ge-film-adaptive": KEITHLEYS, "cooldown": {}}
_TURNS = 3


def work(python, *arguments):
    command = [python, str(WORKER), *map(str, arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def rehearse(python, name, changes, seed, folder):
    """A calibration, how far this version reads it from the one that ran, and a refit's time."""
    found = work(python, "run", name, json.dumps(changes), seed, folder)
    curve = Calibration.load(folder / "stored.json")
    moved = np.abs(curve.temperature(found["readings"]) / found["T_K"] - 1).max()
    return curve, moved, found["refit_s"]


def widths(python, name, changes, seed, folder):
    """U over the release's at 60 temperatures, the change of a stored T, and the refits' ratio."""
    checks = {"sweep.return_checks": 3} if name in RIGS else {}
    old, moved, old_s = rehearse(python, name, changes, seed, folder / "old")
    new, _, new_s = rehearse(sys.executable, name, changes | checks, seed, folder / "new")
    T_K = np.geomspace(max(old.T_min_K, new.T_min_K), min(old.T_max_K, new.T_max_K), 62)[1:-1]
    return expanded_K(new, T_K) / expanded_K(old, T_K), moved, new_s / old_s


def uncertainties(python, seeds):
    print("| Profile | Accuracies | U's ratio: median | Largest | Stored T moves | Refit's ratio |")
    print("|---" * 6 + "|")
    for name, stated in PROFILES.items():
        bare = {key: value for key, value in stated.items() if not key.endswith("accuracy")}
        for words, changes in [("stated", stated)] * bool(stated) + [("not stated", bare)]:
            with tempfile.TemporaryDirectory() as scratch:
                found = [widths(python, name, changes, s, Path(scratch, str(s))) for s in seeds]
            ratios, moved, slower = zip(*found, strict=True)
            typical = np.median(ratios, axis=0)
            cells = f"{np.median(typical):.2f} | {typical.max():.2f} | {max(moved):.0e}"
            print(f"| `{name}` | {words} | {cells} | {np.median(slower):.2f} |", flush=True)


def refits(python):
    turns = [[work(each, "refit") for each in (python, sys.executable)] for _ in range(_TURNS)]
    print("\n| Refit | The release (ms) | Now (ms) | Ratio |\n" + "|---" * 4 + "|")
    for job in turns[0][0]:
        old_s, new_s = (min(turn[side][job] for turn in turns) for side in (0, 1))
        print(f"| {job} | {1e3 * old_s:.3g} | {1e3 * new_s:.3g} | {new_s / old_s:.2f} |")


def main(python=None, seeds=3):
    if python is None:
        print("Skipped: name an interpreter that has an earlier release.")
        return
    uncertainties(python, range(int(seeds)))
    refits(python)


if __name__ == "__main__":
    main(*sys.argv[1:])
