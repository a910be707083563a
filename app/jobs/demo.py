"""The demo: which run it is, how fast it goes and where it is kept."""

import tempfile
from pathlib import Path

DEMO = "gaalas-diode"
DEMO_SPEED = 600.0


def demo_folder() -> Path:
    return Path(tempfile.mkdtemp(prefix="cryocal-")) / "demo"
