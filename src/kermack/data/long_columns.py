"""Columns of a large text table in which nearly every cell differs, as the names in an edge list do.

They are read as bytes of a fixed width and matched as machine words, so only the distinct cells become Python strings.
"""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from kermack.data.sheet import Column, Sheet
from kermack.errors import KermackError

_WORD, _WIDEST = 8, 64


def stacked_columns(sheet: Sheet, content: bytes | None, indices: Sequence[int]) -> Column:
    """These columns, one below the other. `content` is the text that the sheet was made from, if it was."""
    if content is not None and sheet.load is not None:
        longest = max((len(row[n].encode()) for row in sheet.rows[100:] for n in indices if n < len(row)), default=0)
        for width in range(longest // _WORD * _WORD + _WORD, _WIDEST + 1, _WORD):
            cells = _fixed_width(sheet, content, indices, width)
            # A cell that fills its width may have been cut short.
            if not cells.view(np.uint8)[width - 1 :: width].any():
                return _distinct(cells)
    columns = [sheet.column(index) for index in indices]
    cells_once = Column.of(cell for column in columns for cell in column.cells)
    offsets = np.cumsum([0, *(len(column.cells) for column in columns)])
    codes = [cells_once.codes[offset:][column.codes] for offset, column in zip(offsets, columns, strict=False)]
    return Column(cells_once.cells, np.concatenate(codes))


def _fixed_width(sheet: Sheet, content: bytes, indices: Sequence[int], width: int) -> Any:
    import pandas as pd

    header = str(sheet.separator).join(map(str, range(max(map(len, sheet.rows))))).encode() + b"\n"
    options = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True, "index_col": False}
    try:
        table = pd.read_csv(
            io.BytesIO(header + content), sep=sheet.separator, usecols=indices, dtype=f"S{width}", **options
        )
    except pd.errors.ParserError as error:
        raise KermackError(f"{sheet.name}: {error}. Check the quotation marks.") from None
    return np.concatenate([np.asarray(table[str(index)], f"S{width}") for index in indices])


def _distinct(cells: Any) -> Column:
    import pandas as pd

    first, *rest = cells.view(np.uint64).reshape(len(cells), -1).T
    codes = pd.factorize(first)[0]
    for word in filter(np.any, rest):
        own, values = pd.factorize(word)
        codes = pd.factorize(codes * len(values) + own)[0]
    places = np.empty(codes.max() + 1, np.int64)
    places[codes] = np.arange(len(codes))
    return Column([cell.decode() for cell in cells[places].tolist()], codes.astype(np.int32))
