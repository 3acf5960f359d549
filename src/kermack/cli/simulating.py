"""`kermack simulate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kermack.cli.network_models import OnNetwork
from kermack.cli.network_options import network_inputs, reads_network
from kermack.cli.options import (
    AsJson,
    Cluster,
    EngineName,
    Force,
    ModelName,
    Seed,
    Settings,
    Step,
    Threads,
    open_model,
)
from kermack.cli.outputs import (
    PICTURES,
    TABLES,
    check_outputs,
    draw,
    say_seed,
)
from kermack.cli.terminal import say, say_warnings, showing_progress
from kermack.errors import KermackError

if TYPE_CHECKING:
    from kermack.arrays import Floats
    from kermack.engines.milestones import Milestones
    from kermack.engines.simulate import Simulation


@reads_network
def simulate(
    model: ModelName,
    engine: EngineName = None,
    days: Annotated[int | None, Option(metavar="N", help="Default: the file's, or 100.")] = None,
    dt: Step = None,
    runs: Annotated[int | None, Option(metavar="N", help="Default: 1, or 200 for --risk and --vary.")] = None,
    settings: Settings = None,
    scenario: Annotated[str | None, Option(metavar="NAME", help="One of the file's scenarios.")] = None,
    tolerance: Annotated[float | None, Option(metavar="X", help="The ODE's relative error a step.")] = None,
    max_seconds: Annotated[
        float | None,
        Option(metavar="S", help="Refuse a Gillespie or network run that would take longer. Default: 1200."),
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
    cluster: Cluster = None,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write a .csv, .tsv, .xlsx or .nc file.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the compartments as .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
    force: Force = False,
    network: Annotated[str | None, Option(metavar="FILE", help="Run on this contact network.")] = None,
    risk: Annotated[Path | None, Option(metavar="FILE", help="On a network: write each person's risk.")] = None,
    vary: Annotated[
        str | None, Option(metavar="NAME=A:B:N", help="On a network: the chance of a large outbreak at N values.")
    ] = None,
    mean_field: Annotated[
        str | None, Option(metavar="KIND", help="On a network: solve the correlated or uncorrelated equations.")
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Simulate a model: a row a day, with each compartment and each flow's count."""
    from kermack.api.engines import engine_for, warn_unused_on_network
    from kermack.engines import simulate as simulation
    from kermack.engines.engine import advice_off_network, on_network
    from kermack.engines.jobs import on_cluster
    from kermack.engines.milestones import milestones_of
    from kermack.files import write_bytes
    from kermack.report.run_tables import run_tables
    from kermack.report.tables import json_text, save_table, write_csv

    definition, asked = open_model(model, settings), OnNetwork(network, risk, vary, mean_field, reading)
    outputs = (out, TABLES if vary else (*TABLES, ".nc")), (risk, TABLES), (plot, PICTURES)
    check_outputs(force, [definition, *network_inputs(network)], *outputs)
    options: dict[str, Any] = {
        "days": days,
        "scenario": scenario,
        "seed": seed,
        "threads": threads,
        "max_seconds": max_seconds,
    }
    is_on_network = on_network(definition, engine, network)
    if is_on_network and cluster is not None:
        raise KermackError("The network engine runs on this machine's threads only. Drop --cluster.")
    if is_on_network:
        warn_unused_on_network(dt, tolerance)
    if is_on_network and vary is not None:
        asked.chances(definition, out, plot, as_json, runs, **options)
        return
    if not is_on_network:
        asked.refuse_any()
        chosen = engine_for(definition, engine, dt, tolerance)
        if as_json and out is None and plot is None:
            with on_cluster(cluster):
                _summarise(simulation.plan_simulation(definition, chosen, runs=runs, **options), seed)
            return
    with showing_progress():
        if is_on_network:
            result, more = asked.simulate(definition, plot, runs, **options)
        else:
            with on_cluster(cluster):
                result, more = simulation.simulate(definition, chosen, runs=runs, **options), {}
            result.notes.extend(advice_off_network(definition))
            if plot is not None:
                from kermack.report.figures import course_chart

                draw(course_chart(definition, result.times, result.columns), plot)
        if out is not None and out.suffix.lower() == ".nc":
            write_bytes(out, bytes(result.to_dataset().to_netcdf(engine="h5netcdf")))
        elif out is not None:
            save_table(run_tables(result), out)
    say_warnings(result.notes)
    if plot is not None:
        from kermack.report.figures import MOST_SERIES

        if len(definition.as_written.compartments) > MOST_SERIES:
            say(f"The plot shows only the first {MOST_SERIES} compartments.")
    if "seed" in (about := result.about | more):
        say_seed(seed, about["seed"])
    if as_json:
        found = milestones_of([result], result.runs)
        sys.stdout.write(json_text(_summary(found, result.about, result.runs, result.times) | more))
    elif out is None:
        write_csv(run_tables(result), sys.stdout)


def _summarise(simulation: "Simulation", given_seed: int | None) -> None:
    """For when no row is wanted, so that none need be kept."""
    from kermack.engines.engine import advice_off_network
    from kermack.engines.milestones import simulate_milestones
    from kermack.report.tables import json_text

    with showing_progress():
        found = simulate_milestones(simulation)
    found.notes.extend(advice_off_network(simulation.model))
    say_warnings(found.notes)
    if "seed" in simulation.about:
        say_seed(given_seed, simulation.seed)
    sys.stdout.write(json_text(_summary(found, simulation.about, simulation.runs, simulation.times)))


def _summary(found: "Milestones", about: dict[str, Any], runs: int, times: "Floats") -> dict[str, Any]:
    from kermack.report.wording import Estimate

    def spreads(figures: dict[str, "Floats"]) -> dict[str, Any]:
        return {name: {"mean": float(values.mean()), **vars(Estimate.of(values))} for name, values in figures.items()}

    return about | {
        "runs": runs,
        "days": int(times[-1]),
        "compartments": {name: spreads(figures) for name, figures in found.compartments.items()},
        "flows": {name: spreads(figures) for name, figures in found.flows.items()},
        "notes": found.notes,
    }


COMMANDS = (simulate,)
