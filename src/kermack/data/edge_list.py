"""A table with a row for each contact."""

import itertools
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.data import names
from kermack.data.cells import is_missing, is_number, read_numbers, text_of
from kermack.data.edge_layout import GraphReading, find_layout, is_comment
from kermack.data.graph import Graph, graph_of
from kermack.data.long_columns import stacked_columns
from kermack.data.sheet import Column, Sheet
from kermack.errors import KermackError, shorten

_COMMENT_LINE = re.compile(rb"(?m)^(?:%|#|```)[^\r\n]*")
_NUMBERED_PAIR = re.compile(rb"(?m)^(#\w+)(?=[ ,;\t|]+#\w)")
_HIDDEN_ROW = re.compile(rb"(?m)^#\w+[,;\t|]")
_NETWORKX_DATA = re.compile(rb" \{(?:[^}\n]*?'weight': (?:np\.\w+\()?([^,})\n]+))?[^}\n]*\}")
_REMARK = re.compile(r":\s|(\S+\s+){5}")
_WHOLE = re.compile(r"\d{1,15}\.0+|\d(\.\d+)?[eE]\+(0?\d|1[0-4])", re.ASCII)
_LONGEST_MARK = 12


def tidied(name: str, content: bytes, notes: list[str]) -> bytes:
    """With comment lines emptied, and with tabs where only spaces part the columns, as they do in many edge lists."""
    if any(content.startswith(mark) or b"\n" + mark in content for mark in (b"#", b"%", b"```")):
        # A header may begin with a column of row numbers that is called #, and people may be called #12 and #13.
        content = _NUMBERED_PAIR.sub(rb'"\1"', re.sub(rb"\A#(?=[,;])", b"no", content))
        if doubtful := _HIDDEN_ROW.search(content):
            line = content.count(b"\n", 0, doubtful.end()) + 1
            notes.append(f"{name}, line {line}: a line that starts with # is left out. If that is a name, quote it.")
        content = _COMMENT_LINE.sub(b"", content)
    if re.search(rb" \{[^\n]*\}\r?(\n|$)", content[:10_000]):
        is_weighted = b"'weight'" in content
        content = _NETWORKX_DATA.sub(lambda found: b" " + (found[1] or b"1") if is_weighted else b"", content)
    lines = [line for line in content[:100_000].splitlines() if line.strip()][:200]
    if 2 * sum(bool(re.search(rb"[,;\t|]", re.sub(rb'"[^"]*"', b"", line))) for line in lines) >= len(lines):
        return content
    if b'"' in content:
        return re.sub(rb'("[^"\n]*")| +', lambda found: found[1] or b"\t", re.sub(rb"(?m)^ +", b"", content))
    if b"  " in content or b"\n " in content or content.startswith(b" "):
        content = re.sub(rb"  +", b" ", re.sub(rb"(?m)^ +", b"", content))
    return content.replace(b" ", b"\t")


def read_edge_list(sheet: Sheet, content: bytes | None, reading: GraphReading, notes: list[str]) -> Graph:
    layout = find_layout(sheet, reading, notes)
    column = stacked_columns(sheet, content, layout.people)
    cells = [cell.strip() if isinstance(cell, str) else names.label(cell) for cell in column.cells]
    codes = column.codes.reshape(2, -1)
    is_blank = np.array([not cell for cell in cells])[codes]
    used = ~(is_blank[0] & is_blank[1])
    used[: layout.first_row] = False
    _leave_out_asides(sheet, layout.first_row, cells, codes, is_blank, used, notes)
    rows = np.flatnonzero(used)
    people, places = _people(cells, codes[:, rows].T[~is_blank[:, rows].T])
    is_alone = is_blank[:, rows].any(axis=0)
    for row in rows[is_alone][:1]:
        notes.append(
            f"{sheet.name}, {sheet.locate(row)}: this row names one person, who is kept, and no contact. "
            f"{is_alone.sum():,} row(s) are like this."
        )
    notes += _doubts_about(sheet.name, people)
    rows = rows[~is_alone]
    weights = None if layout.weight is None else _weights(sheet, content, layout.weight, rows, reading.decimal)
    return graph_of(sheet.name, people, places[codes[0, rows]], places[codes[1, rows]], weights).noting(notes)


