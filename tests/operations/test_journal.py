import math

import pytest
from tiltwise.finance.errors import RunError
from tiltwise.storage.journal import Journal

KEYS = "abcd"


@pytest.fixture
def path(tmp_path):
    with Journal(tmp_path / "log") as journal:
        for key in KEYS:
            journal.put("kind", key, [key, 0.1])
    return tmp_path / "log"


def survivors(path):
    with Journal(path) as journal:
        found = {key: journal.get("kind", key) for key in KEYS}
    assert all(value in (None, [key, 0.1]) for key, value in found.items())
    return [key for key, value in found.items() if value]


def test_values_come_back_exactly_and_the_last_one_wins(tmp_path):
    numbers = [0.1 + 0.2, 5e-324, -0.0, 1.7976931348623157e308, math.inf, -math.inf, math.nan, 2**70]
    with Journal(tmp_path / "log") as journal:
        journal.put("kind", "two\nlines é", "old")
        journal.put("kind", "two\nlines é", tuple(numbers))
        assert repr(journal.get("kind", "two\nlines é")) == repr(numbers)
    with Journal(tmp_path / "log") as journal:
        assert repr(journal.get("kind", "two\nlines é")) == repr(numbers)
        assert journal.get("other", "two\nlines é") is None


def test_a_record_needs_no_close_to_survive(tmp_path):
    with Journal(tmp_path / "log") as journal:
        journal.put("kind", "a", ["a", 0.1])
        assert survivors(tmp_path / "log") == ["a"]


def test_any_flipped_bit_loses_at_most_its_own_record(path):
    whole = path.read_bytes()
    for bit in range(8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        assert len(survivors(path)) >= len(KEYS) - 1


def test_a_log_cut_anywhere_keeps_its_whole_records_and_takes_new_ones(path):
    whole = path.read_bytes()
    for length in range(len(whole)):
        path.write_bytes(whole[:length])
        with Journal(path) as journal:
            journal.put("kind", "d", ["d", 0.1])
        assert survivors(path) == sorted({*KEYS[: whole[:length].count(b"]]")], "d"})


def test_a_log_that_cannot_be_opened_is_a_run_error(tmp_path):
    with pytest.raises(RunError, match="cannot write to"):
        Journal(tmp_path / "missing" / "log")
