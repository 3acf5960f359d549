"""A simulation as a table: a row for each run and day."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from kermack.engines.simulate import Trajectories
from kermack.engines.threads import spans
from kermack.progress import report_progress

_VALUES_AT_ONCE = 200_000


def run_tables(result: Trajectories) -> Iterator[dict[str, list[Any]]]:
    """In parts, so that a large one is never held whole."""
    days = result.times.astype(int).tolist()
    labels = {"t": days} | ({} if result.model.start is None else {"date": list(map(result.model.date_of, days))})
    for span in spans(result.runs, max(1, _VALUES_AT_ONCE // (len(days) * len(result.columns)))):
        report_progress("Writing", span.start / result.runs)
        part = {"run": np.arange(span.start, span.stop).repeat(len(days)).tolist()}
        part |= {name: column * (span.stop - span.start) for name, column in labels.items()}
        for name, rows in result.columns.items():
            values = rows[span].ravel()
            is_whole = np.all(values == np.rint(values)) and np.all(np.abs(values) < 2**53)
            part[name] = (values.astype(np.int64) if is_whole else values).tolist()
        yield part
