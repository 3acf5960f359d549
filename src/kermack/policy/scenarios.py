"""A comparison of scenarios as an answer of its own, with no fitting."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.engines.advice import advice_on_run, advice_on_start
from kermack.engines.simulate import MOST_RUNS
from kermack.errors import KermackError, whole_number
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.evaluate import evaluate
from kermack.policy.comparison import Comparison, compare_scenarios
from kermack.policy.subject import Subject, affordable_runs


@dataclass(frozen=True)
class ScenarioResult:
    subject: Subject
    comparison: Comparison
    runs: int
    notes: list[str]

    def tables(self) -> Iterator[dict[str, list[Any]]]:
        yield self.comparison.table()

    def summary(self) -> dict[str, Any]:
        scenarios = {
            name: {outcome: self.comparison.figures(name, outcome) for outcome in own.values}
            for name, own in self.comparison.scenarios.items()
        }
        return self.subject.about(self.runs) | {"scenarios": scenarios, "notes": self.notes}


def run_scenarios(subject: Subject, runs: int | None) -> ScenarioResult:
    model = subject.model
    if not model.scenarios and not model.questions.outcomes:
        raise KermackError(f"{model.source.name} has no [scenarios]. Add some, or give a file of them with --ask.")
    runs = affordable_runs(model, subject.end) if runs is None else whole_number("runs", runs, 1, MOST_RUNS)
    courses = subject.courses(runs if subject.is_uncertain else 1)
    baseline = courses.project(subject.end)
    notes = [*subject.notes(), *baseline.ensemble.notes, *late_scenarios(model, subject.end)]
    if subject.posterior is None:
        start = baseline.system, courses.engine, baseline.frame
        notes += [*advice_on_start(*start), *advice_on_run(*start, baseline.times, baseline.ensemble.rows)]
    for name, day in _first_days(model).items():
        if subject.posterior is not None and day < subject.posterior.observed.end:
            notes.append(tr("“{name}” can begin before the data end, so it shows what would have happened.", name=name))
    comparison = compare_scenarios(courses, subject.end, baseline)
    return ScenarioResult(subject, comparison, courses.runs, [*notes, *comparison.notes])


def late_scenarios(model: Definition, end: float) -> list[str]:
    late = [name for name, day in _first_days(model).items() if day >= end]
    return [
        tr("The scenario '{name}' starts after the last day, so it changes nothing. Raise 'days'.", name=n)
        for n in late
    ]


def _first_days(model: Definition) -> dict[str, float]:
    starts = {name: [measure.opens for measure in measures] for name, measures in model.scenarios.items() if measures}
    return {name: float(np.min(evaluate(own, model.inputs, model.computed))) for name, own in starts.items()}
