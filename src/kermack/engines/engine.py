"""The engines by name, and running a frame on one."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.engines.binomial import binomial_method
from kermack.engines.euler import Euler
from kermack.engines.faults import BAD_START, FAULT_ROWS, ITEM, KIND, MOST_PEOPLE, TOO_LARGE, VALUE
from kermack.engines.gillespie import gillespie_method
from kermack.engines.grid import step_grid
from kermack.engines.ode_runs import run_odes
from kermack.engines.sde import DemographicNoise, stated_noise
from kermack.engines.stepping import run_steps
from kermack.engines.system import System, Wiring
from kermack.errors import KermackError, number_between, shorten, suggest
from kermack.model import limits
from kermack.model.definition import Definition

ODE, EULER, BINOMIAL, GILLESPIE, SDE = "ode", "euler", "binomial", "gillespie", "sde"
#: It follows single people, and so has no frames to run. It is in `kermack.networks`.
NETWORK = "network"
MEAN = "mean"
#: Each engine's step where none is given. Gillespie is exact at any step, and only bounds its rates over one.
_DEFAULT_STEPS = {ODE: 0.25, EULER: 0.25, BINOMIAL: 0.25, GILLESPIE: 1.0, SDE: 0.01, MEAN: 0.25}
#: The ODE's default tolerance. For a few runs of a small model, where time is no object, it is tighter.
_TOLERANCE, _FINE_TOLERANCE, _FEW_RUNS, _FEW_COLUMNS = 1e-6, 1e-8, 100, 1_000
_NOT_ON_NETWORKS = (
    "This cannot use the network engine: fits, forecasts and searches work on counts of people who mix evenly, and a "
    "network follows each person. Use simulate, which has --vary, or run with no data. "
    "Or choose another engine, on which a rate of infection is no longer a rate for each contact."
)


@dataclass(frozen=True)
class Engine:
    name: str
    step: float
    tolerance: float | None = None
    #: For the binomial engine: every draw is replaced by its mean.
    averaged: bool = False
    #: If given, an ODE run that needs more steps is given up instead of being handed to the stiff solver.
    most_ode_steps: int | None = None

    @classmethod
    def chosen(
        cls, model: Definition, name: str | None = None, step: float | None = None, tolerance: float | None = None
    ) -> "Engine":
        """The engine that the options ask for, or else the file."""
        wanted = model.engine if name is None else name
        if wanted not in _DEFAULT_STEPS:
            remedy = suggest(str(wanted), [*_DEFAULT_STEPS, NETWORK])
            message = (
                _NOT_ON_NETWORKS if wanted == NETWORK else f"There is no engine '{shorten(str(wanted))}'. {remedy}"
            )
            raise model.source.error(("engine",), message) if name is None else KermackError(message)
        if step is None:
            step = _DEFAULT_STEPS[wanted] if model.step is None or wanted == GILLESPIE else model.step
        tolerance = None if tolerance is None else number_between("tolerance", tolerance, 1e-13, 1e-2)
        engine = cls(wanted, number_between("dt", step, limits.SMALLEST_STEP, limits.DAYS), tolerance)
        engine = replace(engine, name=BINOMIAL, averaged=True) if wanted == MEAN else engine
        for label, flow in model.flows.items() if engine.counts_people else ():
            if any(change % 1 for _, change in flow.changes):
                message = f"The {wanted} engine counts whole people, and this flow moves a fraction. Use ode or sde."
                raise model.source.error(("flows", label), message)
        return engine

    @property
    def label(self) -> str:
        """The name that a user chooses it by."""
        return MEAN if self.averaged else self.name

    @property
    def stochastic(self) -> bool:
        return self.name in (BINOMIAL, GILLESPIE, SDE) and not self.averaged

    @property
    def counts_people(self) -> bool:
        return self.stochastic and self.name != SDE

    @property
    def has_step(self) -> bool:
        """Whether its results depend on `step`."""
        return self.name not in (ODE, GILLESPIE)

    @property
    def on_average(self) -> "Engine":
        """The deterministic engine that follows this one's mean most closely."""
        if self.name == BINOMIAL:
            return replace(self, averaged=True)
        return replace(self, name=ODE) if self.stochastic else self

    def for_runs(self, system: System, runs: int) -> "Engine":
        is_quick = runs <= _FEW_RUNS and len(system.columns) <= _FEW_COLUMNS
        return replace(self, tolerance=_FINE_TOLERANCE) if self.tolerance is None and is_quick else self

    def admit(self, system: System, frame: Floats) -> Floats:
        """Readies the state in `frame` for this engine. Returns a fault table that marks the lanes that cannot run."""
        state = frame[: len(system.model.compartments)]
        faults = np.zeros((FAULT_ROWS, frame.shape[1]))
        most = np.inf if self.name in (ODE, EULER) else MOST_PEOPLE
        if not (state.min() >= 0 and state.max() < most):
            unusable = ~((state >= -1e-9) & (state < most))
            lanes = np.flatnonzero(unusable.any(axis=0))
            faults[ITEM, lanes] = items = unusable[:, lanes].argmax(axis=0)
            faults[VALUE, lanes] = values = state[items, lanes]
            faults[KIND, lanes] = np.where(np.isfinite(values) & (values > 0), TOO_LARGE, BAD_START)
            state[unusable | (state < 0)] = 0.0
        if self.counts_people:
            np.rint(state, out=state)
        return faults

    def prepare(self, system: System) -> None:
        """Compiles now, so that threads need not each do it."""
        _ = system.ode_wiring if self.name == ODE else self.stepper(system), system.longest_step

    def stepper(self, system: System) -> tuple[Wiring, Any]:
        """What the stepping kernels need: the model's wiring, and this engine's method."""
        return _stepper(system, self.name, self.averaged, self.counts_people)

    def run(self, system: System, frame: Floats, times: Floats, keys: Keys, room: Floats, first: int = 0) -> Floats:
        """Runs `frame` from the first of `times`, into the lanes of `room` from `first` on. Returns the fault table."""
        faults = self.admit(system, frame)
        breakpoints = system.breakpoints(frame, times[-1])
        if self.name == ODE:
            run_odes(
                system,
                self.tolerance or _TOLERANCE,
                self.most_ode_steps,
                frame,
                breakpoints,
                times,
                room,
                first,
                faults,
            )
        else:
            run_steps(*self.stepper(system), frame, breakpoints, step_grid(times, self.step), keys, room, first, faults)
        return faults


def on_network(model: Definition, name: str | None = None, network: object = None) -> bool:
    """Whether the options, or else the file, ask for the network engine. Giving a network asks for it."""
    if network is not None and name not in (None, NETWORK):
        raise KermackError(
            f"Only the network engine uses a network, and '{shorten(str(name))}' was asked for. Drop one."
        )
    return network is not None or (model.engine if name is None else name) == NETWORK


def advice_off_network(model: Definition) -> list[str]:
    """For a model that was written for a network, and is run without."""
    advice = (
        "The network is not used: on this engine everyone mixes evenly, and a rate of infection is not a rate for each "
        'contact. To use it, choose the engine "network".'
    )
    return [advice] if model.network is not None or model.engine == NETWORK else []


@lru_cache(maxsize=64)
def _stepper(system: System, name: str, averaged: bool, whole_people: bool) -> tuple[Wiring, Any]:
    methods = {
        EULER: Euler,
        BINOMIAL: lambda: binomial_method(system, averaged),
        GILLESPIE: lambda: gillespie_method(system),
        SDE: lambda: stated_noise(system) if system.model.noise else DemographicNoise(),
    }
    return system.wiring(whole_people), methods[name]()  # type: ignore[operator]
