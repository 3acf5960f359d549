"""One job for each place. A place that fails stops no other, and one that has finished need not be done again."""

import hashlib
import os
import pickle
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from kermack.engines.jobs import finished_jobs
from kermack.engines.threads import Result, Task, thread_count
from kermack.errors import KermackError, listing, shorten
from kermack.files import cache_folder
from kermack.progress import report_progress
from kermack.version import __version__

Key = TypeVar("Key")

_KEPT_SECONDS = 30 * 86_400
_MOST_NAMED = 20


@dataclass(frozen=True)
class Outcomes(Generic[Key, Result]):
    #: In the order of the jobs.
    results: dict[Key, Result]
    faults: dict[Key, str]


@dataclass
class Journal:
    """Results on disk, each under a hash of all that it was made from. It is a help, so a full disk is no error."""

    folder: Path
    used: list[Path] = field(default_factory=list)
    #: How many results came from an earlier run.
    recalled: int = 0

    def entry(self, work: bytes, job: Any) -> Path:
        self.used.append(self.folder / hashlib.sha256(work + pickle.dumps((__version__, job))).hexdigest()[:40])
        return self.used[-1]

    def recall(self, entry: Path) -> list[Any]:
        """The result, or nothing if it is absent or damaged."""
        with suppress(OSError, AttributeError, ImportError):
            content = entry.read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                found = [pickle.loads(content[32:])]
                self.recalled += 1
                return found
        return []

    def keep(self, entry: Path, result: Any) -> None:
        content = pickle.dumps(result)
        with suppress(OSError):
            self.folder.mkdir(0o700, parents=True, exist_ok=True)
            entry.write_bytes(hashlib.sha256(content).digest() + content)

    def clear(self) -> None:
        with suppress(OSError):
            forgotten = [Path(e) for e in os.scandir(self.folder) if e.stat().st_mtime < time.time() - _KEPT_SECONDS]
            for entry in (*self.used, *forgotten):
                entry.unlink(missing_ok=True)


_journal: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def resumable() -> Iterator[Journal]:
    """Keeps each place's result until all within has succeeded, so that the same work, begun again, goes on."""
    journal = Journal(cache_folder() / "unfinished")
    token = _journal.set(journal)
    try:
        yield journal
    finally:
        _journal.reset(token)
    journal.clear()


def for_each(
    work: Callable[[Task], Result],
    jobs: Mapping[Key, Task],
    threads: int | None,
    stage: str,
    on_result: Callable[[Key, Result], None] | None = None,
) -> Outcomes[Key, Result]:
    """If every job fails, that is an error."""
    journal, results, faults = _journal.get() if len(jobs) > 1 else None, dict[Key, Result](), dict[Key, str]()
    packed = hashlib.sha256(pickle.dumps(work)).digest()
    entries = {key: journal.entry(packed, job) for key, job in jobs.items()} if journal else {}

    def accept(key: Key, result: Result) -> None:
        results[key] = result
        if on_result is not None:
            on_result(key, result)

    for key, entry in entries.items():
        for result in journal.recall(entry) if journal else ():
            accept(key, result)
    left = [key for key in jobs if key not in results]
    report_progress(stage, len(results) / max(len(jobs), 1))
    guarded = partial(_guarded, work, len(jobs) == 1)
    with closing(finished_jobs(guarded, [jobs[key] for key in left], thread_count(threads))) as finished:
        for place, (result, fault) in finished:
            if fault is not None:
                faults[left[place]] = fault
            else:
                if journal:
                    journal.keep(entries[left[place]], result)
                accept(left[place], result)
            report_progress(stage, (len(results) + len(faults)) / len(jobs))
    if faults and not results:
        first = faults[next(iter(jobs))]
        raise KermackError(first if len(set(faults.values())) == 1 else f"All {len(jobs):,} failed. The first: {first}")
    return Outcomes({k: results[k] for k in jobs if k in results}, {k: faults[k] for k in jobs if k in faults})


def fault_notes(faults: Mapping[str, str]) -> list[str]:
    """Places with the same fault share a line."""
    places: dict[str, list[str]] = {}
    for place, fault in faults.items():
        places.setdefault(fault, []).append(f"'{shorten(place)}'")
    notes = [f"No result for {listing(names)}. {fault}" for fault, names in places.items()]
    more = len(notes) - _MOST_NAMED
    return notes if more <= 0 else [*notes[:_MOST_NAMED], f"There are {more:,} more faults. --json lists them all."]


def _guarded(work: Callable[[Task], Result], alone: bool, job: Task) -> tuple[Any, str | None]:
    try:
        return work(job), None
    except Exception as error:
        if alone:
            raise
        unforeseen = f"Kermack itself failed, with {error!r}. Run this place alone to see where."
        return None, str(error) if isinstance(error, KermackError) else unforeseen
