"""`kermack loglik`, `estimate` and `compare`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from kermack.cli import options
from kermack.cli.options import open_model
from kermack.cli.outputs import (
    PICTURES,
    TABLES,
    check_outputs,
    draw,
    say_seed,
)
from kermack.cli.reading import NOT_FOR_MODELS, reads_cases
from kermack.cli.terminal import print_table, say, say_warnings, showing_progress
from kermack.data.reading import Reading
from kermack.errors import KermackError, warn_unused

_WORST_CELLS = 10


@reads_cases(without=NOT_FOR_MODELS)
def loglik(
    model: options.ModelName,
    data: options.Data = None,
    engine: options.EngineName = None,
    dt: options.Step = None,
    settings: options.Settings = None,
    particles: options.Particles = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write every row's share as .csv, .tsv or .xlsx.")] = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """The log-likelihood at the file's values, and which rows fit worst."""
    from kermack.report.tables import json_text, save_table

    definition = open_model(model, settings)
    check_outputs(force, [definition, data], (out, TABLES))
    with showing_progress():
        from kermack.api.engines import engine_for
        from kermack.inference.loglik import score_at
        from kermack.inference.observed import read_observed

        definition, observed = read_observed(definition, replace(reading, source=data))
        score = score_at(definition, engine_for(definition, engine, dt), observed, particles, seed, threads)
    say_warnings(score.notes)
    if "seed" in score.about:
        say_seed(seed, score.about["seed"])
    rows: list[dict[str, Any]] = [
        {"t": cell.t} | ({"date": definition.date_of(cell.t)} if definition.start else {}) | vars(cell)
        for cell in score.cells
    ]
    table = {name: [row[name] for row in rows] for name in rows[0]}
    if out is not None:
        save_table([table], out)
    if as_json:
        summary = {"loglik": score.loglik, **score.about, "worst": rows[:_WORST_CELLS], "notes": score.notes}
        sys.stdout.write(json_text(summary))
        return
    error = f" (standard error {score.about['standard_error']:.2g})" if "standard_error" in score.about else ""
    say(f"Log-likelihood: {score.loglik:.6f}{error}. The rows, worst first:")
    print_table({name: cells[: _WORST_CELLS if sys.stdout.isatty() else None] for name, cells in table.items()})


@reads_cases(without=NOT_FOR_MODELS)
def estimate(
    model: options.ModelName,
    data: options.Data = None,
    posterior: Annotated[bool, Option("--posterior", help="Maximise the posterior, not the likelihood.")] = False,
    profile: Annotated[
        list[str] | None, Option(metavar="NAME", help="Find a parameter's 95% profile interval, or those of 'all'.")
    ] = None,
    starts: Annotated[int | None, Option(metavar="N", help="How many places to climb from. Default: 8.")] = None,
    engine: options.EngineName = None,
    dt: options.Step = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.TableOut = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the profiles as .png, .svg or .pdf.")] = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """The best-fitting values of the parameters that have priors, and their profile likelihoods."""

    definition = open_model(model, settings)
    check_outputs(force, [definition, data], (out, TABLES), (plot, PICTURES))
    with showing_progress():
        from kermack.api.engines import engine_for
        from kermack.inference.estimate import estimate_model
        from kermack.inference.observed import read_observed

        definition, observed = read_observed(definition, replace(reading, source=data))
        profiled = profile or ["all"] * (plot is not None)
        best = estimate_model(
            definition, engine_for(definition, engine, dt), observed, posterior, profiled, starts, seed
        )
        if plot is not None:
            from kermack.report.draw_charts import profile_chart

            draw(profile_chart(best.profiles), plot)
    say_warnings(best.notes)
    say(f"Log-likelihood: {best.loglik:.4f}.")
    say_seed(seed, best.summary()["seed"])
    _give(best.table(), best.summary() if as_json else None, out)


@reads_cases(without=NOT_FOR_MODELS)
def compare(
    models: Annotated[list[str], Argument(metavar="MODEL...", help="Models or saved fits, on the same data.")],
    data: options.Data = None,
    max_seconds: options.MaxSeconds = None,
    seed: options.Seed = None,
    threads: options.Threads = None,
    out: options.TableOut = None,
    as_json: options.AsJson = False,
    force: options.Force = False,
    *,
    reading: Reading,
) -> None:
    """Rank models by how well each predicts rows of the data that it has not seen."""

    definitions = {name: open_model(name) for name in models if not options.is_saved_fit(name)}
    check_outputs(force, [data, *models, *definitions.values()], (out, TABLES))
    if not definitions and (data or reading != Reading()):
        raise KermackError(
            "These models are fitted already, and hold their own data. Leave out --data and its options."
        )
    if not definitions:
        warn_unused("Nothing is fitted here.", max_seconds=max_seconds, seed=seed)
    with showing_progress():
        from kermack.engines.engine import Engine
        from kermack.engines.random import chosen_seed
        from kermack.inference.fitting import fit_model
        from kermack.inference.observed import read_observed
        from kermack.inference.predictive_score import check_comparable, rank_fits
        from kermack.inference.storage import load_posterior

        fits = {name: load_posterior(Path(name)) for name in models if name not in definitions}
        unfitted = {name: read_observed(own, replace(reading, source=data)) for name, own in definitions.items()}
        check_comparable(unfitted | {name: (fit.model, fit.observed) for name, fit in fits.items()})
        used = chosen_seed(seed)
        for name, (own, observed) in unfitted.items():
            fits[name] = fit_model(own, Engine.chosen(own), observed, used, threads, max_seconds=max_seconds)
        ranking = rank_fits(fits, threads)
    say_warnings(ranking.notes)
    say(ranking.verdict)
    if definitions:
        say_seed(seed, used)
    rows = [dict(zip(ranking.table, row, strict=True)) for row in zip(*ranking.table.values(), strict=True)]
    _give(ranking.table, {"verdict": ranking.verdict, "models": rows, "notes": ranking.notes} if as_json else None, out)


def _give(table: dict[str, list[Any]], summary: dict[str, Any] | None, out: Path | None) -> None:
    from kermack.report.tables import json_text, save_table

    if out is not None:
        save_table([table], out)
    if summary is None:
        print_table(table)
    else:
        sys.stdout.write(json_text(summary))


COMMANDS = (loglik, estimate, compare)
