"""The classic ways to choose whom to protect. Each puts everyone in order, and breaks ties at random."""

import heapq

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.engines.jit import kernel

#: Betweenness is exact if that takes no more steps than this, and else from a sample of at least so many people.
_MOST_STEPS, _FEWEST_SOURCES = 500_000_000, 32

Random = np.random.Generator


def by_score(scores: Floats, random: Random) -> Integers:
    shuffled = random.permutation(len(scores))
    return shuffled[np.argsort(-scores[shuffled], kind="stable")]


def at_random(graph: Graph, random: Random) -> Integers:
    return random.permutation(graph.size)


def by_acquaintance(graph: Graph, random: Random) -> Integers:
    """People picked at random each name one contact at random (Cohen, Havlin and ben-Avraham 2003)."""
    # Nominations of a person arrive at this rate, and the first of them comes after an exponential wait.
    rates = np.add(
        *(np.bincount(end, 1 / graph.degrees[other], graph.size) for end, other in (graph.ends, graph.ends[::-1]))
    )
    return by_score(rates / random.exponential(size=graph.size), random)


def by_degree(graph: Graph, random: Random) -> Integers:
    return by_score(graph.strengths, random)


def by_recomputed_degree(graph: Graph, random: Random) -> Integers:
    """Each in turn has the most contact with those not yet protected."""
    starts, others, contacts = graph.adjacency
    along, left = graph.weights[contacts], graph.strengths.copy()
    waiting = list(zip((-left).tolist(), random.random(graph.size).tolist(), range(graph.size), strict=True))
    heapq.heapify(waiting)
    order = []
    while waiting:
        claimed, tie, person = waiting[0]
        if -claimed > left[person]:
            heapq.heapreplace(waiting, (-float(left[person]), tie, person))
            continue
        order.append(heapq.heappop(waiting)[2])
        own = slice(starts[person], starts[person + 1])
        left[others[own]] -= along[own]
    return np.array(order)


def by_betweenness(graph: Graph, random: Random) -> Integers:
    return by_score(betweenness(graph, random), random)


def betweenness(graph: Graph, random: Random) -> Floats:
    """How many shortest paths run through each person (Brandes 2001). A contact is one step, whatever its weight."""
    starts, others, _ = graph.adjacency
    sources = random.permutation(graph.size)[: max(_MOST_STEPS // (len(others) + graph.size), _FEWEST_SOURCES)]
    scores, size = np.zeros(graph.size), graph.size
    room = np.full(size, -1, np.int32), np.zeros(size), np.zeros(size), np.empty(size, np.int32)
    # In parts, so that Ctrl-C is heard.
    for part in np.array_split(sources, _FEWEST_SOURCES):
        _add_paths(starts, others, part, scores, *room)
    return scores * (size / len(sources) / 2)


@kernel
def _add_paths(
    starts: Integers,
    others: Integers,
    sources: Integers,
    scores: Floats,
    steps: Integers,
    paths: Floats,
    shares: Floats,
    queue: Integers,
) -> None:
    for source in sources:
        queue[0], steps[source], paths[source], count, done = source, 0, 1.0, 1, 0
        while done < count:
            person, done = queue[done], done + 1
            onward, ways = steps[person] + 1, paths[person]
            for edge in range(np.uint64(starts[person]), np.uint64(starts[person + 1])):
                other = np.uint32(others[edge])
                if steps[other] < 0:
                    steps[other], queue[count], count = onward, other, count + 1
                paths[other] += ways * (steps[other] == onward)
        for index in range(count - 1, 0, -1):
            person, beyond = queue[index], 0.0
            for edge in range(np.uint64(starts[person]), np.uint64(starts[person + 1])):
                other = np.uint32(others[edge])
                beyond += shares[other] * (steps[other] > steps[person])
            # On a vast lattice the number of paths overflows, and those people are passed over.
            if paths[person] < 1e300:
                scores[person] += paths[person] * beyond
                shares[person] = 1 / paths[person] + beyond
        for index in range(count):
            steps[queue[index]], paths[queue[index]], shares[queue[index]] = -1, 0.0, 0.0
