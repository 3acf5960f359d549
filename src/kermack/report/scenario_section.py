"""The comparison of scenarios, in sentences and as a section of the report."""

from functools import partial

import numpy as np
from markupsafe import Markup

from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.policy import CHANCE, DAY
from kermack.model.printing import measure_text
from kermack.model.scenarios import BASELINE
from kermack.policy.comparison import Comparison
from kermack.report.charts import markup
from kermack.report.figures import MOST_SERIES
from kermack.report.policy_text import Cell, Grid, estimate_cell
from kermack.report.scenario_charts import (
    scenario_curves_chart,
    scenario_effects_chart,
    scenario_label,
    scenario_palette,
    subject_text,
)
from kermack.report.statements import Finding
from kermack.report.templating import TEMPLATES
from kermack.report.wording import Estimate, chance, day_text, people


def scenario_finding(model: Definition, comparison: Comparison) -> Finding:
    points = tuple(_effect(comparison, name) for name in comparison.scenarios if name != BASELINE)
    total = Estimate.of(comparison.scenarios[BASELINE].values[comparison.headline]).text(subject_text(comparison))
    lead = tr(
        "With no change of policy, there would be {total} in all by {day}.",
        total=total,
        day=day_text(model, comparison.end),
    )
    return Finding(lead, tr("Compared with that:") if points else "", points)


def _effect(comparison: Comparison, name: str) -> str:
    averted = comparison.averted(name, comparison.headline)
    helps = np.median(averted) > 0 or (np.median(averted) == 0 and averted.mean() > 0)
    size = Estimate.of(averted if helps else -averted)
    words = {"name": name, "size": size.text()}
    if not averted.any():
        return tr("“{name}” changes nothing.", **words)
    if size.q05 < 0 < size.q95 and helps:
        return tr("“{name}” averts {size}, so it could go either way.", **words)
    if size.q05 < 0 < size.q95:
        return tr("“{name}” adds {size}, so it could go either way.", **words)
    if comparison.may_only_postpone(name):
        return tr("“{name}” averts {size} by then, but the gap is closing, so some are only postponed.", **words)
    return tr("“{name}” averts {size}.", **words) if helps else tr("“{name}” adds {size}.", **words)


def scenario_section(model: Definition, comparison: Comparison, runs: int, is_fitted: bool) -> Markup:
    rows, day = [], partial(day_text, model)
    for name, colour in scenario_palette(comparison).items():
        measures = "; ".join(measure_text(measure, day) for measure in model.as_written.scenarios.get(name, ()))
        total, change = _cells(model, comparison, name, comparison.headline)
        helps = "" if name == BASELINE else chance(float((comparison.averted(name, comparison.headline) > 0).mean()))
        row = {"name": scenario_label(name), "colour": colour, "measures": measures or tr("no change of policy")}
        rows.append({**row, "total": total, "change": change, "helps": helps})
    scales = {"linear": False, "log": True} if len(rows) > 1 or not comparison.defined else {}
    curves = {scale: markup(scenario_curves_chart(model, comparison, log)) for scale, log in scales.items()}
    page = TEMPLATES.get_template("scenarios.html").render(
        runs=runs,
        is_fitted=is_fitted,
        first=day(0),
        last=day(comparison.end),
        subject=subject_text(comparison),
        curves=curves,
        most_drawn=MOST_SERIES,
        effects=markup(scenario_effects_chart(comparison)) if len(rows) > 1 else "",
        rows=rows,
        outcomes=_outcome_grid(model, comparison),
    )
    return Markup(page)


def _outcome_grid(model: Definition, comparison: Comparison) -> Grid:
    rows = [
        [
            Cell(outcome if name == BASELINE else ""),
            Cell(scenario_label(name)),
            *_cells(model, comparison, name, outcome),
        ]
        for outcome in comparison.defined
        for name in comparison.scenarios
    ]
    head = [tr("Outcome"), tr("Scenario"), tr("Value"), tr("Change from the baseline")]
    if len(comparison.scenarios) > 1:
        return Grid(head, rows)
    return Grid(head[::2], [row[::2] for row in rows])


def _signed(value: float, digits: int) -> str:
    text = people(value, digits)
    return text if text == "0" or text.startswith("−") else f"+{text}"


def _cells(model: Definition, comparison: Comparison, name: str, outcome: str) -> tuple[Cell, Cell]:
    """Its value, and its paired change."""
    values, kind = comparison.scenarios[name].values[outcome], comparison.defined.get(outcome, "")
    changes = -comparison.averted(name, outcome)
    if kind == CHANCE and len(values) == 1:
        return Cell(tr("yes") if values[0] else tr("no")), Cell("")
    if kind == CHANCE:
        value, change = Cell(chance(values.mean())), Cell(tr("{n} points", n=_signed(round(100 * changes.mean()), 3)))
    else:
        value, spread = estimate_cell(model, comparison.end, kind, Estimate.of(values)), Estimate.of(changes)
        middle = spread.middle(_signed)
        change = Cell(tr("{n} days", n=middle) if kind == DAY else middle, spread.interval(_signed))
        if kind == DAY and max(np.median(values), np.median(values - changes)) > comparison.end:
            change = Cell("")
    return value, Cell("") if name == BASELINE else change
