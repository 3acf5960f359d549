"""Choosing an estimator, and running it on each series."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from kermack.data import names
from kermack.data.counts import Counts, Series
from kermack.engines.places import fault_notes, for_each
from kermack.errors import KermackError, number_between, shorten, suggest, whole_number
from kermack.rt.attack_rate import attack_rate
from kermack.rt.cori import cori
from kermack.rt.doubts import series_remarks, window_doubts
from kermack.rt.estimate import COLUMNS, Estimates, unknown
from kermack.rt.incidence import Incidence, incidence_of, window_sums
from kermack.rt.serial import SerialInterval
from kermack.rt.wallinga_teunis import wallinga_teunis

METHODS = {
    "cori": "cori",
    "wallinga-teunis": "wt",
    "exponential-growth": "eg",
    "maximum-likelihood": "ml",
    "attack-rate": "ar",
}


@dataclass(frozen=True)
class Method:
    name: str
    #: In days. By default a week, or one row if rows cover more.
    window: int | None
    end_correction: bool
    population: float | None

    @classmethod
    def chosen(
        cls, name: str, window: int | None = None, end_correction: bool = True, population: float | None = None
    ) -> "Method":
        found = [full for full, short in METHODS.items() if names.plain(name) in (names.plain(full), short)]
        if not found:
            raise KermackError(f"There is no method '{shorten(str(name))}'. {suggest(str(name), METHODS)}")
        method = cls(
            found[0],
            None if window is None else whole_number("--window", window, 1, 10_000),
            end_correction,
            None if population is None else number_between("--population", population, 1, 1e11),
        )
        if (method.name == "attack-rate") != (population is not None):
            raise KermackError("--method attack-rate and --population go together. Give both, or neither.")
        if window is not None and not method.over_time:
            raise KermackError(f"{method.name} gives one R for a period. Set it with --from and --until, not --window.")
        if not end_correction and method.name != "wallinga-teunis":
            raise KermackError("--no-end-correction belongs to --method wallinga-teunis. Add that, or drop it.")
        return method

    @property
    def over_time(self) -> bool:
        return self.name in ("cori", "wallinga-teunis")

    def window_rows(self, interval: float) -> int:
        if self.window is None:
            return max(round(7 / interval), 1)
        rows = round(self.window / interval)
        if rows < 1 or abs(rows * interval - self.window) > 0.1 * interval + (interval % 1 > 0):
            raise KermackError(
                f"--window is in days, and each row covers {interval:.0f}. Give a multiple of that, such as "
                f"{2 * interval:.0f} for two rows."
            )
        return rows


@dataclass(frozen=True)
class Analysis:
    counts: Counts
    #: None for the attack rate, which needs none.
    serial: SerialInterval | None
    method: Method
    #: One for each of the counts' series.
    estimates: list[Estimates]
    notes: list[str]

    def tables(self) -> Iterator[dict[str, Any]]:
        for series, own in zip(self.counts.series, self.estimates, strict=True):
            columns = dict(zip(COLUMNS, own.values, strict=True))
            yield self.counts.rows(series.group, own.times, **columns, note=own.notes())


def analyse(counts: Counts, serial: SerialInterval | None, method: Method, threads: int | None = None) -> Analysis:
    if serial is not None and serial.alternatives and method.name != "cori":
        raise KermackError(
            "Only --method cori allows for an uncertain serial interval. Drop --si-mean-sd and --si-sd-sd."
        )
    if serial is not None and serial.histogram and method.name != "exponential-growth":
        raise KermackError("Only --method exponential-growth can use part of a day. Drop --si-histogram.")
    if method.population and len(counts.series) > 1:
        raise KermackError("One --population cannot serve several groups. Choose a place with --where, and drop --by.")
    work = partial(_estimate, counts.name, counts.since, serial, method)
    outcomes = for_each(work, {series.group: series for series in counts.series}, threads, "Estimating Rt")
    finished = [series for series in counts.series if series.group in outcomes.results]
    counts = replace(counts, series=finished, faults=counts.faults | outcomes.faults)
    estimates, remarked = list(outcomes.results.values()), defaultdict(list)
    for group, own in outcomes.results.items():
        for remark in own.remarks:
            remarked[remark].append(group)
    notes = [*fault_notes(counts.faults), *counts.notes, *(serial.notes if serial else ())]
    if names.ACTIVE.occur_in(counts.title):
        notes.append(
            f"'{shorten(counts.title)}' sounds like active cases. Rt needs new cases: those who stay ill would be "
            "counted again each day. Choose another --column."
        )
    notes += [f"{names.quoted(groups, 3)}: {text}" if counts.grouped else text for text, groups in remarked.items()]
    if all(np.isnan(own.values[0]).all() for own in estimates):
        notes.append("There are too few cases or dates for any estimate. The note of each row says why.")
    return Analysis(counts, serial, method, estimates, notes)


def _estimate(name: str, since: float, serial: SerialInterval | None, method: Method, series: Series) -> Estimates:
    needs_history = method.over_time or method.name == "maximum-likelihood"
    incidence = incidence_of(series, name, -np.inf if needs_history else since)
    if incidence is None:
        return unknown(series.times[-1], "no information: every count is missing")
    if serial is None:
        return attack_rate(incidence, method.population or 0)
    # These two import SciPy's optimisers, which the default method should not wait for.
    if method.name == "exponential-growth":
        from kermack.rt.exponential import exponential_growth

        found = exponential_growth(incidence, serial)
    elif method.name == "maximum-likelihood":
        from kermack.rt.maximum_likelihood import maximum_likelihood

        found = maximum_likelihood(incidence, serial, incidence.times >= since)
    else:
        found = _over_time(incidence, serial, method, method.window_rows(series.interval), since)
    if not method.over_time and found.remarks:
        found = replace(found, doubts=found.doubts | {"one R does not fit the whole period": np.array([True])})
    return replace(found, remarks=(*found.remarks, *series_remarks(incidence, serial)))


def _over_time(incidence: Incidence, serial: SerialInterval, method: Method, window: int, since: float) -> Estimates:
    forwards = method.name == "wallinga-teunis"
    # Nothing in the series caused the first row, so windows start at the second. Its own offspring are known, though.
    kept = (np.arange(len(incidence.times)) >= (0 if forwards and window == 1 else window)) & (incidence.times >= since)
    if not kept.any():
        return unknown(incidence.times[-1], "no information: the series is no longer than one window")
    found = (
        wallinga_teunis(incidence, serial, window, method.end_correction)
        if forwards
        else cori(incidence, serial, window)
    )
    has_value = np.isfinite(found.values[0])
    doubts = {text: flags & has_value for text, flags in window_doubts(incidence, serial, window, forwards).items()}
    found = replace(found, doubts=found.doubts | doubts)
    return found.blanked(window_sums(incidence.known, window) == 0, "no information: the counts are missing").take(kept)
