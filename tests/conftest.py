"""For every test: no way to the user's instruments, settings or locks, on any system."""

import atexit
import itertools
import os
import runpy
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

# The matrices are small: BLAS threads only fight with the other test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("quick")

_SANDBOX = Path(__file__).parent / "sandbox"
_SCRATCH = Path(tempfile.mkdtemp(prefix="cryocal-tests-"))
_numbers = itertools.count()


def _fresh_places():
    folder = _SCRATCH / str(next(_numbers))
    return {"CRYOCAL_LOCKS": str(folder / "locks"), "CRYOCAL_SETTINGS": str(folder / "window.ini")}


# Done on import, so that it also holds while tests are collected and shared fixtures are made.
atexit.register(shutil.rmtree, _SCRATCH, ignore_errors=True)
os.environ.update(_fresh_places())
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(_SANDBOX), os.getenv("PYTHONPATH")]))
runpy.run_path(str(_SANDBOX / "sitecustomize.py"))


def pytest_configure(config):
    config.addinivalue_line("markers", "long: a whole night or campaign, which .ci/run adds")


@pytest.fixture(autouse=True)
def own_settings_and_locks(monkeypatch):
    for name, path in _fresh_places().items():
        monkeypatch.setenv(name, path)


@pytest.fixture
def brisk_drivers(monkeypatch):
    """This process's drivers pause a tenth as long. The served rig must be sped up by more."""
    from cryocal.drivers import RealClock

    monkeypatch.setattr("cryocal.drivers.links.bus.RealClock", lambda: RealClock(10))
