"""Jobs on a Dask cluster. The scheduler gives a lost worker's jobs to another, and a job has no side effects."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import islice
from typing import Any

from kermack.engines.threads import Result, Task, on_this_thread
from kermack.errors import KermackError, shorten
from kermack.progress import report_progress
from kermack.version import __version__

CONNECT_SECONDS, SECONDS_WITHOUT_WORKERS = 10.0, 60.0
#: Enough to keep every worker busy, and few enough that results do not pile up in the workers' memory.
_JOBS_A_THREAD = 4
_SECONDS_BETWEEN_LOOKS = 2.0
_SAME_VERSION = f"Install kermack {__version__} for the scheduler and for every worker."


class Cluster:
    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise KermackError("--cluster needs Dask. Install it with: pip install 'kermack[cluster]'") from None
        self.name = f"--cluster {shorten(str(address))}"
        remedy = "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        # Given no address, Dask would start a cluster of its own.
        if not isinstance(address, str) or not address.rpartition(":")[2].isdecimal() or ":" not in address:
            raise KermackError(f"{self.name}: this is not a host and a port. {remedy}")
        # Dask logs with a traceback what is then said here in a sentence.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        try:
            self._client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise KermackError(f"{self.name}: no scheduler answers ({shorten(str(error), 90)}). {remedy}") from None

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    def threads(self) -> int:
        """Waits for a worker, if there is none."""
        deadline = time.monotonic() + SECONDS_WITHOUT_WORKERS
        while True:
            if self._client.status != "running":
                raise self._lost()
            try:
                if count := sum(self._client.nthreads().values()):
                    return count
            except OSError:
                raise self._lost() from None
            if time.monotonic() > deadline:
                raise KermackError(
                    f"{self.name}: the scheduler has had no worker for {SECONDS_WITHOUT_WORKERS:g} seconds. "
                    "Start one with `dask worker ADDRESS`."
                )
            report_progress("Waiting for a worker to join the cluster")
            time.sleep(0.2)

    def results(self, work: Callable[[Task], Result], jobs: Sequence[Task]) -> Iterator[Result]:
        """In order. So is a job's error, which makes it the same one as on a single machine."""
        early, due = {}, 0
        for place, future in self._done(work, jobs):
            early[place] = future
            while due in early:
                yield self._result(early.pop(due))
                due += 1

    def finished(self, work: Callable[[Task], Result], jobs: Sequence[Task]) -> Iterator[tuple[int, Result]]:
        return ((place, self._result(future)) for place, future in self._done(work, jobs))

    def _done(self, work: Callable[[Task], Result], jobs: Sequence[Task]) -> Iterator[tuple[int, Any]]:
        """Dask drops the jobs whose futures are let go, as all are when this is left."""
        import distributed

        room, client = _JOBS_A_THREAD * self.threads(), self._client
        # Sent once. As a task, and not as scattered data, it outlives the worker that holds it.
        packed = client.submit(bytes, pickle.dumps(work), pure=False)
        unsent, running = enumerate(jobs), dict[Any, int]()
        while True:
            for place, job in islice(unsent, max(room - len(running), 0)):
                running[client.submit(_run, __version__, packed, pickle.dumps(job), pure=False)] = place
            if not running:
                return
            try:
                with client.as_current():
                    done = distributed.wait(list(running), _SECONDS_BETWEEN_LOOKS, "FIRST_COMPLETED").done
            except TimeoutError:
                room = _JOBS_A_THREAD * self.threads()
                continue
            except distributed.client.FuturesCancelledError:
                raise self._lost() from None
            for future in done:
                yield running.pop(future), future

    def _result(self, future: Any) -> Any:
        import distributed

        try:
            while True:
                # A result that was lost with its worker is computed again, which needs a worker.
                with suppress(TimeoutError):
                    return future.result(SECONDS_WITHOUT_WORKERS)
                self.threads()
        except distributed.KilledWorker:
            raise KermackError(
                f"{self.name}: one job ended every worker that took it. Give the workers more memory, or ask for less."
            ) from None
        except distributed.client.FutureCancelledError:
            raise self._lost() from None
        except (ImportError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and "deserializ" not in str(error):
                raise
            raise KermackError(f"{self.name}: the cluster cannot load the work. {_SAME_VERSION}") from error

    def _lost(self) -> KermackError:
        return KermackError(f"{self.name}: the scheduler was lost. Start it again, and repeat the command.")


@lru_cache(maxsize=4)
def _unpacked(work: bytes) -> Callable[[Any], Any]:
    """One object for all of a worker's jobs, so that its model is compiled once."""
    return pickle.loads(work)


def _run(version: str, work: bytes, job: bytes) -> Any:
    if version != __version__:
        raise KermackError(
            f"A worker has kermack {__version__}, and could give other results. Install {version} on it."
        )
    with on_this_thread():
        return _unpacked(bytes(work))(pickle.loads(job))
