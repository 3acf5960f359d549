"""`kermack analyze`."""

import shutil
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kermack.cli.options import AsJson, Force, ModelName, Seed, Settings, open_model
from kermack.cli.outputs import (
    PICTURES,
    check_outputs,
    draw,
)
from kermack.cli.terminal import printable, showing_progress
from kermack.errors import KermackError

if TYPE_CHECKING:
    from kermack.analysis.findings import Findings


def analyze(
    model: ModelName,
    settings: Settings = None,
    critical: Annotated[str | None, Option(metavar="NAME", help="Find this parameter's value at R0 = 1.")] = None,
    final_size: Annotated[float | None, Option(metavar="SHARE", help="Estimate R0 from the share infected.")] = None,
    bifurcation: Annotated[str | None, Option(metavar="NAME", help="Follow the equilibria over a parameter.")] = None,
    between: Annotated[tuple[float, float] | None, Option(metavar="LOW HIGH", help="That parameter's range.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the charts as .png, .svg or .pdf.")] = None,
    algebra_seconds: Annotated[float | None, Option(metavar="S", help="The formula's time limit. Default: 3.")] = None,
    seed: Seed = None,
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Work out R0, equilibria, stability and thresholds from a model's flows."""
    from kermack.analysis.analyze import analyze as analyze_model
    from kermack.analysis.request import Request
    from kermack.report.analysis_text import plain_text
    from kermack.report.tables import json_text

    definition = open_model(model, settings)
    check_outputs(force, [definition], (plot, PICTURES))
    request = Request.checked(
        definition, critical, final_size, bifurcation, between, algebra_seconds, seed, charts=plot is not None
    )
    with showing_progress():
        found = analyze_model(definition, request)
    if as_json:
        sys.stdout.write(json_text(found.summary()))
    else:
        width = min(max(shutil.get_terminal_size((110, 24)).columns - 1, 60), 110)
        print(printable(plain_text(found.summary(), bool(definition.noise), width)))
    if plot is not None:
        _draw(found, plot)


def _draw(found: "Findings", path: Path) -> None:
    import altair as alt

    from kermack.report.analysis_charts import analysis_charts

    charts = analysis_charts(found.summary())
    if not charts:
        reason = found.unavailable.get("bifurcation") or found.unavailable.get("equilibria", "")
        remedy = "" if "bifurcation" in found.unavailable else "To choose a parameter, add --bifurcation NAME."
        raise KermackError(" ".join(filter(None, [f"{path}: there is no chart to draw.", reason, remedy])))
    draw(alt.vconcat(*charts.values()), path)


COMMANDS = (analyze,)
