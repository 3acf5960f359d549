"""Other teams' quantile forecasts: the hubverse's layout, the older hubs', or a column for each level."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data import names
from kermack.data.cells import is_blank
from kermack.data.header import Table, open_table
from kermack.data.moments import read_moments
from kermack.data.reading import Reading
from kermack.data.sheet import Column, crossed
from kermack.errors import KermackError, shorten
from kermack.forecast.backtest.record import Issued

_AHEAD = re.compile(r"(-?\d{1,4}) (?:wk|week|day)s? ahead ")
_LEVEL = re.compile(r"q?_?(0\.\d+)")
_DATED_NAME = re.compile(r"^\d{4}-\d\d-\d\d-")


@dataclass(frozen=True)
class Submitted:
    """One team's forecasts, by location and target. Either is "" where the file does not say."""

    model: str
    file: str
    dated: bool
    forecasts: dict[tuple[str, str], list[Issued]]


def files_within(path: Path) -> list[Path]:
    """A hub keeps a folder for each team, with a file for each date."""
    if not path.is_dir():
        return [path]
    if files := sorted(file for file in path.rglob("*") if file.suffix.lower() in (".csv", ".gz", ".parquet")):
        return files
    raise KermackError(f"{path} holds no .csv or .parquet file. Give a folder of forecasts.")


def read_submitted(source: Any) -> list[Submitted]:
    table = open_table(Reading(source), [])
    rows = table.body()
    rows = rows[~(table.column(0).passing(is_blank) & table.column(len(table.titles) - 1).passing(is_blank))[rows]]
    if (kind := _column(table, "output_type", "type")) is not None:
        rows = rows[table.column(kind).passing(lambda cell: names.plain(cell) == "quantile")[rows]]
    if not len(rows):
        raise KermackError(f"{table.name} holds no quantile forecasts. Give a file whose output_type is quantile.")
    rows, levels, values = _quantiles(table, rows)
    made, dated = _times(table, rows, "reference_date", "forecast_date", "origin_date")
    times = _times(table, rows, "target_end_date", "target_date")[0]
    horizons, found = _horizons(table, rows), defaultdict[str, Any](lambda: defaultdict(list))
    targets = _labels(table, rows, "target", "target_variable")
    targets = Column([_AHEAD.sub("", cell) for cell in targets.cells], targets.codes).merged(str)
    keys = crossed(
        [_labels(table, rows, "model_id", "model"), _labels(table, rows, "location"), targets, Column.of(made)]
    )
    order = np.lexsort((levels, times, keys.codes))
    for own in np.split(order, np.flatnonzero(np.diff(keys.codes[order])) + 1):
        model, location, target, date = keys.cells[keys.codes[own[0]]]
        issued = _issued(table, rows[own], date, horizons[own], times[own], levels[own], values[own])
        found[model or _DATED_NAME.sub("", PurePath(table.name).stem)][location, target].append(issued)
    return [Submitted(model, table.name, dated, dict(forecasts)) for model, forecasts in found.items()]


def _column(table: Table, *titles: str) -> int | None:
    return next((index for title in titles for index in table.search(title)), None)


def _needed(table: Table, *titles: str) -> int:
    if (index := _column(table, *titles)) is None:
        raise KermackError(f"{table.name} has no column '{titles[0]}'. Give the forecasts in the hubverse's layout.")
    return index


def _labels(table: Table, rows: Integers, *titles: str) -> Column:
    if (index := _column(table, *titles)) is None:
        return Column([""], np.zeros(len(rows), dtype=np.int32))
    cells = table.column(index).take(rows)
    return Column(list(map(names.label, cells.cells)), cells.codes).merged(str)


def _times(table: Table, rows: Integers, *titles: str) -> tuple[Floats, bool]:
    index = _needed(table, *titles)
    cells = table.column(index).take(rows)
    moments = read_moments(cells.cells, "date", None, lambda n: table.place(rows[cells.first_row(n)], index))
    for cell in np.flatnonzero(np.isnan(moments.times))[:1]:
        raise KermackError(f"{table.place(rows[cells.first_row(cell)], index)}: write this date as in 2024-03-01.")
    return moments.times[cells.codes], moments.dated


def _horizons(table: Table, rows: Integers) -> Floats:
    """NaN where the file does not say."""
    if (index := _column(table, "horizon")) is not None:
        return table.numbers([index], rows)[:, 0]
    targets = _labels(table, rows, "target")
    return np.array([float(m[1]) if (m := _AHEAD.match(cell)) else np.nan for cell in targets.cells])[targets.codes]


def _quantiles(table: Table, rows: Integers) -> tuple[Integers, Floats, Floats]:
    """The row, the level and the value of each."""
    wide = {n: float(match[1]) for n, title in enumerate(table.titles) if (match := _LEVEL.fullmatch(title))}
    if wide:
        levels, values = np.tile(list(wide.values()), len(rows)), table.numbers(list(wide), rows).ravel()
        rows = np.repeat(rows, len(wide))
    else:
        indices = _needed(table, "output_type_id", "quantile", "quantile_level"), _needed(table, "value", "predicted")
        levels, values = (table.numbers([index], rows)[:, 0] for index in indices)
    for n in np.flatnonzero(~((levels > 0) & (levels < 1) & np.isfinite(values)))[:1]:
        raise KermackError(f"{table.place(rows[n])}: a quantile needs a value and a level between 0 and 1. Correct it.")
    return rows, np.round(levels, 6), values


def _issued(
    table: Table, rows: Integers, made: float, horizons: Floats, times: Floats, levels: Floats, values: Floats
) -> Issued:
    """From one forecast's rows, in order of time and then of level."""
    distinct, same_time = np.unique(levels), np.diff(times) == 0

    def refuse(where: Any, fault: str) -> None:
        for n in np.flatnonzero(where)[:1]:
            raise KermackError(f"{table.place(rows[n + 1])}: {fault}")

    others = shorten(", ".join(table.titles), 120)
    refuse(
        same_time & (np.diff(levels) == 0), f"this quantile is given twice. Keep one forecast for each of: {others}."
    )
    refuse(same_time & (np.diff(values) < 0), "this quantile is below one of a lower level. Correct it.")
    if len(levels) != len(distinct) * len(np.unique(times)):
        raise KermackError(f"{table.place(rows[0])}: this forecast's dates differ in their levels. Give each the same.")
    step = len(distinct)
    return Issued(float(made), horizons[::step], times[::step], values.reshape(-1, step), tuple(distinct.tolist()))
