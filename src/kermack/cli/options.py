"""The options that several commands share, and opening the model that they name."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from kermack.cli.terminal import say_warnings
from kermack.errors import KermackError, shorten

if TYPE_CHECKING:
    from kermack.model.definition import Definition

ModelName = Annotated[str, Argument(metavar="MODEL", help="A model file, or an example's name.", show_default=False)]
Data = Annotated[
    Path | None, Option("--data", metavar="FILE", help="A CSV or Excel file, in place of the model's own.")
]
EngineName = Annotated[
    str | None, Option("--engine", metavar="NAME", help="ode, euler, binomial, mean, gillespie, sde or network.")
]
Step = Annotated[float | None, Option("--dt", metavar="DAYS", help="The step of the engines that have one.")]
Settings = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="Fix a parameter. Can be repeated.")]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Fixes every random result.")]
Threads = Annotated[int | None, Option("--threads", metavar="N", help="Default: one for each core.")]
Cluster = Annotated[str | None, Option("--cluster", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]
Particles = Annotated[int | None, Option("--particles", metavar="N", help="For a stochastic engine's filter.")]
Draws = Annotated[int | None, Option("--draws", metavar="N", help="Steps for each chain. Default: until converged.")]
MaxSeconds = Annotated[float | None, Option("--max-seconds", metavar="S", help="The fit's time limit. Default: 180.")]
Resume = Annotated[bool, Option("--resume", help="Go on with this fit from where it was stopped.")]
TableOut = Annotated[Path | None, Option("--out", metavar="FILE", help="Write the table as .csv, .tsv or .xlsx.")]
Plot = Annotated[Path | None, Option("--plot", metavar="FILE", help="Draw it as .png, .svg or .pdf.")]
AsJson = Annotated[bool, Option("--json", help="Print a summary as JSON.")]
Force = Annotated[bool, Option("--force", help="Replace files that Kermack did not write, or that were edited.")]


def is_saved_fit(name: str | Path) -> bool:
    return Path(name).suffix.lower() == ".nc"


def open_model(name: str, settings: Sequence[str] | None = None, quietly: bool = False) -> "Definition":
    from kermack.examples import read_source
    from kermack.model.build import build_model
    from kermack.model.doubts import doubts_about
    from kermack.model.values import fixed_at

    model = fixed_at(build_model(read_source(name)), dict(map(parsed_setting, settings or ())))
    if not quietly:
        say_warnings(doubts_about(model))
    return model


def parsed_setting(text: str) -> tuple[str, float]:
    from kermack.model.parser import ExpressionError, Surroundings, constant_value, parse_expression

    name, equals, formula = text.partition("=")
    cause = "Write NAME=VALUE with a number, as in beta=0.3 or gamma=1/7."
    around = Surroundings(doubt=lambda message: say_warnings([f"--set {shorten(text)}: {message}"]))
    try:
        if equals and (value := constant_value(parse_expression(formula, around=around))) is not None:
            return name.strip(), value
    except ExpressionError as error:
        cause = str(error)
    raise KermackError(f"--set {shorten(text)}: {cause}")
