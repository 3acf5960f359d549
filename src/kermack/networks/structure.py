"""What a network is like: its degrees, components, clustering, communities and thresholds."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from kermack.arrays import Integers
from kermack.data.graph import Graph
from kermack.engines.jit import kernel
from kermack.networks.communities import communities_of, modularity
from kermack.networks.thresholds import thresholds_of
from kermack.progress import report_progress

_LISTED_COMMUNITIES = 20


def structure_of(graph: Graph) -> dict[str, Any]:
    report_progress("Measuring the network")
    degrees, pairs = graph.degrees.astype(float), graph.degrees * (graph.degrees - 1) / 2
    components, component = connected_components(graph.matrix(), directed=False)
    triangles, thresholds = triangles_of(graph), thresholds_of(graph)
    report_progress("Finding communities")
    community = communities_of(graph)
    sizes, at_ends = np.bincount(community), degrees[graph.ends]
    spread = at_ends - at_ends.mean()
    return {
        "nodes": graph.size,
        "edges": len(graph.weights),
        "mean_degree": float(degrees.mean()),
        "mean_square_degree": float((degrees**2).mean()),
        "max_degree": int(degrees.max()),
        "weighted": graph.weighted,
        "mean_strength": float(graph.strengths.mean()),
        **thresholds,
        "components": int(components),
        "largest_component": int(np.bincount(component).max()),
        "isolated": int((degrees == 0).sum()),
        "clustering": float((triangles / np.maximum(pairs, 1)).mean()),
        "transitivity": float(triangles.sum() / max(pairs.sum(), 1)),
        "assortativity": float((spread[0] * spread[1]).mean() / at_ends.var()) if at_ends.var() else np.nan,
        "communities": int((sizes > 1).sum()),
        "community_sizes": sizes[sizes > 1][:_LISTED_COMMUNITIES].tolist(),
        "modularity": modularity(graph, community),
        "degree_distribution": degree_distribution(graph),
        "notes": list(graph.notes),
    }


def degree_distribution(graph: Graph) -> dict[str, list[Any]]:
    degrees, people = np.unique(graph.degrees, return_counts=True)
    return {"degree": degrees.tolist(), "nodes": people.tolist(), "share": (people / graph.size).tolist()}


def triangles_of(graph: Graph) -> Integers:
    """How many pairs of each person's contacts meet each other."""
    # With each contact pointing at the busier end, nobody has more than √(2 · edges) to look through.
    first, second = np.where(np.less_equal(*graph.degrees[graph.ends]), graph.ends, graph.ends[::-1])
    upward = sparse.csr_array((np.ones(len(first), bool), (first, second)), (graph.size,) * 2)
    triangles = np.zeros(graph.size, np.int64)
    _count(upward.indptr.astype(np.int64), upward.indices.astype(np.int32), np.full(graph.size, -1), triangles)
    return triangles


@kernel
def _count(starts: Integers, others: Integers, marks: Integers, triangles: Integers) -> None:
    for person in range(len(marks)):
        for edge in range(starts[person], starts[person + 1]):
            marks[others[edge]] = person
        for edge in range(starts[person], starts[person + 1]):
            second = others[edge]
            for onward in range(starts[second], starts[second + 1]):
                if marks[others[onward]] == person:
                    triangles[person] += 1
                    triangles[second] += 1
                    triangles[others[onward]] += 1
