"""Outcomes over a line or a grid of one or two settings."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.engines.threads import spans
from kermack.language import tr
from kermack.model import limits
from kermack.model.policy import CHANCE, Outcome, Range, Sweep
from kermack.model.posing import inputs_varied
from kermack.policy.bounds import ends_before_it_begins
from kermack.policy.readings import spread_of
from kermack.policy.subject import Subject
from kermack.policy.thresholds import Threshold, crossings, epidemic_threshold, stated_level
from kermack.policy.trials import Trials
from kermack.progress import report_progress

_USUAL_RUNS = 200
#: By the number of settings varied, and then by whether each point takes many runs.
_USUAL_POINTS = {1: (101, 41), 2: (41, 15)}
_ROWS_A_PART = 50_000
_MOST_CROSSINGS = 20


@dataclass(frozen=True)
class SweepResult:
    subject: Subject
    question: Sweep
    outcomes: tuple[Outcome, ...]
    runs: int
    axes: tuple[Floats, ...]
    #: For each outcome: its middle `value` and, over many runs, its `mean`, `q05` and `q95`, each shaped by the axes.
    figures: dict[str, dict[str, Floats]]
    threshold: Threshold | None
    notes: list[str]

    @property
    def crossings(self) -> list[float]:
        """Where a sweep of one setting passes its threshold."""
        if self.threshold is None or len(self.axes) > 1:
            return []
        return crossings(self.threshold.axes[0], self.threshold.excess)[:_MOST_CROSSINGS]

    def tables(self) -> Iterator[dict[str, list[Any]]]:
        """A row for each point, in parts."""
        model, shape = self.subject.model, tuple(map(len, self.axes))
        for span in spans(math.prod(shape), _ROWS_A_PART):
            part: dict[str, list[Any]] = {}
            places = np.unravel_index(np.arange(span.start, span.stop), shape)
            for varied, axis, own in zip(self.question.ranges, self.axes, places, strict=True):
                part[varied.name] = axis[own].tolist()
                if varied.is_day and model.start is not None:
                    part[f"{varied.name}_date"] = list(map(model.date_of, part[varied.name]))
            for name, figures in self.figures.items():
                for figure, values in figures.items():
                    column = name if figure == "value" else f"{name}_{figure}"
                    part[f"{column}_value" if column in part else column] = values.ravel()[span].tolist()
            yield part

    def summary(self) -> dict[str, Any]:
        names = [varied.name for varied in self.question.ranges]

        def point(values: Floats, place: Any) -> dict[str, Any]:
            places = np.unravel_index(place, values.shape)
            at = {name: float(axis[own]) for name, axis, own in zip(names, self.axes, places, strict=True)}
            return {"value": float(values[places]), "at": at}

        middles = {name: figures["value"] for name, figures in self.figures.items()}
        summary = self.subject.about(self.runs) | {
            "vary": {n: {"min": a[0], "max": a[-1], "points": len(a)} for n, a in zip(names, self.axes, strict=True)},
            "outcomes": {
                n: {"lowest": point(v, v.argmin()), "highest": point(v, v.argmax())} for n, v in middles.items()
            },
        }
        if (threshold := self.threshold) is not None:
            found = {"of": threshold.name, "level": threshold.level, "share_above": (threshold.excess > 0).mean()}
            summary["threshold"] = found | ({"crossings": self.crossings} if len(names) == 1 else {})
        return summary | {"notes": self.notes}


def run_sweep(subject: Subject, question: Sweep) -> SweepResult:
    runs, outcomes = subject.runs_for(question, _USUAL_RUNS), subject.outcomes_for(question)
    axes = tuple(_axis(varied, _USUAL_POINTS[len(question.ranges)][runs > 1]) for varied in question.ranges)
    shape = tuple(map(len, axes))
    if (count := math.prod(shape)) > limits.QUESTION_RUNS:
        message = f"This has {count:,} points, past the limit of {limits.QUESTION_RUNS:,}. Use fewer."
        raise subject.model.source.error(question.path, message)
    trials = Trials(subject.courses(runs), question, outcomes, subject.end)
    grids = [grid.ravel() for grid in np.meshgrid(*axes, indexing="ij")]
    settings = {n: g for r, g in zip(question.ranges, grids, strict=True) for n in inputs_varied(subject.model, r)}
    trials.check_load(settings, count)
    medians = subject.posterior.medians if subject.posterior else {}
    level, done = stated_level(trials.model, question, settings, medians), 0
    figures: dict[str, dict[str, Floats]] = {outcome.name: {} for outcome in outcomes}
    for batch in trials.batches(settings):
        span = slice(done, done := done + len(batch[outcomes[0].name]))
        for outcome in outcomes:
            limit = None if level is None or outcome is not outcomes[0] else level[span]
            for figure, values in _figures(outcome, batch[outcome.name], limit).items():
                figures[outcome.name].setdefault(figure, np.empty(shape)).ravel()[span] = values
        report_progress("Sweeping", done / count)
    if level is None:
        threshold = epidemic_threshold(subject, question, axes)
    else:
        excess, fixed = figures[outcomes[0].name]["value"] - level.reshape(shape), np.ptp(level) == 0
        threshold = Threshold(outcomes[0].name, float(level[0]) if fixed else None, axes, excess)
    notes = [*subject.notes(), *trials.notes]
    if ends_before_it_begins(trials.model, question, settings):
        notes.append("At some points a measure ends before it begins, so there it never holds.")
    for place, varied in enumerate(question.ranges):
        if shape[place] > 1 and all(not np.ptp(own["value"], axis=place).any() for own in figures.values()):
            notes.append(tr("No outcome changes with {name}. Check the scenario and the range.", name=varied.name))
    return SweepResult(subject, question, outcomes, runs, axes, figures, threshold, notes)


def _axis(varied: Range, usual: int) -> Floats:
    low, high, points = varied.low, varied.high, varied.points or usual
    if varied.values:
        return np.array(varied.values)
    step = varied.step
    if step is None and varied.is_day and varied.points is None and not varied.log and high - low >= 1:
        step = math.ceil((high - low) / (points - 1))
    if step is not None:
        values = low + step * np.arange(math.floor((high - low) / step + 1e-9) + 1)
    else:
        values = (np.geomspace if varied.log else np.linspace)(low, high, points)
    # So that 0.1 + 0.2 is written as 0.3.
    rounded = np.round(values, 12 - math.ceil(math.log10(max(abs(low), abs(high)))))
    return values if varied.log or not np.isfinite(rounded).all() else np.clip(rounded, low, high)


def _figures(outcome: Outcome, values: Floats, limit: Floats | None) -> dict[str, Floats]:
    if values.shape[1] == 1 or outcome.kind == CHANCE:
        return {"value": values.mean(axis=1)}
    spread = spread_of(values)
    figures = {"value": spread.pop("q50"), **spread}
    return figures if limit is None else figures | {"chance_above": (values > limit[:, None]).mean(axis=1)}
