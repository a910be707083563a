"""A calibration of format 2, which holds its verdict."""

from pathlib import Path

import pytest

from cryocal.fitting import Calibration


def test_it_opens_with_its_verdict():
    calibration = Calibration.load(Path(__file__).parent / "calibration-2" / "platinum.json")
    assert calibration.temperature(60.0) == pytest.approx(172.48383567205494, rel=1e-9)
    assert str(calibration.verdict) == (
        "Doubtful. 77.35 to 100 K: the thermal lag is unknown. 100 to 373.1 K is sound."
    )
