"""The report of a model on a network, and the files beside it. All are made before any is written."""

from dataclasses import replace
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from kermack.analysis.transmission import find_transmission
from kermack.files import check_writable
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.expression import declared_names
from kermack.model.scenarios import BASELINE
from kermack.model.values import parameter_values
from kermack.networks.risk import outbreak_summary, risk_table
from kermack.networks.sources import settings_of
from kermack.networks.study import Columns, NetworkStudy
from kermack.progress import report_progress
from kermack.report import network_charts, network_text
from kermack.report.charts import both_scales, markup
from kermack.report.folder import NETWORK_TABLES, REPORT, SUMMARY, write_together
from kermack.report.inputs import files_of
from kermack.report.model_view import model_view
from kermack.report.network_text import findings_of, rows_of, scenario_table
from kermack.report.page import versions
from kermack.report.tables import csv_bytes, json_text
from kermack.report.templating import TEMPLATES
from kermack.report.wording import caveats_of, chance, exact, figure, people

_MOST_LISTED, _FEWEST_SHOWN = 20, 10


def check_network_folder(folder: Path, model: Definition, overwrite: bool) -> None:
    for name in (REPORT, SUMMARY, *NETWORK_TABLES):
        check_writable(folder / name, overwrite, files_of(model))


def write_network_folder(study: NetworkStudy, folder: Path) -> Path:
    doses, scenarios = study.doses, scenario_table(study) if study.model.scenarios else None
    chosen = {"node": study.graph.names_of(doses.plan.people)} if doses else None
    risks = risk_table(study.baseline)
    tables = risks, study.chances, chosen, doses.comparison if doses else None, study.distancing, scenarios
    contents = {name: csv_bytes(table) for name, table in zip(NETWORK_TABLES, tables, strict=True) if table}
    contents |= {REPORT: _page(study, risks).encode(), SUMMARY: json_text(_summary(study)).encode()}
    return write_together(contents, folder, study.model)


def _summary(study: NetworkStudy) -> dict[str, Any]:
    summary = study.baseline.trajectories.about | {"runs": len(study.baseline.cases), "notes": study.notes}
    summary |= {"findings": list(map(str, findings_of(study))), "network": study.structure}
    summary |= {"outbreak": outbreak_summary(study.baseline), "scenarios": rows_of(scenario_table(study))}
    if (doses := study.doses) is not None:
        summary["immunization"] = {
            "doses": len(doses.plan.people),
            "infected": vars(doses.plan.outcome),
            "under": settings_of(study.model).under,
            "fewest_doses": doses.fewest and len(doses.fewest.people),
            "comparison": rows_of(doses.comparison),
        }
    tables = {"chances": study.chances, "distancing": study.distancing}
    return summary | {name: rows_of(table) for name, table in tables.items() if table} | {"versions": versions()}


def _page(study: NetworkStudy, risks: Columns) -> str:
    report_progress("Drawing the report")
    model, graph, doses, runs = study.model, study.graph, study.doses, study.baseline.trajectories
    infected = declared_names(find_transmission(model).infected)
    # Outbreaks that die out at once would stretch every band to its edge.
    is_shown = study.baseline.is_large if study.baseline.is_large.sum() >= _FEWEST_SHOWN else slice(None)
    shown = replace(runs, columns={name: rows[is_shown] for name, rows in runs.columns.items()})
    figures = {
        "structure": network_charts.structure_chart(graph),
        "risk": network_charts.risk_chart(study.baseline),
    }
    scaled = {"course": both_scales(partial(network_charts.course_chart, shown, study.mean_fields))}
    if study.chances:
        value = parameter_values(model)[next(iter(study.chances))]
        figures["chance"] = network_charts.chance_chart(study.chances, value)
    if doses:
        figures["doses"] = network_charts.doses_chart(doses.comparison, len(doses.plan.people))
    if study.distancing:
        figures["distancing"] = network_charts.distancing_chart(study.distancing)
    names = {name: tr("No change") if name == BASELINE else name for name in study.scenarios}
    if model.scenarios:
        courses = {
            names[name]: np.sum([outbreaks.trajectories.columns[own] for own in infected], axis=0)
            for name, outbreaks in study.scenarios.items()
        }
        scaled["scenarios"] = both_scales(partial(network_charts.scenarios_chart, runs, courses))
    # A report is forwarded, and should not show the folders of whoever made it.
    title = PurePath(graph.name).name
    return TEMPLATES.get_template("network.html").render(
        study=study,
        **model_view(model, infected),
        settings=settings_of(model),
        title=title,
        shown_runs=shown.runs,
        notes=[
            note.replace(graph.name, title).replace(model.source.name, PurePath(model.source.name).name)
            for note in study.notes
        ],
        caveats=caveats_of(model),
        findings=findings_of(study),
        charts={name: markup(chart) for name, chart in figures.items()},
        scaled=scaled,
        structure=network_text.structure_rows(study.structure),
        at_risk=risks["node"][:_MOST_LISTED],
        chosen=doses and graph.names_of(doses.plan.people[:_MOST_LISTED]),
        scenarios=rows_of(scenario_table(study)),
        scenario_names=names,
        strategy_names=network_charts.strategy_names(),
        measure_names=network_charts.measure_names(),
        infected=infected,
        values=parameter_values(model),
        rows_of=rows_of,
        percent=network_text.percent,
        chance=chance,
        exact=exact,
        figure=figure,
        people=people,
        versions=versions(),
    )
