from typing import get_args

from cryocal.app.record.meta import Meta, MetaKey
from cryocal.app.record.writer import create_record


def test_the_entries_that_may_be_read_are_those_that_may_be_written():
    assert get_args(MetaKey) == tuple(Meta.__annotations__)


def test_a_script_may_ask_for_any_entry(tmp_path):
    record = create_record(tmp_path, {"of a later release": 7}, [])
    assert (record.meta("of a later release"), record.meta("absent", 0)) == (7, 0)
