"""An analysis as HTML: a section of the report, or a notebook's output."""

from typing import Any

from markupsafe import Markup

from kermack.analysis.analyze import analyze
from kermack.analysis.findings import Findings
from kermack.analysis.request import Request
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.report import analysis_text
from kermack.report.mathml import display_markup
from kermack.report.templating import TEMPLATES

_MOST_COMPARTMENTS = 1_000
_QUICKLY = Request(charts=True, algebra_seconds=2.0, seconds=6.0)


def analysis_section(model: Definition, basis: str = "") -> tuple[Markup, dict[str, Any]]:
    """The report's section, and the summary that `kermack analyze --json` would give."""
    if len(model.compartments) > _MOST_COMPARTMENTS:
        found = Findings(model)
        reason = f"The report analyses up to {_MOST_COMPARTMENTS:,} compartments. For R0, run kermack analyze."
        found.decline_the_rest(reason, [])
    else:
        found = analyze(model, _QUICKLY)
    return analysis_markup(found, basis=basis), found.summary()


def analysis_markup(found: Findings, heading: str = "", basis: str = "") -> Markup:
    summary, charts = found.summary(), []
    if summary.get("bifurcation") or summary.get("noise_curve"):
        # Altair is slow to import, and most notebook results have no chart.
        from kermack.report.analysis_charts import analysis_charts
        from kermack.report.charts import markup

        charts = [markup(chart) for chart in analysis_charts(summary).values()]
    page = TEMPLATES.get_template("analysis.html").render(
        heading=heading or tr("R0, equilibria and thresholds"),
        basis=basis,
        rows=analysis_text.rows(summary, bool(found.model.noise)),
        formula=found.formula and Markup(display_markup(found.formula)),
        equilibria=analysis_text.equilibria(summary),
        remarks=analysis_text.remarks(summary),
        charts=charts,
    )
    return Markup(page)
