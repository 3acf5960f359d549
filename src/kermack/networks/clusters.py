"""Sampled outbreaks as clusters, and the greedy way to take doses back from those who need them least.

A sample keeps each contact with the chance that a case infects along it. An outbreak is then the clusters that hold a
first case. Clusters are kept by union-find, which can add a person but not take one away: so the search protects too
many, and gives back the one who costs least until only the doses remain.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.engines.jit import helper, inlined, kernel

PROTECTED = -(2**31)
#: Keeps Numba to one version of each helper, whatever the integers that it is given.
_signed: Any = np.int64


class Samples(NamedTuple):
    """A node is a person in one sample: `sample · people + person`."""

    #: Person p's kept contacts are the nodes `others[starts[p] : starts[p + 1]]`, in the order of the samples.
    starts: Integers
    others: Integers
    samples: Integers
    #: The same contacts once each, as `[2, contact]` of nodes, sample by sample.
    pairs: Integers
    #: For a cluster of each size, how many of its people an outbreak is expected to infect.
    harm: Floats
    #: A root holds minus its cluster's size, and one who is protected holds `PROTECTED`.
    parents: Integers
    marks: Integers


def sample_outbreaks(graph: Graph, chances: Floats, count: int, harm: Floats, random: np.random.Generator) -> Samples:
    kept = [np.flatnonzero(random.random(len(chances)) < chances) for _ in range(count)]
    ends, nodes = graph.ends[:, np.concatenate(kept)], graph.size * count
    pairs = ends + np.repeat(np.arange(0, nodes, graph.size, dtype=np.int32), list(map(len, kept)))
    places = ends.T.ravel(), pairs[::-1].T.ravel()
    rows = sparse.csr_array((np.ones(pairs.size, bool), places), (graph.size, nodes))
    starts, others = rows.indptr.astype(np.int64), rows.indices.astype(np.int32)
    room = np.empty(nodes, np.int32), np.empty(nodes + 1, np.int32)
    return Samples(starts, others, (others // graph.size).astype(np.int16), np.ascontiguousarray(pairs), harm, *room)


@inlined
def _root(parents: Integers, node: int) -> int:
    root = node
    while parents[np.uint64(root)] >= 0:
        root = _signed(parents[np.uint64(root)])
    if root != node:
        parents[np.uint64(node)] = root
    return root


@helper
def _join(parents: Integers, first: int, second: int) -> None:
    if parents[np.uint64(first)] != PROTECTED and parents[np.uint64(second)] != PROTECTED:
        own, other = _root(parents, first), _root(parents, second)
        if own != other:
            large, small = (own, other) if parents[own] < parents[other] else (other, own)
            parents[large], parents[small] = parents[large] + parents[small], large


@helper
def _cost(samples: Samples, person: int, caution: float) -> float:
    """What giving a person back would add to the harm. `caution` counts each protected neighbour as harm to come."""
    parents, marks, harm = samples.parents, samples.marks, samples.harm
    marks[-1] += 1
    cost, size, sample = 0.0, 1, -1
    for edge in range(samples.starts[person], samples.starts[person + 1]):
        if samples.samples[edge] != sample:
            cost, size, sample = cost + harm[size] - harm[1], 1, samples.samples[edge]
        if parents[samples.others[edge]] == PROTECTED:
            cost += caution
            continue
        root = _root(parents, _signed(samples.others[edge]))
        if marks[root] != marks[-1]:
            marks[root], size, cost = marks[-1], size - parents[root], cost - harm[-parents[root]]
    return cost + harm[size] - harm[1]


@helper
def _sink(people: Integers, costs: Floats, place: int, count: int) -> None:
    while 2 * place + 1 < count:
        child = 2 * place + 1
        child += child + 1 < count and costs[child + 1] < costs[child]
        if costs[child] >= costs[place]:
            return
        people[place], people[child], costs[place], costs[child] = (
            people[child],
            people[place],
            costs[child],
            costs[place],
        )
        place = child


def give_back(samples: Samples, people: Integers, doses: int, caution: float) -> tuple[Integers, float]:
    """`people` with the `doses` who stay protected first and the last given back next, and the harm that is left."""
    parents, people = samples.parents.reshape(-1, len(samples.starts) - 1), people.astype(np.int64)
    parents[:] = -1
    parents[:, people] = PROTECTED
    samples.marks.fill(0)
    return people, _give_back(samples, people, doses, caution * samples.harm[1], np.empty(len(people)))


@kernel
def _give_back(samples: Samples, people: Integers, doses: int, caution: float, costs: Floats) -> float:
    parents, count, size = samples.parents, len(people), len(samples.starts) - 1
    for pair in range(samples.pairs.shape[1]):
        _join(parents, _signed(samples.pairs[0, pair]), _signed(samples.pairs[1, pair]))
    for place in range(count - 1, -1, -1):
        costs[place] = _cost(samples, people[place], caution)
        _sink(people, costs, place, count)
    # Costs mostly rise as people come back, so only the cheapest needs another look.
    while count > doses:
        person = people[0]
        costs[0] = _cost(samples, person, caution)
        _sink(people, costs, _signed(0), count)
        if people[0] == person:
            for node in range(person, len(parents), size):
                parents[node] = -1
            for edge in range(samples.starts[person], samples.starts[person + 1]):
                _join(parents, samples.samples[edge] * size + person, _signed(samples.others[edge]))
            count -= 1
            people[0], costs[0], people[count] = people[count], costs[count], person
            _sink(people, costs, _signed(0), count)
    harm = 0.0
    for parent in parents:
        harm += samples.harm[np.uint64(-parent * (PROTECTED < parent < 0))]
    return harm
