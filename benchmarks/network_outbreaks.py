"""W4: SIR on a Barabási-Albert graph of 100,000 nodes, beside EoN's fast_SIR. Each side has its graph loaded."""

import itertools

import numpy as np
from timing import Race, race

NODES, LINKS, BETA, GAMMA, FIRST_CASES, DAYS = 100_000, 5, 0.1, 0.4, 100, 100


def sir():
    import kermack

    return kermack.Model(
        compartments={"S": NODES - FIRST_CASES, "I": FIRST_CASES, "R": 0},
        parameters={"beta": BETA, "gamma": GAMMA},
        flows={"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
        days=DAYS,
    )


def measure():
    import EoN
    import networkx as nx

    from kermack.api.networks import Network

    graph, random, seeds = nx.barabasi_albert_graph(NODES, LINKS, seed=1), np.random.default_rng(1), itertools.count()
    model, network, peer = sir(), Network(graph), []

    def eon_run():
        first = random.choice(NODES, FIRST_CASES, replace=False).tolist()
        peer.append(EoN.fast_SIR(graph, BETA, GAMMA, initial_infecteds=first, rng=random)[3][-1])

    ours, theirs, *_ = race(lambda: model.simulate(network=network, seed=next(seeds), threads=1), eon_run)
    sizes = model.simulate(network=network, runs=50, seed=1)["R"].sel(t=DAYS).values
    z = abs(sizes.mean() - np.mean(peer)) / (sizes.std(ddof=1) * np.sqrt(1 / len(sizes) + 1 / len(peer)))
    assert z < 4.5, f"The final sizes differ by {z:.1f} standard errors."
    return Race("W4 network", "EoN", ours, theirs, 40, f"final size within {z:.1f} s.e.")
