"""Scenarios beside the baseline, run for run.

Each run keeps its parameters and its random numbers in every scenario, so a difference is due to the measures alone
and its interval is that of the difference, not of two unrelated totals.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kermack.analysis.transmission import Transmission, find_transmission
from kermack.arrays import LEVELS, Floats
from kermack.engines.advice import advice_on_run
from kermack.engines.engine import ODE
from kermack.engines.ensemble import values_along
from kermack.forecast.projection import Courses, Projection
from kermack.forecast.reporting import reports_along
from kermack.inference.observed import counts_flows
from kermack.model.definition import Definition
from kermack.model.expression import declared_names, split_name
from kermack.model.scenarios import BASELINE
from kermack.policy.readings import check_days, outcome_values, spread_of, take_readings
from kermack.progress import report_progress

#: A number for each run, by the outcome's name.
Values = dict[str, Floats]


@dataclass(frozen=True)
class Outcomes:
    """One scenario's results."""

    values: Values
    #: The headline quantity for each day or report: `[level, time]` over the `LEVELS`.
    times: Floats
    curve: Floats


@dataclass(frozen=True)
class Comparison:
    end: float
    #: The outcome that the report leads with, and what it counts.
    headline: str
    subject: str
    #: The baseline comes first.
    scenarios: dict[str, Outcomes]
    #: The kind of each outcome that the file defines.
    defined: dict[str, str] = field(default_factory=dict)
    #: What the engine says of a scenario and not of the baseline, such as that a flow runs backwards.
    notes: list[str] = field(default_factory=list)

    def averted(self, scenario: str, outcome: str) -> Floats:
        return self.scenarios[BASELINE].values[outcome] - self.scenarios[scenario].values[outcome]

    def may_only_postpone(self, scenario: str) -> bool:
        """Whether it ends with more still happening than the baseline has, so that the gap is closing."""
        own, baseline = (self.scenarios[name].curve[LEVELS.index(0.5)] for name in (scenario, BASELINE))
        averted = np.median(self.averted(scenario, self.headline))
        return bool(averted > 0 and len(own) * (own[-1] - baseline[-1]) > 0.1 * averted)

    def figures(self, scenario: str, outcome: str) -> dict[str, float]:
        values, averted = self.scenarios[scenario].values[outcome], self.averted(scenario, outcome)
        return _summary("", values) | _summary("averted_", averted)

    def table(self) -> dict[str, list[Any]]:
        rows: list[dict[str, Any]] = [
            {"scenario": scenario, "outcome": outcome, **self.figures(scenario, outcome)}
            for scenario, outcomes in self.scenarios.items()
            for outcome in outcomes.values
        ]
        return {name: [row[name] for row in rows] for name in rows[0]}


