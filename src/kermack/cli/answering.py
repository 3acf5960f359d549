"""What the commands about policy share: their common options, and asking, writing and showing."""

import sys
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kermack.cli import options
from kermack.cli.outputs import (
    PAGES,
    PICTURES,
    TABLES,
    check_outputs,
    draw,
    say_seed,
)
from kermack.cli.signatures import declaring
from kermack.cli.terminal import print_table, say, say_warnings, showing_progress

if TYPE_CHECKING:
    from kermack.report.policy_sections import AnyResult

_MOST_ROWS_SHOWN = 200


@dataclass(frozen=True)
class Common:
    """The options of every command here."""

    ask: Annotated[
        Path | None, Option(metavar="FILE", help="Further scenarios, outcomes and questions, as for an old fit.")
    ] = None
    settings: options.Settings = None
    days: Annotated[int | None, Option(metavar="N", help="The last day, counted from the model's start.")] = None
    runs: Annotated[int | None, Option(metavar="N", help="For each setting, with a stochastic engine or a fit.")] = None
    engine: options.EngineName = None
    dt: options.Step = None
    seed: options.Seed = None
    threads: options.Threads = None
    cluster: options.Cluster = None
    out: options.TableOut = None
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the chart as .png, .svg or .pdf.")] = None
    report: Annotated[Path | None, Option(metavar="FILE", help="Write a page, as .html.")] = None
    as_json: options.AsJson = False
    force: options.Force = False


def answering(keys_of: Callable[..., Mapping[str, Any]]) -> Callable[..., None]:
    """Makes a command of a function that turns its own options into the keys of a question."""
    shared = [option.replace(kind=Parameter.KEYWORD_ONLY) for option in signature(Common).parameters.values()]

    @wraps(keys_of)
    def command(**given: Any) -> None:
        common = Common(**{option.name: given.pop(option.name) for option in shared})
        _ask(keys_of.__name__, given["model"], given.get("question"), keys_of(**given), common)

    return declaring(command, [*signature(keys_of).parameters.values(), *shared])


def _ask(kind: str, model: str, name: str | None, keys: Mapping[str, Any], common: Common) -> None:

    outputs = (common.out, TABLES), (common.plot, PICTURES), (common.report, PAGES)
    check_outputs(common.force, [model, common.ask], *outputs)
    with showing_progress():
        from kermack.api.asking import Request
        from kermack.engines.jobs import on_cluster
        from kermack.model.doubts import doubts_about
        from kermack.policy.answers import answer
        from kermack.policy.scenarios import run_scenarios

        values = dict(map(options.parsed_setting, common.settings or ()))
        request = Request(model, common.ask, values, common.days, common.engine, common.dt, common.seed, common.threads)
        subject, question = (
            (request.subject(), None)
            if kind == "scenarios"
            else request.question(kind, name, {**keys, "runs": common.runs})
        )
        check_outputs(common.force, [subject.model], *outputs)
        say_warnings(doubts_about(subject.model))
        with on_cluster(common.cluster):
            result = run_scenarios(subject, common.runs) if question is None else answer(subject, question)
        _write(result, common)
    _show(result, common)


def _write(result: "AnyResult", common: Common) -> None:
    from kermack.files import write_bytes
    from kermack.report.policy_sections import chart_of, policy_page
    from kermack.report.tables import headed_by, save_table

    if common.out is not None:
        save_table((headed_by(result.subject.warning, part) for part in result.tables()), common.out)
    if common.plot is not None:
        draw(chart_of(result), common.plot)
    if common.report is not None:
        write_bytes(common.report, policy_page(result).encode())


def _show(result: "AnyResult", common: Common) -> None:
    from kermack.report.policy_sections import finding_of
    from kermack.report.tables import headed_by, json_text, write_csv

    subject = result.subject
    say_warnings([subject.warning, *result.notes])
    say("\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in str(finding_of(result)).split("\n")))
    if subject.posterior is None and subject.is_uncertain:
        say_seed(common.seed, subject.seed)
    parts = (headed_by(subject.warning, part) for part in result.tables())
    if common.as_json:
        sys.stdout.write(json_text(result.summary()))
    elif common.out is None and sys.stdout.isatty():
        table = next(parts)
        print_table({name: cells[:_MOST_ROWS_SHOWN] for name, cells in table.items()})
        if len(next(iter(table.values()))) > _MOST_ROWS_SHOWN:
            say(f"These are the first {_MOST_ROWS_SHOWN} rows. For all of them, add --out FILE.")
    elif common.out is None:
        write_csv(parts, sys.stdout)
