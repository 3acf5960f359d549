"""Models as the browser holds them: a text, and the files that came with it."""

import warnings
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path

from kermack.app import limits
from kermack.app.forms import Form
from kermack.app.uploads import Uploads
from kermack.data.graph import Graph
from kermack.engines.engine import Engine
from kermack.errors import KermackWarning
from kermack.examples import example_paths, read_source
from kermack.model.build import build_model
from kermack.model.definition import DEFAULT_DAYS, Definition
from kermack.model.source import Source
from kermack.networks.sources import graph_for, network_file, settings_of

FILE_NAME = "model.toml"


class ModelForm(Form):
    text: str
    #: The tokens of the uploads that the model may read.
    files: tuple[str, ...] = ()

    def given(self, uploads: Uploads) -> dict[str, Path]:
        return {path.name: path for path in map(uploads.path, self.files)}


@lru_cache(maxsize=1)
def example_texts() -> dict[str, str]:
    return {name: Source.read(path).text for name, path in example_paths().items()}


def name_in_commands(text: str) -> str:
    return next((name for name, own in example_texts().items() if own == text), FILE_NAME)


def text_of(upload: Path) -> str:
    """SBML is translated. What that changes is in the text, as its caveats."""
    with warnings.catch_warnings(action="ignore", category=KermackWarning):
        return read_source(upload).text


def open_model(text: str, files: Mapping[str, Path]) -> Definition:
    """The same text gives the same object, on which the engines' compiled code is cached."""
    return _built(text, tuple(files.items()))


@lru_cache(maxsize=16)
def _built(text: str, files: tuple[tuple[str, Path], ...]) -> Definition:
    of_examples = {path.name: path for path in example_paths()["sir"].parent.glob("*.csv")}
    model = build_model(Source.enclosed(FILE_NAME, text, of_examples | dict(files)))
    limits.refuse_past(len(model.compartments), limits.COMPARTMENTS, "compartments", "Use fewer strata")
    network_file(model)  # Refuses, before anything runs, a file that did not come with the model.
    return model


def check_run(model: Definition, engine: Engine | None, days: float | None, runs: int) -> None:
    days = days or model.days or DEFAULT_DAYS
    limits.refuse_past(days, limits.DAYS, "days", "Ask for fewer")
    limits.refuse_past(runs, limits.RUNS, "runs", "Ask for fewer")
    values = runs * days * (len(model.compartments) + len(model.flows))
    limits.refuse_past(values, limits.VALUES, "values to keep", "Ask for fewer runs or days")
    if engine is not None and engine.has_step:
        steps = runs * days / engine.step * len(model.flows)
        limits.refuse_past(steps, limits.FLOW_STEPS, "steps of flows", "Ask for fewer runs or days, or a longer dt")


@lru_cache(maxsize=4)
def graph_of(model: Definition) -> Graph:
    settings = settings_of(model)
    check_network(settings.nodes or 0, (settings.nodes or 0) * (settings.mean_degree or 0) / 2)
    graph = graph_for(model)
    check_network(graph.size, len(graph.weights))
    return graph


def check_network(people: float, contacts: float) -> None:
    limits.refuse_past(people, limits.PEOPLE, "people", "Use a smaller network")
    limits.refuse_past(contacts, limits.CONTACTS, "contacts", "Use a smaller network")
