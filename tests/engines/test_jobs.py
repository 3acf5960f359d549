import socket
import sys
import threading
from functools import partial

import pytest
from clusters import running_cluster, square_or_die
from helpers import sir

from kermack import KermackError
from kermack.engines import cluster
from kermack.engines.jobs import finished_jobs, on_cluster, run_jobs
from kermack.engines.threads import run_tasks
from kermack.errors import whole_number


@pytest.fixture(scope="module")
def two_workers(tmp_path_factory):
    with running_cluster(tmp_path_factory.mktemp("cluster"), 2) as running:
        yield running


@pytest.mark.parametrize("threads", [1, 2])
def test_a_job_keeps_its_own_tasks_on_its_thread(threads):
    def job(_):
        return set(run_tasks(lambda _: threading.get_ident(), range(3), 1)) == {threading.get_ident()}

    assert list(run_jobs(job, range(4), threads)) == [True] * 4


def test_a_finished_job_does_not_wait_for_an_earlier_one():
    release = threading.Event()
    finished = finished_jobs(lambda job: job or release.wait(60), [0, 7], 2)
    assert next(finished) == (1, 7)
    release.set()
    assert list(finished) == [(0, True)]


def test_an_ensemble_is_the_same_on_a_cluster(two_workers):
    model = sir(scenarios={"masks": [{"from": 10, "scale": {"beta": 0.5}}]})
    options = {"engine": "binomial", "runs": 700, "days": 30, "seed": 4, "scenario": "masks"}
    here = model.simulate(**options)
    with on_cluster(two_workers[0]):
        assert model.simulate(**options).identical(here)


def test_the_first_error_of_a_job_reaches_the_caller(two_workers):
    with on_cluster(two_workers[0]), pytest.raises(KermackError, match="not 4"):
        list(run_jobs(partial(whole_number, "n", least=0, most=3), range(9), 1))


def test_work_outlives_a_worker_that_is_killed_in_the_middle_of_a_job(two_workers, tmp_path):
    address, (_, *workers) = two_workers
    with on_cluster(address):
        squares, makers = zip(*run_jobs(partial(square_or_die, tmp_path / "mark"), range(30), 1), strict=True)
    assert squares == tuple(n**2 for n in range(30))
    assert int((tmp_path / "mark").read_text()) != makers[5]
    assert [worker.poll() is None for worker in workers].count(True) == 1


def test_no_worker_and_a_lost_scheduler_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_WITHOUT_WORKERS", 0.1)
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 2)
    with running_cluster(tmp_path, 0) as (address, (scheduler,)), on_cluster(address):
        with pytest.raises(KermackError, match="no worker"):
            list(run_jobs(abs, [1], 1))
        scheduler.kill()
        scheduler.wait()
        with pytest.raises(KermackError, match="scheduler was lost"):
            list(run_jobs(abs, [1], 1))


def test_an_address_with_no_scheduler_is_named(monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        with pytest.raises(KermackError, match="no scheduler answers"), on_cluster(f"127.0.0.1:{own.getsockname()[1]}"):
            pass
    with pytest.raises(KermackError, match="not a host and a port"), on_cluster(""):
        pass


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(KermackError, match=r"kermack\[cluster\]"), on_cluster(""):
        pass
