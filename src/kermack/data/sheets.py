"""A CSV file, a workbook or a DataFrame as rows of cells, with nothing interpreted yet."""

import csv
import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kermack.errors import KermackError
from kermack.files import decode, read_bytes

MOST_BYTES = 50_000_000
_WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


@dataclass(frozen=True)
class Sheet:
    name: str
    rows: Sequence[Sequence[Any]]
    #: What to call each row in a message, such as "line 7".
    labels: Sequence[str]


def readings_of(source: Any) -> Iterator[Sheet]:
    """Each way to read the source: a workbook's sheets, or a text file under each separator."""
    if hasattr(source, "itertuples"):
        yield _frame_sheet(source)
    elif not isinstance(source, str | os.PathLike):
        raise KermackError(f"Give the data as a path or a pandas DataFrame, not {type(source).__name__}.")
    elif (path := Path(source)).suffix.lower() in _WORKBOOKS:
        yield from _workbook_sheets(path)
    else:
        text = decode(read_bytes(path, MOST_BYTES), str(path))
        for separator in sorted(",;\t|", key=lambda mark: -text.count(mark, 0, 20_000)):
            yield _text_sheet(str(path), text, separator)


def _frame_sheet(frame: Any) -> Sheet:
    if frame.index.name is not None or frame.index.dtype.kind == "M":
        name = frame.index.name or "date"
        frame = frame if name in frame.columns else frame.rename_axis(name).reset_index()
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).itertuples(index=False)]
    return Sheet("The DataFrame", rows, ["header", *(f"row {n}" for n in range(len(frame)))])


def _workbook_sheets(path: Path) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(read_bytes(path, MOST_BYTES)))
        tables = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError as error:
        raise KermackError(f"{path}: this workbook cannot be read ({error}). Save it again, or as CSV.") from None
    return [
        Sheet(f"{path}, sheet '{name}'", rows, [f"row {n + 1}" for n in range(len(rows))])
        for name, rows in tables.items()
    ]


def _text_sheet(name: str, text: str, separator: str) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        numbered = [(row, f"line {reader.line_num}") for row in reader]
    except csv.Error as error:
        raise KermackError(f"{name}, line {reader.line_num}: {error}. Check the quotation marks.") from None
    return Sheet(name, [row for row, _ in numbered], [label for _, label in numbered])
