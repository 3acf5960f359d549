"""How long `kermack analyze` takes on each example, from the start of the process to its end."""

import subprocess
import sys
import time
from pathlib import Path

import kermack.examples

TARGET_SECONDS = 5


def measure():
    for path in sorted(Path(kermack.examples.__file__).parent.glob("*.toml")):
        if path.stem == "network":
            continue
        started = time.perf_counter()
        subprocess.run([sys.executable, "-m", "kermack", "analyze", path.stem], check=True, capture_output=True)
        seconds = time.perf_counter() - started
        print(f"analyze {path.stem:<18} {seconds:5.2f} s   (target {TARGET_SECONDS} s)", flush=True)


if __name__ == "__main__":
    measure()
