"""Networks: a graph that is uploaded or generated, and the ways to give a number of doses in it."""

from functools import lru_cache, partial
from typing import Any

from pydantic import Field

from kermack.app import limits, studies
from kermack.app.forms import Form
from kermack.app.models import FILE_NAME, check_network, open_model
from kermack.app.results import Result, chart_files, command, rendered, result, table_files
from kermack.app.runs import SEED
from kermack.app.uploads import Uploads
from kermack.data.edge_layout import GraphReading
from kermack.data.graph import Graph
from kermack.data.graphs import read_graph
from kermack.errors import KermackError
from kermack.language import tr
from kermack.model.writing import toml_text
from kermack.networks.disease import PlainSir
from kermack.networks.generators import generate
from kermack.networks.immunization import BEST, Planner
from kermack.networks.structure import structure_of
from kermack.report.charts import markup
from kermack.report.network_charts import doses_chart, strategy_names, structure_chart
from kermack.report.network_text import percent, rows_of, structure_rows

_RUNS = 200


class GraphForm(Form):
    #: A generator's name, or "file".
    source: str
    file: str | None = None
    columns: str | None = None
    weight: str | None = None
    header: bool | None = None
    sheet: str | None = None
    nodes: int | None = None
    mean_degree: float | None = None
    groups: int | None = None

    def table(self, uploads: Uploads) -> dict[str, Any]:
        """As under [network] in a model file."""
        table: dict[str, Any]
        if self.source != "file":
            groups = self.groups if self.source == "communities" else None
            table = {"generator": self.source, "nodes": self.nodes, "mean_degree": self.mean_degree, "groups": groups}
        elif self.file is None:
            raise KermackError("There is no network yet. Choose a file of contacts, or generate one.")
        else:
            table = {"file": uploads.path(self.file).name, **self.model_dump(include={"weight", "header", "sheet"})}
            table["columns"] = self.columns and [name.strip() for name in self.columns.split(",")]
        return {key: value for key, value in table.items() if value is not None}


class DosesForm(Form):
    graph: GraphForm
    beta: float = Field(gt=0)
    gamma: float = Field(gt=0)
    doses: int = Field(ge=1)

    def model_text(self, uploads: Uploads) -> str:
        graph = _graph(self.graph, uploads)
        first_cases = PlainSir.checked(graph, self.beta, self.gamma, None, None).first_cases
        tables = {
            "format": 1,
            "name": tr("SIR on a contact network"),
            "engine": "network",
            "days": max(min(round(30 / self.gamma), limits.DAYS), 30),
            "compartments": {"S": graph.size - first_cases, "I": first_cases, "R": 0},
            "parameters": {"beta": self.beta, "gamma": self.gamma},
            "flows": {"infection": "S -> I : beta * S * I / N", "recovery": "I -> R : gamma * I"},
            "network": self.graph.table(uploads) | {"doses": self.doses},
        }
        return toml_text(tables)


@lru_cache(maxsize=4)
def _graph(form: GraphForm, uploads: Uploads) -> Graph:
    table = form.table(uploads)
    if table.pop("file", None):
        graph = read_graph(uploads.path(str(form.file)), GraphReading(**table))
    else:
        check_network(form.nodes or 0, (form.nodes or 0) * (form.mean_degree or 0) / 2)
        graph = generate(table.pop("generator"), table)
    check_network(graph.size, len(graph.weights))
    return graph


def describe(form: GraphForm, uploads: Uploads) -> dict[str, Any]:
    graph = _graph(form, uploads)
    view = rendered(
        "graph.html",
        rows=structure_rows(structure_of(graph)),
        chart=markup(structure_chart(graph)),
        notes=graph.notes,
        commands=[command("network", FILE_NAME)],
    )
    return {"people": graph.size, "view": view}


@lru_cache(maxsize=4)
def _planner(form: GraphForm, uploads: Uploads, beta: float, gamma: float) -> Planner:
    """It keeps its rankings, so that another number of doses costs less than the first."""
    graph = _graph(form, uploads)
    return Planner(graph, PlainSir.checked(graph, beta, gamma, None, None), _RUNS, SEED)


def compare(form: DosesForm, uploads: Uploads) -> Result:
    planner = _planner(form.graph, uploads, form.beta, form.gamma)
    plan, comparison = planner.plan(BEST, form.doses), planner.compare(form.doses)
    chart, rows = partial(doses_chart, comparison, form.doses), rows_of(comparison)
    files = {
        FILE_NAME: form.model_text(uploads).encode,
        **table_files("strategies", lambda: [comparison]),
        **table_files("immunize", lambda: [{"node": planner.graph.names_of(plan.people)}]),
        **chart_files("strategies", chart),
    }
    asked = partial(
        command, "immunize", FILE_NAME, doses=form.doses, beta=form.beta, gamma=form.gamma, runs=_RUNS, seed=SEED
    )
    return result(
        "doses.html",
        files,
        lambda: {
            "commands": [asked(compare=True, out="strategies.csv", plot="strategies.png"), asked(out="immunize.csv")],
            "doses": form.doses,
            "without": rows[0]["mean"],
            "planned": plan.outcome.mean,
            "rows": sorted((row for row in rows if row["doses"] == form.doses), key=lambda row: row["mean"]),
            "names": strategy_names(),
            "first_cases": planner.disease.first_cases,
            "runs": _RUNS,
            "percent": percent,
            "chart": markup(chart()),
        },
    )


def report(form: DosesForm, uploads: Uploads) -> Result:
    text, paths = form.model_text(uploads), [uploads.path(str(form.graph.file))] if form.graph.source == "file" else []
    model = open_model(text, {path.name: path for path in paths})
    return studies.network_report(model, text, command("run", FILE_NAME, seed=SEED))
