from benchmarks import demo
from tests.support import windows_only


@windows_only
def test_a_watched_demo_leaves_its_curves_and_report(tmp_path):
    """The window reads the files that the run replaces, which only Windows minds."""
    assert demo.watched(tmp_path / "demo") == []
