"""Each answer about policy as a section of the report, as a page of its own, or as one chart."""

from typing import Any

import altair as alt
from markupsafe import Markup

from kermack.language import tr
from kermack.model.policy_tables import UNNAMED
from kermack.policy.answers import Result
from kermack.policy.scenarios import ScenarioResult
from kermack.policy.sensitivity import SensitivityResult
from kermack.policy.sweep import SweepResult
from kermack.report import optimization_text, policy_charts, policy_text
from kermack.report.charts import markup
from kermack.report.scenario_charts import scenario_curves_chart, scenario_effects_chart
from kermack.report.scenario_section import scenario_finding, scenario_section
from kermack.report.statements import Finding
from kermack.report.templating import TEMPLATES
from kermack.report.trade_off_chart import curve_caption, trade_off_chart
from kermack.report.wording import alarm_title, caveats_of
from kermack.version import __version__

AnyResult = Result | ScenarioResult


def finding_of(result: AnyResult) -> Finding:
    if isinstance(result, ScenarioResult):
        return scenario_finding(result.subject.model, result.comparison)
    if isinstance(result, SweepResult):
        return policy_text.sweep_finding(result)
    if isinstance(result, SensitivityResult):
        return policy_text.sensitivity_finding(result)
    return optimization_text.optimization_finding(result)


def chart_of(result: AnyResult) -> Any:
    """A fit that has not converged says so above it."""
    chart, warning = _chart(result), result.subject.warning
    return alt.vconcat(chart, title=alarm_title(warning)) if warning else chart


def _chart(result: AnyResult) -> Any:
    if isinstance(result, ScenarioResult):
        comparison = result.comparison
        curves = scenario_curves_chart(result.subject.model, comparison, result.subject.posterior is not None)
        effects = [scenario_effects_chart(comparison)] if len(comparison.scenarios) > 1 else []
        return alt.vconcat(curves, *effects, spacing=30).resolve_scale(color="independent")
    if isinstance(result, SweepResult):
        return policy_charts.sweep_chart(result)
    if isinstance(result, SensitivityResult):
        return policy_charts.sensitivity_chart(result)
    return trade_off_chart(result)


def policy_section(result: Result) -> Markup:
    subject, question, grid = result.subject, result.question, None
    if isinstance(result, SweepResult):
        title, basis = tr("Sweep"), [policy_text.basis_text(subject, result.runs)]
        basis += [tr("The band holds 90% of the runs.")] if result.runs > 1 and len(result.axes) == 1 else []
    elif isinstance(result, SensitivityResult):
        title, basis = tr("What matters most"), list(policy_text.sensitivity_basis(result))
        grid = policy_text.sensitivity_grid(result)
    else:
        title, basis = tr("The best policy"), [curve_caption(result)]
        basis += optimization_text.optimization_basis(result)
        grid = optimization_text.optimization_grid(result)
    page = TEMPLATES.get_template("policy_section.html").render(
        title=question.title or (title if question.name == UNNAMED else f"{title}: {question.name}"),
        finding=finding_of(result),
        chart=markup(_chart(result)),
        grid=grid,
        basis=basis,
        notes=result.notes,
    )
    return Markup(page)


def policy_page(result: AnyResult) -> str:
    subject, own = result.subject, isinstance(result, ScenarioResult)
    if isinstance(result, ScenarioResult):
        section = scenario_section(subject.model, result.comparison, result.runs, subject.posterior is not None)
    else:
        section = policy_section(result)
    return TEMPLATES.get_template("policy_page.html").render(
        subject=subject,
        model=subject.model,
        finding=finding_of(result) if own else None,
        section=section,
        notes=[*(result.notes if own else ()), *caveats_of(subject.model)],
        version=__version__,
    )
