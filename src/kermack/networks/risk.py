"""Who is at risk, and how likely an outbreak is to grow large."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.analysis.transmission import find_transmission
from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.engines.random import chosen_seed
from kermack.engines.system import system_of
from kermack.errors import KermackError, listing
from kermack.model.definition import DEFAULT_DAYS, Definition
from kermack.model.values import checked_values
from kermack.networks.process import process_of
from kermack.networks.simulation import Outbreaks, simulate_on
from kermack.progress import report_progress, watched_by

MOST_VALUES = 1_000
_MOMENTS, _WEIGHTS = 64, 200
#: A run's fixed cost, in contacts visited.
_RUN_WORK = 20_000
_MOST_UNDECIDED = 0.05


def require_infection(model: Definition) -> None:
    if not (transmission := find_transmission(model)).infected:
        raise model.source.error(("flows",), f"It is not clear who counts as infected. {transmission.reason}")


def uncounted_contacts(model: Definition) -> list[str]:
    """A flow that cases drive among the susceptible may be tracing, or infection that leads straight to quarantine."""
    transmission, terms = find_transmission(model), process_of(model).terms
    susceptible = {term.source for term in terms if term.flow in transmission.infections}
    doubtful = [t.flow for t in terms if t.driver in transmission.infected and t.source in susceptible]
    names = [f"'{name}'" for name in dict.fromkeys(doubtful) if name not in transmission.infections]
    note = (
        f"Those who move by {listing(names)} are not counted as infected, since they infect nobody. "
        "If they are infected, list every flow of infection under [analysis], as infections = [...]."
    )
    return [note] if names and model.analysis.infections is None else []


def undecided_outbreaks(outbreaks: Outbreaks) -> list[str]:
    """Runs that end while an outbreak is small and still going count as small, though it may only be slow."""
    note = (
        "Some outbreaks are still small and still going on the last day, so the chance of a large one may be higher. "
        "Raise 'days'."
    )
    return [note] if np.mean((outbreaks.last_cases > 0) & ~outbreaks.is_large) > _MOST_UNDECIDED else []


def wilson_interval(successes: Any, runs: int) -> tuple[Any, Any]:
    """The 95% interval of a chance."""
    z = 1.96
    middle, margin = successes + z**2 / 2, z * np.sqrt(successes * (runs - successes) / runs + z**2 / 4)
    return np.maximum((middle - margin) / (runs + z**2), 0), np.minimum((middle + margin) / (runs + z**2), 1)


def outbreak_summary(outbreaks: Outbreaks) -> dict[str, float]:
    runs, large = len(outbreaks.cases), int(outbreaks.is_large.sum())
    low, high = map(float, wilson_interval(large, runs))
    return {
        "chance_large": large / runs,
        "chance_low": low,
        "chance_high": high,
        "mean_infected": float(outbreaks.shares.mean()),
        "mean_infected_if_large": float(outbreaks.shares[outbreaks.is_large].mean()) if large else np.nan,
    }


def risk_table(outbreaks: Outbreaks) -> dict[str, list[Any]]:
    """Each person's chance of ever being infected, the highest first."""
    require_infection(outbreaks.trajectories.model)
    graph, runs = outbreaks.graph, len(outbreaks.cases)
    order = np.lexsort((-graph.strengths, -outbreaks.infections))
    low, high = wilson_interval(outbreaks.infections[order], runs)
    columns = {"degree": graph.degrees[order], "risk": outbreaks.infections[order] / runs, "low": low, "high": high}
    return {"node": graph.names_of(order)} | {name: values.round(6).tolist() for name, values in columns.items()}


def chances_over(
    graph: Graph, model: Definition, parameter: str, values: Sequence[float], *, seed: int | None, **options: Any
) -> tuple[dict[str, list[Any]], list[str]]:
    """A table of the chance of a large outbreak at each value, and the notes. `options` are those of `simulate_on`."""
    require_infection(model)
    ((name, checked),) = checked_values(model, {parameter: values}).items()
    if checked.size > MOST_VALUES:
        raise KermackError(f"That is past the limit of {MOST_VALUES:,} values of '{name}'. Ask for fewer.")
    seed, notes = chosen_seed(seed), uncounted_contacts(model)
    rows: list[dict[str, float]] = []
    for value in checked.ravel().tolist():
        report_progress(f"Varying {name}", len(rows) / checked.size)
        with watched_by(lambda *_: None):
            outbreaks = simulate_on(graph, model, parameters={name: value}, seed=seed, **options)
        rows.append({name: value} | outbreak_summary(outbreaks))
        notes += [*outbreaks.trajectories.notes, *undecided_outbreaks(outbreaks)]
    return {column: [row[column] for row in rows] for column in rows[0]}, list(dict.fromkeys(notes))


@dataclass(frozen=True)
class ModelDisease:
    """A model's own disease, for as many days as its file says."""

    model: Definition
    first_cases: int
    least_work: float
    threads: int | None

    @classmethod
    def of(cls, outbreaks: Outbreaks, threads: int | None) -> "ModelDisease":
        work = _RUN_WORK + outbreaks.graph.size
        return cls(outbreaks.trajectories.model, int(outbreaks.first_cases[0]), work, threads)

    def chances(self, weights: Floats) -> Floats:
        """From the course of one case, with each rate at its mean over time. It only guides the search."""
        model, days = self.model, self.model.days or DEFAULT_DAYS
        process, system, transmission = process_of(model), system_of(model), find_transmission(model)
        frame = system.frame(_MOMENTS)
        frame[system.time_row] = np.linspace(0, days, frame.shape[1] + 2)[1:-1]
        rates = system.compile([term.rate for term in process.terms], process.definitions)(frame).mean(axis=1)
        place = {name: row for row, name in enumerate(transmission.infected)}
        leaving, moves = np.zeros(len(place)), np.zeros((len(place), len(place)))
        entering, infecting = np.zeros(len(place)), np.zeros((len(model.compartments), len(place)))
        for term, rate in zip(process.terms, np.maximum(rates, 0), strict=True):
            if term.driver in place and term.flow in transmission.infections and term.target in place:
                infecting[system.rows[term.source], place[term.driver]] += rate
                entering[place[term.target]] += rate
            elif term.driver is None and term.source in place:
                leaving[place[term.source]] += rate
                if term.target in place:
                    moves[place[term.source], place[term.target]] += rate
        staying, hazards = np.diag(leaving + 1 / days) - moves, infecting.max(axis=0)
        start, known = entering / max(entering.sum(), 1e-300), np.geomspace(weights.min(), weights.max(), _WEIGHTS)
        found = [start @ np.linalg.solve(staying + np.diag(w * hazards), w * hazards) for w in known]
        return np.interp(weights, known, found)

    def shares(self, graph: Graph, protected: Integers, runs: int, seed: int) -> Floats:
        with watched_by(lambda *_: None):
            return simulate_on(
                graph, self.model, runs=runs, seed=seed, threads=self.threads, protected=protected
            ).shares
