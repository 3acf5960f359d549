"""A file, standard input or a DataFrame as sheets. A file's kind is told by its content, not by its name."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from kermack.data.delimited import text_sheet
from kermack.data.encoding import as_utf8
from kermack.data.names import matches
from kermack.data.reading import Reading
from kermack.data.sheet import FIRST_ROWS, Column, Sheet
from kermack.errors import KermackError, shorten, suggest
from kermack.files import read_bytes, read_start

MOST_BYTES = 1_000_000_000
_MOST_WORKBOOK_CELLS = 30_000_000


def sheets_of(reading: Reading, notes: list[str]) -> list[Sheet]:
    source = reading.source
    if hasattr(source, "to_frame") and not hasattr(source, "columns"):
        source = source.to_frame(source.name or "count")
    if hasattr(source, "itertuples"):
        return [_frame_sheet("The DataFrame", source)]
    if not isinstance(source, str | os.PathLike):
        raise KermackError(f"Give the data as a path or a pandas DataFrame, not {type(source).__name__}.")
    name, content = content_of(Path(source))
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook_sheets(name, content, reading.sheet)
    if reading.sheet is not None:
        raise KermackError(f"{name} is not a workbook, so it has no sheets. Drop --sheet.")
    if content.startswith(b"PAR1"):
        return [_frame_sheet(name, _parquet(name, content))]
    expected = [*reading.names, *(value for _, value in reading.where)]
    return [text_sheet(name, as_utf8(content, name, reading.encoding, expected, notes))]


def content_of(path: Path) -> tuple[str, bytes]:
    if str(path) == "-":
        name, content = "Standard input", sys.stdin.buffer.read(MOST_BYTES + 1)
    elif path.is_file():
        name, content = str(path), read_start(path, min(path.stat().st_size, MOST_BYTES) + 1)
    else:
        name, content = str(path), read_bytes(path, MOST_BYTES)
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise KermackError(f"{name}: this gzip file is damaged ({error}). Fetch or pack it again.") from None
    if len(content) > MOST_BYTES:
        raise KermackError(f"{name} is larger than the limit of {MOST_BYTES:,} bytes. Drop the columns not needed.")
    return name, content


def _parquet(name: str, content: bytes) -> Any:
    try:
        import pyarrow.parquet
    except ImportError:
        raise KermackError(f"{name}: Parquet needs the extra kermack[parquet]. Run: pip install pyarrow") from None
    try:
        table = pyarrow.parquet.read_table(pyarrow.BufferReader(content))
        return table.to_pandas(strings_to_categorical=True, date_as_object=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise KermackError(f"{name}: this Parquet file cannot be read ({error}). Save it again.") from None


def _frame_sheet(name: str, frame: Any) -> Sheet:
    import pandas as pd

    if any(level is not None for level in frame.index.names) or frame.index.dtype.kind in "MO":
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame.columns), allow_duplicates=True)

    def values_of(index: int, rows: int | None = None) -> Column:
        values = frame.iloc[:rows, index]
        if values.dtype.kind == "M":
            values = values.dt.tz_localize(None).dt.normalize()
        elif isinstance(values.dtype, pd.PeriodDtype):
            values = values.dt.end_time.dt.normalize()
        try:
            codes, cells = pd.factorize(values)
        except TypeError:
            codes, cells = pd.factorize(values.astype(str))
        return Column(["", *cells.tolist(), header[index]], np.append(len(cells) + 1, codes + 1).astype(np.int32))

    header = [" ".join(map(str, title)) if isinstance(title, tuple) else title for title in frame.columns]
    first = [values_of(index, FIRST_ROWS) for index in range(len(header))]
    rows = list(zip(*([column.cells[code] for code in column.codes.tolist()] for column in first), strict=True))
    return Sheet(name, rows, lambda n: f"row {n - 1}" if n else "header", None, cache(values_of), has_header=True)


def _workbook_sheets(name: str, content: bytes, wanted: str | None) -> list[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    too_large = KermackError(f"{name}: this workbook is too large to open. Save the sheet as CSV.")
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                    raise too_large
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            titles = [book.sheet_names[n] for n in matches(wanted, book.sheet_names)]
            if not titles:
                raise KermackError(f"{name} has no sheet '{shorten(wanted)}'. {suggest(wanted, book.sheet_names)}")
        sheets = []
        for title in titles:
            sheet = book.get_sheet_by_name(title)
            if sheet.end and sheet.end[0] * sheet.end[1] > _MOST_WORKBOOK_CELLS:
                raise too_large
            rows = sheet.to_python(skip_empty_area=False) if sheet.end else []
            sheets.append(Sheet(f"{name}, sheet '{shorten(title)}'", rows, lambda n: f"row {n + 1}"))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise KermackError(f"{name}: this workbook cannot be read ({error}). Save it again, or as CSV.") from None
    return sheets
