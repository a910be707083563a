"""However the sweep's process is ended from outside, the heater goes off."""

import os

from benchmarks.kills import wait_for
from cryocal.app.system.processes import kill
from tests.app.system.heating import PATIENCE_S, heating
from tests.support import posix_only, watchdogs_of


def test_a_kill_of_the_sweep_and_all_its_descendants(tmp_path):
    with heating(tmp_path) as run:
        began_s = run.record.status().t_s
        for process in [*run.sweep.children(recursive=True), run.sweep]:
            kill(process)
        assert run.goes_safe()
        assert run.says("The watchdog stepped in")
    (line,) = (line for line in run.log.splitlines() if "The watchdog" in line)
    assert float(line.split()[1]) >= round(began_s, 1) > 0


def test_a_killed_watchdog_is_replaced(tmp_path):
    with heating(tmp_path) as run:
        (first,) = watchdogs_of(run.record.folder)
        kill(first)
        assert wait_for(lambda: set(watchdogs_of(run.record.folder)) - {first}, PATIENCE_S)
        kill(run.sweep)
        assert run.goes_safe()


@posix_only
def test_a_closed_terminal(tmp_path):
    near, far = os.openpty()
    # The tests themselves may be running under nohup.
    log_in = "import os, signal; os.login_tty(0); signal.signal(signal.SIGHUP, signal.SIG_DFL)"
    with heating(tmp_path, log_in, stdin=far, stdout=far, stderr=far) as run:
        os.close(far)
        os.close(near)
        assert run.goes_safe()
        assert run.says("Stopped by SIGHUP")


@posix_only
def test_a_shutdown_that_reaches_the_watchdog_first_and_finds_the_sweep_hung(tmp_path):
    with heating(tmp_path) as run:
        (watchdog,) = watchdogs_of(run.record.folder)
        run.sweep.suspend()
        watchdog.terminate()
        run.sweep.kill()
        assert run.goes_safe()
