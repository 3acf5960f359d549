"""Communities, by the Louvain method (Blondel et al. 2008). NetworkX's is too slow beyond a small network."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.engines.jit import kernel

_MOST_PASSES, _SETTLED = 12, 1e-3


@lru_cache(maxsize=2)
def communities_of(graph: Graph) -> Integers:
    """Each person's community, numbered from the largest. The same graph always gives the same ones."""
    matrix, community, random = graph.matrix() / graph.weights.max(), np.arange(graph.size), np.random.default_rng(0)
    while True:
        size, strengths = matrix.shape[0], matrix.sum(axis=1)
        joined, totals, order = np.arange(size), strengths.copy(), random.permutation(size)
        links = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
        for _ in range(_MOST_PASSES):
            moves = _move_nodes(*links, strengths, order, joined, totals, np.zeros(size), np.empty(size, np.int64))
            if moves <= _SETTLED * size:
                break
        kept, joined = np.unique(joined, return_inverse=True)
        if len(kept) == size:
            return np.argsort(np.argsort(-np.bincount(community), kind="stable"))[community]
        community, entries = joined[community], matrix.tocoo()
        matrix = sparse.csr_array((entries.data, (joined[entries.row], joined[entries.col])), (len(kept),) * 2)


def modularity(graph: Graph, community: Integers) -> float:
    """The share of contact within communities, less what chance would give."""
    within = graph.weights[np.equal(*community[graph.ends])].sum() / graph.weights.sum()
    return float(within - ((np.bincount(community, graph.strengths) / graph.strengths.sum()) ** 2).sum())


@kernel
def _move_nodes(
    starts: Integers,
    others: Integers,
    weights: Floats,
    strengths: Floats,
    order: Integers,
    joined: Integers,
    totals: Floats,
    pull: Floats,
    nearby: Integers,
) -> int:
    """Moves each node to the community beside it that most raises the modularity. Returns how many moved."""
    whole, moves = 0.0, 0
    for strength in strengths:
        whole += strength
    for node in order:
        own, count = joined[node], 0
        for edge in range(starts[node], starts[node + 1]):
            if others[edge] != node and weights[edge] > 0:
                community = joined[others[edge]]
                if pull[community] == 0:
                    nearby[count], count = community, count + 1
                pull[community] += weights[edge]
        totals[own] -= strengths[node]
        best, most = own, pull[own] - totals[own] * strengths[node] / whole + 1e-12 * strengths[node]
        for index in range(count):
            community = nearby[index]
            gain, pull[community] = pull[community] - totals[community] * strengths[node] / whole, 0.0
            if gain > most:
                best, most = community, gain
        totals[best] += strengths[node]
        joined[node], moves = best, moves + (best != own)
    return moves