def compare_scenarios(courses: Courses, end: float, baseline: Projection | None = None) -> Comparison:
    model, transmission = courses.model, find_transmission(courses.model)
    counted = [column for column in model.observations if counts_flows(model, column)]
    subject = (
        f"reported {_whole_column(model, counted[0])}"
        if counted
        else "infections"
        if transmission.infections
        else next(iter(model.as_written.flows))
    )
    defined, scenarios = model.questions.outcomes.values(), dict[str, Outcomes]()
    readings = {name: reading for outcome in defined for name, reading in outcome.readings.items()}
    notes: list[str] = []
    for outcome in defined:
        check_days(model, outcome, end)
    for name in dict.fromkeys([BASELINE, *model.scenarios]):
        report_progress("Comparing scenarios", len(scenarios) / (len(model.scenarios) + 1))
        projection = baseline if baseline and name == BASELINE else courses.project(end, name)
        series = _series(projection, transmission, counted)
        values = {f"total {label}": counts.sum(axis=1) for label, (_, counts) in series.items()}
        values |= {
            f"peak {c}": rows.max(axis=1) for c, rows in _with_totals(projection, model.shown_compartments).items()
        }
        rows, frame = projection.ensemble.rows.transpose(0, 2, 1), projection.frame
        taken = take_readings(projection.system, name, readings, frame, projection.times, rows)
        if name == BASELINE:
            of_baseline = {key: taken[key] for key, reading in readings.items() if reading.of_baseline}
            said = _advice(projection) if courses.engine.name == ODE else []
        known = {**courses.parameters, **taken, **of_baseline}
        for outcome in defined:
            if outcome.name in values:
                message = f"Every table of scenarios has '{outcome.name}' already. Choose another name."
                raise model.source.error(outcome.path, message)
            values[outcome.name] = outcome_values(model, outcome, known, (courses.runs,))
        if name != BASELINE and courses.engine.name == ODE:
            values = _without_solver_error(projection, values, scenarios[BASELINE].values)
            notes += [f"{name}: {note}" for note in _advice(projection) if note not in said]
        times, counts = series[subject]
        if counted:  # The part of a report that is left at the end counts in the total, but would look like a fall.
            times, counts = projection.edges[1:], counts[:, : len(projection.edges) - 1]
        scenarios[name] = Outcomes(values, times, np.quantile(counts, LEVELS, axis=0))
    return Comparison(end, f"total {subject}", subject, scenarios, {o.name: o.kind for o in defined}, notes)


def _advice(projection: Projection) -> list[str]:
    engine, ensemble = projection.courses.engine, projection.ensemble
    return [*advice_on_run(projection.system, engine, projection.frame, projection.times, ensemble.rows)]


def _without_solver_error(projection: Projection, values: Values, baseline: Values) -> Values:
    """Runs step together, so one in which no measure began would differ from its baseline by the solver's error."""
    system, last = projection.system, projection.ensemble.rows[:, :, -1:]
    counts = [timing.times for timing in system.equations.timings]
    untouched = np.all(values_along(system, counts, projection.frame, projection.times[-1:], last) == 0, (0, 2))
    return {
        name: np.where(untouched & np.isclose(own, baseline[name], rtol=1e-3, atol=1e-3), baseline[name], own)
        for name, own in values.items()
    }


def _series(projection: Projection, transmission: Transmission, counted: list[str]) -> dict[str, tuple[Floats, Floats]]:
    """Everything that adds up over time, as its times and its counts `[run, time]`."""
    columns, days = projection.columns, projection.times[1:]
    edges, series = projection.edges, dict[str, tuple[Floats, Floats]]()
    edges = edges if edges[-1] == projection.times[-1] else np.append(edges, projection.times[-1])
    reports = reports_along(projection, edges) if counted else {}
    # Reporting noise is the same under any policy, so it is left out.
    for column in counted:
        whole = _whole_column(projection.courses.model, column)
        for label in dict.fromkeys((f"reported {whole}", f"reported {column}")):
            series[label] = edges[1:], reports[column].expected + (series[label][1] if label in series else 0)
    if transmission.infections:
        series["infections"] = (days, np.sum([columns[flow][:, 1:] for flow in transmission.infections], axis=0))
    for flow, rows in _with_totals(projection, projection.system.model.shown_flows).items():
        series[f"{flow} (flow)" if flow in series else flow] = (days, rows[:, 1:])
    return series


def _whole_column(model: Definition, column: str) -> str:
    """The name of all strata together, for a column such as `cases[child]`."""
    return column if column in model.as_written.observations else split_name(column)[0]


def _with_totals(projection: Projection, elements: Sequence[str]) -> dict[str, Floats]:
    """Each name over all its strata, and then each stratum's own."""
    groups, columns = projection.system.model.groups, projection.shown
    totals = {
        name: np.sum([columns[e] for e in groups[name]], axis=0) for name in declared_names(elements) if name in groups
    }
    return totals | {element: columns[element] for element in elements}


def _summary(prefix: str, values: Floats) -> dict[str, Any]:
    return {prefix + name: float(figure) for name, figure in spread_of(values).items()}
