"""Takes readings, such as a peak, from runs, and works out outcomes from them."""

from collections.abc import Callable, Mapping

import numpy as np

from kermack.arrays import Floats
from kermack.engines.system import System
from kermack.errors import KermackError
from kermack.model.definition import Definition
from kermack.model.drift import as_drifting
from kermack.model.evaluate import evaluate
from kermack.model.expression import TIME, Expression, Number, apply, inputs_of, total
from kermack.model.outcomes import GAIN, measure_series
from kermack.model.policy import Outcome, Reading
from kermack.model.scenarios import input_name, measures_of


def take_readings(
    system: System, scenario: str | None, readings: Mapping[str, Reading], frame: Floats, times: Floats, rows: Floats
) -> dict[str, Floats]:
    """`rows` is `[column, time, lane]`, and `frame` holds those lanes' parameters."""
    rows, lanes = _on_whole_days(system, times, rows), rows.shape[2]
    days, definitions = np.arange(rows.shape[1], dtype=float), _with_measures(system, scenario)
    inputs = {name: frame[system.rows[input_name(name)], :lanes] for name in system.model.inputs}
    known = dict(zip(system.columns, rows, strict=True)) | {input_name(name): own for name, own in inputs.items()}
    known, found = known | {TIME: days[:, None]}, {}
    for name, reading in readings.items():
        wanted = as_drifting(system.model, reading.series)
        used = inputs_of(definitions, wanted)
        # A measure that this scenario lacks never holds.
        values = {each: known.get(each, 0.0) for each in used}
        series = np.broadcast_to(evaluate([wanted], values, definitions)[0], rows.shape[1:])
        first, last = int(reading.first), int(min(reading.last, days[-1]))
        argument = evaluate([reading.argument or Number(0.0)], inputs, system.model.computed)[0]
        # A row holds each flow's count for the day before it.
        skips = reading.function in ("total", "days") or any(name in system.model.flows for name in used)
        found[name] = _read(reading.function, series, first, skips, last, np.broadcast_to(argument, lanes))
    return found


def _read(function: str, series: Floats, first: int, skips_first: bool, last: int, argument: Floats) -> Floats:
    if function == GAIN:
        return np.round(series[last] - (series[first] if first else 0.0), 8)
    if function == "at":
        day = np.clip(np.nan_to_num(argument), 0, len(series) - 1)
        before, lanes = np.floor(day).astype(int), np.arange(len(day))
        low, high = series[before, lanes], series[np.minimum(before + 1, len(series) - 1), lanes]
        return np.where(day == argument, low + (day - before) * (high - low), np.nan)
    start = first + skips_first
    part = series[start : last + 1]
    ways: dict[str, Callable[[], Floats]] = {
        "peak": lambda: part.max(axis=0),
        "lowest": lambda: part.min(axis=0),
        "total": lambda: part.sum(axis=0),
        "final": lambda: part[-1].copy(),
        "peak_day": lambda: start + part.argmax(axis=0) + 0 * part.max(axis=0),
        "days": lambda: (part != 0).sum(axis=0, dtype=float),
        "first_day": lambda: np.where(part.any(axis=0), start + (part != 0).argmax(axis=0), last + 1.0),
        "waves": lambda: _waves(part, argument),
    }
    return ways[function]()


def _waves(series: Floats, size: Floats) -> Floats:
    """A wave is a rise of `size` from the last trough, or from 0 at first. It ends with a fall of as much."""
    count, turn, rising = np.zeros(len(size)), np.zeros(len(size)), np.zeros(len(size), bool)
    for value in series:
        turn = np.where(rising, np.maximum(turn, value), np.minimum(turn, value))
        turns = np.abs(value - turn) >= size
        count, rising, turn = count + (turns & ~rising), rising ^ turns, np.where(turns, value, turn)
    return np.where(size > 0, count, np.nan)


def _on_whole_days(system: System, times: Floats, rows: Floats) -> Floats:
    """A fit's data can have rows between days."""
    whole = np.flatnonzero(times % 1 == 0)
    if len(whole) == len(times):
        return rows
    daily, count = rows[:, whole], len(system.model.compartments)
    flows = slice(count, count + len(system.model.flows))
    daily[flows, 1:] = np.add.reduceat(rows[flows, 1 : whole[-1] + 1], whole[:-1], axis=1)
    return daily


def _with_measures(system: System, scenario: str | None) -> dict[str, Expression]:
    parts: dict[str, list[Expression]] = {}
    for measure, timing in zip(measures_of(system.model, scenario), system.equations.timings, strict=True):
        for kind, series in (("holds", timing.holds), ("days", timing.days), ("times", timing.times)):
            parts.setdefault(measure_series(kind, measure.name or ""), []).append(series)
    sums = {name: total(own) for name, own in parts.items()}
    held = {name: apply(">", own, 0.0) for name, own in sums.items() if name.startswith(measure_series("holds", ""))}
    return system.equations.definitions | sums | held


def check_days(model: Definition, outcome: Outcome, end: float) -> None:
    for reading in outcome.readings.values():
        days = [reading.first + 1, *([reading.last] if np.isfinite(reading.last) else [])]
        days += [reading.argument.value] if reading.function == "at" and isinstance(reading.argument, Number) else []
        if max(days) > end:
            message = f"'{outcome.name}' needs {model.moment_text(max(days))}, and the runs end on day {end:g}."
            raise model.source.error(outcome.path, f"{message} Raise 'days'.")


def outcome_values(model: Definition, outcome: Outcome, known: Mapping[str, Floats], shape: tuple[int, ...]) -> Floats:
    """`known` has the readings, and the parameters that differ from the model's."""
    values = np.broadcast_to(evaluate([outcome.formula], {**model.inputs, **known}, model.computed)[0], shape)
    if not all(np.isfinite(each).all() for each in (values, *(known[name] for name in outcome.readings))):
        remedy = "Look for a division by zero, a log or root of a negative number, or a day outside the run."
        raise KermackError(model.source.describe(outcome.path, f"'{outcome.name}' has no value in some runs. {remedy}"))
    return values


def spread_of(values: Floats) -> dict[str, Floats]:
    """Over the last axis."""
    return dict(
        zip(
            ("mean", "q05", "q50", "q95"),
            [values.mean(axis=-1), *np.quantile(values, [0.05, 0.5, 0.95], axis=-1)],
            strict=True,
        )
    )
