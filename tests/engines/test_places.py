import os
from functools import partial

import pytest
from clusters import square_or_die

from kermack import KermackError
from kermack.engines import processes
from kermack.engines.jobs import with_processes
from kermack.engines.places import for_each, resumable

DONE = []


def inverse(number):
    DONE.append(number)
    if number < 0:
        raise KermackError("Negative.")
    return 1 / number


def test_faults_are_kept_apart_unless_there_is_nothing_else():
    outcomes = for_each(inverse, {"a": 2, "b": -1, "c": 0, "d": 4}, 2, "")
    assert outcomes.results == {"a": 0.5, "d": 0.25} and outcomes.faults["b"] == "Negative."
    assert "ZeroDivisionError" in outcomes.faults["c"]
    with pytest.raises(KermackError, match=r"^Negative"):
        for_each(inverse, {"a": -2, "b": -1}, 2, "")


def test_finished_places_survive_an_interruption(tmp_path, monkeypatch):
    monkeypatch.setenv("KERMACK_CACHE", str(tmp_path))
    jobs = {"a": 1, "b": 2, "c": 4, "d": 5}
    with pytest.raises(KeyboardInterrupt), resumable():
        for_each(inverse, dict(list(jobs.items())[:3]), 1, "")
        raise KeyboardInterrupt
    damaged = min((tmp_path / "unfinished").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-1])
    DONE.clear()
    with resumable() as journal:
        assert for_each(inverse, jobs, 1, "").results == {"a": 1, "b": 0.5, "c": 0.25, "d": 0.2}
    assert journal.recalled == 2 == len(DONE) and not list((tmp_path / "unfinished").iterdir())


def test_slow_work_moves_to_processes_and_their_death_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "SECONDS_ALONE", 0)
    with with_processes():
        results = for_each(partial(square_or_die, tmp_path / "mark"), {n: n for n in range(4)}, 2, "").results
        assert [square for square, _ in results.values()] == [0, 1, 4, 9] and results[3][1] != os.getpid()
        with pytest.raises(KermackError, match="worker process was ended"):
            for_each(partial(square_or_die, tmp_path / "mark"), {n: n for n in range(7)}, 2, "")
