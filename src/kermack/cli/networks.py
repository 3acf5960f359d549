"""`kermack network`, `immunize` and `distance`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from kermack.cli.network_options import NetworkFile, network_inputs, open_network, reads_network
from kermack.cli.options import AsJson, Force, Plot, Seed, TableOut, Threads
from kermack.cli.outputs import (
    PICTURES,
    TABLES,
    check_outputs,
    deliver,
    draw,
    say_seed,
)
from kermack.cli.terminal import say, say_warnings, showing_progress
from kermack.errors import KermackError

Beta = Annotated[float, Option(metavar="B", help="Infections a day along one contact of weight 1.")]
Gamma = Annotated[float, Option(metavar="G", help="One over the days that a case is infectious.")]
FirstCases = Annotated[int | None, Option(metavar="N", help="Default: 10, or 1 in 200 people if that is fewer.")]
Runs = Annotated[int, Option(metavar="N", help="How many outbreaks each outcome is measured on.")]
Edges = Annotated[Path | None, Option(metavar="FILE", help="Write the contacts as .csv, .tsv or .xlsx.")]


@reads_network
def network(
    file: NetworkFile,
    out: Annotated[Path | None, Option(metavar="FILE", help="Write the degree distribution as a table.")] = None,
    edges: Edges = None,
    plot: Plot = None,
    as_json: AsJson = False,
    force: Force = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Describe a contact network, with its epidemic thresholds."""
    check_outputs(force, network_inputs(file), (plot, PICTURES), (out, TABLES), (edges, TABLES))
    with showing_progress():
        from kermack.networks.structure import structure_of
        from kermack.report.tables import json_text, save_table

        graph = open_network(file, reading)
        structure = structure_of(graph)
        if out is not None:
            save_table([structure["degree_distribution"]], out)
        if edges is not None:
            save_table(graph.tables(), edges)
        if plot is not None:
            from kermack.report.network_charts import structure_chart

            draw(structure_chart(graph), plot)
    if as_json:
        sys.stdout.write(json_text(structure))
        return
    from kermack.report.network_text import structure_rows

    rows = structure_rows(structure)
    print("\n".join(f"{name:<{max(len(name) for name, _ in rows)}}  {value}" for name, value in rows))


@reads_network
def immunize(
    file: NetworkFile,
    beta: Beta,
    gamma: Gamma,
    doses: Annotated[int | None, Option(metavar="N", help="How many people can be protected.")] = None,
    under: Annotated[
        float | None, Option(metavar="SHARE", help="Instead, find how few keep the outbreak under this, such as 0.01.")
    ] = None,
    strategy: Annotated[
        str, Option(metavar="NAME", help="best, recomputed-degree, betweenness, degree, acquaintance or random.")
    ] = "best",
    compare: Annotated[bool, Option("--compare", help="Give each strategy's outcome against the doses.")] = False,
    first_cases: FirstCases = None,
    runs: Runs = 500,
    seed: Seed = None,
    threads: Threads = None,
    out: TableOut = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the comparison as .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
    force: Force = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Choose whom to vaccinate or isolate in a contact network."""
    check_outputs(force, network_inputs(file), (plot, PICTURES), (out, TABLES))
    with showing_progress():
        from kermack.engines.random import chosen_seed
        from kermack.networks.disease import PlainSir
        from kermack.networks.immunization import Planner, check_question

        check_question(strategy, doses, under)
        graph = open_network(file, reading)
        disease = PlainSir.checked(graph, beta, gamma, first_cases, threads)
        planner = Planner(graph, disease, runs, chosen_seed(seed))
        plan, before = planner.answer(strategy, doses, under), planner.plan(strategy, 0).outcome
        comparison = planner.compare(len(plan.people)) if compare or plot else None
        if plot is not None and comparison is not None:
            from kermack.report.network_charts import doses_chart

            draw(doses_chart(comparison, len(plan.people)), plot)
    after, chosen = plan.outcome, {"node": graph.names_of(plan.people)}
    say(
        f"With {len(plan.people):,} doses ({plan.strategy}), an outbreak from {disease.first_cases:,} case(s) infects "
        f"{after.mean:.2%} of people on average (95% interval {after.low:.2%} to {after.high:.2%}), and one in twenty "
        f"more than {after.q95:.2%}. With none, the mean is {before.mean:.2%}."
    )
    summary = {"strategy": plan.strategy, "doses": len(plan.people), "first_cases": disease.first_cases}
    summary |= {"infected": vars(after), "infected_without": vars(before), "comparison": comparison, **chosen}
    about = {"runs": runs, "seed": planner.seed, "notes": graph.notes}
    deliver(comparison if compare and comparison else chosen, out, summary | about if as_json else None)
    say_seed(seed, planner.seed)


@reads_network
def distance(
    file: NetworkFile,
    beta: Beta,
    gamma: Gamma,
    share: Annotated[float | None, Option(metavar="X", help="The share of contact to remove. Default: 0.2.")] = None,
    people: Annotated[int | None, Option(metavar="N", help="Instead, as much as quarantining the N busiest.")] = None,
    cap: Annotated[int | None, Option(metavar="K", help="Instead, as much as a cap of K contacts a person.")] = None,
    measure: Annotated[
        str | None,
        Option(metavar="NAME", help="For --edges: quarantine-busiest, quarantine-random, cap, bridges, random."),
    ] = None,
    edges: Annotated[Path | None, Option(metavar="FILE", help="Write the contacts that --measure leaves.")] = None,
    first_cases: FirstCases = None,
    runs: Runs = 500,
    seed: Seed = None,
    threads: Threads = None,
    out: TableOut = None,
    plot: Plot = None,
    as_json: AsJson = False,
    force: Force = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Compare quarantine and other ways to remove contacts, at equal cost."""
    if (measure is None) != (edges is None):
        raise KermackError("--edges writes the contacts that --measure leaves. Give both, or neither.")
    check_outputs(force, network_inputs(file), (plot, PICTURES), (out, TABLES), (edges, TABLES))
    with showing_progress():
        from kermack.engines.random import chosen_seed
        from kermack.networks.disease import PlainSir
        from kermack.networks.distancing import Distancing
        from kermack.report.tables import save_table

        graph = open_network(file, reading)
        disease = PlainSir.checked(graph, beta, gamma, first_cases, threads)
        distancing = Distancing.costing(graph, chosen_seed(seed), share, people, cap)
        left = None if measure is None else distancing.after(measure)
        table = distancing.compare(disease, runs)
        if left is not None and edges is not None:
            save_table(left.tables(), edges)
        if plot is not None:
            from kermack.report.network_charts import distancing_chart

            draw(distancing_chart(table), plot)
    say_warnings(distancing.notes)
    say(f"Each measure removes {distancing.cost:.1%} of contact. 'mean' is the share of people ever infected.")
    summary = {"share": distancing.cost, "first_cases": disease.first_cases, "runs": runs, "seed": distancing.seed}
    deliver(table, out, summary | {"measures": table, "notes": [*graph.notes, *distancing.notes]} if as_json else None)
    say_seed(seed, distancing.seed)


COMMANDS = (network, immunize, distance)
