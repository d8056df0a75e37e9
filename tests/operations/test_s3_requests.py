import threading

import numpy as np
import pytest
from tiltwise.finance.errors import RunError
from tiltwise.storage.samples import CHUNK, SampleStore


def test_a_tasks_chunks_are_written_and_read_side_by_side(s3):
    """The server answers no request until four are under way."""
    store, values = SampleStore(s3.url), np.arange(20 * CHUNK - 5, dtype=np.float32)
    offset = store.reserve(len(values))
    s3.before_each = threading.Barrier(4, timeout=20).wait
    store.reader.write(offset, values)
    assert np.array_equal(store.reader.read([(offset, len(values))])[0], values)


def test_no_further_request_is_made_once_one_is_refused(s3):
    reader, s3.failure = SampleStore(s3.url).reader, 403
    with pytest.raises(RunError, match="refused"):
        reader.write(0, np.zeros(64 * CHUNK, dtype=np.float32))
    assert 0 < s3.refused <= 16
