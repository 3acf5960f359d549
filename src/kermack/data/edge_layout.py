"""Where in a table of contacts the rows begin, and which columns hold the two people and the weight."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from kermack.data import names
from kermack.data.cells import is_number
from kermack.data.dates import is_date
from kermack.data.sheet import Sheet
from kermack.errors import KermackError, shorten, suggest

NO_WEIGHT = "none"

_FIRST = names.Terms("source src from ego head sender infector index_case nguồn từ von quelle origen 来源")
_SECOND = names.Terms("target dst dest destination to alter tail receiver infectee đích đến nach ziel destino 目标")
_PERSON = names.Terms(
    "node vertex person people id name user case contact patient participant individual student người tên mã ca "
    "bệnh_nhân tiếp_xúc họ_tên knoten persona personne"
)
_LETTERS = (["u", "v"], ["i", "j"], ["a", "b"], ["x", "y"], ["v1", "v2"])
_WEIGHT = names.Terms(
    "weight weights w wt strength value duration seconds minutes hours count frequency trọng_số thời_lượng số_phút "
    "số_giờ số_lần gewicht poids peso 权重"
)
_NOT_A_PERSON = names.Terms("date t time timestamp day ngày stt no nr row index unnamed_0 type setting")


@dataclass(frozen=True)
class GraphReading:
    """What a user may say about how a network is to be read. All of it is optional."""

    #: The two columns of people, by name or by number from 1.
    columns: Sequence[str] = ()
    #: The column or attribute of weights, or "none".
    weight: str | None = None
    header: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Layout:
    first_row: int
    people: list[int]
    weight: int | None


def is_comment(row: Sequence[Any]) -> bool:
    """A name such as #12 is none."""
    return str(row[0]).strip().startswith(("# ", "% ", "sep="))


def find_layout(sheet: Sheet, reading: GraphReading, notes: list[str]) -> Layout:
    filled = {n: sum(bool(names.label(cell)) for cell in row) for n, row in enumerate(sheet.rows[:5000]) if row}
    full = [n for n, count in filled.items() if count > 1 and not is_comment(sheet.rows[n])]
    if not full:
        raise KermackError(f"{sheet.name}: no row names two people. Give a row for each contact, as in: An,Binh")
    width = max(len(sheet.rows[n]) for n in full)
    rows = [[*map(names.label, sheet.rows[n]), *[""] * (width - len(sheet.rows[n]))] for n in full]
    # A title may have a separator in it, but the header below it gives it away.
    skipped = next((n for n, row in enumerate(rows[:10]) if _has_both_ends(row)), 0) if reading.header is None else 0
    top, body = rows[skipped], rows[skipped + 1 :]
    has_header = reading.header
    if has_header is None:
        has_header = sheet.has_header or _is_header(top, body, reading, f"{sheet.name}, {sheet.locate(full[0])}", notes)
    body = body if has_header else rows
    titles = top if has_header else [""] * width
    used = [n for n in range(width) if any(row[n] for row in body)]
    people = _people(sheet, titles, used, body, reading)
    rest = [n for n in used if n not in people]
    if len(used) > 2 and not reading.columns and not _has_both_ends(titles):
        notes.append(f"{sheet.name}: the people are read from {_quoted(titles, people)}. If not, give --columns.")
    first_row = full[skipped] + has_header
    for n in [n for n in range(full[skipped]) if filled.get(n) and not is_comment(sheet.rows[n])][:1]:
        notes.append(f"{sheet.name}, {sheet.locate(n)}: this is taken for a title, and left out.")
    return Layout(first_row, people, _weight(sheet, titles, rest, body, reading, notes))


def _has_both_ends(row: Sequence[str]) -> bool:
    return any(map(_FIRST.name, row)) and any(map(_SECOND.name, row))


