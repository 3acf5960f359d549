"""`kermack check`, `new` and `examples`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from kermack.cli.network_models import check_on_network
from kermack.cli.options import AsJson, Data, ModelName, open_model
from kermack.cli.terminal import print_table, printable, say, say_warnings
from kermack.errors import KermackError, shorten, suggest

if TYPE_CHECKING:
    from kermack.model.definition import Definition


def check(model: ModelName, data: Data = None, as_json: AsJson = False) -> None:
    """Check a model and its data, and show its equations."""
    from kermack.engines.advice import advice_on_start
    from kermack.engines.engine import Engine, advice_off_network, on_network
    from kermack.engines.system import system_of
    from kermack.model.doubts import doubts_about
    from kermack.model.printing import expression_text, net_change
    from kermack.model.values import parameter_values
    from kermack.report.tables import json_text

    definition = open_model(model, quietly=True)
    notes, about_data = list(doubts_about(definition)), []
    if on_network(definition):
        notes += check_on_network(definition)
    else:
        engine, system = Engine.chosen(definition), system_of(definition)
        notes += [*advice_on_start(system, engine, system.frame(1)), *advice_off_network(definition)]
    if data is not None or (
        definition.observations and definition.data.file is not None and definition.data.file.exists()
    ):
        from kermack.inference.observed import read_observed

        definition, observed = read_observed(definition, data)
        notes += observed.notes
        span = f"{definition.moment_text(observed.times[0])} to {definition.moment_text(observed.end)}"
        about_data = [
            f"{observed.fitted.sum()} values to fit, from {span}, with {observed.interval:g} days between rows"
        ]
    elif definition.data.file is not None and not definition.data.file.exists():
        notes.append(definition.source.describe(("data", "file"), "There is no such file. Add it before you fit."))
    say_warnings(notes)
    if as_json:
        summary = {
            "model": definition.name,
            "compartments": list(definition.compartments),
            "flows": list(definition.flows),
        }
        equations = {name: expression_text(net_change(definition, name)) for name in definition.compartments}
        more = {"parameters": parameter_values(definition), "fitted": list(definition.priors), "equations": equations}
        sys.stdout.write(json_text(summary | more | {"scenarios": list(definition.scenarios), "notes": notes}))
        return
    print(printable(definition.name))
    for title, lines in [*_sections(definition), ("Data", about_data)]:
        if lines:
            print(printable("\n  ".join([f"\n{title}", *lines])))
    say(f"\nThe model can run{f', with {len(notes)} warning(s) above' if notes else ''}.")


def _sections(flat: "Definition") -> Iterator[tuple[str, list[str]]]:
    from kermack.model.printing import ends_text, event_text, expression_text, measure_text, net_change
    from kermack.model.priors import prior_text

    model, hidden = flat.as_written, len(flat.flows) - len(flat.shown_flows)
    meaning = "In a rate, a compartment over N stands for the weighted number of a person's contacts who are in it."
    yield "On a network", [meaning] * (model.engine == "network")
    yield "Strata", [f"{axis}: {', '.join(labels)}" for axis, labels in model.strata.items()]
    yield "Equations", [f"d{name}/dt = {expression_text(net_change(model, name))}" for name in model.compartments]
    yield (
        "Flows",
        [f"{n}: {ends_text(f)} at {expression_text(f.rate)}" for n, f in model.flows.items()],
    )
    yield "Besides", [f"{hidden:,} flows for movement and between stages"] * bool(hidden)
    yield "Noise", [f"{name}: {expression_text(size)}" for name, size in model.noise.items()]
    yield "Events", [f"{name}: {event_text(event)}" for name, event in model.events.items()]
    yield "At the start", [f"{name} = {expression_text(value)}" for name, value in model.compartments.items()]
    priors = {name: f", fitted with the prior {prior_text(prior)}" for name, prior in model.priors.items()}
    yield (
        "Parameters",
        [f"{name} = {expression_text(p.value)}{priors.get(name, '')}" for name, p in model.parameters.items()],
    )
    yield "Derived", [f"{name} = {expression_text(value)}" for name, value in model.derived.items()]
    yield (
        "Observed",
        [f"{c} ~ {o.family}({', '.join(map(expression_text, o.arguments))})" for c, o in model.observations.items()],
    )
    yield (
        "Scenarios",
        [f"{n}: {'; '.join(measure_text(m, model.moment_text) for m in ms)}" for n, ms in model.scenarios.items()],
    )


def new(
    file: Annotated[
        Path, Argument(metavar="FILE", help="The model file to write, such as flu.toml.", show_default=False)
    ],
    example: Annotated[str, Option("--from", metavar="EXAMPLE", help="The example to start from.")] = "seir",
) -> None:
    """Start a model file from an example, with its data beside it."""
    import os
    import tomllib

    from kermack.examples import example_paths
    from kermack.files import write_bytes

    paths = example_paths()
    if example not in paths:
        raise KermackError(f"There is no example '{shorten(example)}'. {suggest(example, paths)}")
    text, file = (
        paths[example].read_text(encoding="utf-8"),
        file if file.suffix or not file.name else file.with_suffix(".toml"),
    )
    contents = {}
    if data := tomllib.loads(text).get("data", {}).get("file"):
        contents[file.parent / data] = (paths[example].parent / data).read_bytes()
    contents = {
        path: content for path, content in contents.items() if not (path.is_file() and path.read_bytes() == content)
    }
    contents[file] = text.encode()
    for path in filter(os.path.lexists, contents):
        raise KermackError(f"{path} exists already, and is never overwritten. Choose another name or folder.")
    for path, content in contents.items():
        write_bytes(path, content, ours=False)
    say(f"Wrote {' and '.join(map(str, contents))}. Edit the model, then: kermack run {file}")


def examples(as_json: AsJson = False) -> None:
    """List the examples. Each can be named wherever a model file is expected."""
    import tomllib

    from kermack.examples import example_paths
    from kermack.report.tables import json_text

    about = {
        name: tomllib.loads(path.read_text(encoding="utf-8"))["description"] for name, path in example_paths().items()
    }
    if as_json:
        sys.stdout.write(json_text(about))
    else:
        print_table({"name": list(about), "description": list(about.values())})


COMMANDS = (check, new, examples)
