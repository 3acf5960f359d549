"""Tables of counts and Rt, whose numbers come as arrays with NaN for missing.

They run to millions of numbers, and formatting those one at a time would take longer than computing them.
"""

import io
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.files import replacing
from kermack.report.tables import save_table, write_csv

Parts = Iterable[Mapping[str, Any]]

_DECIMALS = 10


def save_long_table(parts: Parts, path: Path) -> None:
    if path.suffix.lower() == ".xlsx":
        save_table(({name: _workbook_cells(column) for name, column in part.items()} for part in parts), path)
        return
    with replacing(path) as scratch, scratch.open("wb") as file:
        file.writelines(csv_blocks(parts, "\t" if path.suffix.lower() == ".tsv" else ","))


def _workbook_cells(column: Any) -> Any:
    return np.where(np.isnan(column), "", column.astype(object)).tolist() if isinstance(column, np.ndarray) else column


def csv_blocks(parts: Parts, separator: str = ",") -> Iterator[bytes]:
    """Each part is laid out as a matrix of bytes, with zeros for padding that are then squeezed out."""

    @cache
    def escaped(cell: Any) -> bytes:
        text = io.StringIO()
        write_csv([{"": [cell]}], text, separator)
        return b"" if cell == "" else text.getvalue().split("\n", 1)[1][:-1].encode()

    def laid_out(column: Any) -> np.ndarray:
        if isinstance(column, np.ndarray) and not (np.abs(column) > 1e15).any():
            return _digits(column)
        cells = _workbook_cells(column)
        return np.array(list(map(escaped, cells)), dtype="S").view(np.uint8).reshape(len(cells), -1)

    for index, part in enumerate(parts):
        if index == 0:
            yield separator.encode().join(map(escaped, part)) + b"\n"
        columns = list(map(laid_out, part.values()))
        mark = np.full((len(columns[0]), 1), ord(separator), dtype=np.uint8)
        block = np.hstack([piece for column in columns for piece in (column, mark)])
        block[:, -1] = ord("\n")
        yield block[block > 0].tobytes()


def _digits(values: Floats) -> np.ndarray:
    """`[row, byte]`, with no leading or trailing zeros, and nothing at all for NaN."""
    sizes = np.abs(np.nan_to_num(values))
    carry, fraction = np.divmod(np.rint(sizes % 1 * 10**_DECIMALS).astype(np.int64), 10**_DECIMALS)
    whole = sizes.astype(np.int64) + carry
    width = len(str(whole.max()))
    text = np.zeros((width + _DECIMALS + 2, len(values)), dtype=np.uint8)
    begun = np.zeros(len(values), dtype=bool)
    for place in range(len(text) - 1, width + 1, -1) if fraction.any() else ():
        fraction, digit = np.divmod(fraction, 10)
        begun |= digit > 0
        text[place] = (digit + ord("0")) * begun
    text[0], text[width + 1] = ord("-") * ((values < 0) & (begun | (whole > 0))), ord(".") * begun
    for place in range(width, 0, -1):
        text[place] = (whole % 10 + ord("0")) * ((whole > 0) | (place == width))
        whole //= 10
    return (text * ~np.isnan(values)).T
