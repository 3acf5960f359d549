"""`kermack scenarios`, `sweep`, `sensitivity` and `optimize`."""

import sys
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from kermack.cli import options
from kermack.cli.options import check_output
from kermack.cli.terminal import print_table, say, say_warnings, showing_progress
from kermack.errors import KermackError, shorten

if TYPE_CHECKING:
    from kermack.report.policy_sections import AnyResult

Source = Annotated[
    str, Argument(metavar="MODEL_OR_FIT", help="A model file, an example's name, or a saved fit.", show_default=False)
]
Name = Annotated[str | None, Option("--question", metavar="NAME", help="Which of the file's, if it asks several.")]
Scenario = Annotated[str | None, Option(metavar="NAME", help="The scenario whose measures apply.")]
Outcomes = Annotated[
    list[str] | None, Option("--outcome", metavar="OUTCOME", help='A name, or a formula such as "peak(I)". Repeatable.')
]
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
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the table as .csv, .tsv or .xlsx.")] = None
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the chart as .png, .svg or .pdf.")] = None
    report: Annotated[Path | None, Option(metavar="FILE", help="Write a page, as .html.")] = None
    as_json: options.AsJson = False
    force: options.Force = False


def _command(keys_of: Callable[..., Mapping[str, Any]]) -> Callable[..., None]:
    """Makes a command of a function that turns its own options into the keys of a question."""
    shared = [option.replace(kind=Parameter.KEYWORD_ONLY) for option in signature(Common).parameters.values()]

    @wraps(keys_of)
    def command(**given: Any) -> None:
        common = Common(**{option.name: given.pop(option.name) for option in shared})
        _ask(keys_of.__name__, given["model"], given.get("question"), keys_of(**given), common)

    parameters = [*signature(keys_of).parameters.values(), *shared]
    command.__signature__ = signature(keys_of).replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {option.name: option.annotation for option in parameters}
    return command


@_command
def scenarios(model: Source) -> dict[str, Any]:
    """Compare the scenarios, without fitting again."""
    return {}


@_command
def sweep(
    model: Source,
    vary: Annotated[
        list[str] | None,
        Option(metavar="NAME=MIN:MAX[:POINTS]", help="A parameter, or a measure's from or scale.beta. One or two."),
    ] = None,
    outcomes: Outcomes = None,
    threshold: Annotated[
        str | None, Option(metavar="LEVEL", help="Draw where the first outcome passes it. Default: where R0 is 1.")
    ] = None,
    scenario: Scenario = None,
    question: Name = None,
) -> dict[str, Any]:
    """Outcomes over one or two parameters, as a line or a heat map."""
    return {
        "vary": _ranges("--vary", vary, "points"),
        "outcomes": outcomes,
        "threshold": threshold,
        "scenario": scenario,
    }


@_command
def sensitivity(
    model: Source,
    vary: Annotated[
        list[str] | None, Option(metavar="NAME=MIN:MAX", help="Repeatable. Default: the fit, the priors, or ±20%.")
    ] = None,
    outcomes: Outcomes = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="sobol, morris or prcc. Default: prcc over a fit, else sobol.")
    ] = None,
    samples: Annotated[int | None, Option(metavar="N", help="More give narrower intervals.")] = None,
    scenario: Scenario = None,
    question: Name = None,
) -> dict[str, Any]:
    """Which parameters the outcomes depend on most."""
    keys = {"vary": _ranges("--vary", vary, "points"), "outcomes": outcomes, "scenario": scenario}
    return keys | {"method": method, "samples": samples}


