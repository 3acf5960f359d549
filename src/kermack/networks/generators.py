"""Networks made up from a few numbers, for when nobody has recorded the real one."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from inspect import Parameter, signature
from typing import Any

import numpy as np

from kermack.arrays import Integers
from kermack.data.graph import Graph, graph_of
from kermack.data.sheet import distinct_in
from kermack.errors import KermackError, listing, number_between, shorten, suggest, whole_number

MOST_NODES, MOST_EDGES = 1_000_000, 5_000_000
_MOST_ROUNDS = 50
_Random = np.random.Generator


def generate(generator: str, settings: Mapping[str, Any]) -> Graph:
    """The graph has a seed of its own, so that runs with different seeds meet the same people."""
    if generator not in GENERATORS:
        raise KermackError(f"There is no generator '{shorten(str(generator))}'. {suggest(str(generator), GENERATORS)}")
    make, given = GENERATORS[generator], dict(settings)
    random = np.random.default_rng(whole_number("seed", given.pop("seed", 0), 0, 2**63 - 1))
    takes = dict(list(signature(make).parameters.items())[1:])
    for key in (key for key in given if key not in takes):
        raise KermackError(f"The {generator} generator has no '{shorten(key)}'. It takes {listing([*takes, 'seed'])}.")
    for key in (key for key, own in takes.items() if own.default is Parameter.empty and key not in given):
        raise KermackError(f"The {generator} generator needs '{key}'. Add it.")
    nodes = given["nodes"] = whole_number("nodes", given["nodes"], 3, MOST_NODES)
    if "mean_degree" in given:
        _check_size(nodes * number_between("mean_degree", given["mean_degree"], 0, nodes - 1) / 2)
    graph = graph_of(f"The {generator} network", range(nodes), *make(random, **given))
    return replace(graph, notes=tuple(note.partition(", such as")[0] + "." for note in graph.notes))


def _check_size(edges: float) -> None:
    if edges > MOST_EDGES:
        raise KermackError(f"This makes {edges:,.0f} contacts, past the limit of {MOST_EDGES:,}. Use fewer nodes.")


def _random(random: _Random, nodes: int, mean_degree: float) -> Integers:
    """Erdős and Rényi: every pair is as likely as any other."""
    return _communities(random, nodes, mean_degree, 1, 0.0)


def _scale_free(random: _Random, nodes: int, mean_degree: float) -> Integers:
    """Barabási and Albert: each newcomer meets people in proportion to the contacts that they have."""
    import networkx as nx

    return _ends(nx.barabasi_albert_graph(nodes, _half(mean_degree), int(random.integers(2**32))))


def _small_world(random: _Random, nodes: int, mean_degree: float, rewiring: float = 0.1) -> Integers:
    """Watts and Strogatz: a ring of neighbours, with some contacts moved to strangers."""
    import networkx as nx

    share = number_between("rewiring", rewiring, 0, 1)
    return _ends(nx.watts_strogatz_graph(nodes, 2 * _half(mean_degree), share, int(random.integers(2**32))))


def _communities(
    random: _Random, nodes: int, mean_degree: float, groups: int, mixing: float = 0.1, spread: float = 0.0
) -> Integers:
    """Groups of equal size, with the share `mixing` of contacts between them. `spread` is the sd of log sociability."""
    groups, edges = whole_number("groups", groups, 1, nodes // 2), round(nodes * mean_degree / 2)
    between, group = round(edges * number_between("mixing", mixing, 0, 1)), np.arange(nodes) * groups // nodes
    # Everyone has a stretch of a line, as long as they are sociable, and is picked when a point falls on it.
    line = np.cumsum(random.lognormal(0, number_between("spread", spread, 0, 2), nodes))
    sizes = np.bincount(group)
    ends, inner_pairs = line[np.cumsum(sizes) - 1], int((sizes * (sizes - 1)).sum()) // 2
    lengths = np.diff(ends, prepend=0)
    crowded = KermackError(
        f"{groups:,} group(s) cannot hold so many contacts with mixing = {mixing:g}. "
        "Lower mean_degree or spread, or change groups or mixing."
    )
    if edges - between > inner_pairs or between > nodes * (nodes - 1) // 2 - inner_pairs:
        raise crowded

    def pairs(count: int, is_inner: bool) -> Integers:
        keys: Integers = np.empty(0, np.int64)
        for _ in range(_MOST_ROUNDS):
            if len(keys) >= count:
                return random.permutation(keys)[:count]
            first = np.searchsorted(line, np.sort(random.random(count + 100)) * line[-1])
            own = group[first]
            reach = -lengths[own] if is_inner else line[-1] - lengths[own]
            second = np.searchsorted(line, (ends[own] + reach * random.random(len(first))) % line[-1])
            drawn = np.minimum(first, second) * nodes + np.maximum(first, second)
            keys = distinct_in(np.append(keys, drawn[first != second]))
        raise crowded

    return np.array(np.divmod(np.append(pairs(edges - between, True), pairs(between, False)), nodes))


def _given_degrees(random: _Random, nodes: int, degrees: Any) -> Integers:
    """The configuration model: each person draws a number of contacts, and these are paired at random."""
    try:
        table = degrees if isinstance(degrees, Mapping) else dict(enumerate(degrees))
        counts, shares = np.array([int(str(key)) for key in table]), np.array(list(table.values()), float)
    except (TypeError, ValueError, OverflowError):
        counts, shares = np.zeros(0, int), np.zeros(0)
    if not (0 < shares.sum() < np.inf and shares.min() >= 0 and counts.min() >= 0 and counts.max() < nodes):
        raise KermackError(
            "Give degrees as the share of people with each number of contacts, as in { 2 = 0.9, 20 = 0.1 }. "
            "Each number must be less than nodes."
        )
    drawn = random.choice(counts, nodes, p=shares / shares.sum())
    _check_size(drawn.sum() / 2)
    stubs = random.permutation(np.repeat(np.arange(nodes), drawn))
    return stubs[: len(stubs) // 2 * 2].reshape(2, -1)


def _half(mean_degree: float) -> int:
    if mean_degree % 2 or not mean_degree:
        raise KermackError(f"This generator makes an even mean_degree, such as 2, 4 or 10, not {mean_degree:g}.")
    return int(mean_degree) // 2


def _ends(graph: Any) -> Integers:
    return np.fromiter(graph.edges, (np.int64, 2)).T


GENERATORS: dict[str, Callable[..., Integers]] = {
    "random": _random,
    "scale-free": _scale_free,
    "small-world": _small_world,
    "communities": _communities,
    "degrees": _given_degrees,
}
