"""How long a model takes from its text to its first result: a small one, and one of 16 ages by 63 regions."""

import time

import numpy as np
from timing import seir

import kermack


def measure():
    seir().simulate()
    started = time.perf_counter()
    kermack.Model(
        {"S": 990, "E": 0, "I": 10, "R": 0},
        {"a": "S -> E : 0.4 * S * I / N", "b": "E -> I : E / 3", "c": "I -> R : I / 6"},
    ).simulate()
    print(f"W8 edited model        {time.perf_counter() - started:7.3f} s   (target 0.5 s)")

    random = np.random.default_rng(1)
    contacts = random.random((16, 16))
    started = time.perf_counter()
    model = kermack.Model(
        {"S": 100_000, "E": 0, "I": {"value": [10] + [0] * 62}, "R": 0},
        {
            "infection": "S -> E : beta * S * (visits @ (C @ (I / N)))",
            "onset": "E -> I : E / 4",
            "recovery": "I -> R : I / 5",
        },
        strata={"age": [f"a{n}" for n in range(16)], "region": [f"r{n}" for n in range(63)]},
        parameters={"beta": 0.03, "C": contacts + contacts.T, "visits": 0.9 * np.eye(63) + 0.1 / 63},
    )
    model.simulate(days=1)
    compiled = time.perf_counter()
    model.simulate(days=365, threads=1)
    print(f"16 x 63 SEIR, compile  {compiled - started:7.2f} s   (target 5 s)")
    print(f"16 x 63 SEIR, a year   {time.perf_counter() - compiled:7.2f} s   (target 1 s)", flush=True)
