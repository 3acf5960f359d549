"""Text with separators as a sheet. Small files are read whole; of a large one, only the columns that matter."""

import csv
import io
import itertools
import re
from collections import Counter
from typing import Any

import numpy as np

from kermack.data.cells import is_number
from kermack.data.dates import is_date
from kermack.data.sheet import FIRST_ROWS, Column, Sheet
from kermack.errors import KermackError

_LARGE_BYTES = 4_000_000
_CHUNK_ROWS = 500_000
_WIDE = 200
_TIMESTAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
_NO_SEPARATOR = "\x1f"


def text_sheet(name: str, content: bytes) -> Sheet:
    """`content` is UTF-8."""
    if b"\0" in content:
        content = content.replace(b"\0", b"")
    separator = _separator(content[:100_000].decode(errors="ignore").splitlines()[:200])
    text = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    reader = csv.reader(map(str.strip, text) if separator == " " else text, delimiter=separator, skipinitialspace=True)
    rows: list[list[str]] = []
    lines = [0]
    try:
        for row in reader:
            if reader.line_num - lines[-1] > 1 and any(cell.count(separator) > 1 and _holds_rows(cell) for cell in row):
                raise csv.Error("a quotation mark opens here and takes in the rows below")
            rows.append(row)
            lines.append(reader.line_num)
            if len(rows) == FIRST_ROWS and len(content) > _LARGE_BYTES and len(row) < _WIDE:
                return Sheet(name, rows, lambda n: f"row {n + 1}", separator, _Columns(name, content, separator, rows))
    except csv.Error as error:
        raise KermackError(f"{name}, line {lines[-1] + 1}: {error}. Check the quotation marks.") from None
    return Sheet(name, rows, lambda n: f"line {lines[n] + 1}", separator)


def _holds_rows(cell: str) -> bool:
    return any(is_date(part) for line in cell.split("\n")[1:3] for part in re.split("[,;\t|]", line)[:20])


def _separator(lines: list[str]) -> str:
    """The mark that cuts most lines into the same number of cells."""
    lines = [line for line in lines if line.strip() and not line.startswith(("#", "```"))]
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0])) and declared[1] != '"':
        return declared[1]
    dated = [n for n, line in enumerate(lines) if is_date(line)]
    # A single column of dates like "March 1, 2020" has commas, but none in its header.
    if dated and 2 * len(dated) >= len(lines) and not re.search("[,;\t|]", lines[max(dated[0] - 1, 0)]):
        return _NO_SEPARATOR

    def agreement(mark: str) -> int:
        widths = Counter(len(re.sub('"[^"]*"', "", line).split(mark)) for line in lines)
        return max((count for width, count in widths.items() if width > 1), default=0)

    # A comma may be a decimal mark in every row, so it must do better than the others to be chosen.
    best = max("\t;|,", key=lambda mark: agreement(mark) * (0.9 if mark == "," else 1))
    if 3 * agreement(best) >= len(lines):
        return best
    spaced = sum(len(line.split()) > 1 and is_number(line.split()[-1]) for line in lines)
    return " " if 2 * spaced >= len(lines) else best


class _Columns:
    """Reads the columns of few distinct cells in one pass, and one of case numbers or names only if asked."""

    def __init__(self, name: str, content: bytes, separator: str, rows: list[list[str]]) -> None:
        self.name, self.content, self.separator = name, content, separator
        self.loaded: dict[int, Column] = {}
        # One column more than the rows have, to catch a row that runs over.
        self.width = max(map(len, rows)) + 1
        samples = [*itertools.zip_longest(*rows, fillvalue=""), ("",)]
        self.timed = {
            n for n, cells in enumerate(samples) if 2 * sum(map(bool, map(_TIMESTAMP.match, cells))) > len(cells)
        }
        self.varied = {n for n, cells in enumerate(samples) if len(set(cells)) > 0.9 * len(rows)}

    def __call__(self, index: int) -> Column:
        if index not in self.loaded:
            self._read(({index} | set(range(self.width)) - self.varied) - set(self.loaded))
        return self.loaded[index]

    def _read(self, wanted: set[int]) -> None:
        import pandas as pd

        seen: dict[int, dict[str, int]] = {n: {} for n in wanted}
        codes: dict[int, list[Any]] = {n: [] for n in wanted}
        header = self.separator.join(map(str, range(self.width))).encode() + b"\n"
        options = {"na_filter": False, "skip_blank_lines": False, "skipinitialspace": True, "index_col": False}
        kinds = {str(n): object if n in self.varied | self.timed else "category" for n in wanted}
        try:
            stream = io.BufferedReader(_Headed(header, self.content))
            for chunk in pd.read_csv(
                stream, sep=self.separator, usecols=list(kinds), dtype=kinds, chunksize=_CHUNK_ROWS, **options
            ):
                for n in wanted:
                    own, cells = pd.factorize(chunk[str(n)])
                    cells = cells.tolist()
                    if n in self.timed:
                        cells = [
                            cell[:10] if cell[13:14] == ":" == cell[4:5].replace("-", ":") else cell for cell in cells
                        ]
                    known = seen[n]
                    codes[n].append(np.array([known.setdefault(cell, len(known)) for cell in cells], np.int32)[own])
        except pd.errors.ParserError as error:
            raise KermackError(f"{self.name}: {error}. Check the quotation marks.") from None
        for n in wanted:
            smallest = np.int16 if len(seen[n]) < 2**15 else np.int32
            self.loaded[n] = Column(list(seen[n]), np.concatenate(codes.pop(n), dtype=smallest))


class _Headed(io.RawIOBase):
    """A line in front of the content, without a copy of the content."""

    def __init__(self, header: bytes, content: bytes) -> None:
        self.header, self.content = io.BytesIO(header), io.BytesIO(content)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self.header.readinto(buffer) or self.content.readinto(buffer)
