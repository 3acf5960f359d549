"""An analysis as HTML: a section of the report, or a notebook's output."""

from typing import Any

from markupsafe import Markup

from kermack.analysis.analyze import analyze
from kermack.analysis.findings import Findings
from kermack.analysis.request import Request
from kermack.language import tr
from kermack.model.definition import Definition
from kermack.model.expression import Apply, Expression, walk
from kermack.report import analysis_text
from kermack.report.mathml import expression_markup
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
        formula=found.formula and Markup(_display_markup(found.formula)),
        equilibria=analysis_text.equilibria(summary),
        remarks=analysis_text.remarks(summary),
        charts=charts,
    )
    return Markup(page)


def _display_markup(formula: Expression) -> str:
    """With fractions stacked and roots drawn, as a paper would set it."""
    if not isinstance(formula, Apply) or not any(getattr(n, "operator", "") in ("/", "sqrt") for n in walk(formula)):
        return expression_markup(formula)
    parts, operator = [f"<mrow>{_display_markup(argument)}</mrow>" for argument in formula.arguments], formula.operator
    if operator in ("/", "sqrt"):
        tag = "mfrac" if operator == "/" else "msqrt"
        return f"<{tag}>{''.join(parts)}</{tag}>"
    loose = {"+": (), "-": ("+", "-"), "*": ("+", "-"), "neg": ("+", "-"), "^": ("+", "-", "*", "/", "neg", "^")}
    if operator not in loose:
        return f"<mi>{operator}</mi><mrow><mo>(</mo>{'<mo>,</mo>'.join(parts)}<mo>)</mo></mrow>"
    for place, argument in enumerate(formula.arguments):
        if getattr(argument, "operator", "") in loose[operator] and (operator, place) not in (("-", 0), ("^", 1)):
            parts[place] = f"<mrow><mo>(</mo>{parts[place]}<mo>)</mo></mrow>"
    if operator == "^":
        return f"<msup>{''.join(parts)}</msup>"
    sign = {"+": "<mo>+</mo>", "*": "<mo>·</mo>"}.get(operator, "<mo>−</mo>")
    return sign + parts[0] if operator == "neg" else sign.join(parts)
