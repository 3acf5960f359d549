"""A contact network, and what can be asked of it. Each method imports its layers when it is first called."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from kermack.api.model import Model, definition_of
from kermack.data.edge_layout import GraphReading
from kermack.data.graph import Graph
from kermack.data.graphs import read_graph
from kermack.errors import warn
from kermack.examples import example_paths, read_source
from kermack.model.build import build_model
from kermack.model.definition import Definition
from kermack.networks.generators import generate
from kermack.networks.sources import graph_for

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Network:
    """Who meets whom: from a path, a NetworkX graph, a SciPy matrix or a DataFrame of contacts."""

    __slots__ = ("_graph",)
    _graph: Graph

    def __init__(
        self,
        source: Any,
        *,
        columns: Sequence[str] = (),
        weight: str | None = None,
        header: bool | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        graph = graph_named(source, GraphReading(tuple(map(str, columns)), weight, header, sheet, encoding, decimal))
        warn(graph.notes)
        self._graph = graph

    @classmethod
    def generate(cls, generator: str, **settings: Any) -> Self:
        """The settings are those of a model file's [network] table."""
        return cls(generate(generator, settings))

    def summary(self) -> dict[str, Any]:
        """The JSON of `kermack network`."""
        from kermack.networks.structure import structure_of

        return structure_of(self._graph)

    def immunize(
        self,
        *,
        beta: float,
        gamma: float,
        doses: int | None = None,
        under: float | None = None,
        strategy: str = "best",
        compare: bool = False,
        first_cases: int | None = None,
        runs: int = 500,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """The table of `kermack immunize`. Its `attrs` hold the seed and the share infected."""
        from kermack.engines.random import chosen_seed
        from kermack.networks.disease import PlainSir
        from kermack.networks.immunization import Planner

        disease = PlainSir.checked(self._graph, beta, gamma, first_cases, threads)
        planner = Planner(self._graph, disease, runs, chosen_seed(seed))
        plan = planner.answer(strategy, doses, under)
        table = planner.compare(len(plan.people)) if compare else {"node": self._graph.names_of(plan.people)}
        return _frame(table, seed=planner.seed, infected=vars(plan.outcome))

    def distance(
        self,
        *,
        beta: float,
        gamma: float,
        share: float | None = None,
        people: int | None = None,
        cap: int | None = None,
        first_cases: int | None = None,
        runs: int = 500,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """The table of `kermack distance`."""
        from kermack.engines.random import chosen_seed
        from kermack.networks.disease import PlainSir
        from kermack.networks.distancing import Distancing

        disease = PlainSir.checked(self._graph, beta, gamma, first_cases, threads)
        distancing = Distancing.costing(self._graph, chosen_seed(seed), share, people, cap)
        warn(distancing.notes)
        return _frame(distancing.compare(disease, runs), seed=distancing.seed, share=distancing.cost)

    def risk(
        self,
        model: Model,
        *,
        days: int | None = None,
        runs: int = 200,
        scenario: str | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """Each person's chance of ever being infected, the highest first."""
        from kermack.networks.risk import risk_table, uncounted_contacts
        from kermack.networks.simulation import simulate_on

        outbreaks = simulate_on(
            self._graph, definition_of(model), days=days, runs=runs, scenario=scenario, seed=seed, threads=threads
        )
        warn([*self._news(outbreaks.trajectories.notes), *uncounted_contacts(definition_of(model))])
        return _frame(risk_table(outbreaks), seed=outbreaks.trajectories.about["seed"])

    def outbreak_chance(
        self,
        model: Model,
        parameter: str,
        values: Sequence[float],
        *,
        days: int | None = None,
        runs: int = 200,
        scenario: str | None = None,
        seed: int | None = None,
        threads: int | None = None,
    ) -> "pd.DataFrame":
        """The chance of a large outbreak at each value of a parameter."""
        from kermack.engines.random import chosen_seed
        from kermack.networks.risk import chances_over

        options: dict[str, Any] = {"days": days, "runs": runs, "scenario": scenario, "threads": threads}
        table, notes = chances_over(
            self._graph, definition_of(model), parameter, values, seed=(seed := chosen_seed(seed)), **options
        )
        warn(self._news(notes))
        return _frame(table, seed=seed)

    def mean_field(
        self, model: Model, *, kind: str = "correlated", days: int | None = None, scenario: str | None = None
    ) -> "xr.Dataset":
        """The degree-based mean-field equations, solved, in the form that `Model.simulate` gives."""
        from kermack.networks.mean_field import mean_field

        solved = mean_field(self._graph, definition_of(model), kind, days, scenario)
        warn(self._news(solved.notes))
        return solved.to_dataset()

    def _news(self, notes: Sequence[str]) -> list[str]:
        return [note for note in notes if note not in self._graph.notes]

    def __repr__(self) -> str:
        return f"<kermack.Network: {self._graph.size:,} people, {len(self._graph.weights):,} contacts>"


def model_named(source: Any) -> Definition | None:
    """The model, if a network is named by a model file or an example."""
    if not isinstance(source, str | os.PathLike):
        return None
    is_example = str(source) in example_paths() and not os.path.isfile(source)  # noqa: PTH113 - as in find_model
    return build_model(read_source(source)) if is_example or Path(source).suffix.lower() == ".toml" else None


def graph_named(source: Any, reading: GraphReading | None = None) -> Graph:
    if isinstance(source, Network):
        return source._graph
    model = model_named(source)
    return read_graph(source, reading) if model is None else graph_for(model, reading)


def _frame(table: Any, **about: Any) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.DataFrame(table)
    frame.attrs = about
    return frame
