"""Tables and summaries as CSV, Excel and JSON. Text is written so that no spreadsheet takes it for a formula."""

import csv
import datetime as dt
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TextIO

from kermack.errors import KermackError
from kermack.files import replacing

Table = Mapping[str, Sequence[Any]]

TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx")
_EXCEL_ROWS = 1_048_576
_FORMULA_START = re.compile(r"\s*[=+\-@]|[\t\r]")


def headed_by(warning: str | None, table: Table) -> Table:
    """A warning becomes the first column. A line above the header would break the programs that read the table."""
    return {"warning": [warning] * len(next(iter(table.values()))), **table} if warning else table


def write_csv(parts: Iterable[Table], file: TextIO, separator: str = ",") -> None:
    """Writes parts of one table, one after the other, so that a large one is never held whole."""
    writer = csv.writer(file, delimiter=separator, lineterminator="\n")
    for index, part in enumerate(parts):
        if index == 0:
            writer.writerow(_inert(list(part)))
        writer.writerows(zip(*map(_inert, part.values()), strict=True))


def csv_bytes(table: Table) -> bytes:
    text = io.StringIO()
    write_csv([table], text)
    return text.getvalue().encode()


def save_table(parts: Iterable[Table], path: Path) -> None:
    with replacing(path) as scratch:
        if path.suffix.lower() == ".xlsx":
            from xlsxwriter.exceptions import FileCreateError

            try:
                scratch.write_bytes(_workbook(parts, path))
            except FileCreateError as error:  # It wraps the system's own error, which is the one to explain.
                raise error.args[0] from None
        else:
            with scratch.open("w", encoding="utf-8", newline="") as file:
                write_csv(parts, file, "\t" if path.suffix.lower() == ".tsv" else ",")


def json_text(summary: Any) -> str:
    """Strict JSON, which has no word for infinity. It is written 1e999, which parsers read as infinite."""
    text = json.dumps(_without_nan(summary), indent=2, ensure_ascii=False, default=str)
    return re.sub(r"(?m)(?<=[ -])Infinity(?=,?$)", "1e999", text) + "\n"


def _without_nan(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _without_nan(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(entry) for entry in value]
    return None if isinstance(value, float) and math.isnan(value) else value


def _inert(column: Sequence[Any]) -> Sequence[Any]:
    if not any(issubclass(kind, str) for kind in set(map(type, column))):
        return column
    return [f"'{cell}" if isinstance(cell, str) and _FORMULA_START.match(cell) else cell for cell in column]


def _rows(parts: Iterable[Table]) -> Iterator[Sequence[Any]]:
    for index, part in enumerate(parts):
        if index == 0:
            yield list(part)
        yield from zip(*part.values(), strict=True)


def _workbook(parts: Iterable[Table], path: Path) -> bytes:
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True, "default_date_format": "yyyy-mm-dd"}) as book:
        sheet = book.add_worksheet()
        sheet.freeze_panes(1, 0)
        sheet.set_column(0, 200, 12)
        for row, cells in enumerate(_rows(parts)):
            if row == _EXCEL_ROWS:
                raise KermackError(f"{path}: Excel holds at most {_EXCEL_ROWS:,} rows. Write a .csv file instead.")
            for column, cell in enumerate(cells):
                is_plain = isinstance(cell, dt.date) or (not isinstance(cell, str) and math.isfinite(cell))
                (sheet.write if is_plain else sheet.write_string)(row, column, cell if is_plain else str(cell))
    return content.getvalue()
