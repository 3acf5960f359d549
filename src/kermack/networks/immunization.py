"""Whom to protect, by any strategy; how the strategies compare; and how few doses are enough."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from kermack.arrays import Integers
from kermack.data.graph import Graph
from kermack.errors import KermackError, number_between, shorten, suggest, whole_number
from kermack.networks import rankings
from kermack.networks.disease import Disease, Outcome
from kermack.networks.search import best_choice
from kermack.progress import report_progress

BEST, RECOMPUTED = "best", "recomputed-degree"
_RANKINGS: dict[str, Callable[[Graph, rankings.Random], Integers]] = {
    RECOMPUTED: rankings.by_recomputed_degree,
    "betweenness": rankings.by_betweenness,
    "degree": rankings.by_degree,
    "acquaintance": rankings.by_acquaintance,
    "random": rankings.at_random,
}
STRATEGIES = (BEST, *_RANKINGS)
_ALIASES = {"greedy": BEST, "default": BEST, "recomputed": RECOMPUTED, "degree-recomputed": RECOMPUTED}
_BY_CHANCE = ("acquaintance", "random")
#: A strategy that works by chance is judged on this many of its lists.
_LISTS = 20
#: The share of the full search that is spent on each of many budgets.
_QUICK = 0.15
_COMPARED_BUDGETS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2)
#: The fewest doses are found to within this share.
_CLOSE = 0.02


@dataclass(frozen=True)
class Plan:
    strategy: str
    #: The most needed first.
    people: Integers
    outcome: Outcome


def strategy_named(typed: str) -> str:
    name = str(typed).lower().replace("_", "-").replace(" ", "-")
    if _ALIASES.get(name, name) not in STRATEGIES:
        raise KermackError(f"There is no strategy '{shorten(str(typed))}'. {suggest(name, STRATEGIES)}")
    return _ALIASES.get(name, name)


def check_question(strategy: str, doses: int | None, under: float | None) -> None:
    strategy_named(strategy)
    if (doses is None) == (under is None):
        raise KermackError(
            "Give either --doses N, or --under SHARE to find how few are enough. For under 1%, write --under 0.01."
        )


class Planner:
    """Every plan is judged on the same outbreaks, and those are not the ones that it was chosen on."""

    def __init__(self, graph: Graph, disease: Disease, runs: int, seed: int) -> None:
        self.graph, self.disease, self.seed = graph, disease, seed
        self.runs = whole_number("runs", runs, 10, 1_000_000)
        self._orders: dict[str, Integers] = {}
        self._plans: dict[tuple[str, int], Plan] = {}

    def answer(self, strategy: str, doses: int | None, under: float | None) -> Plan:
        check_question(strategy, doses, under)
        return self.plan(strategy, doses) if doses is not None else self.fewest(strategy, under or 0.0)

    def plan(self, strategy: str, doses: int) -> Plan:
        key = strategy_named(strategy), whole_number("doses", doses, 0, self.graph.size)
        if key not in self._plans:
            self._plans[key] = self._plan(*key, effort=1.0)
        return self._plans[key]

    def compare(self, doses: int) -> dict[str, list[Any]]:
        """A table of each strategy's outcome, for budgets up to twice `doses`."""
        budgets = sorted({min(round(doses * share), self.graph.size) for share in _COMPARED_BUDGETS})
        rows: list[dict[str, Any]] = []
        for strategy in STRATEGIES:
            for budget in budgets:
                report_progress("Comparing strategies", len(rows) / (len(STRATEGIES) * len(budgets)))
                if strategy in _BY_CHANCE and budget:
                    outcome = self._on_average(strategy, budget)
                else:
                    plan = self.plan if budget in (0, doses) else partial(self._plan, effort=_QUICK)
                    outcome = plan(strategy if budget else RECOMPUTED, budget).outcome
                rows.append({"strategy": strategy, "doses": budget, **vars(outcome)})
        return {name: [row[name] for row in rows] for name in rows[0]}

    def fewest(self, strategy: str, under: float) -> Plan:
        """The smallest plan found for which the whole interval of the mean share infected is under `under`."""
        strategy, size = strategy_named(strategy), self.graph.size
        if not 0 < number_between("The share to stay under", under, -1e300, 1e300) < 1:
            raise KermackError(f"The share to stay under must be between 0 and 1, not {under:g}. Write 1% as 0.01.")
        if under * size <= self.disease.first_cases:
            raise KermackError(
                f"The {self.disease.first_cases:,} first case(s) alone are {self.disease.first_cases / size:.1%} of "
                f"the {size:,} people, so no doses keep it under {100 * under:g}%. Allow more, or fewer first cases."
            )
        if (enough := self.plan(strategy, 0)).outcome.high < under:
            return enough
        # Recomputed degree gives an upper bound at little cost.
        enough, too_few = self.fewest(RECOMPUTED, under) if strategy == BEST else self._plan(strategy, size, 0), 0
        while len(enough.people) - too_few > max(_CLOSE * too_few * (strategy == BEST), 1):
            report_progress("Finding the fewest doses")
            plan = self._plan(strategy, (too_few + len(enough.people)) // 2, _QUICK)
            enough, too_few = (plan, too_few) if plan.outcome.high < under else (enough, len(plan.people))
        return Plan(strategy, enough.people, enough.outcome)

    def _plan(self, strategy: str, doses: int, effort: float) -> Plan:
        people = self._order(RECOMPUTED if strategy == BEST else strategy) if doses else np.empty(0, np.int64)
        if strategy == BEST and 0 < doses < self.graph.size:
            people = best_choice(self.graph, self.disease, doses, people, self._random(BEST, doses), effort)
        return Plan(strategy, people[:doses], Outcome.of(self._shares(people[:doses], self.runs, self.seed)))

    def _on_average(self, strategy: str, doses: int) -> Outcome:
        """The interval is over lists, since those differ too."""
        orders = (_RANKINGS[strategy](self.graph, self._random(strategy, n)) for n in range(_LISTS))
        seeds = self._random(strategy, _LISTS).integers(2**62, size=_LISTS).tolist()
        runs = -(-self.runs // _LISTS)
        return Outcome.of(np.array([self._shares(o[:doses], runs, s) for o, s in zip(orders, seeds, strict=True)]))

    def _shares(self, people: Integers, runs: int, seed: int) -> np.ndarray:
        return self.disease.shares(self.graph, people, runs, seed)

    def _order(self, strategy: str) -> Integers:
        if strategy not in self._orders:
            self._orders[strategy] = _RANKINGS[strategy](self.graph, self._random(strategy, 0))
        return self._orders[strategy]

    def _random(self, strategy: str, index: int) -> rankings.Random:
        return np.random.default_rng([self.seed, STRATEGIES.index(strategy), index])
