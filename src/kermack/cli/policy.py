"""`kermack scenarios`, `sweep`, `sensitivity` and `optimize`."""

from collections.abc import Sequence
from typing import Annotated, Any

from typer import Argument, Option

from kermack.cli.answering import answering
from kermack.errors import KermackError, shorten

Source = Annotated[
    str, Argument(metavar="MODEL_OR_FIT", help="A model file, an example's name, or a saved fit.", show_default=False)
]
Name = Annotated[str | None, Option("--question", metavar="NAME", help="Which of the file's, if it asks several.")]
Scenario = Annotated[str | None, Option(metavar="NAME", help="The scenario whose measures apply.")]
Outcomes = Annotated[
    list[str] | None, Option("--outcome", metavar="OUTCOME", help='A name, or a formula such as "peak(I)". Repeatable.')
]


@answering
def scenarios(model: Source) -> dict[str, Any]:
    """Compare the scenarios, without fitting again."""
    return {}


@answering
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


@answering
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


@answering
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


COMMANDS = (scenarios, sweep, sensitivity, optimize)
