"""Says how long the Gillespie engine will take, before it starts."""

from dataclasses import replace

import numpy as np

from kermack.arrays import Floats
from kermack.engines.engine import GILLESPIE, Engine
from kermack.engines.faults import KIND
from kermack.engines.memory import room_for_results
from kermack.engines.simd.lanes import WIDTH, padded
from kermack.engines.system import System
from kermack.errors import KermackError, warn

DEFAULT_PATIENCE = 1_200.0
_WORTH_SAYING = 30.0
# Measured on a laptop-class core: for one vector of lanes, the seconds an event, and more for each flow.
_EVENT_SECONDS, _FLOW_SECONDS = 6e-8, 1.5e-8


def check_workload(
    system: System,
    engine: Engine,
    frame: Floats,
    runs: int,
    end: float,
    threads: int,
    patience: float = DEFAULT_PATIENCE,
) -> None:
    """The ODE's flows add up to about the number of events."""
    if engine.name != GILLESPIE:
        return
    sample, model = (
        frame[:, np.linspace(0, min(runs, frame.shape[1]) - 1, WIDTH).astype(int)].copy(order="C"),
        system.model,
    )
    room = room_for_results(len(system.columns), 2, WIDTH)
    guide = replace(engine.on_average, tolerance=1e-3, most_ode_steps=2_000)
    usable = guide.run(system, sample, np.array([0, end]), np.zeros((1, WIDTH), np.uint64), room)[KIND] <= 0
    events = np.abs(room[len(model.compartments) :, 1][: len(model.flows), usable]).sum() / max(usable.sum(), 1)
    if not usable.any():
        events = end * np.nan_to_num(system.rates(sample), posinf=0).sum() / WIDTH
    vectors = padded(runs) // WIDTH
    seconds = (
        events * (_EVENT_SECONDS + _FLOW_SECONDS * len(model.flows)) * vectors / min(threads, max(vectors // 4, 1))
    )
    message = (
        f"With about {events:.1e} events a run, the gillespie engine would take about {_duration(seconds)}. "
        "The binomial engine gives nearly the same answer in a moment: use --engine binomial"
    )
    if seconds > patience:
        raise KermackError(f"{message}, or allow the time with --max-seconds.")
    if seconds > _WORTH_SAYING:
        warn([f"{message}."])


def _duration(seconds: float) -> str:
    for size, unit in ((86_400 * 365, "years"), (86_400, "days"), (3_600, "hours"), (60, "minutes")):
        if seconds > 1.5 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.0f} seconds"
