"""Arrays whose rows start on a cache line, so that no vector straddles two."""

import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from kermack.arrays import Floats
from kermack.engines.jit import kernel
from kermack.engines.simd.lanes import WIDTH
from kermack.engines.threads import run_tasks

# The system takes a third as long to clear fresh pages as a sweep takes to fill them. So the memory of the last large
# result is kept for the next, once nothing refers to it any more.
_RECYCLED_SIZES = range(2**20, 2**25)
_PAGE = 4096 // 8
_spare: deque[Floats] = deque(maxlen=1)


@kernel
def aligned_rows(rows: int, lanes: int) -> Floats:
    """Zeros, for use inside kernels."""
    room = np.zeros(rows * lanes + WIDTH)
    skipped = (WIDTH - np.int64(room.ctypes.data) // 8 % WIDTH) % WIDTH
    return room[skipped : skipped + rows * lanes].reshape(rows, lanes)


def room_for_results(columns: int, times: int, lanes: int) -> Floats:
    """Uninitialised `[column, time, lane]`, aligned as `save` needs it."""
    size = columns * times * lanes
    room = _recycled(size + WIDTH) if size in _RECYCLED_SIZES else np.empty(size + WIDTH)
    skipped = -(room.ctypes.data // 8) % WIDTH
    return room[skipped : skipped + size].reshape(columns, times, lanes)


def claim_pages(room: Floats, threads: int) -> None:
    """Every task writes all over the room, so threads would otherwise race to have the same fresh pages cleared."""
    if threads > 1 and room.size >= _RECYCLED_SIZES.start:
        list(run_tasks(lambda pages: pages.fill(0), np.array_split(room.reshape(-1)[::_PAGE], threads), threads))


def _recycled(size: int) -> Floats:
    memory: Floats = np.empty(0)
    with suppress(IndexError):
        memory = _spare.pop()
    if len(memory) != size:
        memory = np.empty(size)
    # Every view of the result keeps `room` alive, so it goes only when the last of them does.
    room = np.frombuffer(memory.data)
    weakref.finalize(room, _spare.append, memory)
    return room
