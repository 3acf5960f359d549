"""W7: 1,000 paths of the SEIR SDE with noise 0.1·X, at dt = 0.01 for 100 days, beside Euler-Maruyama in NumPy."""

import numpy as np
from binomial_runs import largest_z
from timing import BETA, FIRST_CASES, GAMMA, POPULATION, SIGMA, Race, race, seir

RUNS, STEP, DAYS, NOISE = 1_000, 0.01, 100, 0.1


def numpy_paths():
    random = np.random.default_rng(1)
    state = np.repeat([[POPULATION - FIRST_CASES], [0.0], [FIRST_CASES], [0.0]], RUNS, axis=1)
    saved = np.empty((DAYS + 1, *state.shape))
    saved[0] = state
    for day in range(1, DAYS + 1):
        for _ in range(round(1 / STEP)):
            moves = (
                BETA * STEP * state[0] * state[2] / state.sum(axis=0),
                SIGMA * STEP * state[1],
                GAMMA * STEP * state[2],
            )
            state += NOISE * np.sqrt(STEP) * state * random.standard_normal(state.shape)
            for source, moved in enumerate(moves):
                state[source] -= moved
                state[source + 1] += moved
        saved[day] = state
    return saved


def measure():
    model = seir(noise={name: f"{NOISE} * {name}" for name in "SEIR"})
    ours, theirs, runs, peer = race(
        lambda: model.simulate(engine="sde", runs=RUNS, dt=STEP, days=DAYS, seed=1, threads=1), numpy_paths
    )
    z = max(largest_z(runs[name].values, peer[:, i].T) for i, name in enumerate("SEIR"))
    assert z < 4.5, f"The daily means differ by {z:.1f} standard errors."
    return Race("W7 SDE", "NumPy", ours, theirs, 4, f"means within {z:.1f} s.e.")
