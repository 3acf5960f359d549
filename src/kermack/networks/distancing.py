"""Ways to remove contact, compared at equal cost: each takes away the same weight of contact."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Integers
from kermack.data.graph import Graph
from kermack.errors import KermackError, number_between, shorten, suggest, whole_number
from kermack.networks.communities import communities_of
from kermack.networks.disease import Disease, Outcome
from kermack.networks.rankings import Random, by_degree, by_score
from kermack.networks.thresholds import thresholds_of
from kermack.progress import report_progress

NOTHING, CAP, BRIDGES, QUARANTINE = "none", "cap", "bridges", "quarantine-busiest"
_NOBODY = np.empty(0, np.int64)
_DEFAULT_SHARE = 0.2
#: Each measure works partly by chance, so its outcome is the mean over this many tries.
_TRIES = 10
#: A measure is remarked on once this share of its cost is not spent as its name says.
_NOTABLE = 0.1


def _of_people(graph: Graph, people: Integers, random: Random) -> Integers:
    return by_score(-np.argsort(people)[graph.ends].min(axis=0).astype(float), random)


def _caps(graph: Graph, random: Random) -> Integers:
    """For each contact, the least cap under which it is kept.

    Everyone ranks their contacts, the heaviest first, and keeps as many as the cap allows. A contact needs both ends.
    """
    people, places = graph.ends.ravel(), np.tile(np.argsort(by_score(graph.weights, random)), 2)
    order, ranks = np.argsort(people.astype(np.int64) * len(places) + places), np.empty(len(people), np.int64)
    ranks[order] = np.arange(1, len(people) + 1) - np.repeat(np.cumsum(graph.degrees) - graph.degrees, graph.degrees)
    return ranks.reshape(2, -1).max(axis=0)


def _bridges(graph: Graph, random: Random) -> Integers:
    """One community after another is cut off, first the one that frees the most people for what it costs."""
    community = communities_of(graph)
    sides = community[graph.ends]
    is_bridge, sizes = sides[0] != sides[1], np.bincount(community)
    costs = np.add(*(np.bincount(side, graph.weights * is_bridge, len(sizes)) for side in sides))
    turns = np.argsort(np.argsort(costs / sizes, kind="stable"))
    return by_score(-np.where(is_bridge, turns[sides].min(axis=0), np.inf), random)


#: Each puts the contacts in the order in which it removes them.
MEASURES: dict[str, Callable[[Graph, Random], Integers]] = {
    QUARANTINE: lambda graph, random: _of_people(graph, by_degree(graph, random), random),
    "quarantine-random": lambda graph, random: _of_people(graph, random.permutation(graph.size), random),
    CAP: lambda graph, random: by_score(_caps(graph, random).astype(float), random),
    BRIDGES: _bridges,
    "random": lambda graph, random: random.permutation(len(graph.weights)),
}


@dataclass(frozen=True)
class Distancing:
    graph: Graph
    #: The share of all the weight of contact that each measure removes.
    cost: float
    seed: int

    @classmethod
    def costing(
        cls, graph: Graph, seed: int, share: float | None = None, people: int | None = None, cap: int | None = None
    ) -> "Distancing":
        """The cost is a share of contact, or that of quarantining the busiest `people`, or of keeping to a `cap`."""
        if sum(option is not None for option in (share, people, cap)) > 1:
            raise KermackError("Each of share, people and cap sets the cost of every measure. Give only one.")
        if people is not None:
            order = by_degree(graph, _random(seed, QUARANTINE, 0))
            lost = np.isin(graph.ends, order[: whole_number("people", people, 0, graph.size)]).any(axis=0)
        elif cap is not None:
            lost = _caps(graph, _random(seed, CAP, 0)) > whole_number("cap", cap, 0, 10**9)
        else:
            return cls(graph, _DEFAULT_SHARE if share is None else number_between("share", share, 0, 1), seed)
        return cls(graph, float(graph.weights[lost].sum() / graph.weights.sum()), seed)

    def after(self, measure: str, attempt: int = 0) -> Graph:
        """The last person or community may lose only some of their contacts, so that the costs are equal."""
        if measure not in MEASURES:
            raise KermackError(f"There is no measure '{shorten(str(measure))}'. {suggest(str(measure), MEASURES)}")
        graph = self.graph
        order = MEASURES[measure](graph, _random(self.seed, measure, attempt))
        spent, kept = np.cumsum(graph.weights[order]), np.ones(len(order), bool)
        kept[order[spent - graph.weights[order] / 2 < self.cost * spent[-1]]] = False
        return graph.keeping(kept)

    def compare(self, disease: Disease, runs: int) -> dict[str, list[Any]]:
        """A row for each measure. The thresholds are those of its first try."""
        runs = whole_number("runs", runs, 10, 1_000_000)
        rows: list[dict[str, Any]] = []
        seeds = np.random.default_rng(self.seed).integers(2**62, size=_TRIES).tolist()
        for measure in (NOTHING, *MEASURES):
            shares, described = [], dict[str, Any]()
            for attempt, seed in enumerate(seeds):
                report_progress("Comparing distancing", (len(rows) + attempt / _TRIES) / (len(MEASURES) + 1))
                left = self.graph if measure == NOTHING else self.after(measure, attempt)
                shares.append(disease.shares(left, _NOBODY, -(-runs // _TRIES), seed))
                described = described or self._describe(left)
            rows.append({"measure": measure, **described, **vars(Outcome.of(np.array(shares)))})
        return {name: [row[name] for row in rows] for name in rows[0]}

    @property
    def bridge_share(self) -> float:
        """The share of contact that is between communities. Past it, `bridges` removes contacts at random."""
        is_bridge = np.not_equal(*communities_of(self.graph)[self.graph.ends])
        return float(self.graph.weights[is_bridge].sum() / self.graph.weights.sum())

    @property
    def notes(self) -> list[str]:
        share = self.bridge_share
        note = f"Bridges make up only {share:.1%} of contact, so that measure removes the rest at random."
        return [*([note] if share < self.cost else []), *self.cost_notes]

    @property
    def cost_notes(self) -> list[str]:
        """Where a person or a contact is too large a part of the network for the cost to be spent as meant."""
        return [*self._part_quarantined(), *self._unequal_costs()]

    def _part_quarantined(self) -> Iterator[str]:
        graph, order = self.graph, by_degree(self.graph, _random(self.seed, QUARANTINE, 0))
        turns = np.argsort(order)[graph.ends].min(axis=0)
        costs = np.append(0, np.cumsum(np.bincount(turns, graph.weights, graph.size))) / graph.weights.sum()
        whole = int(np.searchsorted(costs, self.cost + 1e-9)) - 1
        if costs[whole] < (1 - _NOTABLE) * self.cost:
            name = shorten(str(graph.names_of(order[[whole]])[0]))
            yield (
                f"{QUARANTINE} cannot afford to isolate '{name}', who keeps some or all of their contacts. "
                f"That would take {costs[whole + 1]:.1%} of contact."
            )

    def _unequal_costs(self) -> Iterator[str]:
        weights = self.graph.weights
        # No measure misses its cost by more than half a contact.
        if weights.max() / 2 <= _NOTABLE * self.cost * weights.sum() or not self.cost:
            return
        left = [self.after(measure, attempt).weights.sum() for measure in MEASURES for attempt in range(_TRIES)]
        spent = 1 - np.array(left) / weights.sum()
        if np.abs(spent - self.cost).max() > _NOTABLE * self.cost:
            yield (
                f"Contacts are removed whole, so the measures take from {spent.min():.1%} to {spent.max():.1%} of "
                f"contact, not {self.cost:.1%} each, and are not compared at equal cost."
            )

    def _describe(self, left: Graph) -> dict[str, Any]:
        return {
            "contacts_removed": len(self.graph.weights) - len(left.weights),
            "people_isolated": int(np.count_nonzero((left.degrees == 0) & (self.graph.degrees > 0))),
            "max_degree": int(left.degrees.max()),
            "mean_degree": float(left.degrees.mean()),
            "mean_square_degree": float((left.degrees.astype(float) ** 2).mean()),
            **thresholds_of(left),
        }


def _random(seed: int, measure: str, attempt: int) -> Random:
    return np.random.default_rng([seed, list(MEASURES).index(measure), attempt])
