"""How long a million people take, and 590 doses on the politicians' graph. The second needs KERMACK_TEST_DATA."""

import os
import tempfile
from pathlib import Path

import numpy as np
from counts import measure

NODES, EDGES, AT_ONCE = 1_000_000, 5_000_000, 100_000


def main():
    data = os.environ.get("KERMACK_TEST_DATA", Path(__file__).parents[2] / "shared" / "data")
    doses = Path(data, "networks", "politician_edges.csv"), "--doses", 590, "--beta", 0.1, "--gamma", 0.4
    for title in ("590 doses, perhaps with compiling", "590 doses"):
        measure(title, "10 s", "immunize", *doses, "--seed", 1)
    with tempfile.TemporaryDirectory() as folder:
        edges, random = Path(folder, "edges.csv"), np.random.default_rng(1)
        with edges.open("w") as file:
            file.write("source,target\n")
            for _ in range(EDGES // AT_ONCE):
                # Squaring gives the low numbers many contacts, as a scale-free network's hubs have.
                first, second = (random.random((2, AT_ONCE)) ** [[1], [2]] * NODES).astype(int).tolist()
                file.writelines(f"{a},{b}\n" for a, b in zip(first, second, strict=True))
        outbreak = "sir", "--network", edges, "--set", "beta=0.1", "--set", "gamma=0.4", "--seed", 1
        measure("A million people, one outbreak", "30 s, 2 GB", "simulate", *outbreak)


if __name__ == "__main__":
    main()
