"""How an analysis declines: with a reason, when a quantity does not exist or would take too long."""

import inspect
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.linalg import LinAlgError


class Unavailable(Exception):
    """A quantity does not exist for this model, or cannot be trusted. The message is a sentence that says why."""


@contextmanager
def numerical_failures() -> Iterator[None]:
    """Rates that overflow, or are not numbers in some state, stop a quantity and not the whole analysis."""
    try:
        yield
    except (LinAlgError, OverflowError):
        raise Unavailable("The rates are too large, or not numbers, in states that this needs.") from None


class _OutOfTime(BaseException):
    """Not an Exception, so that no library on the way up mistakes it for one of its own."""


class Deadline:
    def __init__(self, seconds: float, work: str) -> None:
        self._end = time.monotonic() + seconds
        self.reason = f"{work} was stopped at its time limit of {seconds:g} seconds."

    @property
    def passed(self) -> bool:
        return time.monotonic() >= self._end

    def check(self) -> None:
        if self.passed:
            raise Unavailable(self.reason)

    @contextmanager
    def enforced(self) -> Iterator[None]:
        """Stops Python code that never looks at the clock. Unlike a signal, it works on Windows and in any thread."""
        calls = 0

        def watch(frame: Any, event: str, argument: Any) -> None:
            nonlocal calls
            calls += 1
            # An exception raised while a generator is being discarded would be lost, so those are passed over.
            if calls > 500 and event == "call" and not frame.f_code.co_flags & inspect.CO_GENERATOR:
                calls = 0
                if self.passed:
                    raise _OutOfTime

        self.check()
        before = sys.getprofile()
        try:
            sys.setprofile(watch)
            yield
        except _OutOfTime:
            raise Unavailable(self.reason) from None
        finally:
            sys.setprofile(before if callable(before) else None)
