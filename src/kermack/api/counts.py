"""The public functions that work on counts, with no model. Each imports its layers when it is first called."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from kermack.data.reading import Reading
from kermack.errors import KermackError, shorten, suggest, warn, warn_unused

if TYPE_CHECKING:
    import pandas as pd

    from kermack.rt.analysis import Method
    from kermack.rt.serial import SerialInterval


def read_counts(data: Any, **options: Any) -> "pd.DataFrame":
    """The table of `kermack data`, from a path or a DataFrame: date, [group,] count.

    The options are the command's, as in `column="cases"`, `where={"country": "Vietnam"}` or `cumulative=True`.
    """
    from kermack.data import counts

    found = counts.read_counts(reading_of(data, options))
    warn(found.notes)
    return frame_of(found.tables(), ["date"] * found.dated)


def estimate_rt(
    data: Any,
    *,
    si_mean: float | None = None,
    si_sd: float | None = None,
    si_distribution: str | None = None,
    si_table: Any = None,
    si_histogram: bool = False,
    si_mean_sd: float | None = None,
    si_sd_sd: float | None = None,
    method: str = "cori",
    window: int | None = None,
    end_correction: bool = True,
    population: float | None = None,
    **options: Any,
) -> "pd.DataFrame":
    """The table of `kermack rt`: date, [group,] mean, sd, q025, q50, q975, note. Options are as in `read_counts`."""
    from kermack.data import counts
    from kermack.rt.analysis import Method, analyse

    chosen = Method.chosen(method, window, end_correction, population)
    serial = interval_for(chosen, si_mean, si_sd, si_distribution, si_table, si_mean_sd, si_sd_sd, si_histogram)
    analysis = analyse(counts.read_counts(replace(reading_of(data, options), salvage=True)), serial, chosen)
    warn(analysis.notes)
    return frame_of(analysis.tables(), ["date"] * analysis.counts.dated)


def interval_for(method: "Method", *options: Any) -> "SerialInterval | None":
    """From the options of `serial_interval`. The attack rate needs none."""
    from kermack.rt.serial import serial_interval

    if method.population is None:
        return serial_interval(*options)
    names = "si_mean", "si_sd", "si_distribution", "si_table", "si_mean_sd", "si_sd_sd", "si_histogram"
    warn_unused("The attack rate needs no serial interval.", **dict(zip(names, options, strict=True)))
    return None


def reading_of(data: Any, options: Mapping[str, Any]) -> Reading:
    known = [field.name for field in fields(Reading) if field.name not in ("source", "observed", "salvage")]
    for name in options.keys() - known:
        raise KermackError(f"There is no option '{shorten(name)}'. {suggest(name, known)}")
    where = options.get("where") or {}
    if not isinstance(where, Mapping):
        raise KermackError('where must map columns to values, as in where={"country": "Vietnam"}.')
    conditions = tuple((str(key), value) for key, values in where.items() for value in _texts(values))
    lists = {name: _texts(options.get(name)) for name in ("column", "by")}
    return Reading(data, **{**options, **lists, "where": conditions})


def _texts(given: Any) -> tuple[str, ...]:
    is_several = isinstance(given, Sequence | set) and not isinstance(given, str)
    return () if given is None else tuple(map(str, given if is_several else [given]))


def frame_of(tables: Iterable[Mapping[str, Any]], dates: Sequence[str]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.concat(map(pd.DataFrame, tables), ignore_index=True)
    return frame.assign(**{name: pd.to_datetime(frame[name]) for name in dates})
