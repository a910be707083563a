"""The tests cannot reach a real rig or a real run."""

import subprocess
import sys

import platformdirs
import pytest

from cryocal.app.system.locks import held_runs, hold_instruments
from cryocal.drivers import LinkError, connect


def test_only_a_simulators_address_is_opened(tmp_path):
    # Of the forms that are refused, this is one that leads nowhere should the guard fail.
    address = "/" + tmp_path.relative_to(tmp_path.anchor).as_posix().replace(" ", "_") + "/port"
    with pytest.raises(LinkError, match="tests may not open"):
        connect("lakeshore336", address)
    script = f"from cryocal.drivers import connect; connect('lakeshore336', {address!r})"
    child = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert b"tests may not open" in child.stderr


def test_the_users_own_runs_are_out_of_sight(tmp_path, monkeypatch):
    monkeypatch.setattr(platformdirs, "user_state_path", lambda *_, **__: tmp_path / "state")
    with monkeypatch.context() as as_the_user:
        as_the_user.delenv("CRYOCAL_LOCKS")
        real_run = hold_instruments(["COM3"], "a real run", run=tmp_path)
        real_run.__enter__()
        assert held_runs() == {tmp_path: True}
    assert held_runs() == {}
    real_run.__exit__(None, None, None)
