"""Where the tests find things."""

import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Laboratories' own files are not ours to ship, so tests that need them skip without them.
PUBLIC = Path(os.environ.get("CRYOCAL_PUBLIC_DATA", ROOT.parent / "shared" / "data" / "public"))
needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="no folder of public data files")
windows_only = pytest.mark.skipif(sys.platform != "win32", reason="needs Windows")
posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows has nothing like it")