@_command
def optimize(
    model: Source,
    lever: Annotated[
        list[str] | None, Option(metavar="NAME=MIN:MAX[:STEP]", help="What can be chosen. Repeatable.")
    ] = None,
    minimize: Annotated[list[str] | None, Option(metavar="OUTCOME", help="A name or a formula. One or two.")] = None,
    maximize: Annotated[list[str] | None, Option(metavar="OUTCOME", help="The same, where more is better.")] = None,
    constraint: Annotated[
        list[str] | None, Option(metavar="TEST", help='Such as "peak(H) <= 500". Repeatable.')
    ] = None,
    probability: Annotated[
        float | None, Option(metavar="P", help="With which each constraint must hold. Default: 0.95.")
    ] = None,
    for_each: Annotated[str | None, Option(metavar="NAME=A,B,C", help="Find the best for each of these.")] = None,
    scenario: Scenario = None,
    question: Name = None,
) -> dict[str, Any]:
    """Find the best policy that meets the constraints, and check it on fresh runs."""
    name, _, cases = (for_each or "").partition("=")
    if for_each and not cases:
        raise KermackError(f"--for-each {shorten(for_each)}: write NAME=A,B,C, as in contacts=1.5,2,3.")
    keys = {"levers": _ranges("--lever", lever, "step"), "minimize": minimize, "maximize": maximize}
    keys |= {"constraints": constraint}
    more = {"for_each": {name: cases.split(",")} if for_each else None, "scenario": scenario}
    return {**keys, **more, "probability": probability}


def _ranges(option: str, texts: Sequence[str] | None, third: str) -> dict[str, Any] | None:
    ranges: dict[str, Any] = {}
    for text in texts or ():
        name, _, given = (part.strip() for part in text.partition("="))
        parts: list[Any] = given.split(":")
        if not given or name in ranges or len(parts) > 3 or (len(parts) == 1 and "," not in given):
            forms = "beta=0.1:0.5, from=2024-03-01:2024-04-01 or beta=0.1,0.2,0.4"
            raise KermackError(f"{option} {shorten(text)}: give each name once, with a range, as in {forms}.")
        parts[2:] = [int(part) if part.isdecimal() and len(part) < 19 else part for part in parts[2:]]
        bounds = dict(zip(("min", "max", third), parts, strict=False))
        ranges[name] = bounds if len(parts) > 1 else {"values": given.split(",")}
    return ranges or None


def _ask(kind: str, model: str, name: str | None, keys: Mapping[str, Any], common: Common) -> None:
    from kermack.report.tables import TABLE_SUFFIXES

    outputs = (common.out, TABLE_SUFFIXES), (common.plot, (".png", ".svg", ".pdf")), (common.report, (".html",))
    for path, suffixes in outputs:
        check_output(path, suffixes, common.force, model, common.ask)
    with showing_progress():
        from kermack.api.asking import Request
        from kermack.engines.jobs import on_cluster
        from kermack.model.checks import doubts_about
        from kermack.policy.answers import answer
        from kermack.policy.scenarios import run_scenarios

        values = dict(map(options._setting, common.settings or ()))
        request = Request(model, common.ask, values, common.days, common.engine, common.dt, common.seed, common.threads)
        subject, question = (
            (request.subject(), None)
            if kind == "scenarios"
            else request.question(kind, name, {**keys, "runs": common.runs})
        )
        check_output(common.out, TABLE_SUFFIXES, common.force, subject.model.data.file)
        say_warnings(doubts_about(subject.model))
        with on_cluster(common.cluster):
            result = run_scenarios(subject, common.runs) if question is None else answer(subject, question)
        _write(result, common)
    _show(result, common)


def _write(result: "AnyResult", common: Common) -> None:
    from kermack.files import write_bytes
    from kermack.report.charts import render
    from kermack.report.policy_sections import chart_of, policy_page
    from kermack.report.tables import headed_by, save_table

    if common.out is not None:
        save_table((headed_by(result.subject.warning, part) for part in result.tables()), common.out)
    if common.plot is not None:
        write_bytes(common.plot, render(chart_of(result), common.plot.suffix.lower()[1:]))
    if common.report is not None:
        write_bytes(common.report, policy_page(result).encode())


def _show(result: "AnyResult", common: Common) -> None:
    from kermack.report.policy_sections import finding_of
    from kermack.report.tables import headed_by, json_text, write_csv

    subject = result.subject
    say_warnings([subject.warning, *result.notes])
    say("\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in str(finding_of(result)).split("\n")))
    if common.seed is None and subject.posterior is None and subject.is_uncertain:
        say(f"To repeat this, add --seed {subject.seed}")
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


COMMANDS = (scenarios, sweep, sensitivity, optimize)
