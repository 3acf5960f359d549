"""The log-likelihood at one set of values, with each cell's share of it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.engines.advice import advice_on_start
from kermack.engines.engine import Engine
from kermack.engines.faults import KIND, fault_error
from kermack.engines.random import chosen_seed, run_keys
from kermack.engines.simd.lanes import padded
from kermack.engines.threads import run_tasks, thread_count
from kermack.engines.workload import check_workload
from kermack.errors import shorten, whole_number
from kermack.inference.likelihood import MOST_PARTICLES, Likelihood
from kermack.inference.observed import Observed, counts_flows
from kermack.inference.particle_filter import Extras
from kermack.model.definition import OBSERVATIONS, Definition

DEFAULT_PARTICLES = 50_000
_MOST_TRUSTED_ERROR = 0.4


@dataclass(frozen=True)
class Cell:
    t: float
    column: str
    observed: float
    expected: float
    loglik: float


@dataclass(frozen=True)
class Score:
    loglik: float
    #: Worst first.
    cells: list[Cell]
    #: For a particle filter: its standard error, particles and seed.
    about: dict[str, Any]
    notes: list[str]


def score_at(
    model: Definition,
    engine: Engine,
    observed: Observed,
    particles: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Score:
    particles = padded(
        whole_number("particles", DEFAULT_PARTICLES if particles is None else particles, 1, MOST_PARTICLES)
    )
    seed, threads = chosen_seed(seed), thread_count(threads)
    likelihood = Likelihood(model, engine, observed, threads)
    # With no other proposals waiting, the solver may take all its steps.
    likelihood.engine = engine.for_runs(likelihood.system, 1)
    frame = likelihood.system.frame(1)
    check_workload(likelihood.system, engine, frame, particles, observed.end, 1)
    notes = [*observed.notes, *advice_on_start(likelihood.system, engine, frame)]
    notes += [f"'{name}' drifts in a fit. Here it stays at its first value." for name in model.drifts]
    extras = Extras.of(cells=np.full((*likelihood.evidence.values.shape, 3), np.inf))
    if engine.stochastic:
        extras = extras._replace(founders=np.arange(particles, dtype=float))
        # On another thread, so that Ctrl-C reaches this one.
        ((scores, faults),) = run_tasks(
            lambda key: likelihood.filter(frame, key, particles, extras), [run_keys(seed, 1)], threads
        )
    else:
        scores, faults = likelihood.score(frame, extras)
    if faults[KIND, 0] > 0:
        raise fault_error(likelihood.system, faults[:, 0])
    cells = _cells(model, likelihood, extras.cells)
    about: dict[str, Any] = {"particles": particles, "filters": 1, "seed": seed} if engine.stochastic else {}
    if not scores[0] > -np.inf:
        return Score(-math.inf, cells, about, [*notes, _why_impossible(model, observed, cells[0], engine)])
    if engine.stochastic:
        # The estimate varies as much as the first particles' shares of the last ones do (Chan and Lai 2013).
        shares = np.bincount(extras.founders.astype(np.int64), minlength=particles) / particles
        about["standard_error"] = error = math.sqrt(np.square(shares - 1 / particles).sum())
        if error > _MOST_TRUSTED_ERROR:
            notes.append(
                f"Only {np.count_nonzero(shares)} of the {particles:,} particles left descendants, so the estimate is "
                "probably too low, and its standard error too small. Use more particles, or values that fit better."
            )
    return Score(float(scores[0]), cells, about, notes)


def _cells(model: Definition, likelihood: Likelihood, table: Floats) -> list[Cell]:
    cells, columns = [], list(model.observations)
    for row, index in np.argwhere(table[:, :, 0] != np.inf):
        (density, first, second), column, time = table[row, index], columns[index], float(likelihood.times[row])
        family = model.observations[column].family
        if np.isnan(density):
            arguments = ", ".join(f"{n} = {v:g}" for n, v in zip(OBSERVATIONS[family], (first, second), strict=False))
            message = (
                f"On {model.moment_text(time)}, {family} gets {arguments}, which it cannot take. Keep them in range."
            )
            raise model.source.error(("observe", column), message)
        expected = first * second if family == "binomial" else first
        cells.append(Cell(time, column, float(likelihood.evidence.values[row, index]), float(expected), float(density)))
    return sorted(cells, key=lambda cell: (cell.loglik, -cell.t if cell.loglik > -math.inf else cell.t))


def _why_impossible(model: Definition, observed: Observed, cell: Cell, engine: Engine) -> str:
    remedy = "Check the initial values and the start date, or ignore the row."
    if cell.t == 0 and counts_flows(model, cell.column):
        remedy = "No flow has moved anyone on day 0. Start the model one reporting interval earlier, or ignore the row."
    elif engine.stochastic and cell.expected > 0:
        remedy = "No particle could give it. Use more particles, or a wider observation distribution such as negbin."
    return (
        f"{observed.name}, column '{shorten(cell.column)}', {model.moment_text(cell.t)}: the value {cell.observed:g} "
        f"is impossible where the model expects {cell.expected:g}, so the log-likelihood is -inf. {remedy}"
    )
