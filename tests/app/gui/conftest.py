import gc

import pytest
from PySide6.QtCore import QEvent

from cryocal.app.gui import theme
from cryocal.app.gui.display import why_no_window
from cryocal.app.gui.preferences import Preferences
from cryocal.app.gui.window import Window
from tests.app.gui.user import User


@pytest.fixture(scope="session")
def qapp_args():
    return ["cryocal", *(["-platform", "offscreen"] if why_no_window() else [])]


@pytest.fixture(autouse=True)
def apart(qapp, tmp_path):
    """Its own folder for runs, and garbage collected in this thread, as the launcher has it."""
    Preferences().put("folder/runs", str(tmp_path))
    theme.apply("light")
    gc.disable()
    yield
    qapp.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect(1)
    gc.enable()


@pytest.fixture
def user(apart, qtbot):
    window = Window()
    window.resize(1366, 705)
    window.show()
    qtbot.waitExposed(window, timeout=60_000)
    yield User(window, qtbot)
    window.hide()
    window.deleteLater()
