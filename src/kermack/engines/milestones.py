"""Each run's last sizes, peaks and totals. They are taken batch by batch, so that the runs need not fit in memory."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from kermack.arrays import Floats
from kermack.engines.ensemble import check_size
from kermack.engines.ode import BLOCK
from kermack.engines.simulate import Simulation, Trajectories
from kermack.errors import KermackError

MOST_COMPUTED_VALUES = 10_000_000_000
_VALUES_A_BATCH = 16_000_000


@dataclass(frozen=True)
class Milestones:
    #: By a column's name and then a figure's, a value for each run.
    compartments: dict[str, dict[str, Floats]] = field(default_factory=dict)
    flows: dict[str, dict[str, Floats]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def simulate_milestones(simulation: Simulation) -> Milestones:
    runs, rows = simulation.runs, len(simulation.times)
    values_a_run = len(simulation.system.columns) * rows
    if runs * values_a_run > MOST_COMPUTED_VALUES:
        raise KermackError(
            f"{runs:,} runs of {rows:,} rows are past the limit of {MOST_COMPUTED_VALUES:,} values for a summary. "
            "Ask for fewer runs or days."
        )
    check_size(simulation.system, runs, min(rows, 3))
    return milestones_of(simulation.batches(BLOCK * max(_VALUES_A_BATCH // (BLOCK * values_a_run), 1)), runs)


def milestones_of(batches: Iterable[Trajectories], runs: int) -> Milestones:
    found, first = Milestones(), 0
    for batch in batches:
        span = slice(first, first := first + batch.runs)
        for name in batch.model.shown_compartments:
            rows = batch.columns[name]
            figures = {"final": rows[:, -1], "peak": (peak := rows.max(axis=1))}
            # Runs lie side by side, and argmax across them is slow on numbers.
            figures["peak_day"] = batch.times[(rows == peak[:, None]).argmax(axis=1)]
            _keep(found.compartments.setdefault(name, {}), figures, span, runs)
        for name in batch.model.shown_flows:
            _keep(found.flows.setdefault(name, {}), {"total": batch.columns[name].sum(axis=1)}, span, runs)
        found.notes.extend(batch.notes)
    return found


def _keep(kept: dict[str, Floats], figures: dict[str, Floats], span: slice, runs: int) -> None:
    for name, values in figures.items():
        if name not in kept:
            kept[name] = np.empty(runs)
        kept[name][span] = values
