"""W5: one filter of 10,000 particles on the school outbreak, beside NumPy vectorised over the particles."""

import numpy as np
import pandas as pd
from scipy.special import gammaln
from timing import IN_BED, Race, race

PARTICLES, STEP, BETA, GAMMA, PUPILS, EXACT = 10_000, 0.25, 1.9, 0.5, 763, -59.169132


def numpy_filter():
    random, total = np.random.default_rng(1), 0.0
    susceptible, infectious = np.full(PARTICLES, PUPILS - 1), np.ones(PARTICLES, dtype=int)
    for count in IN_BED:
        for _ in range(round(1 / STEP)):
            infected = random.binomial(susceptible, -np.expm1(-BETA * STEP / PUPILS * infectious))
            susceptible = susceptible - infected
            infectious = infectious + infected - random.binomial(infectious, -np.expm1(-GAMMA * STEP))
        mean = infectious + 1e-6
        logs = count * np.log(mean) - mean - gammaln(count + 1)
        reached = np.cumsum(np.exp(logs - logs.max()))
        total += logs.max() + np.log(reached[-1] / PARTICLES)
        parents = np.searchsorted(reached, (np.arange(PARTICLES) + random.random()) * (reached[-1] / PARTICLES))
        susceptible, infectious = susceptible[parents], infectious[parents]
    return total


def measure():
    import kermack

    model = kermack.Model(
        {"S": PUPILS - 1, "I": 1, "R": 0},
        {"infection": f"S -> I : {BETA} * S * I / N", "recovery": f"I -> R : {GAMMA} * I"},
        observe={"in_bed": "poisson(I + 1e-6)"},
    )
    data = pd.DataFrame({"day": range(1, 15), "in_bed": IN_BED})
    ours, theirs, *estimates = race(
        lambda: model.loglik(data, engine="binomial", dt=STEP, particles=PARTICLES, seed=1, threads=1), numpy_filter, 15
    )
    gap = max(abs(estimate - EXACT) for estimate in estimates)
    assert gap < 0.3, f"An estimate is {gap:.2f} from the exact log-likelihood."
    return Race("W5 particle filter", "NumPy", ours, theirs, 3, f"both within {gap:.2f} of exact")
