"""Arrays whose rows start on a cache line, so that no vector straddles two."""

import numpy as np

from kermack.arrays import Floats
from kermack.engines.jit import kernel
from kermack.engines.simd.lanes import WIDTH


@kernel
def aligned_rows(rows: int, lanes: int) -> Floats:
    """Zeros, for use inside kernels."""
    room = np.zeros(rows * lanes + WIDTH)
    skipped = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skipped : skipped + rows * lanes].reshape(rows, lanes)


def room_for_results(columns: int, times: int, lanes: int) -> Floats:
    """Uninitialised `[column, time, lane]`, aligned as `save` needs it."""
    size = columns * times * lanes
    room = np.empty(size + WIDTH)
    skipped = -(room.ctypes.data // 8) % WIDTH
    return room[skipped : skipped + size].reshape(columns, times, lanes)
