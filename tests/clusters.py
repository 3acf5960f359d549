"""A real Dask scheduler and workers, each a process of its own on loopback, and jobs that they can import."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def running_cluster(folder, workers):
    """Gives the address and the processes, the scheduler's first."""
    paths = os.pathsep.join(filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]))
    environment = os.environ | {"PYTHONPATH": paths, "DASK_TEMPORARY_DIRECTORY": str(folder)}
    card, processes = folder / "scheduler.json", []

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
        processes.append(subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL))

    def address():
        try:
            return json.loads(card.read_text())["address"]
        except (OSError, ValueError):
            return None

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(card))
        wait_for(address)
        for _ in range(workers):
            start("worker", address(), "--nthreads", "1", "--no-nanny")
        from distributed import Client

        with Client(address(), set_as_default=False) as client:
            wait_for(lambda: len(client.nthreads()) == workers)
        yield address(), processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def square_or_die(mark, number):
    """The first worker to meet job 5 is killed in the middle of it, and leaves its process id in `mark`."""
    if number == 5 and not mark.exists():
        mark.write_text(str(os.getpid()))
        os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
    time.sleep(0.02)
    return number**2, os.getpid()
