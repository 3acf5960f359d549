"""W2: 10,000 runs of the SEIR chain-binomial at dt = 0.25, beside NumPy vectorised over the runs."""

import numpy as np
from timing import BETA, DAYS, FIRST_CASES, GAMMA, POPULATION, SIGMA, Race, race, seir

RUNS, STEP = 10_000, 0.25


def numpy_runs():
    random = np.random.default_rng(1)
    state = np.repeat([[POPULATION - FIRST_CASES], [0], [FIRST_CASES], [0]], RUNS, axis=1)
    saved = np.empty((DAYS + 1, *state.shape), dtype=state.dtype)
    saved[0] = state
    for day in range(1, DAYS + 1):
        for _ in range(round(1 / STEP)):
            hazards = (BETA * state[2] / POPULATION, SIGMA, GAMMA)
            moves = [random.binomial(people, -np.expm1(-h * STEP)) for people, h in zip(state, hazards, strict=False)]
            for source, moved in enumerate(moves):
                state[source] -= moved
                state[source + 1] += moved
        saved[day] = state
    return saved


def largest_z(ours, theirs):
    """Between the means of two sets of runs, each `[run, time]`."""
    error = np.sqrt(ours.var(axis=0) / len(ours) + theirs.var(axis=0) / len(theirs))
    return np.max(np.abs(ours.mean(axis=0) - theirs.mean(axis=0))[error > 0] / error[error > 0])


def measure():
    model = seir()
    ours, theirs, runs, peer = race(
        lambda: model.simulate(engine="binomial", runs=RUNS, dt=STEP, seed=1, threads=1), numpy_runs
    )
    z = max(largest_z(runs[name].values, peer[:, i].T) for i, name in enumerate("SEIR"))
    assert z < 4.5, f"The daily means differ by {z:.1f} standard errors."
    return Race("W2 chain-binomial", "NumPy", ours, theirs, 3, f"means within {z:.1f} s.e.")
