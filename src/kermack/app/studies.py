"""The work of `kermack run`: a model's report, with its fit if it has data."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PureWindowsPath
from typing import Any

from kermack.app.cases import CasesForm, flags_of
from kermack.app.models import FILE_NAME, ModelForm, check_run, graph_of, name_in_commands, open_model
from kermack.app.results import Result, chart_files, command, result
from kermack.app.runs import SEED, RunForm, run_of
from kermack.app.uploads import Uploads
from kermack.data.counts import read_counts
from kermack.data.header import open_table
from kermack.data.reading import Reading
from kermack.engines.engine import Engine
from kermack.errors import KermackError
from kermack.model.definition import Definition
from kermack.model.source import Source
from kermack.networks.sources import settings_of
from kermack.networks.study import study_network
from kermack.report.charts import markup
from kermack.report.figures import forecast_chart
from kermack.report.findings import findings_of
from kermack.report.folder import write_folder
from kermack.report.network_report import write_network_folder
from kermack.report.study import Study, study_model
from kermack.report.trust import checks_of

_MOST_CHARTS = 3


class FitForm(CasesForm):
    model: ModelForm


def fit(form: FitForm, uploads: Uploads) -> Result:
    reading, text = form.reading(uploads), form.model.text
    if reading.by or reading.since or reading.until:
        raise KermackError(
            "A fit is to one series, and takes its period from the model. Clear the groups and the first and last "
            "dates above. Keep one place's rows, and write start or [data] until in the model."
        )
    # The upload takes the place of whatever file the model names as its data.
    data = Source(FILE_NAME, text).document().get("data")
    own = {PureWindowsPath(str(data.get("file"))).name: reading.source} if isinstance(data, dict) else {}
    model = open_model(text, form.model.given(uploads) | own)
    if not (model.priors or model.drifts):
        raise KermackError(
            "No parameter has a prior, so there is nothing to fit. "
            'Write one as beta = { value = 0.5, prior = "lognormal(0.5, 0.4)" }.'
        )
    reading = replace(reading, column=_columns_for(model, reading))
    line = command("run", name_in_commands(text), data=reading.source.name, **flags_of(reading), seed=SEED)
    return _studied(model, Engine.chosen(model), reading, text, line)


def _columns_for(model: Definition, reading: Reading) -> tuple[str, ...]:
    """A model finds its columns by their names. One that observes a single column can take the page's instead."""
    if len(model.observations) != 1 or reading.line_list:
        return ()
    table = open_table(reading, [])
    if reading.column or table.search(next(iter(model.observations))):
        return reading.column
    title = read_counts(reading, table).title
    return (title,) if title in table.titles else ()


def report(form: RunForm, uploads: Uploads) -> Result:
    run = run_of(form, uploads)
    line = run.command("run", seed=SEED)
    if run.engine is None:
        return network_report(run.model, run.file_text(), line)
    return _studied(run.model, run.engine, None, run.file_text(), line)


def network_report(model: Definition, text: str, line: str) -> Result:
    graph_of(model)  # Refuses a network past the limits.
    check_run(model, None, None, settings_of(model).runs)
    study = study_network(model, SEED, None)
    files = _written(partial(write_network_folder, study)) | {FILE_NAME: text.encode}
    return result("study.html", files, lambda: {"commands": [line], "study": None, "notes": study.notes})


def _studied(model: Definition, engine: Engine, reading: Reading | None, text: str, line: str) -> Result:
    check_run(model, engine, None, 1)
    study = study_model(model, engine, reading, SEED)
    files = _written(partial(write_folder, study)) | {FILE_NAME: text.encode}
    columns = list(model.observations)[:_MOST_CHARTS] if study.forecast else []
    if columns:
        files |= chart_files("fit", partial(_chart, study, columns[0], False))

    def values() -> dict[str, Any]:
        charts = {scale: [markup(_chart(study, c, scale == "log")) for c in columns] for scale in ("linear", "log")}
        cautions = sum(check.outcome == "caution" for check in checks_of(study))
        return {
            "commands": [line],
            "study": study,
            "findings": findings_of(study),
            "charts": charts,
            "cautions": cautions,
            "notes": study.notes,
        }

    return result("study.html", files, values)


def _chart(study: Study, column: str, log: bool) -> Any:
    assert study.forecast is not None
    return forecast_chart(study.model, study.forecast, column, study.posterior is not None, log)


def _written(write: Callable[[Path], Path]) -> dict[str, Callable[[], bytes]]:
    with tempfile.TemporaryDirectory() as folder:
        report = write(Path(folder))
        paths = dict.fromkeys([report, *sorted(Path(folder).iterdir())])
        return {path.name: partial(bytes, path.read_bytes()) for path in paths}
