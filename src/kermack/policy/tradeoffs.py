"""The trade-off curve of an optimisation, from the policies that it tried."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.model.expression import Apply, inputs_of
from kermack.model.policy import DAY, Optimization
from kermack.policy.choices import CONFIRMED, Choice, Curve
from kermack.policy.lattice import Lattice
from kermack.policy.search import Policy, Score

Point = tuple[float, float]

_MOST_POINTS = 200


def trade_off(
    question: Optimization,
    model: Definition,
    lattice: Lattice,
    scores: Mapping[Policy, Score],
    choices: Sequence[Choice],
) -> list[Curve]:
    """The first that applies: over `for_each`, between two goals, against a constraint, or along the first lever."""
    names, signs = [g.outcome.name for g in question.goals], [-1.0 if g.maximize else 1.0 for g in question.goals]
    days, chosen = [g.outcome.kind == DAY for g in question.goals], [c for c in choices if c.status == CONFIRMED]
    needs = np.array([constraint.probability for constraint in question.constraints])

    def mean(choice: Choice, goal: int = 0) -> float:
        return choice.outcomes[names[goal]]["mean"]

    if (cases := question.for_each) is not None and not chosen and any(0 < min(c.chances) < 1 for c in choices):
        worst = int(np.argmin(np.min([choice.chances for choice in choices], axis=0) - needs))
        reached = [(c.case or 0.0, float(c.chances[worst])) for c in choices if c.goal == 0]
        test = question.constraints[worst].test.name
        return [Curve("miss", cases.name, test, cases.is_day, False, reached, [], float(needs[worst]))]
    if cases is not None:
        lines = [[(c.case or 0.0, mean(c, goal)) for c in chosen if c.goal == goal] for goal in range(len(names))]
        return [
            Curve("case", cases.name, n, cases.is_day, d, own, own)
            for n, d, own in zip(names, days, lines, strict=True)
        ]
    if len(names) > 1:
        line = _frontier((s.goals[0], s.goals[1]) for s in scores.values() if all(s.shares >= needs))
        line = [(signs[0] * x, signs[1] * y) for x, y in line]
        return [Curve("goal", names[0], names[1], days[0], days[1], line, [(mean(c), mean(c, 1)) for c in chosen])]
    for place in (place for place, constraint in enumerate(question.constraints) if constraint.test.readings):
        label, side, limit = _limited_side(question, model, lattice, place)
        others = np.arange(len(needs)) != place
        line = _frontier((s.gaps[place], s.goals[0]) for s in scores.values() if all((s.shares >= needs)[others]))
        line = [(limit + side * gap, signs[0] * y) for gap, y in line]
        points = [(float(limit + side * choice.gaps[place]), mean(choice)) for choice in chosen]
        return [Curve("constraint", label, names[0], False, days[0], line, points, limit)]
    lever, lowest = lattice.levers[0], dict[int, Point]()
    for policy, score in sorted(scores.items(), key=lambda pair: -pair[1].goals[0]):
        if all(score.shares >= needs):
            lowest[policy[0] * 40 // len(lever.levels)] = (
                float(lever.levels[policy[0]]),
                signs[0] * float(score.goals[0]),
            )
    points = [(choice.levers[lever.name], mean(choice)) for choice in chosen]
    return [Curve("lever", lever.name, names[0], lever.is_day, days[0], sorted(lowest.values()), points)]


def _limited_side(question: Optimization, model: Definition, lattice: Lattice, place: int) -> tuple[str, float, float]:
    """For `x <= limit`: the text of x, and the sign and the limit that turn a gap back into it. Else the gap itself."""
    test = question.constraints[place].test
    formula, moving = test.formula, {*test.readings, *model.priors, *(lever.name for lever in lattice.levers)}
    if isinstance(formula, Apply) and formula.operator in ("<", "<=", ">", ">="):
        left, sign, _ = test.name.rpartition(formula.operator)
        if sign and moving.isdisjoint(inputs_of(model.computed, formula.arguments[1])):
            limit = float(evaluate([formula.arguments[1]], model.inputs, model.computed)[0])
            return left.strip(), 1.0 if "<" in sign else -1.0, limit
    return f"gap({test.name})", 1.0, 0.0


def _frontier(points: Iterable[Point]) -> list[Point]:
    """Those that no other beats on both counts, where less is better."""
    kept: list[Point] = []
    for x, y in sorted(points):
        if not kept or y < kept[-1][1]:
            kept.append((float(x), float(y)))
    return [kept[place] for place in np.unique(np.linspace(0, len(kept) - 1, min(len(kept), _MOST_POINTS)).astype(int))]
