import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kermack.report.long_tables import csv_blocks
from kermack.report.tables import csv_bytes

NUMBERS = st.floats(-1e17, 1e17) | st.sampled_from([np.nan, 0.99999999999, 100.0, -1e-12, 0.05])


@given(st.lists(st.tuples(NUMBERS, st.text('=+a,"\né ', max_size=5)), min_size=1, max_size=8))
def test_the_fast_writer_agrees_with_the_plain_one(rows):
    numbers, texts = map(list, zip(*rows, strict=True))
    written = b"".join(csv_blocks([{"x": np.array(numbers), "note": texts}])), csv_bytes({"x": numbers, "note": texts})
    fast, plain = (list(csv.DictReader(io.StringIO(content.decode()))) for content in written)
    assert [row["note"] for row in fast] == [row["note"] for row in plain]
    assert [float(row["x"] or "nan") for row in fast] == pytest.approx(numbers, rel=1e-15, abs=1e-10, nan_ok=True)
