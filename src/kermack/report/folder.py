"""The files that a study leaves behind. All are made before any is written."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from kermack.files import check_writable, is_ours, replacing
from kermack.inference.observed import counts_flows
from kermack.inference.storage import posterior_bytes
from kermack.model.definition import Definition
from kermack.report.findings import findings_of
from kermack.report.inputs import files_of
from kermack.report.page import report_page, versions
from kermack.report.statements import Finding
from kermack.report.study import Study
from kermack.report.tables import csv_bytes, headed_by, json_text
from kermack.report.trust import Check, checks_of
from kermack.report.wording import Estimate

REPORT, SUMMARY = "report.html", "summary.json"
_WORST_CELLS = 10
NETWORK_TABLES = ("risk.csv", "chances.csv", "immunize.csv", "strategies.csv", "distancing.csv", "scenarios.csv")
_NAMES = (REPORT, SUMMARY, "posterior.nc", "forecast.csv", "scenarios.csv")


def check_folder(folder: Path, model: Definition, overwrite: bool, data: Iterable[Path] = ()) -> None:
    for name in _NAMES:
        check_writable(folder / name, overwrite, [*data, *files_of(model)])


def write_folder(study: Study, folder: Path) -> Path:
    findings, checks = findings_of(study), checks_of(study)
    summary = _summary(study, findings, checks)
    contents = {
        REPORT: report_page(study, findings, checks).encode(),
        SUMMARY: json_text(summary).encode(),
    }
    if study.posterior is not None and study.forecast is not None:
        contents["posterior.nc"] = posterior_bytes(study.posterior)
        contents["forecast.csv"] = csv_bytes(headed_by(study.warning, study.forecast.hub_table()))
    if study.comparison is not None:
        contents["scenarios.csv"] = csv_bytes(headed_by(study.warning, study.comparison.table()))
    return write_together(contents, folder, study.model)


def write_together(contents: Mapping[str, bytes], folder: Path, model: Definition) -> Path:
    """Also removes what an earlier report left there, which would pass for part of this one."""
    earlier = {*_NAMES, *NETWORK_TABLES} - contents.keys() if is_ours(folder / SUMMARY) else ()
    inputs = {file.resolve() for file in files_of(model)}
    with ExitStack() as stack:
        for name, content in contents.items():
            stack.enter_context(replacing(folder / name)).write_bytes(content)
    for stale in (folder / name for name in earlier):
        if is_ours(stale) and stale.resolve() not in inputs:
            stale.unlink()
    return folder / REPORT


def _summary(study: Study, findings: list[Finding], checks: list[Check]) -> dict[str, Any]:
    model, courses, times = study.model, study.projection.courses, study.projection.times

    def moment(day: float) -> dict[str, Any]:
        return {"t": day} | ({} if model.start is None else {"date": model.date_of(day)})

    summary: dict[str, Any] = {"model": model.name, "engine": courses.engine.label, "seed": courses.seed}
    if (review := study.review) is not None:
        summary = review.posterior.summary() | {"uninformed": review.uninformed, "unsettled": list(review.unsettled)}
        summary["worst"] = [moment(miss.t) | vars(miss) for miss in review.misfit.misses[:_WORST_CELLS]]
    summary |= {"notes": study.notes, "findings": list(map(str, findings)), "checks": list(map(vars, checks))}
    if study.reproduction is not None:
        days = {"start": 0.0} | ({"end_of_data": study.posterior.observed.end} if study.posterior else {})
        summary["reproduction_number"] = {
            label: moment(day) | vars(Estimate.of(study.reproduction[:, np.searchsorted(times, day)]))
            for label, day in days.items()
        }
    if study.posterior is not None and (forecast := study.forecast) is not None:
        columns: dict[str, Any] = {}
        for column, runs in forecast.reported.items():
            columns[column] = {"last": vars(Estimate.of(runs[:, -1]))}
            if counts_flows(model, column):
                columns[column]["total_after_data"] = vars(Estimate.of(runs[:, forecast.observed.past :].sum(axis=1)))
                columns[column]["total"] = vars(Estimate.of(runs.sum(axis=1)))
        summary["forecast"] = {
            "from": moment(forecast.observed.end),
            "until": moment(forecast.times[-1]),
            "columns": columns,
        }
    if (comparison := study.comparison) is not None:
        summary["scenarios"] = {
            name: {
                "outcome": comparison.headline,
                "until": moment(comparison.end),
                "value": vars(Estimate.of(outcomes.values[comparison.headline])),
                "averted": vars(Estimate.of(comparison.averted(name, comparison.headline))),
                "outcomes": {outcome: comparison.figures(name, outcome) for outcome in comparison.defined},
            }
            for name, outcomes in comparison.scenarios.items()
        }
    for result in study.answers:
        summary.setdefault(str(result.question.path[0]), {})[result.question.name] = result.summary()
    return summary | {"analysis": study.analysis, "versions": versions()}
