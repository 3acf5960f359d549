"""Looks for the best policy on one set of courses: all over, then by differential evolution, then step by step."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.model.expression import Apply, Expression, apply
from kermack.model.policy import AMOUNT, Optimization, Outcome
from kermack.policy.lattice import Lattice
from kermack.policy.trials import Trials
from kermack.progress import report_progress

Policy = tuple[int, ...]

#: The values that the first look all over may save, and the most policies that it tries.
_FIRST_LOOK_WORK, _MOST_FIRST = 3e7, 4096
_MOST_MEMBERS = 128


class Score(NamedTuple):
    #: Each goal's mean, signed so that less is better.
    goals: Floats
    #: For each constraint: the share of runs in which it holds, and how far it is from holding at its probability.
    shares: Floats
    gaps: Floats


@dataclass(frozen=True)
class Aim:
    """What makes one policy better than another."""

    #: For each goal.
    weights: Floats
    #: The share of runs in which each constraint must hold.
    levels: Floats

    def ranks(self, scores: Sequence[Score]) -> Floats:
        """`[criterion, score]`, less being better: the shortfall, which is 0 if every constraint is met; the goal; and
        then how safe it is. The gaps show the way where no run meets a constraint."""
        goals, shares, gaps = (np.array(part).reshape(len(scores), len(part[0])) for part in zip(*scores, strict=True))
        short = np.where(shares < self.levels - 1e-12, self.levels - shares + np.log1p(np.maximum(gaps, 0)), 0)
        return np.vstack([short.sum(axis=1), goals @ self.weights, -shares.T, gaps.T])

    def rank(self, score: Score) -> tuple[float, float]:
        shortfall, goal = self.ranks([score])[:2, 0]
        return shortfall, goal


def gap_of(test: Expression) -> Expression:
    """Above 0 by as much as the test fails."""
    assert isinstance(test, Apply)
    operator, sides = test.operator, test.arguments
    if operator in ("<", "<=", ">", ">="):
        return apply("-", *(sides if "<" in operator else reversed(sides)))
    if operator in ("and", "or") and all(isinstance(side, Apply) for side in sides):
        return apply("max" if operator == "and" else "min", *map(gap_of, sides))
    return apply("abs", apply("-", *sides)) if operator == "==" else apply("not", test)


def watched_outcomes(question: Optimization) -> list[Outcome]:
    tests = [constraint.test for constraint in question.constraints]
    gaps = [replace(test, name=f"{test.name} ", formula=gap_of(test.formula), kind=AMOUNT) for test in tests]
    return [*question.outcomes, *gaps]


class Search:
    def __init__(self, trials: Trials, question: Optimization, lattice: Lattice, fixed: Mapping[str, float]) -> None:
        self.trials, self.question, self.lattice, self.fixed = trials, question, lattice, fixed
        self.scores: dict[Policy, Score] = {}
        levers = len(lattice.levers)
        self.effort = int(np.clip(_FIRST_LOOK_WORK / trials.work_a_setting, 12 * levers, _MOST_FIRST))

    @property
    def is_thorough(self) -> bool:
        return self.effort >= _MOST_FIRST // 8

    def settings(self, policies: Integers) -> dict[str, Floats]:
        return self.lattice.settings(policies) | {name: np.full(len(policies), v) for name, v in self.fixed.items()}

    def score(self, policies: Integers) -> list[Score]:
        wanted = list(map(tuple, policies.tolist()))
        if new := [policy for policy in dict.fromkeys(wanted) if policy not in self.scores]:
            batches = self.trials.batches(self.settings(np.array(new)))
            self.scores |= zip(new, (score for batch in batches for score in self.scores_of(batch)), strict=True)
            report_progress(f"Looking for the best policy ({len(self.scores):,} tried)")
        return [self.scores[policy] for policy in wanted]

    def scores_of(self, values: Mapping[str, Floats]) -> list[Score]:
        question, count = self.question, len(next(iter(values.values())))
        goals = [(-1 if goal.maximize else 1) * values[goal.outcome.name].mean(axis=1) for goal in question.goals]
        shares = [values[each.test.name].mean(axis=1) for each in question.constraints]
        gaps = [
            np.quantile(values[f"{each.test.name} "], each.probability, axis=1, method="inverted_cdf")
            for each in question.constraints
        ]
        tables = (np.reshape(figures, (len(figures), count)).T for figures in (goals, shares, gaps))
        return [Score(*figures) for figures in zip(*tables, strict=True)]

    def best(self, aim: Aim, refused: Collection[Policy] = ()) -> list[Policy]:
        """Those tried, best first. Of two that are as good, the safer comes first."""
        policies, order = list(self.scores), np.lexsort(aim.ranks(list(self.scores.values()))[::-1])
        return [policies[place] for place in order if policies[place] not in refused]

    def look_all_over(self, seed: int) -> None:
        policies = self.lattice.spread(self.effort, seed)
        self.trials.check_load(self.settings(policies), 4 * len(policies))
        self.score(policies)

    def evolve(self, aim: Aim, seed: int) -> None:
        """SciPy's differential evolution, with each generation as one batch of lanes."""
        from scipy.optimize import differential_evolution

        lattice, tried = self.lattice, np.array(self.best(aim), dtype=float)
        if lattice.size <= self.effort or len(tried) < 6:
            return
        members = min(max(self.effort // 8, 8 * len(lattice.levers)), _MOST_MEMBERS, len(tried))
        patience, most = 25 if self.is_thorough else 5, len(tried) + max(4 * self.effort, 150 * len(lattice.levers))
        goals = aim.ranks(list(self.scores.values()))[1]
        centre, scale, history = np.median(goals), np.std(goals) or 1.0, []

        def energy(points: Floats) -> Floats:
            shortfalls, values = aim.ranks(self.score(lattice.nearest(points.T)))[:2]
            # Any policy that meets the constraints beats any that does not.
            return np.where(shortfalls > 0, 2 + shortfalls, np.arctan((values - centre) / scale))

        def is_done(intermediate_result: Any) -> bool:
            history.append(intermediate_result.fun)
            return len(self.scores) > most or (len(history) > patience and history[-1] >= history[-1 - patience] - 1e-9)

        random = np.random.default_rng(seed)
        # Half are the best so far. The rest keep other valleys in play.
        others = random.choice(np.arange(members // 2, len(tried)), members - members // 2, replace=False)
        differential_evolution(
            energy,
            [(-0.5, top + 0.5) for top in lattice.tops],
            strategy="randtobest1bin",
            init=tried[[*range(members // 2), *others]],
            recombination=0.9,
            tol=0,
            seed=random,
            callback=is_done,
            polish=False,
            updating="deferred",
            vectorized=True,
        )

    def polish(self, aim: Aim, refused: Collection[Policy] = ()) -> Policy | None:
        """A pattern search from the best so far, which ends where no neighbour is better."""
        if not (tried := self.best(aim, refused)):
            return None
        best, reach = tried[0], max(int(self.lattice.tops.max()) // 64, 1)
        for _ in range(200):
            near = self.lattice.around(np.array(best), reach)
            ranks = {tuple(p): aim.rank(s) for p, s in zip(near.tolist(), self.score(near), strict=True)}
            leader = min((policy for policy in ranks if policy not in refused), key=ranks.__getitem__, default=best)
            if aim.rank(self.scores[leader]) < aim.rank(self.scores[best]):
                best, reach = leader, 2 * reach
            elif reach == 1:
                break
            else:
                reach = max(reach // 4, 1)
        return self.best(aim, refused)[0]

    def idle_levers(self, policy: Policy) -> Iterator[str]:
        """Those that can be moved a good way without changing any figure."""
        own, figures = np.array(policy), np.concatenate(self.scores[policy])
        for place, lever in enumerate(self.lattice.levers):
            move = np.eye(len(own))[place] * max(self.lattice.tops[place] // 20, 1)
            near = [p for p in self.lattice.nearest(np.array([own - move, own + move])) if p[place] != own[place]]
            scores = self.score(np.array(near)) if near else []
            if scores and all(np.allclose(np.concatenate(score), figures, rtol=1e-6, atol=0) for score in scores):
                yield lever.name
