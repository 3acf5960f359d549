"""A contact network from whatever a user has. A file's kind is told by its content, not by its name."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from kermack.data import graph_formats, names
from kermack.data.cells import is_blank, is_number
from kermack.data.delimited import text_sheet
from kermack.data.edge_layout import GraphReading
from kermack.data.edge_list import read_edge_list, tidied
from kermack.data.encoding import as_utf8
from kermack.data.graph import Graph
from kermack.data.grid import grid_of
from kermack.data.reading import Reading
from kermack.data.sheet import Sheet
from kermack.data.sources import content_of, sheets_of
from kermack.errors import KermackError, listing

_BINARY_TABLES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1")
_FORMATS = (
    (re.compile(rb"\A\s*%%?MatrixMarket", re.IGNORECASE), graph_formats.from_matrix_market),
    (re.compile(rb"\A\s*<(\?xml|!--|!DOCTYPE|graphml)"), graph_formats.from_graphml),
    (re.compile(rb"(?m)^\s*graph\s*\["), graph_formats.from_gml),
)
_OTHER_FORMATS = re.compile(
    rb"\A\s*(\*(vertices|network)|[\[{]\s*[\[{\"]|(strict )?(di)?graph[^\n,]*\{)", re.IGNORECASE
)
_SMALLEST_MATRIX = 3
_EDGE_SHEETS = names.Terms("edges edge edgelist links contacts tiếp_xúc")


def read_graph(source: Any, reading: GraphReading | None = None) -> Graph:
    """From a path, a DataFrame of contacts, a NetworkX graph or a matrix."""
    reading = reading or GraphReading()
    table = Reading(source, sheet=reading.sheet, encoding=reading.encoding, decimal=reading.decimal)
    notes: list[str] = []
    if isinstance(source, Graph):
        return source
    if hasattr(source, "itertuples"):
        return _from_sheets(sheets_of(table, notes), None, reading, notes)
    if hasattr(source, "is_multigraph"):
        return graph_formats.from_networkx("The graph", source, reading.weight)
    if hasattr(source, "tocsr") or isinstance(source, np.ndarray):
        return graph_formats.from_matrix("The matrix", source, reading.weight)
    if not isinstance(source, str | os.PathLike):
        raise KermackError(
            f"Give the network as a path, a NetworkX graph, a SciPy matrix or a DataFrame, not {type(source).__name__}."
        )
    name, content = content_of(Path(source))
    if content.startswith(_BINARY_TABLES) or reading.sheet is not None:
        sheets, text = sheets_of(table, notes), None
    else:
        text = as_utf8(content, name, reading.encoding, reading.columns, notes)
        for pattern, read in _FORMATS:
            if pattern.search(text[:10_000]):
                return read(name, text, reading.weight).noting(notes)
        if _OTHER_FORMATS.match(text[:1000]):
            raise KermackError(f"{name}: Pajek, DOT and JSON are not read. Save it as GraphML, GML or a list of edges.")
        text = tidied(name, text, notes)
        sheets = [text_sheet(name, text)]
    if len(sheets) == 1 and not reading.columns and _is_matrix(sheets[0]):
        grid = grid_of(sheets[0], reading.decimal)
        people = grid.row_labels or grid.column_labels or range(1, len(grid.values) + 1)
        notes.append(f"{name} is read as a matrix, with a row and a column for each person. If not, give --columns.")
        return graph_formats.from_matrix(name, grid.values, reading.weight, people).noting(notes)
    return _from_sheets(sheets, text, reading, notes)


def _from_sheets(sheets: list[Sheet], text: bytes | None, reading: GraphReading, notes: list[str]) -> Graph:
    filled = [sheet for sheet in sheets if sheet.rows] or sheets[:1]
    titled = [sheet for sheet in filled if _EDGE_SHEETS.name(sheet.name.rpartition(", sheet ")[2])]
    if len(filled) != 1 and len(titled) != 1:
        raise KermackError(f"{listing(sheet.name for sheet in filled)} each hold a table. Choose one with --sheet.")
    return read_edge_list((titled or filled)[0], text, reading, notes)


def _is_matrix(sheet: Sheet) -> bool:
    """Whether it is square, holds only numbers within its labels, and has zeros down its diagonal or is wide."""
    rows = [row for row in sheet.rows if not all(map(is_blank, row))]
    for top, left in ((0, 0), (1, 1), (1, 0), (0, 1)):
        size = len(rows) - top
        if size >= _SMALLEST_MATRIX and all(len(row) == size + left for row in rows[top:]):
            diagonal = {names.label(row[left + n]) for n, row in enumerate(rows[top:])}
            is_numeric = all(is_number(cell) or is_blank(cell) for row in rows[top:][:20] for cell in row[left:])
            if is_numeric and (size > 5 or diagonal <= {"0", "0.0", ""}):
                return True
    return False
