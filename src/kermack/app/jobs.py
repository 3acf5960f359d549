"""Long work on a thread of its own, which a page can follow and cancel."""

import contextvars
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from kermack.app import limits
from kermack.app.results import Result
from kermack.errors import KermackError
from kermack.progress import watched_by

UNEXPECTED = "Kermack met a fault of its own. The terminal that runs the app has the details."


class Stopped(BaseException):
    """Not an Exception, so that no part of the library takes it for a failure to note down and carry on from."""


class Watch:
    """Follows some work, and stops it at its next report once it is cancelled or out of time."""

    def __init__(self, seconds: float) -> None:
        self.stage, self.cancelled = "", False
        self.share: float | None = None
        self._seconds, self._end = seconds, math.inf

    def __call__(self, stage: str, share: float | None) -> None:
        self.stage, self.share = stage, share
        # The clock starts at the first report, so that compiling an engine for the first time does not count.
        self._end = min(self._end, time.monotonic() + self._seconds)
        if self.cancelled or time.monotonic() > self._end:
            raise Stopped(
                f"This went past the app's limit of {self._seconds:g} seconds. Ask for less, or use the command line."
            )


@contextmanager
def within_time(watch: Watch) -> Iterator[None]:
    try:
        with watched_by(watch):
            yield
    except Stopped as stop:
        raise KermackError(str(stop)) from None


class Job:
    def __init__(self, work: Callable[[], Result]) -> None:
        self.watch, self.ended = Watch(limits.JOB_SECONDS), threading.Event()
        self.result: Result | None = None
        self.error: str | None = None
        # The copy carries the reader's language. A daemon does not keep Ctrl-C waiting.
        threading.Thread(target=contextvars.copy_context().run, args=(self._run, work), daemon=True).start()

    def _run(self, work: Callable[[], Result]) -> None:
        try:
            with within_time(self.watch):
                self.result = work()
        except KermackError as error:
            self.error = str(error)
        except Exception:
            logging.getLogger(__name__).exception("A job failed")
            self.error = UNEXPECTED
        finally:
            self.ended.set()


class Jobs:
    def __init__(self) -> None:
        self._jobs: dict[str, Job] = {}
        self._lock = threading.Lock()

    def start(self, work: Callable[[], Result]) -> str:
        with self._lock:
            ended = [token for token, job in self._jobs.items() if job.ended.is_set()]
            if len(self._jobs) - len(ended) >= limits.JOBS_AT_ONCE:
                raise KermackError(
                    f"The app is at its limit of {limits.JOBS_AT_ONCE} jobs at once. Wait, or cancel one."
                )
            # A page cancels what it no longer shows, so those go first.
            for token in sorted(ended, key=lambda token: not self._jobs[token].watch.cancelled)[: -limits.JOBS_KEPT]:
                del self._jobs[token]
            token = secrets.token_hex(16)
            self._jobs[token] = Job(work)
        return token

    def find(self, token: str) -> Job | None:
        return self._jobs.get(token)
