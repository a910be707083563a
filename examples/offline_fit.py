"""From a file of points to a controller's curve, with no rig: python offline_fit.py [FILE]

With no file, it takes the germanium sensor of Malachivskyy and others, which ships with cryocal.
"""

import sys
from importlib.resources import files
from pathlib import Path

from cryocal.fitting import fit
from cryocal.fitting.files import read_points, write_curve

shipped = files("cryocal.simulators") / "data" / "ge_ttr1g_656.csv"
points = read_points(Path(sys.argv[1] if len(sys.argv) > 1 else str(shipped))).points()

calibration = fit(points)
print(f"{len(points)} points, worst residual {abs(calibration.residuals_mK()).max():.1f} mK")
middle_K = (calibration.T_min_K * calibration.T_max_K) ** 0.5
print(f"At {middle_K:.3f} K it reads {calibration.reading(middle_K):.6g}")

calibration.save(Path("sensor.json"))
write_curve(calibration, Path("sensor.340"))
