"""Start at six, go home: python overnight.py [PROFILE] [FOLDER]

Run it again after any interruption, and it carries on. With no arguments, it is simulated.
"""

import sys

from cryocal.app import run_queue

profile = sys.argv[1] if len(sys.argv) > 1 else "implanted-silicon"
folder = sys.argv[2] if len(sys.argv) > 2 else "overnight"

# Add more (profile, folder) pairs to have them run in turn.
for result in run_queue([(profile, folder)], simulate=len(sys.argv) == 1):
    for title, calibration in result.calibrations().items():
        print(f"{title}: {calibration.T_min_K:.4g} to {calibration.T_max_K:.4g} K")
    print(f"Report: {result.folder / 'report.html'}")