def _leave_out_asides(
    sheet: Sheet, first_row: int, cells: list[str], codes: Integers, is_blank: Flags, used: Flags, notes: list[str]
) -> None:
    """Comments, remarks below the table, and the header again where two files were joined."""
    if first_row and not is_blank[:, first_row - 1].any():
        used &= (codes != codes[:, first_row - 1 : first_row]).any(axis=0)
    if sheet.separator is None:
        used[[n for n, row in enumerate(sheet.rows) if row and is_comment(row)]] = False
    is_prose = np.array([" " in cell and bool(_REMARK.search(cell)) for cell in cells])
    is_remark = is_prose[codes[0]] | is_prose[codes[1]]
    contacts = np.flatnonzero(used & ~is_blank.any(axis=0) & ~is_remark)
    for row in np.flatnonzero(used & is_blank.any(axis=0))[-1:]:
        is_remark[row] |= any(names.TOTAL.name(cells[code]) for code in codes[:, row])
    is_below = np.arange(len(used)) > (contacts[-1] if len(contacts) else len(used))
    for row in np.flatnonzero(used & is_remark & is_below).tolist():
        used[row] = False
        text = shorten(cells[codes[0, row]] or cells[codes[1, row]])
        notes.append(f"{sheet.name}, {sheet.locate(row)}: '{text}' is taken for a remark, and left out.")


def _people(cells: list[str], codes: Integers) -> tuple[list[str], Integers]:
    """The names in the order in which they appear, and each cell's place among them."""
    first_seen = np.full(len(cells), len(codes))
    first_seen[codes[::-1]] = np.arange(len(codes))[::-1]
    order = np.argsort(first_seen)[: np.count_nonzero(first_seen < len(codes))]
    people = Column([cells[code] for code in order.tolist()], np.arange(len(order)))
    people = people.merged(_form)
    places = np.zeros(len(cells), np.int32)
    places[order] = people.codes
    return list(people.cells), places


def _form(name: str) -> str:
    """Programs write the number 7 as 7.0 or 7.0e+00, sometimes in one column only."""
    if name.isascii() and name.isalnum():
        return name
    return str(int(float(name))) if _WHOLE.fullmatch(name) and float(name).is_integer() else names.label(name)


def _doubts_about(place: str, people: list[str]) -> Iterator[str]:
    worded = [name for name in people if not (name.isascii() and name.isdecimal())]
    for mark in itertools.islice((name for name in worded if len(name) <= _LONGEST_MARK and is_missing(name)), 1):
        yield f"{place}: '{mark}' is read as a person's name. If it means unknown, empty those cells."
    seen: dict[str, str] = {}
    for name in people if worded else ():
        if (other := seen.setdefault(text_of(name).casefold().rstrip(".,;"), name)) != name:
            yield f"{place}: {names.quoted([other, name])} are read as two people. If they are one, spell them alike."
            return


def _weights(sheet: Sheet, content: bytes | None, index: int, rows: Integers, decimal: str | None) -> Floats:
    column = stacked_columns(sheet, content, [index]).take(rows)

    def place(code: Any) -> str:
        return f"{sheet.name}, {sheet.locate(rows[column.first_row(code)])}"

    values = None
    if decimal is None and sheet.separator != ";":
        with suppress(ValueError, TypeError):
            values = np.array(column.cells, dtype=float)
    if values is None:
        for code in (n for n, cell in enumerate(column.cells) if not is_number(cell)):
            raise _unusable(place(code), column.cells[code])
        values = read_numbers(column.cells, place, decimal, lambda: None)
    for code in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1]:
        raise _unusable(place(code), column.cells[code])
    return values[column.codes]


def _unusable(place: str, cell: Any) -> KermackError:
    cause = f"the weight '{shorten(text_of(cell))}' cannot be used" if text_of(cell) else "the weight is missing"
    return KermackError(f"{place}: {cause}. Give a number of 0 or more, or ignore the weights with --weight none.")
