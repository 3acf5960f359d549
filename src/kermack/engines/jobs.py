"""Where independent jobs run: on this machine, or on a cluster. Results never depend on which."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar

from kermack.engines.cluster import Cluster
from kermack.engines.processes import finished_in_processes
from kermack.engines.threads import Result, Task, finished_tasks, run_tasks

_cluster: ContextVar[Cluster | None] = ContextVar("cluster", default=None)
_processes: ContextVar[bool] = ContextVar("processes", default=False)


@contextmanager
def on_cluster(address: str | None) -> Iterator[None]:
    """Sends the jobs that start within to the Dask scheduler at this address. None changes nothing."""
    if address is None:
        yield
        return
    with closing(Cluster(address)) as cluster:
        token = _cluster.set(cluster)
        try:
            yield
        finally:
            _cluster.reset(token)


@contextmanager
def with_processes() -> Iterator[None]:
    """Lets `finished_jobs` start processes. Only the command line may: a user's script would be run again by each."""
    token = _processes.set(True)
    try:
        yield
    finally:
        _processes.reset(token)


def cluster_threads() -> int:
    """How many jobs the cluster can run at once, or 0 if there is none."""
    cluster = _cluster.get()
    return 0 if cluster is None else cluster.threads()


def run_jobs(work: Callable[[Task], Result], jobs: Sequence[Task], threads: int) -> Iterator[Result]:
    """Results in order. `work` and the jobs must pickle, and `work` itself must keep to one thread."""
    cluster = _cluster.get()
    return run_tasks(work, jobs, threads) if cluster is None else cluster.results(work, jobs)


def finished_jobs(
    work: Callable[[Task], Result], jobs: Sequence[Task], threads: int
) -> Generator[tuple[int, Result], None, None]:
    """As `run_jobs`, but each job's place and its result as soon as it has one."""
    cluster = _cluster.get()
    if cluster is not None:
        yield from cluster.finished(work, jobs)
    elif _processes.get() and min(threads, len(jobs)) > 1:
        yield from finished_in_processes(work, jobs, threads)
    else:
        yield from finished_tasks(work, jobs, threads)
