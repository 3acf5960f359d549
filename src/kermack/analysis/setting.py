"""What every analysis starts from: the dynamics, and the part that each compartment and flow plays in them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kermack.analysis.dynamics import Dynamics, dynamics_of, reach, without_events
from kermack.analysis.limits import Unavailable
from kermack.analysis.seasons import with_seasons
from kermack.analysis.transmission import Transmission
from kermack.arrays import Flags, Integers
from kermack.model.checks import flows_that_overdraw
from kermack.model.definition import Definition
from kermack.model.expression import Name, apply
from kermack.model.scenarios import equations_under
from kermack.model.table import Table

#: Past this many compartments, only what needs no dense algebra on the whole state is worked out.
MANY_COMPARTMENTS = 400


@dataclass(frozen=True)
class Setting:
    dynamics: Dynamics
    #: Of the seasons, in days.
    period: float | None
    infected: Flags
    infections: Flags
    #: The compartments that only keep a count, such as the dead when N leaves them out: no rate depends on them.
    tallies: Flags
    populations: Integers
    #: The flows that would go on when their source is empty.
    unlimited: Flags

    @classmethod
    def of(cls, model: Definition, transmission: Transmission) -> "Setting":
        if not transmission.infections:
            raise Unavailable(transmission.reason)
        dynamics = dynamics_of(model)
        overdrawn = flows_that_overdraw(model, equations_under(without_events(model)), 1e-290)
        unlimited = np.isin(dynamics.flows, [flow for flow, _ in overdrawn])
        if unlimited.any():
            dynamics = _stopping_when_empty(dynamics, overdrawn)
        infected = np.isin(dynamics.names, transmission.infected)
        infections = np.isin(dynamics.flows, transmission.infections)
        tallies = _tallies(dynamics) & ~infected
        return cls(*with_seasons(dynamics), infected, infections, tallies, dynamics.populations(), unlimited)

    def at(self, values: Mapping[str, float]) -> "Setting":
        dynamics, period = with_seasons(self.dynamics.at(values))
        return replace(self, dynamics=dynamics, period=period)

    @cached_property
    def susceptible(self) -> Flags:
        return np.asarray(self.dynamics.losses @ self.infections.astype(float) > 0) & ~self.infected

    @cached_property
    def disease_flows(self) -> Flags:
        """The flows that enter or leave an infected compartment."""
        return np.asarray(abs(self.dynamics.changes).T @ self.infected.astype(float) > 0)

    def refilled(self) -> Flags:
        """The susceptible compartments that births, or people who were infected, can reach at these values."""
        dynamics = self.dynamics
        running = np.count_nonzero(dynamics.rates(dynamics.random_states(8)), axis=1) > 0
        born = dynamics.gains @ (running & (dynamics.losses.sum(axis=0) == 0)) > 0
        return reach(born | self.infected, dynamics.transfers(running)) & self.susceptible

    def require_small(self, work: str, most: int = MANY_COMPARTMENTS) -> None:
        if self.dynamics.size > most:
            raise Unavailable(f"{work} stops at {most} compartments, and this model has {self.dynamics.size:,}.")


def _stopping_when_empty(dynamics: Dynamics, overdrawn: list[tuple[str, str]]) -> Dynamics:
    """The engines stop such flows at an empty source. Here they fade over the last billionth of the population."""
    model, last = dynamics.model, 1e-9 * (dynamics.initial.sum() or 1.0)
    flows = dict(model.flows)
    for name, source in overdrawn:
        fading = apply("min", 1.0, apply("/", Name(source), last))
        flows[name] = replace(flows[name], rate=apply("*", flows[name].rate, fading))
    return Dynamics(replace(model, flows=Table(flows)))


def _tallies(dynamics: Dynamics) -> Flags:
    everyone, matters = np.arange(dynamics.size), np.asarray(dynamics.losses.sum(axis=1) > 0)
    # A parameter at 0 may hide what a rate depends on at other values.
    varied = dynamics.at({name: value or 0.5 for name, value in dynamics.parameters.items()})
    for state in dynamics.random_states(2 if dynamics.size > MANY_COMPARTMENTS else 6).T if not matters.all() else ():
        values = varied.values(state)
        slopes = dynamics.tape.sparse_derivatives(values, everyone[~matters]).tocoo()
        rates, columns = values[dynamics.tape.outputs, 0], everyone[~matters][slopes.col]
        matters[columns[np.abs(slopes.data) * state[columns] > 1e-12 * np.abs(rates[slopes.row])]] = True
    return ~matters
