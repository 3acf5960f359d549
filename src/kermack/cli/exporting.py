"""`kermack export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from kermack.cli.options import Force, ModelName, open_model
from kermack.cli.outputs import (
    check_outputs,
)
from kermack.cli.terminal import say, say_warnings
from kermack.errors import KermackError, listing, shorten

if TYPE_CHECKING:
    from kermack.model.definition import Definition

_SUFFIXES = (".xml", ".sbml", ".tex", ".svg", ".png", ".pdf", ".toml")
_MOST_FLOWS_DRAWN = 200


def export(
    model: ModelName,
    out: Annotated[
        Path,
        Option(
            metavar="FILE",
            help="SBML (.xml, .sbml), LaTeX (.tex), the flow diagram (.svg, .png, .pdf) or a model file (.toml).",
            show_default=False,
        ),
    ],
    force: Force = False,
) -> None:
    """Write a model as SBML, as LaTeX or as a flow diagram, or an SBML model as a model file."""
    from kermack.examples import find_model
    from kermack.files import write_bytes

    definition = open_model(model)
    check_outputs(force, [find_model(model), definition], (out, _SUFFIXES))
    form = out.suffix.lower()[1:]
    if form in ("xml", "sbml"):
        from kermack.model.sbml.writing import left_out_of_sbml, sbml_bytes

        content = sbml_bytes(definition)
        say_warnings(left_out_of_sbml(definition))
    elif form == "tex":
        from kermack.report.latex import latex_document

        content = latex_document(definition).encode()
    else:
        content = _model_file(definition, out) if form == "toml" else _diagram(definition, form)
    write_bytes(out, content, ours=form != "toml")
    say(f"Wrote {out}.")


def _model_file(model: "Definition", out: Path) -> bytes:
    source = model.source
    files = [key.partition("|")[0] for key in source.attachments] + [str(model.data.file)] * bool(model.data.file)
    if files and source.folder != out.resolve().parent:
        names = listing(dict.fromkeys(shorten(Path(file).name) for file in files))
        say_warnings([f"The model reads {names}, from paths that start at its own folder. Copy or correct them."])
    return source.text.encode()


def _diagram(model: "Definition", form: str) -> bytes:
    from kermack.analysis.transmission import find_transmission
    from kermack.report.diagram import diagram_file

    if len(model.as_written.flows) > _MOST_FLOWS_DRAWN:
        message = f"A diagram can show {_MOST_FLOWS_DRAWN} flows, and this model has more. Export it as .tex instead."
        raise KermackError(f"{model.source.name}: {message}")
    return diagram_file(model, find_transmission(model).infected, form)


COMMANDS = (export,)
