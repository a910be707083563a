"""Where the tests find things."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Laboratories' own files are not ours to ship, so tests that need them skip without them.
PUBLIC = Path(os.environ.get("CRYOCAL_PUBLIC_DATA", ROOT.parent / "shared" / "data" / "public"))
needs_public = pytest.mark.skipif(not PUBLIC.is_dir(), reason="no folder of public data files")
