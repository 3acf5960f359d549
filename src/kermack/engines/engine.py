"""The engines by name, and running a frame on one."""

from dataclasses import dataclass, replace

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.faults import BAD_START, FAULT_ROWS, ITEM, KIND, MOST_PEOPLE, TOO_LARGE, VALUE
from kermack.engines.grid import step_grid
from kermack.engines.ode import OdeSettings, solve
from kermack.engines.stepping import BINOMIAL, BINOMIAL_MEAN, run_steps
from kermack.engines.system import System
from kermack.errors import KermackError, number_between, shorten, suggest
from kermack.model import limits
from kermack.model.definition import Definition

#: The ODE's default tolerance. For a few runs, where time is no object, it is tighter.
_TOLERANCE, _FINE_TOLERANCE, _FEW_RUNS = 1e-6, 1e-8, 100
_METHODS = {"ode": None, "binomial": BINOMIAL}


@dataclass(frozen=True)
class Engine:
    name: str
    #: A method of the stepping kernel, or None for the adaptive ODE solver.
    method: int | None
    step: float
    tolerance: float | None = None
    most_ode_steps: int = 2_000_000

    @classmethod
    def chosen(
        cls, model: Definition, name: str | None = None, step: float | None = None, tolerance: float | None = None
    ) -> "Engine":
        """The engine that the options ask for, or else the file."""
        wanted = model.engine if name is None else name
        if wanted not in _METHODS:
            message = f"There is no engine '{shorten(str(wanted))}'. {suggest(str(wanted), _METHODS)}"
            raise model.source.error(("engine",), message) if name is None else KermackError(message)
        step = model.step if step is None else number_between("dt", step, limits.SMALLEST_STEP, limits.DAYS)
        tolerance = None if tolerance is None else number_between("tolerance", tolerance, 1e-13, 1e-2)
        return cls(wanted, _METHODS[wanted], step, tolerance)

    @property
    def stochastic(self) -> bool:
        return self.method == BINOMIAL

    @property
    def on_average(self) -> "Engine":
        """The deterministic engine that follows this one's mean most closely."""
        return replace(self, method=BINOMIAL_MEAN) if self.stochastic else self

    def for_runs(self, runs: int) -> "Engine":
        return replace(self, tolerance=_FINE_TOLERANCE) if self.tolerance is None and runs <= _FEW_RUNS else self

    def admit(self, system: System, frame: Floats) -> Floats:
        """Readies the state in `frame` for this engine. Returns a fault table that marks the lanes that cannot run."""
        state = frame[: len(system.model.compartments)]
        faults = np.zeros((FAULT_ROWS, frame.shape[1]))
        most = np.inf if self.method is None else MOST_PEOPLE
        if not (state.min() >= 0 and state.max() < most):
            unusable = ~((state >= -1e-9) & (state < most))
            lanes = np.flatnonzero(unusable.any(axis=0))
            faults[ITEM, lanes] = items = unusable[:, lanes].argmax(axis=0)
            faults[VALUE, lanes] = values = state[items, lanes]
            faults[KIND, lanes] = np.where(np.isfinite(values) & (values > 0), TOO_LARGE, BAD_START)
            state[unusable | (state < 0)] = 0.0
        if self.stochastic:
            np.rint(state, out=state)
        return faults

    def prepare(self, system: System) -> None:
        """Compiles now. Threads that raced to do so could leave one holding the address of discarded code."""
        _ = system.ode_wiring if self.method is None else system.wiring, system.longest_step

    def run(self, system: System, frame: Floats, times: Floats, keys: Keys, room: Floats, first: int = 0) -> Floats:
        """Runs `frame` from the first of `times`, into the lanes of `room` from `first` on. Returns the fault table."""
        faults = self.admit(system, frame)
        breakpoints = system.breakpoints(frame, times[-1])
        if self.method is None:
            settings = OdeSettings(self.tolerance or _TOLERANCE, system.longest_step, self.most_ode_steps)
            solve(system.ode_wiring, settings, frame, breakpoints, times, room, first, faults)
        else:
            grid = step_grid(times, self.step)
            run_steps(system.wiring, self.method, frame, breakpoints, grid, keys, room, first, faults)
        return faults
