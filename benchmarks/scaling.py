"""How time grows with the threads, and how time and memory grow at ten times the size."""

import hashlib
import tempfile
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from policy import timed
from timing import race, seir

import kermack
from kermack.engines import memory


def hash_on(threads, block=bytes(50_000_000)):
    """Work that shares nothing, to show what a second core gives just now. A virtual machine's may be taken."""
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(hashlib.md5, [block, block]))


def threads():
    model, betas = seir(), np.linspace(0.2, 0.8, 40_000)
    jobs = {
        "ode": lambda n: model.simulate(parameters={"beta": betas}, threads=n),
        "binomial": lambda n: model.simulate(engine="binomial", runs=10_000, seed=1, threads=n),
        "gillespie": lambda n: seir(10_000, 10).simulate(engine="gillespie", runs=2_000, seed=1, threads=n),
    }
    for name, job in jobs.items():
        one, two = race(lambda job=job: job(1).sizes, lambda job=job: job(2).sizes, rounds=15)[:2]
        alone, shared = race(lambda: hash_on(1), lambda: hash_on(2))[:2]
        print(f"two threads, {name:<10} {one / two:6.2f}x   (target 1.7x; hashing {alone / shared:.2f}x)", flush=True)


def by_strata(count):
    flows = {"infection": "S -> I : 0.3 * S * sum(I) / sum(N)", "recovery": "I -> R : I / 7"}
    return kermack.Model({"S": 990, "I": 10, "R": 0}, flows, strata={"place": list(range(count))}).simulate()


def sizes():
    with tempfile.TemporaryDirectory() as folder:
        random, model = np.random.default_rng(1), seir()
        for n in (1, 10):
            rows = {"day": np.arange(100_000 * n) % 1_000, "place": np.arange(100_000 * n) // 1_000, "cases": 5}
            pd.DataFrame(rows).to_csv(Path(folder, f"rows{n}.csv"), index=False)
            np.savetxt(Path(folder, f"edges{n}.txt"), random.integers(20_000 * n, size=(100_000 * n, 2)), "%d")
        jobs = {
            "runs": lambda n: model.simulate(engine="binomial", runs=1_000 * n, seed=1, threads=1),
            "days": lambda n: model.simulate(engine="binomial", runs=1_000, days=200 * n, seed=1, threads=1),
            "strata": lambda n: by_strata(200 * n),
            "rows": lambda n: kermack.read_counts(Path(folder, f"rows{n}.csv"), by="place"),
            "nodes": lambda n: kermack.Network(Path(folder, f"edges{n}.txt")),
        }
        for name, job in jobs.items():
            job(2 if name == "strata" else 1)
            (small, little), (large, much) = (_cost(job, n) for n in (1, 10))
            print(
                f"ten times the {name:<9} {large / small:6.1f}x the time, {much / little:.1f}x the memory", flush=True
            )


def _cost(job, size):
    """Neither figure may gain from the memory that an earlier result left."""
    seconds = []
    for _ in range(3):
        memory._spare.clear()
        started = time.process_time()
        job(size)
        seconds.append(time.process_time() - started)
    memory._spare.clear()
    tracemalloc.start()
    job(size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak


def million_runs():
    _, seconds, megabytes = timed("simulate", "seir", "--engine", "binomial", "--runs", 1_000_000)
    print(f"summary of a million stochastic runs {seconds:5.1f} s, {megabytes:4.0f} MB (target 1,000 MB)", flush=True)


def measure():
    million_runs()
    threads()
    with warnings.catch_warnings(action="ignore", category=kermack.KermackWarning):
        sizes()
