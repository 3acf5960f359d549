"""W3: 1,000 Gillespie runs of an SEIR model with 10,000 people, beside the inner call of rebop."""

import numpy as np
from binomial_runs import largest_z
from timing import BETA, DAYS, GAMMA, SIGMA, Race, race, seir

RUNS, POPULATION, FIRST_CASES = 1_000, 10_000, 10


def rebop_runs():
    import rebop

    model = rebop.Gillespie()
    model.add_reaction(BETA / POPULATION, ["S", "I"], ["E", "I"])
    model.add_reaction(SIGMA, ["E"], ["I"])
    model.add_reaction(GAMMA, ["I"], ["R"])
    model.gillespie.set_init({"S": POPULATION - FIRST_CASES, "I": FIRST_CASES})
    return lambda: [model.gillespie.run(DAYS, DAYS, params={}, seed=seed)[1] for seed in range(RUNS)]


def measure():
    model = seir(POPULATION, FIRST_CASES)
    ours, theirs, runs, peer = race(
        lambda: model.simulate(engine="gillespie", runs=RUNS, seed=1, threads=1), rebop_runs()
    )
    z = max(largest_z(runs[name].values, np.array([run[name] for run in peer])) for name in "SEIR")
    assert z < 4.5, f"The daily means differ by {z:.1f} standard errors."
    return Race("W3 Gillespie", "rebop", ours, theirs, 3, f"means within {z:.1f} s.e.")
