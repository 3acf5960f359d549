"""The times at which a stepped engine stops: the rows to save, and the steps between them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers, Keys
from kermack.engines.breakpoints import TIME_DECIMALS
from kermack.errors import KermackError

MOST_STEPS = 10_000_000


class Grid(NamedTuple):
    #: Step i runs from `edges[i]` to `edges[i + 1]`.
    edges: Floats
    #: Row r is saved at `edges[row_edges[r]]`.
    row_edges: Integers
    #: A step's random numbers are keyed by its time, so a run that starts later meets the same ones.
    counters: Keys


def step_grid(times: Floats, step: float) -> Grid:
    """Divides the time between rows into equal steps of at most `step`, so that every row is landed on exactly."""
    return _step_grid(np.asarray(times, float).tobytes(), step)


@lru_cache(maxsize=2)
def _step_grid(packed_times: bytes, step: float) -> Grid:
    """A fit asks for the same one at every step."""
    times = np.frombuffer(packed_times)
    gaps = np.diff(times)
    counts = np.maximum(np.ceil(gaps / step - 1e-6), 1).astype(np.int64)
    if counts.sum() > MOST_STEPS:
        raise KermackError(
            f"This needs {counts.sum():,} steps a run, past the limit of {MOST_STEPS:,}. Use a longer dt or fewer days."
        )
    row_edges = np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)
    edges = np.round(np.interp(np.arange(row_edges[-1] + 1), row_edges, times), TIME_DECIMALS)
    return Grid(edges, row_edges, np.rint(edges * 10**TIME_DECIMALS).astype(np.uint64))
