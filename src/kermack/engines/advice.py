"""What a user should know about how an engine treats their model."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from kermack.arrays import Floats
from kermack.engines.engine import BINOMIAL, SDE, Engine
from kermack.engines.grid import step_grid
from kermack.engines.system import System
from kermack.errors import listing
from kermack.model.printing import expression_text

#: A mean stay that the step stretches by more than this share is reported.
_TOLERATED_STRETCH = 0.1
_MOST_ROWS_EXAMINED = 5_000
_MOST_OF_A_KIND = 3


def advice_on_start(system: System, engine: Engine, frame: Floats) -> Iterator[str]:
    """For initial values that the user fixed. Refuses those that rounding would wipe out."""
    if not engine.counts_people:
        return
    yield from list(_rounded(system, engine, frame))[:_MOST_OF_A_KIND]


def _rounded(system: System, engine: Engine, frame: Floats) -> Iterator[str]:
    for name, values in zip(system.model.compartments, frame, strict=False):
        if not np.isfinite(values).all():
            continue
        for value in values[np.abs(values - np.rint(values)) > 1e-6 + 1e-15 * values][:1]:
            cause = f"The {engine.name} engine counts whole people, and '{name}' starts at {value:.10g}"
            if 0 < value <= 0.5:
                message = f"{cause}, which would round to nobody. Give numbers of people, not shares."
                raise system.model.source.error(("compartments", name), message)
            yield system.model.source.describe(
                ("compartments", name), f"{cause}. It is rounded to {np.rint(value):.0f}."
            )


def advice_on_run(system: System, engine: Engine, frame: Floats, times: Floats, rows: Floats) -> Iterator[str]:
    """`rows` is `[column, run, time]`, and `frame` holds those runs' parameters."""
    finder = system.breakpoint_finders[0]
    if engine.stochastic and engine.name != SDE and system.model.noise:
        yield f"The [noise] table is for the sde engine, and the {engine.name} engine does not use it."
    if not engine.has_step:
        for test in finder.instant_tests():
            yield (
                f"'{expression_text(test)}' holds for an instant only, so it moves nobody in the {engine.name} engine. "
                "Give it a length, as in 10 <= t < 11."
            )
        yield from islice(_reversed_flows(system, rows), _MOST_OF_A_KIND)
        return
    edges = step_grid(times, engine.step).edges
    step = float(np.diff(edges).max(initial=0))
    if 0 < step < engine.step * (1 - 1e-5):
        yield f"Steps of dt = {engine.step:g} would miss the rows, so steps of {step:.6g} days are taken instead."
    for test, time in finder.late_tests({name: frame[system.rows[name], :1] for name in finder.inputs}):
        if np.any(np.abs(edges[:-1] - time) < 1e-9):
            yield (
                f"A step uses the rates at its start, so '{expression_text(test)}' changes one step after day "
                f"{time:g}. To change on that day, test with >= and < (as in 10 <= t < 15)."
            )
    if engine.name == BINOMIAL:
        yield from _stretched_stays(system, step, frame, times, rows)


def _reversed_flows(system: System, rows: Floats) -> Iterator[str]:
    flows = rows[len(system.model.compartments) :, :8][: len(system.model.flows)]
    backwards = flows.min(axis=(1, 2)) < -1e-4 * np.maximum(flows.max(axis=(1, 2)), 1e-6)
    for name, is_reversed in zip(system.model.flows, backwards, strict=True):
        if is_reversed:
            message = (
                f"The rate of '{name}' goes below zero, so it runs backwards. If that is not meant, use max(0, ...)."
            )
            yield system.model.source.describe(("flows", name), message)


def _stretched_stays(system: System, step: float, frame: Floats, times: Floats, rows: Floats) -> Iterator[str]:
    """People who could leave at once must wait for the end of a step, so stays are longer than their rates imply."""
    most = min(_MOST_ROWS_EXAMINED, 5_000_000 // len(system.rows))
    every = -(-len(times) // most)
    rows, times = rows[:, : max(1, min(8, most // len(times))), ::every], times[::every]
    lanes = system.frame_of_rows(rows, times, frame)
    rates, stretched, fastest = system.rates(lanes), [], 0.0
    places = {flow: place for place, flow in enumerate(system.model.flows)}
    for row, name in enumerate(system.model.compartments):
        leaving, people = (
            rates[[places[flow] for flow, change in system.model.flows_through[name] if change < 0]].sum(axis=0),
            lanes[row],
        )
        seen = (people > 0) & (leaving > 0) & np.isfinite(leaving)
        if not seen.any() or step == 0 or name in system.ode.limited:
            continue
        hazard = np.average(leaving[seen] / people[seen], weights=leaving[seen])
        stay = step / -np.expm1(-hazard * step)
        if stay * hazard > 1 + _TOLERATED_STRETCH:
            stretched.append(f"{name} is {stay:.2f} days where its rates imply {1 / hazard:.2f}")
            fastest = max(fastest, hazard)
    if stretched:
        shorter = 2.0 ** np.floor(np.log2(_TOLERATED_STRETCH / fastest))
        yield (
            f"With a step of dt = {step:.6g}, the mean stay in {listing(stretched, 4)}. "
            f"A dt of {shorter:g} would bring that within 5%."
        )
