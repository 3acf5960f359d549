"""`kermack simulate`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from kermack.cli.network_models import OnNetwork
from kermack.cli.network_options import reads_network
from kermack.cli.networks import PICTURES, check_distinct, draw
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
    check_output,
    open_model,
)
from kermack.cli.terminal import say, say_warnings, showing_progress
from kermack.errors import KermackError
from kermack.progress import report_progress

if TYPE_CHECKING:
    from kermack.engines.simulate import Trajectories

_VALUES_AT_ONCE = 200_000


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
    from kermack.engines import simulate as simulation
    from kermack.engines.engine import Engine, advice_off_network, on_network
    from kermack.engines.jobs import on_cluster
    from kermack.files import write_bytes
    from kermack.report.tables import TABLE_SUFFIXES, json_text, save_table, write_csv

    definition, asked = open_model(model, settings), OnNetwork(network, risk, vary, mean_field, reading)
    inputs = [model, definition.data.file, *asked.inputs(definition)]
    check_output(out, TABLE_SUFFIXES if vary else (*TABLE_SUFFIXES, ".nc"), force, *inputs)
    check_output(risk, TABLE_SUFFIXES, force, *inputs)
    check_output(plot, PICTURES, force)
    check_distinct(out, risk)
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
    if is_on_network and vary is not None:
        asked.chances(definition, out, plot, as_json, runs, **options)
        return
    with showing_progress():
        if is_on_network:
            result, more = asked.simulate(definition, plot, runs, **options)
        else:
            asked.refuse_any()
            chosen, more = Engine.chosen(definition, engine, dt, tolerance), {}
            with on_cluster(cluster):
                result = simulation.simulate(definition, chosen, runs=runs, **options)
            result.notes.extend(advice_off_network(definition))
            if plot is not None:
                from kermack.report.figures import course_chart

                draw(course_chart(definition, result.times, result.columns), plot)
        if out is not None and out.suffix.lower() == ".nc":
            write_bytes(out, bytes(result.to_dataset().to_netcdf(engine="h5netcdf")))
        elif out is not None:
            save_table(_parts(result), out)
    say_warnings(result.notes)
    if seed is None and "seed" in (about := result.about | more):
        say(f"To repeat this, add --seed {about['seed']}")
    if as_json:
        sys.stdout.write(json_text(_summary(result) | more))
    elif out is None:
        write_csv(_parts(result), sys.stdout)


def _parts(result: "Trajectories") -> Iterator[dict[str, list[Any]]]:
    import numpy as np

    from kermack.engines.threads import spans

    days = result.times.astype(int).tolist()
    labels = {"t": days} | ({} if result.model.start is None else {"date": list(map(result.model.date_of, days))})
    for span in spans(result.runs, max(1, _VALUES_AT_ONCE // (len(days) * len(result.columns)))):
        report_progress("Writing", span.start / result.runs)
        part = {"run": np.arange(span.start, span.stop).repeat(len(days)).tolist()}
        part |= {name: column * (span.stop - span.start) for name, column in labels.items()}
        for name, rows in result.columns.items():
            values = rows[span].ravel()
            is_whole = np.all(values == np.rint(values)) and np.all(np.abs(values) < 2**53)
            part[name] = (values.astype(np.int64) if is_whole else values).tolist()
        yield part


def _summary(result: "Trajectories") -> dict[str, Any]:
    from kermack.report.wording import Estimate

    def spread(values: Any) -> dict[str, float]:
        return {"mean": float(values.mean()), **vars(Estimate.of(values))}

    columns, times = result.columns, result.times
    compartments = {
        name: {
            "final": spread(columns[name][:, -1]),
            "peak": spread(columns[name].max(axis=1)),
            "peak_day": spread(times[columns[name].argmax(axis=1)]),
        }
        for name in result.model.shown_compartments
    }
    flows = {name: {"total": spread(columns[name].sum(axis=1))} for name in result.model.shown_flows}
    about = result.about | {"runs": result.runs, "days": int(times[-1])}
    return about | {"compartments": compartments, "flows": flows, "notes": result.notes}


COMMANDS = (simulate,)
