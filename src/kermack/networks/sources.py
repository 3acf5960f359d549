"""The network that a model file names: a file of its own, or a generator."""

from dataclasses import fields
from pathlib import Path

from kermack.data.edge_layout import GraphReading
from kermack.data.graph import Graph
from kermack.data.graphs import read_graph
from kermack.errors import KermackError
from kermack.model.definition import Definition
from kermack.model.network import NetworkEntry
from kermack.networks.generators import generate

_READING = [field.name for field in fields(GraphReading)]
_GENERATING = ["nodes", "mean_degree", "rewiring", "groups", "mixing", "spread", "degrees", "seed"]


def settings_of(model: Definition) -> NetworkEntry:
    return model.network or NetworkEntry()


def network_file(model: Definition) -> Path | None:
    file = settings_of(model).file
    return None if file is None else model.source.path_of(file)


def graph_for(model: Definition, reading: GraphReading | None = None) -> Graph:
    """The file's own network. `reading` is said on top of what the file says."""
    entry, source = settings_of(model), model.source
    if entry.file is None and entry.generator is None:
        message = "The model has no network. Give a file or a generator under [network], or simulate with --network."
        raise source.error(("network",), message)
    given = entry.model_dump(exclude_unset=True)
    said = {key: value for key, value in vars(reading or GraphReading()).items() if value not in (None, ())}
    kind, foreign = ("file", ["generator", *_GENERATING]) if entry.file is not None else ("generator", _READING)
    for key in (key for key in foreign if key in given or key in said):
        raise source.error(("network", key), f"'{key}' does not go with a {kind}. Remove one of them.")
    try:
        if entry.file is None:
            return generate(str(entry.generator), {key: given[key] for key in _GENERATING if key in given})
        own = {key: given[key] for key in _READING if key in given}
        return read_graph(source.path_of(entry.file), GraphReading(**own | said))
    except KermackError as error:
        raise source.error(("network", kind), str(error)) from None
