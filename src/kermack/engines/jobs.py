"""Where independent jobs run: on this machine, or on a cluster. Results never depend on which."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from kermack.engines.threads import Result, Task, run_tasks

_cluster: ContextVar[str | None] = ContextVar("cluster", default=None)


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    token = _cluster.set(address)
    try:
        yield
    finally:
        _cluster.reset(token)


def run_jobs(work: Callable[[Task], Result], jobs: Sequence[Task], threads: int) -> Iterator[Result]:
    """Results in order. `work` and the jobs must pickle, and `work` itself must keep to one thread."""
    return run_tasks(work, jobs, threads)
