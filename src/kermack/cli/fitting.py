"""`kermack run` and `fit`."""

import sys
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from kermack.cli import options, places
from kermack.cli.network_models import run_on_network
from kermack.cli.options import check_output, open_model
from kermack.cli.reading import NOT_FOR_MODELS, reads_cases
from kermack.cli.terminal import print_table, printable, say, say_warnings, showing_progress
from kermack.data.reading import Reading
from kermack.errors import KermackError
from kermack.retelling import retold


@reads_cases(without=NOT_FOR_MODELS)
def run(
    model: options.ModelName,
    data: options.Data = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Where to write. Default: MODEL-report.")] = None,
    engine: options.EngineName = None,
    dt: options.Step = None,
    settings: options.Settings = None,
    particles: options.Particles = None,
    draws: options.Draws = None,
    max_seconds: options.MaxSeconds = None,
    resume: options.Resume = False,
    seed: options.Seed = None,
    threads: options.Threads = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """Fit, forecast, compare scenarios, and write a report. MODEL can be a saved fit."""
    folder, definition = out or Path(f"{Path(model).stem}-report"), None
    if not options.is_saved_fit(model):
        definition = open_model(model, settings, quietly=True)
        if data is None and run_on_network(definition, engine, folder, seed, threads, as_json, force):
            return
    elif any(o is not None for o in (data, engine, dt, particles, draws, seed)) or settings or reading != Reading():
        raise KermackError(f"{model} is fitted already, and holds its own data, engine and seed. Leave those out.")
    with showing_progress():
        from kermack.engines.engine import Engine
        from kermack.report.findings import findings_of
        from kermack.report.folder import SUMMARY, check_folder, write_folder
        from kermack.report.study import study_fit, study_model

        if definition is None:
            from kermack.inference.storage import load_posterior

            posterior = load_posterior(Path(model))
            check_folder(folder, posterior.model, force)
            study = study_fit(posterior, threads)
        else:
            check_folder(folder, definition, force, filter(None, [data]))
            source = replace(reading, source=data) if data or reading != Reading() else None
            sampling = {"particles": particles, "draws": draws, "max_seconds": max_seconds, "resume": resume}
            study = study_model(definition, Engine.chosen(definition, engine, dt), source, seed, threads, **sampling)
        report = write_folder(study, folder)
    say_warnings([study.warning, *study.notes])
    if as_json:
        sys.stdout.write((folder / SUMMARY).read_text(encoding="utf-8"))
        say(f"Report: {report.resolve()}")
        return
    for paragraph in filter(None, [retold(study.warning or ""), *map(str, findings_of(study))]):
        print("\n".join(textwrap.fill(line, 100) for line in printable(paragraph).split("\n")), end="\n\n")
    print(f"Report: {report.resolve()}")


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
    from kermack.report.tables import TABLE_SUFFIXES, headed_by, json_text, save_table

    definition = open_model(model, settings)
    if reading.by:
        from kermack.cli.fitting_places import fit_each_place
        from kermack.engines.engine import Engine
        from kermack.forecast.by_place import Fitting

        fitting = Fitting(definition, Engine.chosen(definition, engine, dt), seed, particles, draws, max_seconds)
        fit_each_place(fitting, replace(reading, source=data), place_values, threads, cluster, out, as_json, force)
        return
    if place_values or cluster:
        raise KermackError("--place-values and --cluster are for many places. Add --by, or drop them.")
    check_output(out, (".nc", *TABLE_SUFFIXES, ".json"), force, model, data, definition.data.file)
    with showing_progress():
        from kermack.engines.engine import Engine
        from kermack.inference.fitting import fit_model
        from kermack.inference.observed import read_observed

        definition, observed = read_observed(definition, replace(reading, source=data))
        chosen = Engine.chosen(definition, engine, dt)
        posterior = fit_model(definition, chosen, observed, seed, threads, particles, draws, max_seconds, resume)
    say_warnings([posterior.warning, *posterior.notes])
    if seed is None:
        say(f"To repeat this, add --seed {posterior.seed}")
    table, summary = headed_by(posterior.warning, posterior.table()), json_text(posterior.summary())
    if out is not None and out.suffix.lower() in TABLE_SUFFIXES:
        save_table([table], out)
    elif out is not None:
        from kermack.inference.storage import posterior_bytes

        write_bytes(out, posterior_bytes(posterior) if out.suffix.lower() == ".nc" else summary.encode())
    if as_json:
        sys.stdout.write(summary)
    else:
        print_table(table)


COMMANDS = (run, fit)
