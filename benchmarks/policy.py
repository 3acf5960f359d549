"""The three optimisations beside brute-force grids, and a sweep of a million runs, each as a whole process."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from kermack.api.policy import sweep

OPTIMIZE_SECONDS, SWEEP_SECONDS, SWEEP_MEGABYTES = 60, 30, 1_000
SEIR = """
days = 200
compartments = { S = 999_900, E = 0, I = 100, R = 0 }
parameters = { beta = 0.5, gamma = "1/14" }
outcomes = { peak = "peak(I)", day = "peak_day(I)", cases = "total(infection)" }
[flows]
infection = "S -> E : beta * S * I / N"
onset = "E -> I : E / 7"
recovery = "I -> R : gamma * I"
"""


def timed(*arguments):
    """Its JSON, its seconds, and its peak megabytes where the system tells them."""
    started = time.perf_counter()
    command = [sys.executable, "-m", "kermack", *map(str, arguments), "--seed", "1", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    summary, megabytes = json.load(process.stdout), float("nan")
    if hasattr(os, "wait4"):
        megabytes = os.wait4(process.pid, 0)[2].ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return summary, time.perf_counter() - started, megabytes


def china_grid():
    """Every day of eight weeks, 4,000 runs each."""
    vary = {"contacts": {"values": [1.5, 2, 2.5, 3]}, "reopen": {"min": 45, "max": 100, "step": 1}}
    measures, safe = [{"from": "reopen", "set": {"c": "contacts"}}], "extra_cases <= allowed"
    table = sweep("china", vary=vary, measures=measures, outcomes=safe, runs=4_000, seed=99).table()
    return table[table[safe] >= 0.95].groupby("contacts").reopen.min().tolist()


def doses_grid():
    """Steps of 50 doses."""
    ask = {"parameters": {"doses": ["first", "second", "supply - first - second"], "first": 3000, "second": 3000}}
    vary = {name: {"min": 0, "max": 6000, "step": 50} for name in ("first", "second")}
    measures = [{"move": "S -> R : efficacy * doses"}]
    table = sweep("city-ages", ask=ask, vary=vary, measures=measures).table()
    table = table[(table["first"] + table.second).between(3000, 9000)]
    return [table.infections.min(), table.deaths.min()]


def hospital_grid():
    """Every pair of whole numbers of beds."""
    vary = {name: {"min": 10, "max": 250, "step": 1} for name in ("lock_at", "unlock_at")}
    table = sweep("hospital", scenario="lockdown", vary=vary).table()
    return [table[(table.most_beds <= 250) & (table.unlock_at <= table.lock_at)].days_of_lockdown.min()]


def measure():
    for example, grid in (("china", china_grid), ("city-ages", doses_grid), ("hospital", hospital_grid)):
        summary, seconds, _ = timed("optimize", example)
        found = [best["outcomes"][best["goal"]]["mean"] for best in summary["best"]]
        print(
            f"optimize {example:<10} {seconds:5.1f} s (target {OPTIMIZE_SECONDS} s)   "
            f"found {np.round(found, 3).tolist()}, grid {np.round(grid(), 3).tolist()}",
            flush=True,
        )
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "seir.toml")
        model.write_text(SEIR, encoding="utf-8")
        vary = ("--vary", "beta=0.2:0.8:1000", "--vary", "gamma=0.05:0.2:1000")
        for label, more in (("a million runs", ()), ("and their CSV", ("--out", Path(folder, "sweep.csv")))):
            _, seconds, megabytes = timed("sweep", model, *vary, *more)
            targets = f"(targets {SWEEP_SECONDS} s, {SWEEP_MEGABYTES} MB)"
            print(f"sweep, {label:<15} {seconds:5.1f} s, {megabytes:4.0f} MB {targets}")


if __name__ == "__main__":
    measure()
