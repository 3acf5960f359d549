"""One model, fitted to each of many places."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from kermack.data import names
from kermack.data.cells import is_blank
from kermack.data.header import Table, open_table
from kermack.data.reading import Reading
from kermack.data.table import Place, read_places
from kermack.engines.engine import Engine
from kermack.engines.places import Outcomes, for_each
from kermack.errors import KermackError, shorten
from kermack.inference.fitting import fit_model
from kermack.inference.observed import counts_flows, read_observed
from kermack.inference.posterior import Posterior
from kermack.model.definition import Definition
from kermack.model.values import fixed_at


@dataclass(frozen=True)
class Fitting:
    """What every fit shares. Each has the same seed, and so equals a fit of its place alone."""

    model: Definition
    engine: Engine
    seed: int | None = None
    particles: int | None = None
    draws: int | None = None
    max_seconds: float | None = None

    def fit(self, model: Definition, place: Place, until: float = np.inf) -> Posterior:
        model, observed = read_observed(model, place.table(until))
        return fit_model(model, self.engine, observed, self.seed, 1, self.particles, self.draws, self.max_seconds)


def places_of(
    model: Definition, reading: Reading, table: Table | None = None
) -> tuple[dict[str, Place], dict[str, str]]:
    """What the model observes in each place, and the fault of each place that cannot be read."""
    source = model.data.file if reading.source is None else reading.source
    if not model.observations or source is None:
        raise KermackError(f"{model.source.name} needs an [observe] table and data. Add the one, or give --data.")
    flows = [column for column in model.observations if counts_flows(model, column)]
    reading = replace(reading, source=source, salvage=True).over(model.data.options)
    return read_places(reading, list(model.observations), flows, table)


def values_by_place(model: Definition, file: Path | None, places: list[str]) -> dict[str, dict[str, float]]:
    """From a table whose first column names the places, and whose others are parameters, such as a population."""
    if file is None:
        return {place: {} for place in places}
    table = open_table(Reading(file), [])
    labels, rows = table.column(0), table.body()
    rows = rows[~labels.passing(is_blank)[rows]]
    for title in table.titles[1:]:
        model.parameters_named(title)
    if len(table.titles) < 2:
        raise KermackError(f"{table.name} has one column. After the places, give a column for each parameter.")
    columns = {title: table.numbers([n], rows)[:, 0] for n, title in enumerate(table.titles) if n}
    listed, found = [labels.cells[code] for code in labels.codes[rows]], {}
    for place in places:
        if len(own := names.matches(place, listed)) > 1:
            raise KermackError(f"{table.place(rows[own[1]])}: '{shorten(place)}' is here twice. Keep one row.")
        if own and np.isfinite([values[own[0]] for values in columns.values()]).all():
            found[place] = {title: float(values[own[0]]) for title, values in columns.items()}
    return found


def model_for(model: Definition, values: Mapping[str, float] | None) -> Definition:
    if values is None:
        raise KermackError("--place-values has no row for it, or a blank. Add its values.")
    return fixed_at(model, dict(values))


def fit_places(
    fitting: Fitting,
    places: Mapping[str, Place],
    place_values: Path | None,
    threads: int | None,
    on_result: Callable[[str, Posterior], None] | None = None,
) -> Outcomes[str, Posterior]:
    values = values_by_place(fitting.model, place_values, list(places))
    jobs = {name: (place, values.get(name)) for name, place in places.items()}
    return for_each(partial(_fit, fitting), jobs, threads, "Fitting each place", on_result)


def _fit(fitting: Fitting, job: tuple[Place, Mapping[str, float] | None]) -> Posterior:
    return fitting.fit(model_for(fitting.model, job[1]), job[0])