def _is_header(top: list[str], body: list[list[str]], reading: GraphReading, place: str, notes: list[str]) -> bool:
    typed = [name for name in (*reading.columns, reading.weight) if name and not name.isdecimal()]
    if _has_both_ends(top) or any(names.matches(name, top) for name in typed):
        return True
    cells = list(filter(None, top))
    if any(map(is_number, cells[:2])) or not {cell for row in body for cell in row}.isdisjoint(cells[:2]):
        return False
    if any(map(is_number, cells[2:])):
        return False
    for title, column in zip(top, zip(*body, strict=True), strict=False):
        own = list(filter(None, column))
        if title and own and not is_date(title) and all(is_number(cell) or is_date(cell) for cell in own[:200]):
            return True
    # Names such as person_17 and person_5 are people, if those below look the same.
    shapes = {re.sub(r"\d+", "0", cell) for row in body for cell in row}
    if re.sub(r"\d+", "0", cells[0]) in shapes:
        return False
    worded = [re.sub(r"\d+", " ", cell) for cell in cells]
    is_titled = sum(any(terms.occur_in(cell) for terms in (_PERSON, _FIRST, _SECOND)) for cell in worded) > 1
    is_paired = cells[0][:-1] == cells[1][:-1] and cells[0][-1] + cells[1][-1] == "12"
    is_header = bool(body) and (is_titled or is_paired or [cell.lower() for cell in cells[:2]] in _LETTERS)
    kind, flag = ("a header", "--no-header") if is_header else ("a contact", "--header")
    if body:
        notes.append(f"{place}: {names.quoted(cells[:2])} are read as {kind}. If they are not, give {flag}.")
    return is_header


def _people(
    sheet: Sheet, titles: list[str], used: list[int], body: list[list[str]], reading: GraphReading
) -> list[int]:
    if reading.columns:
        people = [_column(sheet, titles, name) for name in reading.columns]
        if len(people) != 2 or people[0] == people[1]:
            raise KermackError("--columns takes two different columns, as in --columns case,contact.")
        return people
    if _has_both_ends(titles):
        return [next(n for n, title in enumerate(titles) if terms.name(title)) for terms in (_FIRST, _SECOND)]

    def is_unlikely(n: int) -> bool:
        cells = [row[n] for row in body[:50]]
        is_row_number = any(titles) and not titles[n]
        is_dated = all(is_date(cell) and not is_number(cell) for cell in cells)
        return is_row_number or is_dated or _NOT_A_PERSON.name(titles[n]) or _WEIGHT.name(titles[n])

    likely = [n for n in used if not is_unlikely(n) or (len(used) == 2 and names.plain(titles[n]) != "weight")]
    if len(likely) < 2:
        raise KermackError(f"{sheet.name}: there are no two columns of people. Name them with --columns.")
    sided = [[n for n in likely if terms.occur_in(titles[n])][:1] for terms in (_FIRST, _SECOND)]
    titled = [n for n in likely if _PERSON.occur_in(re.sub(r"\d+", " ", titles[n]))]
    if len(titled) > 2 and names.plain(titles[titled[0]]) == "id":
        titled = titled[1:]
    return next(
        choice for choice in ([*sided[0], *sided[1]], titled, likely[:2]) if len(set(choice)) == len(choice) == 2
    )


def _weight(
    sheet: Sheet, titles: list[str], rest: list[int], body: list[list[str]], reading: GraphReading, notes: list[str]
) -> int | None:
    if reading.weight is not None:
        return None if reading.weight.lower() == NO_WEIGHT else _column(sheet, titles, reading.weight)
    numeric = [n for n in rest if 2 * sum(is_number(row[n]) for row in body[:200]) > len(body[:200])]
    for n in rest:
        if names.plain(titles[n]) == "weight":
            return n
    titled = [n for n in numeric if _WEIGHT.occur_in(titles[n])]
    for n in titled[:1] if any(titles) else numeric[:1]:
        notes.append(f"{sheet.name}: the weights are read from {_quoted(titles, [n])}. If not, give --weight none.")
        return n
    if unused := [n for n in numeric if titles[n] and not _NOT_A_PERSON.name(titles[n])]:
        notes.append(unused_weights(sheet.name, [titles[n] for n in unused]))
    return None


def unused_weights(name: str, titles: Sequence[str]) -> str:
    return f"{name}: every contact counts the same. To weigh them by {names.quoted(titles)}, give --weight NAME."


def _column(sheet: Sheet, titles: list[str], wanted: str) -> int:
    for index in names.matches(wanted, titles)[:1]:
        return index
    if wanted.isdecimal() and len(wanted) < 9 and 1 <= int(wanted) <= len(titles):
        return int(wanted) - 1
    remedy = suggest(wanted, filter(None, titles)) if any(titles) else f"Give its number, from 1 to {len(titles)}."
    raise KermackError(f"{sheet.name} has no column '{shorten(wanted)}'. {remedy}")


def _quoted(titles: list[str], columns: list[int]) -> str:
    return " and ".join(f"'{shorten(titles[n])}'" if titles[n] else f"column {n + 1}" for n in columns)
