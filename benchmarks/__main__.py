"""Reruns the benchmarks, all or those named, each in a process of its own. Prints Markdown."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).parent


def available():
    """The other modules here are what these share."""
    modules = sorted(HERE.glob("[a-z]*.py"))
    return [path.stem for path in modules if "\ndef main(" in path.read_text(encoding="utf-8")]


def main(names):
    if unknown := set(names) - set(available()):
        sys.exit(f"No benchmark {unknown.pop()!r}. Choose from: {', '.join(available())}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "PYTHONUTF8": "1"}
    failed = []
    own = tempfile.TemporaryDirectory()  # so that no benchmark meets a real run's locks
    environment |= {key: str(Path(own.name, key)) for key in ("CRYOCAL_LOCKS", "CRYOCAL_SETTINGS")}
    for name in names or available():
        print(f"\n## {name}\n", flush=True)
        began_s, command = time.monotonic(), [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.call(command, cwd=HERE.parent, env=environment):
            failed.append(name)
        print(f"{name} took {time.monotonic() - began_s:.0f} s.", file=sys.stderr)
    if failed:
        sys.exit(f"FAILED: {', '.join(failed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
