"""Networks from NetworkX and SciPy, and from the files that those read: GraphML, GML and Matrix Market."""

import io
import numbers
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from kermack.data.edge_layout import NO_WEIGHT, unused_weights
from kermack.data.graph import MOST_PEOPLE, Graph, graph_of, too_many_people
from kermack.errors import KermackError, shorten, suggest

_NOT_NUMBERS = re.compile(
    rb"(?m)^(?![ \t]*+(?:%|(?:[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?+(?!\S)[ \t\r]*+)*+\r?$))"
)


def from_networkx(name: str, graph: Any, weight: str | None = None) -> Graph:
    places = {node: place for place, node in enumerate(graph)}
    edges = list(graph.edges(data=True))
    attributes = {str(key): value for *_, data in edges for key, value in data.items()}
    notes, weights = [], None
    if weight is None:
        weight = next((key for key in attributes if key.lower() == "weight"), NO_WEIGHT)
        numeric = [key for key, value in attributes.items() if isinstance(value, numbers.Real) and key != "id"]
        notes += [unused_weights(name, numeric)] if numeric and weight == NO_WEIGHT else []
    if weight.lower() != NO_WEIGHT:
        if weight not in attributes:
            raise KermackError(f"{name}: its edges have no '{shorten(weight)}'. {suggest(weight, attributes)}")
        usual = graph.graph.get("edge_default", {}).get(weight)
        weights = [_weight(name, edge, edge[2].get(weight, 1 if usual is None else usual)) for edge in edges]
        if usual is None and (lacking := sum(weight not in data for *_, data in edges)):
            notes.append(f"{name}: {lacking:,} edge(s) have no '{shorten(weight)}', and are given the weight 1.")
    first, second = ([places[edge[end]] for edge in edges] for end in (0, 1))
    return graph_of(name, list(places), first, second, weights, graph.is_directed()).noting(notes)


def _weight(name: str, edge: tuple[Any, ...], value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        raise KermackError(
            f"{name}: the contact of '{shorten(str(edge[0]))}' and '{shorten(str(edge[1]))}' has the weight "
            f"'{shorten(str(value))}', which is not a number. Correct it, or ignore the weights with --weight none."
        ) from None


def from_matrix(name: str, matrix: Any, weight: str | None = None, people: Sequence[Any] | None = None) -> Graph:
    """People are named by their rows, from 0, unless `people` says otherwise."""
    from scipy import sparse

    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise KermackError(
            f"{name} is a {' by '.join(map(str, matrix.shape))} matrix of {matrix.dtype}. "
            "Give a square one of real numbers, with a row and a column for each person."
        )
    if matrix.shape[0] > MOST_PEOPLE:
        raise too_many_people(name)
    if weight is not None and weight.lower() != NO_WEIGHT:
        raise KermackError(f"{name} is a matrix, whose entries are the weights. Drop --weight, or give --weight none.")
    whole = sparse.csr_array(matrix.astype(float))
    whole.eliminate_zeros()
    is_symmetric = (whole != whole.T).nnz == 0
    is_half = not sparse.triu(whole, 1).nnz or not sparse.tril(whole, -1).nnz
    entries = (sparse.triu(whole) if is_symmetric else whole).tocoo()
    people = range(matrix.shape[0]) if people is None else people
    return graph_of(
        name, people, entries.row, entries.col, None if weight else entries.data, not (is_symmetric or is_half)
    )


def from_matrix_market(name: str, content: bytes, weight: str | None) -> Graph:
    from scipy.io import mminfo, mmread

    # One widely used collection writes the first line with a single %.
    content = b"%%" + content.lstrip().lstrip(b"%") + b"\n"
    try:
        # SciPy's reader takes 1,5 for 1, and a NUL byte crashes it.
        if found := _NOT_NUMBERS.search(content):
            line = content.count(b"\n", 0, found.start()) + 1
            raise ValueError(f"line {line} is not plain numbers, with a point for decimals")
        if b"\0" in content:
            raise ValueError("it holds a NUL byte")
        rows, columns, entries, *_ = mminfo(io.BytesIO(content))
        if entries > len(content):
            raise ValueError(f"it declares {entries:,} entries, and holds fewer")
        matrix = mmread(io.BytesIO(content)) if max(rows, columns) <= MOST_PEOPLE else None
    except (ValueError, OverflowError) as error:
        raise _unreadable(name, "Matrix Market", error) from None
    if matrix is None:
        raise too_many_people(name)
    is_pattern = b"pattern" in content[:100].lower().partition(b"\n")[0]
    return from_matrix(name, matrix, weight or (NO_WEIGHT if is_pattern else None), range(1, rows + 1))


def from_graphml(name: str, content: bytes, weight: str | None) -> Graph:
    import networkx as nx

    if b"<!ENTITY" in content:
        raise KermackError(f"{name} declares XML entities, which are not read. Save it again without them.")
    # The text is UTF-8 by now, whatever it declares.
    content = re.sub(rb"^\s*<\?xml[^>]*\?>", b"", content)
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = nx.read_graphml(io.BytesIO(content), force_multigraph=False)
    except (nx.NetworkXError, SyntaxError, ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise _unreadable(name, "GraphML", error) from None
    return _named(name, graph, weight)


def from_gml(name: str, content: bytes, weight: str | None) -> Graph:
    import networkx as nx

    # NetworkX takes only ASCII, and refuses a repeated edge unless it is told to expect one.
    text = content.decode().encode("ascii", "xmlcharrefreplace").decode()
    text = re.sub(r"\bmultigraph\s+[01]\b", "", text)
    text = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text, label=None)
    except (nx.NetworkXError, ValueError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise _unreadable(name, "GML", error) from None
    return _named(name, graph, weight)


def _named(name: str, graph: Any, weight: str | None) -> Graph:
    """Where a program has numbered the nodes, their labels are what people know them by."""
    people = list(map(str, graph))
    if all(re.fullmatch(r"n?\d+", person) for person in people):
        for key in ("label", "name"):
            labels = [str(label) for _, label in graph.nodes(data=key) if label is not None]
            if len(set(labels) - {""}) == len(people):
                people = labels
                break
    return replace(from_networkx(name, graph, weight), people=people)


def _unreadable(name: str, kind: str, error: Exception) -> KermackError:
    return KermackError(
        f"{name}: this {kind} file cannot be read ({shorten(str(error), 160)}). Save it again, or as a list of edges."
    )
