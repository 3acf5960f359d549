"""How long whole commands take, once the engines are compiled."""

import json
import statistics
import subprocess
import sys
import tempfile
import time


def timed(*arguments):
    started = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "kermack", *arguments], capture_output=True, check=True)
    return time.perf_counter() - started, done.stdout


def commands():
    for arguments, target in ((["--help"], 0.3), (["simulate", "seir"], 2)):
        timed(*arguments)
        seconds = statistics.median(timed(*arguments)[0] for _ in range(5))
        print(f"kermack {' '.join(arguments):<14} {seconds:7.2f} s   (target {target} s)", flush=True)


def china():
    timed("fit", "china", "--max-seconds", "0")
    for seed in ("1", "2", "3"):
        with tempfile.TemporaryDirectory() as folder:
            seconds, output = timed("run", "china", "--seed", seed, "--out", folder, "--json")
        found = json.loads(output)["parameters"].values()
        r_hat, ess = max(row["r_hat"] for row in found), min(row["ess_bulk"] for row in found)
        print(
            f"kermack run china      {seconds:7.1f} s   (target 90 s)   seed {seed}, R-hat {r_hat:.3f}, ESS {ess:.0f}"
        )
