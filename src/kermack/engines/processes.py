"""Jobs in processes of their own, for work that holds Python's lock and so gains nothing from threads."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, as_completed, wait

from kermack.engines.threads import Result, Task, on_this_thread
from kermack.errors import KermackError

#: Quick work is done before processes could start.
SECONDS_ALONE = 0.7


def finished_in_processes(
    work: Callable[[Task], Result], jobs: Sequence[Task], count: int
) -> Iterator[tuple[int, Result]]:
    """Each job's place and its result, as soon as it has one. A new process imports the main script again."""
    deadline, here = time.monotonic() + SECONDS_ALONE, ThreadPoolExecutor(1, "kermack")
    try:
        for place, job in enumerate(jobs):
            future = here.submit(_alone, work, job)
            if not wait([future], max(deadline - time.monotonic(), 0)).done:
                yield from _shared_out(work, jobs, count, future, place)
                return
            yield place, future.result()
    finally:
        here.shutdown(wait=False)


def _shared_out(
    work: Callable[[Task], Result], jobs: Sequence[Task], count: int, begun: Future[Result], first: int
) -> Iterator[tuple[int, Result]]:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    # A fork would copy the locks that other threads hold.
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(min(count, 60), multiprocessing.get_context("spawn"), _follow_parent)
    try:
        waiting = {pool.submit(_alone, work, jobs[place]): place for place in range(first + 1, len(jobs))}
        waiting[begun] = first
        for future in as_completed(waiting):
            yield waiting.pop(future), future.result()
    except BrokenExecutor:
        raise KermackError(
            "A worker process was ended, perhaps for lack of memory. Repeat the command with fewer --threads."
        ) from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.terminate()
        pool.shutdown()


def _alone(work: Callable[[Task], Result], job: Task) -> Result:
    with on_this_thread():
        return work(job)


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and no worker outlives it."""
    import multiprocessing

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
