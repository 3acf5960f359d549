"""`kermack forecast` and `backtest`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Option

from kermack.cli import options, places
from kermack.cli.forecasting_fit import forecast_from_fit
from kermack.cli.outputs import (
    PAGES,
    PICTURES,
    TABLES,
    check_outputs,
    deliver_long,
    draw,
    say_written,
)
from kermack.cli.places import say_what_was_read, working_on_places
from kermack.cli.reading import reads_cases
from kermack.cli.terminal import say, say_warnings
from kermack.data.reading import Reading
from kermack.errors import KermackError

Horizon = Annotated[int | None, Option(metavar="H", help="Reporting intervals ahead. Default: 4, or 28 days.")]
Lead = Annotated[
    str | None,
    Option(metavar="SERIES", help="A series that runs ahead: a column, COLUMN=VALUE, a file, or none."),
]
Target = Annotated[str | None, Option(metavar="NAME", help="What is counted, such as deaths. Default: the column.")]
Population = Annotated[float | None, Option(metavar="N", help="The number of people at risk, if known.")]
Incomplete = Annotated[int, Option(metavar="ROWS", help="Leave out so many last rows, which are still filling up.")]


@reads_cases()
def forecast(
    file: places.CaseFile,
    horizon: Horizon = None,
    threshold: Annotated[float | None, Option(metavar="COUNT", help="Give the chance of a count above this.")] = None,
    lead: Lead = None,
    target: Target = None,
    population: Population = None,
    incomplete: Incomplete = 0,
    out: options.TableOut = None,
    plot: options.Plot = None,
    report: places.Report = None,
    seed: Annotated[int | None, Option(metavar="N", help="For a saved fit. Counts alone need none.")] = None,
    threads: options.Threads = None,
    cluster: options.Cluster = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """Forecast from counts alone, with no model to write, or from a saved fit."""
    from kermack.files import write_bytes
    from kermack.forecast.known import Settings
    from kermack.forecast.prediction import predict_all
    from kermack.forecast.subjects import read_subjects

    if file.suffix.lower() == ".toml":
        raise KermackError(f"{file} is a model. Forecast from it with `kermack run`, or give a table of counts.")
    check_outputs(force, (file, lead), (out, TABLES), (plot, PICTURES), (report, PAGES))
    if options.is_saved_fit(file):
        if any((lead, target, population, incomplete, report, cluster)) or reading != Reading():
            raise KermackError(
                f"{file} is a saved fit, and takes --horizon, --threshold, --out, --plot, --json and --seed. "
                "For its report, use `kermack run`."
            )
        forecast_from_fit(file, horizon, threshold, seed, threads, out, plot, as_json)
        return
    with working_on_places(cluster):
        subjects = read_subjects(replace(reading, source=file), lead, target)
        settings = Settings.chosen(horizon, population, incomplete, len(subjects.by_group))
        predictions = predict_all(subjects, settings, threshold, bool(report or as_json), threads)
        if plot or report:
            from kermack.report.forecast_figures import forecast_charts
            from kermack.report.forecast_page import forecast_page

            if report:
                write_bytes(report, forecast_page(predictions).encode())
            if plot:
                draw(forecast_charts(predictions), plot)
    say_what_was_read(subjects.counts.account)
    quietly = bool(plot or report) and sys.stdout.isatty()
    deliver_long(predictions.tables(), out, predictions.summary() if as_json else None, quietly)
    for line in predictions.headlines():
        say(line)
    say_warnings(predictions.notes)
    say_written(out, plot, report)


@reads_cases()
def backtest(
    file: places.CaseFile,
    horizon: Horizon = None,
    dates: Annotated[
        int | None, Option(metavar="N", help="The last N dates. Default: 52, 8 with --model, all with --from.")
    ] = None,
    every: Annotated[int | None, Option(metavar="ROWS", help="Between dates. Default: 1, or 7 for daily rows.")] = None,
    truth: Annotated[Path | None, Option(metavar="FILE", help="The final counts, to score against.")] = None,
    forecasts: Annotated[
        list[Path] | None, Option(metavar="FILE", help="Score this hubverse file, or folder of them. Can be repeated.")
    ] = None,
    model: Annotated[str | None, Option("--model", metavar="MODEL", help="Fit and score this model too.")] = None,
    engine: options.EngineName = None,
    settings: options.Settings = None,
    place_values: places.PlaceValues = None,
    particles: options.Particles = None,
    draws: options.Draws = None,
    max_seconds: options.MaxSeconds = None,
    seed: Annotated[int, Option(metavar="N", help="For the model's fits.")] = 1,
    lead: Lead = None,
    target: Target = None,
    population: Population = None,
    incomplete: Incomplete = 0,
    out: options.TableOut = None,
    details: Annotated[Path | None, Option(metavar="FILE", help="Write each forecast's scores as a table.")] = None,
    report: places.Report = None,
    threads: options.Threads = None,
    cluster: options.Cluster = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """Forecast from past dates with only what was known then, and score it."""
    from kermack.files import write_bytes
    from kermack.forecast.backtest.backtest import Trial, run_backtest
    from kermack.forecast.backtest.hub_files import files_within
    from kermack.forecast.known import Settings
    from kermack.forecast.subjects import read_subjects
    from kermack.report.long_tables import save_long_table

    if file.suffix.lower() == ".toml":
        raise KermackError(
            f"{file} is a model. Give the counts first, as in: kermack backtest cases.csv --model {file}"
        )
    files = [inner for path in forecasts or () for inner in files_within(path)]
    definition = None if model is None else options.open_model(model, settings)
    inputs = file, lead, truth, definition, place_values, *files
    check_outputs(force, inputs, (out, TABLES), (details, TABLES), (report, PAGES))
    fitting = None
    if definition is not None:
        from kermack.engines.engine import Engine
        from kermack.forecast.by_place import Fitting

        fitting = Fitting(definition, Engine.chosen(definition, engine), seed, particles, draws, max_seconds)
    elif any(given is not None for given in (engine, particles, draws, max_seconds, settings or None)):
        raise KermackError("--engine, --set, --particles, --draws and --max-seconds are for a model. Give --model.")
    trial = Trial(every, dates, truth, files, fitting, place_values)
    with working_on_places(cluster):
        subjects = read_subjects(replace(reading, source=file), lead, target)
        chosen = Settings.chosen(horizon, population, incomplete, len(subjects.by_group))
        result = run_backtest(subjects, chosen, trial, threads)
        if details:
            save_long_table(result.details(), details)
        if report:
            from kermack.report.backtest_page import backtest_page

            write_bytes(report, backtest_page(result).encode())
    say_what_was_read(subjects.counts.account)
    deliver_long([result.table()], out, result.summary() if as_json else None)
    say_warnings(result.notes)
    say_written(out, details, report)


COMMANDS = (forecast, backtest)
