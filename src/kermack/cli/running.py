"""`kermack run`."""

import sys
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kermack.cli import options
from kermack.cli.reading import NOT_FOR_MODELS, reads_cases
from kermack.cli.terminal import printable, say, say_warnings, showing_progress
from kermack.data.reading import Reading
from kermack.errors import KermackError, warn_unused
from kermack.retelling import retold

if TYPE_CHECKING:
    from kermack.model.definition import Definition
    from kermack.report.study import Study

_NO_FIT = "Nothing is fitted here."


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
    folder = out or Path(f"{Path(model).stem}-report")
    sampling = {"particles": particles, "draws": draws, "max_seconds": max_seconds, "resume": resume}
    source = replace(reading, source=data) if data or reading != Reading() else None
    if options.is_saved_fit(model):
        if any(given is not None for given in (source, engine, dt, particles, draws, seed)) or settings:
            raise KermackError(f"{model} is fitted already, and holds its own data, engine and seed. Leave those out.")
        warn_unused(_NO_FIT, **sampling)
        _run_saved_fit(Path(model), folder, threads, as_json, force)
        return
    definition = options.open_model(model, settings, quietly=True)
    with showing_progress():
        from kermack.api.engines import engine_for, warn_unused_on_network
        from kermack.engines.engine import advice_off_network, on_network
        from kermack.report.folder import check_folder, write_folder
        from kermack.report.study import study_model

        # Data ask for a fit, which the network engine refuses with its reasons.
        if source is None and on_network(definition, engine):
            warn_unused_on_network(dt)
            warn_unused(_NO_FIT, **sampling)
            shown = _run_on_network(definition, folder, seed, threads, force)
        else:
            check_folder(folder, definition, force, filter(None, [data]))
            chosen = engine_for(definition, engine, dt)
            say_warnings(advice_off_network(definition))
            study = study_model(definition, chosen, source, seed, threads, **sampling)
            if study.posterior is None:
                warn_unused(_NO_FIT, **sampling)
            write_folder(study, folder)
            shown = _words_of(study)
    _show(*shown, folder, as_json)


def _run_saved_fit(file: Path, folder: Path, threads: int | None, as_json: bool, force: bool) -> None:
    with showing_progress():
        from kermack.inference.storage import load_posterior
        from kermack.report.folder import check_folder, write_folder
        from kermack.report.study import study_fit

        posterior = load_posterior(file)
        check_folder(folder, posterior.model, force)
        study = study_fit(posterior, threads)
        write_folder(study, folder)
    _show(*_words_of(study), folder, as_json)


def _run_on_network(
    model: "Definition", folder: Path, seed: int | None, threads: int | None, force: bool
) -> tuple[list[str], list[str]]:
    from kermack.networks.study import study_network
    from kermack.report.network_report import check_network_folder, write_network_folder
    from kermack.report.network_text import findings_of

    check_network_folder(folder, model, force)
    study = study_network(model, seed, threads)
    write_network_folder(study, folder)
    return study.notes, list(map(str, findings_of(study)))


def _words_of(study: "Study") -> tuple[list[str], list[str]]:
    """The warnings and the paragraphs. A fit that has not converged says so in both."""
    from kermack.report.findings import findings_of

    alarm = [study.warning] if study.warning else []
    return [*alarm, *study.notes], [*map(retold, alarm), *map(str, findings_of(study))]


def _show(warnings: list[str], paragraphs: list[str], folder: Path, as_json: bool) -> None:
    from kermack.report.folder import REPORT, SUMMARY

    say_warnings(warnings)
    place = f"Report: {(folder / REPORT).resolve()}"
    if as_json:
        sys.stdout.write((folder / SUMMARY).read_text(encoding="utf-8"))
        say(place)
        return
    for paragraph in paragraphs:
        print("\n".join(textwrap.fill(line, 100) for line in printable(paragraph).split("\n")), end="\n\n")
    print(place)


COMMANDS = (run,)
