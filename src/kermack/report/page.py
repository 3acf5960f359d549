"""The report: one HTML file with no script and nothing to download."""

import platform
from functools import partial
from importlib.metadata import version

from kermack.model.expression import declared_names
from kermack.model.values import parameter_values
from kermack.progress import report_progress
from kermack.report import figures
from kermack.report.charts import both_scales, markup
from kermack.report.fit_section import fit_section
from kermack.report.model_view import model_view
from kermack.report.policy_sections import policy_section
from kermack.report.scenario_section import scenario_section
from kermack.report.statements import Finding
from kermack.report.study import Study
from kermack.report.templating import TEMPLATES
from kermack.report.trust import Check
from kermack.report.wording import day_text
from kermack.version import __version__


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("numpy", "numba", "scipy")}
    return {"kermack": __version__, "python": platform.python_version(), **libraries}


def report_page(study: Study, findings: list[Finding], checks: list[Check]) -> str:
    report_progress("Drawing the report")
    model, projection, posterior = study.model, study.projection, study.posterior
    written = model.as_written
    data_end = posterior.observed.end if posterior else None
    reproduction = None
    if study.reproduction is not None:
        reproduction = markup(figures.reproduction_chart(model, projection.times, study.reproduction, data_end))
    infected = declared_names(study.transmission.infected)
    forecasts = {
        column: both_scales(partial(figures.forecast_chart, model, study.forecast, column, posterior is not None))
        for column in model.observations
        if study.forecast is not None
    }
    return TEMPLATES.get_template("report.html").render(
        study=study,
        **model_view(model, infected, figures.is_in_people(model, projection.shown)),
        analysis=study.analysis_markup,
        infected=infected,
        infections=declared_names(study.transmission.infections),
        by_stratum={
            axis: markup(
                figures.strata_chart(
                    model, projection.times, projection.shown, infected or list(written.compartments), index
                )
            )
            for index, axis in enumerate(model.strata)
        },
        courses=projection.courses,
        posterior=posterior,
        findings=findings,
        checks=checks,
        forecasts=forecasts,
        trajectories=both_scales(partial(figures.course_chart, model, projection.times, projection.shown)),
        hidden_compartments=max(len(written.compartments) - figures.MOST_SERIES, 0),
        reproduction=reproduction,
        scenarios=study.comparison
        and scenario_section(model, study.comparison, projection.courses.runs, bool(posterior)),
        answers=list(map(policy_section, study.answers)),
        fit=study.review and fit_section(study.review),
        fixed={
            name: value
            for name, value in parameter_values(model).items()
            if name in model.inputs and name in written.parameters and not (posterior and name in model.priors)
        },
        day=partial(day_text, model),
        versions=versions(),
    )
