import sys
import time

import pytest

from cryocal.drivers import RealClock


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has this clock")
def test_time_asleep_is_counted(monkeypatch):
    clock, read = RealClock(), time.clock_gettime
    # As after ten minutes of sleep, through which the monotonic clock has stood still.
    monkeypatch.setattr(time, "clock_gettime", lambda c: read(c) + 600 * (c == time.CLOCK_BOOTTIME))
    assert 600 <= clock.now() < 1200
