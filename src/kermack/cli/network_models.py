"""What `simulate` and `check` do with a model on a network."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from kermack.cli.network_options import graph_reading
from kermack.cli.outputs import deliver, draw
from kermack.cli.terminal import say, say_warnings, showing_progress
from kermack.errors import KermackError, shorten

if TYPE_CHECKING:
    from kermack.data.graph import Graph
    from kermack.engines.simulate import Trajectories
    from kermack.model.definition import Definition

_RUNS_FOR_CHANCES = 200


@dataclass(frozen=True)
class OnNetwork:
    """The options of `simulate` that only the network engine takes."""

    network: str | None
    risk: Path | None
    vary: str | None
    mean_field: str | None
    reading: dict[str, Any]

    def refuse_any(self) -> None:
        used = [name for name in ("risk", "vary", "mean_field") if getattr(self, name) is not None]
        for name in [*used, *self.reading][:1]:
            raise KermackError(f"--{name.replace('_', '-')} is for the network engine. Add --network FILE, or drop it.")

    def graph(self, model: "Definition", scenario: str | None) -> "Graph":
        from kermack.api.networks import graph_named
        from kermack.networks.process import process_of
        from kermack.networks.sources import graph_for

        # A model that cannot run is refused before a large file is read.
        process_of(model, scenario)
        reading = graph_reading(self.reading)
        return graph_for(model, reading) if self.network is None else graph_named(self.network, reading)

    def simulate(
        self, model: "Definition", plot: Path | None, runs: int | None, **options: Any
    ) -> tuple["Trajectories", dict[str, Any]]:
        """The table's trajectories, and what the summary says besides."""
        from kermack.analysis.transmission import find_transmission
        from kermack.networks.mean_field import mean_field
        from kermack.networks.risk import (
            outbreak_summary,
            require_infection,
            risk_table,
            uncounted_contacts,
            undecided_outbreaks,
        )
        from kermack.networks.simulation import simulate_on
        from kermack.report.tables import save_table

        graph, solved = self.graph(model, options["scenario"]), {}
        if self.mean_field is not None:
            solved = {self.mean_field: mean_field(graph, model, self.mean_field, options["days"], options["scenario"])}
            if plot is None and self.risk is None:
                return solved[self.mean_field], {}
        if self.risk is not None:
            require_infection(model)
        usual = 1 if self.risk is None else _RUNS_FOR_CHANCES
        outbreaks = simulate_on(graph, model, runs=usual if runs is None else runs, **options)
        if self.risk is not None:
            save_table([risk_table(outbreaks)], self.risk)
        if plot is not None:
            from kermack.report.network_charts import course_chart

            draw(course_chart(outbreaks.trajectories, solved), plot)
        more = {"seed": outbreaks.trajectories.about["seed"]}
        if find_transmission(model).infected:
            more["outbreak"] = outbreak_summary(outbreaks)
            outbreaks.trajectories.notes.extend([*uncounted_contacts(model), *undecided_outbreaks(outbreaks)])
        return next(iter(solved.values()), outbreaks.trajectories), more

    def chances(
        self, model: "Definition", out: Path | None, plot: Path | None, as_json: bool, runs: int | None, **options: Any
    ) -> None:
        """All of `simulate --vary`."""
        from kermack.engines.random import chosen_seed
        from kermack.model.values import parameter_values
        from kermack.networks.risk import chances_over
        from kermack.networks.sources import settings_of

        if self.risk is not None or self.mean_field is not None:
            raise KermackError(
                "--vary gives a table of its own, so it cannot go with --risk or --mean-field. Drop one."
            )
        parameter, values = _range(str(self.vary))
        options |= {"seed": chosen_seed(options["seed"]), "runs": _RUNS_FOR_CHANCES if runs is None else runs}
        with showing_progress():
            table, notes = chances_over(self.graph(model, options["scenario"]), model, parameter, values, **options)
            if plot is not None:
                from kermack.report.network_charts import chance_chart

                draw(chance_chart(table, parameter_values(model)[next(iter(table))]), plot)
        say_warnings(notes)
        large = settings_of(model).large
        say(f"Large is {100 * large:g}% of people or more, besides the first cases. The seed is {options['seed']}.")
        summary = {"runs": options["runs"], "seed": options["seed"], "large": large, "chances": table, "notes": notes}
        deliver(table, out, summary if as_json else None)


def _range(text: str) -> tuple[str, list[float]]:
    import numpy as np

    from kermack.networks.risk import MOST_VALUES

    name, _, given = text.partition("=")
    try:
        if ":" not in given:
            return name.strip(), [float(value) for value in given.split(",")]
        first, last, count = given.split(":")
        if 2 <= int(count) <= MOST_VALUES and np.isfinite([float(first), float(last)]).all():
            return name.strip(), [float(f"{x:.12g}") for x in np.linspace(float(first), float(last), int(count))]
    except ValueError:
        pass
    raise KermackError(
        f"--vary {shorten(text)}: write NAME=FIRST:LAST:COUNT with from 2 to {MOST_VALUES:,} values, as in "
        "beta=0.01:0.1:10, or list them, as in beta=0.02,0.05."
    )


def check_on_network(model: "Definition") -> list[str]:
    """Refuses a model that cannot run on its network. Returns what is doubtful."""
    from kermack.engines.system import system_of
    from kermack.networks.compiling import rules_of
    from kermack.networks.process import process_of
    from kermack.networks.seating import seating_of
    from kermack.networks.sources import graph_for, settings_of

    for scenario in (None, *model.scenarios):
        rules_of(process_of(model, scenario), system_of(model, scenario))
    if settings_of(model).file is None and settings_of(model).generator is None:
        return ["The file names no network. Add one under [network], or give --network FILE when you simulate."]
    graph, initial = graph_for(model), system_of(model).frame(1)[: len(model.compartments), :1]
    return [*graph.notes, *seating_of(process_of(model), graph, initial).notes]
