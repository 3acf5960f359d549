"""The one place that knows about threads. Results never depend on how many there are."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager
from functools import cache
from typing import TypeVar

from kermack.errors import whole_number

Task = TypeVar("Task")
Result = TypeVar("Result")


class _Duty(threading.local):
    #: Work that a task shares out stays on the task's own thread. In a pool it would wait for itself, or for the
    #: one thread that all the other tasks wait for.
    in_task = False


_duty = _Duty()


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole_number("threads", threads, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by the process too, because a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, "kermack", setattr, (_duty, "in_task", True))


@contextmanager
def on_this_thread() -> Iterator[None]:
    """For a task on a thread that is not Kermack's own, such as a cluster's."""
    before, _duty.in_task = _duty.in_task, True
    try:
        yield
    finally:
        _duty.in_task = before


def run_tasks(work: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> Iterator[Result]:
    """Results in order. The calling thread only waits, so Ctrl-C reaches it at once and drops the tasks not begun."""
    return map(work, tasks) if _duty.in_task else _pool(threads, os.getpid()).map(work, tasks)


def finished_tasks(work: Callable[[Task], Result], tasks: Sequence[Task], threads: int) -> Iterator[tuple[int, Result]]:
    """Each task's place and its result, as soon as it has one."""
    if _duty.in_task:
        yield from enumerate(map(work, tasks))
        return
    waiting = {_pool(threads, os.getpid()).submit(work, task): place for place, task in enumerate(tasks)}
    try:
        for future in as_completed(waiting):
            yield waiting.pop(future), future.result()
    finally:
        for future in waiting:
            future.cancel()


def spans(count: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]
