"""Numbers from cells. A column has one decimal mark, and what could mean two things is refused."""

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.errors import KermackError, shorten

_MARKS = (
    "|-|--|---|–|—|−|.|..|...|?|:|/|*|na|n/a|n.a.|n.a|nd|n.d.|nr|k.a.|<na>|nan|nat|null|none|missing|unknown|\\n|"
    "not reported|no data|#n/a|#nv|#div/0!|#value!|#ref!|#num!|#name?|#null!|không rõ|不明"
)
_MISSING = frozenset(_MARKS.split("|"))


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    # Indian digits go in twos before the last three: 1,23,456.
    whole = rf"[1-9][0-9]{{0,2}}([{thousands} '’][0-9]{{3}})+|[1-9][0-9]?({thousands}[0-9]{{2}})+,[0-9]{{3}}"
    plain = rf"([0-9]+({decimal}[0-9]*)?|{decimal}[0-9]+)([eE][+-]?[0-9]+)?"
    return re.compile(rf"[+-]?({plain}|({whole})({decimal}[0-9]*)?)")


_PATTERNS = {"point": _pattern(r"\.", ","), "comma": _pattern(",", r"\.")}
_TO_PLAIN = {"point": str.maketrans("", "", ", '’"), "comma": str.maketrans(",", ".", ". '’")}


def text_of(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-")).strip()


def is_blank(cell: Any) -> bool:
    return not text_of(cell)


def is_missing(cell: Any) -> bool:
    return text_of(cell).casefold() in _MISSING


def number(cell: Any, decimal: str) -> float | None:
    """NaN for a mark of missing, and None for what is no number."""
    if type(cell) is str and cell.isdecimal() and len(cell) < 19:
        return float(cell)
    if is_missing(cell):
        return math.nan
    if isinstance(cell, numbers.Real) and not isinstance(cell, bool):
        value = float(cell)
    elif _PATTERNS[decimal].fullmatch(text := text_of(cell)):
        value = float(text.translate(_TO_PLAIN[decimal]))
    else:
        return None
    return value if math.isfinite(value) else None


def is_number(cell: Any) -> bool:
    return not is_missing(cell) and any(number(cell, decimal) is not None for decimal in _PATTERNS)


def decimal_shown(cells: Iterable[Any]) -> str | None:
    """The decimal mark, if the cells that can be read in only one way agree on it."""
    votes = {"point": 0, "comma": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fitting = [decimal for decimal in votes if number(cell, decimal) is not None]
            if len(fitting) == 1:
                votes[fitting[0]] += 1
    return None if votes["point"] == votes["comma"] else max(votes, key=votes.__getitem__)


def read_numbers(
    cells: Sequence[Any], place: Callable[[int], str], decimal: str | None, usual: Callable[[], str | None]
) -> Floats:
    """`usual` gives the decimal mark of the rest of the file. It is asked only if these cells leave a doubt."""
    if decimal is None:
        marked = [n for n, cell in enumerate(cells) if isinstance(cell, str) and ("." in cell or "," in cell)]
        marked = [n for n in marked if is_number(cells[n])]
        decimal = (decimal_shown(cells[n] for n in marked) or usual()) if marked else "point"
        if decimal is None:
            raise KermackError(
                f"{place(marked[0])}: '{shorten(cells[marked[0]])}' could be a fraction or thousands. "
                "Say which mark starts the decimals, with --decimal point or --decimal comma."
            )
    values = [number(cell, decimal) for cell in cells]
    if None in values:
        fault = values.index(None)
        form = f" with a decimal {decimal}" if is_number(cells[fault]) else ""
        raise KermackError(
            f"{place(fault)}: '{shorten(str(cells[fault]))}' is not a number{form}. "
            "Correct it, or leave it blank if it is unknown."
        )
    return np.array(values, dtype=float)
