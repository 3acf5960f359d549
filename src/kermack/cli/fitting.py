"""`kermack fit`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from kermack.cli import options, places
from kermack.cli.options import open_model
from kermack.cli.outputs import (
    TABLES,
    check_outputs,
    say_seed,
)
from kermack.cli.reading import reads_cases
from kermack.cli.terminal import print_table, say_warnings, showing_progress
from kermack.data.reading import Reading
from kermack.errors import KermackError


@reads_cases(without=("imported", "since", "until"))
def fit(
    model: options.ModelName,
    data: options.Data = None,
    engine: options.EngineName = None,
    dt: options.Step = None,
    settings: options.Settings = None,
    particles: options.Particles = None,
    draws: options.Draws = None,
    max_seconds: options.MaxSeconds = None,
    resume: options.Resume = False,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="Save the fit as .nc, or its table as .csv, .tsv, .xlsx or .json.")
    ] = None,
    place_values: places.PlaceValues = None,
    cluster: options.Cluster = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """Fit the parameters that have priors."""
    from kermack.files import write_bytes
    from kermack.report.tables import headed_by, json_text, save_table

    definition = open_model(model, settings)
    if reading.by:
        from kermack.api.engines import engine_for
        from kermack.cli.fitting_places import fit_each_place
        from kermack.forecast.by_place import Fitting

        fitting = Fitting(definition, engine_for(definition, engine, dt), seed, particles, draws, max_seconds)
        fit_each_place(fitting, replace(reading, source=data), place_values, threads, cluster, out, as_json, force)
        return
    if place_values or cluster:
        raise KermackError("--place-values and --cluster are for many places. Add --by, or drop them.")
    check_outputs(force, [definition, data], (out, (".nc", *TABLES, ".json")))
    with showing_progress():
        from kermack.api.engines import engine_for
        from kermack.inference.fitting import fit_model
        from kermack.inference.observed import read_observed

        definition, observed = read_observed(definition, replace(reading, source=data))
        chosen = engine_for(definition, engine, dt)
        posterior = fit_model(definition, chosen, observed, seed, threads, particles, draws, max_seconds, resume)
    say_warnings([posterior.warning, *posterior.notes])
    say_seed(seed, posterior.seed)
    table, summary = headed_by(posterior.warning, posterior.table()), json_text(posterior.summary())
    if out is not None and out.suffix.lower() in TABLES:
        save_table([table], out)
    elif out is not None:
        from kermack.inference.storage import posterior_bytes

        write_bytes(out, posterior_bytes(posterior) if out.suffix.lower() == ".nc" else summary.encode())
    if as_json:
        sys.stdout.write(summary)
    else:
        print_table(table)


COMMANDS = (fit,)
