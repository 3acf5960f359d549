"""What an optimisation found."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.model.expression import inputs_of
from kermack.model.policy import Optimization
from kermack.policy.lattice import Lever
from kermack.policy.subject import Subject

#: Fresh runs bore it out; they did not; or no policy tried met the constraints.
CONFIRMED, UNCONFIRMED, INFEASIBLE = "confirmed", "unconfirmed", "infeasible"


def chancy_constraints(subject: Subject, question: Optimization) -> list[int]:
    """The places of those that can differ from run to run. A budget for the levers, say, cannot."""
    fitted = set(subject.posterior.draws if subject.posterior else ())
    return [
        place
        for place, test in enumerate(constraint.test for constraint in question.constraints)
        if subject.is_uncertain and (test.readings or fitted & {*inputs_of(subject.model.computed, test.formula)})
    ]


@dataclass(frozen=True)
class Choice:
    """The best policy for one goal and one value under `for_each`. Unless confirmed, it is only the nearest miss."""

    case: float | None
    goal: int
    status: str = UNCONFIRMED
    levers: dict[str, float] = field(default_factory=dict)
    #: From fresh runs, unless it is infeasible: each goal's mean and quantiles.
    outcomes: dict[str, dict[str, float]] = field(default_factory=dict)
    #: For each constraint: the share of runs in which it holds, its lower bound, and how far it is from holding.
    chances: Floats = field(default_factory=lambda: np.empty(0))
    least_chances: Floats = field(default_factory=lambda: np.empty(0))
    gaps: Floats = field(default_factory=lambda: np.empty(0))
    #: How many winners of the search failed their check.
    refused: int = 0


@dataclass(frozen=True)
class Curve:
    """What must be given up along `y` for a gain along `x`."""

    #: What lies along `x`: "case", "goal", "constraint" or "lever". "miss" is the chance reached in each case.
    kind: str
    x: str
    y: str
    x_is_day: bool
    y_is_day: bool
    #: Each is a list of (x, y).
    line: list[tuple[float, float]]
    chosen: list[tuple[float, float]]
    limit: float | None = None


@dataclass(frozen=True)
class OptimizationResult:
    subject: Subject
    question: Optimization
    levers: tuple[Lever, ...]
    runs: int
    check_runs: int
    tried: int
    is_exhaustive: bool
    choices: list[Choice]
    curves: list[Curve]
    notes: list[str]

    @property
    def chancy(self) -> list[int]:
        return chancy_constraints(self.subject, self.question)

    def tables(self) -> Iterator[dict[str, list[Any]]]:
        """A policy that is not confirmed has NaN in its cells, so that none can be taken for an answer."""
        rows = [self._row(choice) for choice in self.choices]
        yield {name: [row[name] for row in rows] for name in rows[0]}

    def _row(self, choice: Choice) -> dict[str, Any]:
        question, cells = self.question, dict[str, Any]()
        for lever in self.levers:
            cells |= self._dated(lever.name, choice.levers[lever.name], lever.is_day)
        for name, spread in choice.outcomes.items():
            if name not in choice.levers:
                cells[name] = spread["mean"]
                cells |= {f"{name}_{q}": spread[q] for q in ("q05", "q50", "q95") if self.subject.is_uncertain}
        for place in self.chancy:
            name = question.constraints[place].test.name
            cells[f"chance of {name}"] = float(choice.chances[place])
            cells[f"least chance of {name}"] = float(choice.least_chances[place])
        row: dict[str, Any] = {}
        if question.for_each is not None and choice.case is not None:
            row |= self._dated(question.for_each.name, choice.case, question.for_each.is_day)
        row |= {"best for": question.goals[choice.goal].outcome.name, "status": choice.status}
        blank = choice.status != CONFIRMED
        return row | {
            f"{name}_value" if name in row else name: np.nan if blank else cell for name, cell in cells.items()
        }

    def _dated(self, name: str, value: float, is_day: bool) -> dict[str, Any]:
        date = self.subject.model.date_of(value) if is_day else None
        return {name: value} | ({} if date is None else {f"{name}_date": date})

    def summary(self) -> dict[str, Any]:
        found = {"check_runs": self.check_runs, "policies_tried": self.tried, "exhaustive": self.is_exhaustive}
        curves = [{"x": curve.x, "y": curve.y, "points": curve.line} for curve in self.curves]
        more = {"best": list(map(self._entry, self.choices)), "trade_off": curves, "notes": self.notes}
        return self.subject.about(self.runs) | found | more

    def _entry(self, choice: Choice) -> dict[str, Any]:
        question, policy = self.question, dict[str, Any]()
        for lever in self.levers:
            policy |= self._dated(lever.name, choice.levers[lever.name], lever.is_day)
        figures = zip(question.constraints, choice.chances.tolist(), choice.least_chances.tolist(), strict=True)
        constraints = {
            each.test.name: {"probability": each.probability, "chance": chance, "least_chance": least}
            for each, chance, least in figures
        }
        found = {"levers": policy, "outcomes": choice.outcomes, "constraints": constraints}
        entry: dict[str, Any] = {"for_each": {question.for_each.name: choice.case}} if question.for_each else {}
        entry |= {"goal": question.goals[choice.goal].outcome.name, "status": choice.status, "refused": choice.refused}
        return entry | (found if choice.status == CONFIRMED else {"levers": None, "nearest_miss": found})
