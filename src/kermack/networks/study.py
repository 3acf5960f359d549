"""All that a network model's file asks for, worked out for a report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.data.graph import Graph
from kermack.engines.random import chosen_seed
from kermack.engines.simulate import Trajectories
from kermack.errors import KermackError
from kermack.model.definition import Definition
from kermack.model.doubts import doubts_about
from kermack.model.scenarios import BASELINE
from kermack.model.values import parameter_values
from kermack.networks.distancing import Distancing
from kermack.networks.immunization import BEST, Plan, Planner
from kermack.networks.mean_field import KINDS, mean_field
from kermack.networks.process import contact_parameters, process_of
from kermack.networks.risk import ModelDisease, chances_over, require_infection, uncounted_contacts, undecided_outbreaks
from kermack.networks.simulation import Outbreaks, simulate_on
from kermack.networks.sources import graph_for, settings_of
from kermack.networks.structure import structure_of
from kermack.progress import report_progress

Columns = dict[str, list[Any]]

#: The multiples of the file's value at which the chance of a large outbreak is shown.
_MULTIPLES = np.array([0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 1, 1.25, 1.5, 2])


@dataclass(frozen=True)
class Doses:
    plan: Plan
    comparison: Columns
    #: None if the first cases alone are more than the file allows.
    fewest: Plan | None


@dataclass(frozen=True)
class NetworkStudy:
    model: Definition
    graph: Graph
    seed: int
    structure: dict[str, Any]
    #: The baseline first.
    scenarios: dict[str, Outbreaks]
    mean_fields: dict[str, Trajectories]
    #: The first column is the parameter that is varied.
    chances: Columns | None
    doses: Doses | None
    distancing: Columns | None
    bridge_share: float
    notes: list[str]

    @property
    def baseline(self) -> Outbreaks:
        return self.scenarios[BASELINE]


def study_network(model: Definition, seed: int | None, threads: int | None) -> NetworkStudy:
    settings, seed, names = settings_of(model), chosen_seed(seed), [BASELINE, *model.scenarios]
    for scenario in (None, *model.scenarios):
        process_of(model, scenario)
    require_infection(model)
    varied, graph = _varied(model), graph_for(model)
    if settings.doses is not None and settings.doses > graph.size:
        raise model.source.error(("network", "doses"), f"The network has only {graph.size:,} people. Give fewer doses.")
    options: dict[str, Any] = {"runs": settings.runs, "seed": seed, "threads": threads}
    scenarios = {
        name: simulate_on(graph, model, scenario=None if name == BASELINE else name, **options) for name in names
    }
    notes = [*doubts_about(model), *scenarios[BASELINE].trajectories.notes, *uncounted_contacts(model)]
    notes += [note for outbreaks in scenarios.values() for note in undecided_outbreaks(outbreaks)]
    if model.data.file is not None or model.priors:
        notes.append("Nothing is fitted on a network. The results are for the values in the file, and use no data.")
    report_progress("Solving the mean field")
    mean_fields = {}
    for kind in KINDS:
        try:
            mean_fields[kind] = mean_field(graph, model, kind)
            notes += mean_fields[kind].notes
        except KermackError as error:
            notes.append(f"The {kind} mean field could not be solved. {error}")
    chances, remarks = (None, []) if varied is None else chances_over(graph, model, *varied, **options)
    notes += remarks
    disease, doses = ModelDisease.of(scenarios[BASELINE], threads), None
    if settings.doses is not None:
        planner = Planner(graph, disease, settings.runs, seed)
        is_possible = disease.first_cases < settings.under * graph.size < graph.size
        fewest = planner.fewest(BEST, settings.under) if is_possible else None
        doses = Doses(planner.plan(BEST, settings.doses), planner.compare(settings.doses), fewest)
    distancing = Distancing.costing(graph, seed, settings.distancing)
    measures = None if settings.distancing is None else distancing.compare(disease, settings.runs)
    notes += [] if measures is None else distancing.cost_notes
    structure, notes = structure_of(graph), list(dict.fromkeys(notes))
    return NetworkStudy(
        model, graph, seed, structure, scenarios, mean_fields, chances, doses, measures, distancing.bridge_share, notes
    )


def _varied(model: Definition) -> tuple[str, list[float]] | None:
    """The parameter that the file names, or else the one that the flows by contact use most."""
    typed = settings_of(model).vary
    try:
        names = contact_parameters(process_of(model)) if typed is None else model.parameters_named(typed)
    except KermackError as error:
        raise model.source.error(("network", "vary"), str(error)) from None
    if not names:
        return None
    parameter, value = model.parameters[names[0]], parameter_values(model)[names[0]]
    values = np.unique(np.clip(value * _MULTIPLES, parameter.low, parameter.high))
    return (names[0], values.tolist()) if len(values) > 1 else None
