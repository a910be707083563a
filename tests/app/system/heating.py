"""A real sweep process that is heating a served rig, for tests to end in one way or another."""

import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass

import psutil

from benchmarks.kills import served, wait_for
from benchmarks.nights import left_on
from cryocal.app import Record
from cryocal.simulators import Bench
from tests.app.nights import brief
from tests.support import never_left_running

SPEED = 20
PATIENCE_S = 300
# It holds one temperature for hours, so it is at work whenever it is wanted.
WAITING = {"stability.hold": "5 h", "stability.timeout": "10 h"}
RUN = "import sys; from cryocal.app.cli.main import main; sys.exit(main(sys.argv[1:]))"


@dataclass
class Heating:
    bench: Bench
    record: Record
    sweep: psutil.Process

    def goes_safe(self):
        return wait_for(lambda: not left_on(self.bench) and self.record.status().safe, PATIENCE_S)

    def says(self, words):
        return wait_for(lambda: words in self.log, PATIENCE_S)

    @property
    def log(self):
        return (self.record.folder / "run.log").read_text(encoding="utf-8")


@contextmanager
def heating(folder, prelude="", **options):
    """`prelude` is Python that runs first in the sweep's process. `options` go to Popen."""
    with served(brief(WAITING), folder, speed=SPEED) as (bench, path):
        out = folder / "run"
        arguments = "run", str(path), f"--out={out}", f"--speed={SPEED}"
        command = [sys.executable, "-c", f"{prelude}\n{RUN}", *arguments]
        with subprocess.Popen(command, **options) as process, never_left_running(out):
            try:
                wait_for(lambda: process.poll() or "controller:1" in left_on(bench), PATIENCE_S)
                assert process.poll() is None
                record = Record(out)
                assert wait_for(lambda: record.status().T_K, PATIENCE_S)
                yield Heating(bench, record, psutil.Process(record.status().pid))
            except BaseException:
                process.kill()  # It may have no record yet by which to find it.
                raise
