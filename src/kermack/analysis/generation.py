"""R0 and the growth rate, from the next-generation matrix F·V⁻¹ (van den Driessche and Watmough 2002).

With seasons, R0 is the number by which new infections must be divided for the Floquet multiplier to be 1 (Wang and
Zhao 2008).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import brentq

from kermack.analysis.disease_free import DiseaseFree, disease_free, origins, seasonal_orbit
from kermack.analysis.dynamics import by_lane, reach
from kermack.analysis.limits import Unavailable
from kermack.analysis.matrices import floquet_exponent, leading_eigenvalue, spectral_radii
from kermack.analysis.setting import Setting
from kermack.arrays import Flags, Floats, Integers
from kermack.errors import listing

_TRACE = 1e-40


class Invasion:
    """How a few cases multiply in a given state, or through a cycle of states at evenly spaced times."""

    def __init__(self, setting: Setting, states: Floats, times: Floats | float = 0.0) -> None:
        self.setting, self.times = setting, times
        dynamics, infected = setting.dynamics, np.flatnonzero(setting.infected)
        self.states = with_trace(setting, states)
        #: `[flow, time, infected]`: each flow's rate for each infected person.
        rates, self.each = dynamics.linearised(self.states, infected, times)
        self._check_slopes(rates)
        standing = rates > 1e-25 * states.max() + 10 * _TRACE * np.abs(self.each).sum(axis=2)
        #: The flows that bring cases when there are none.
        self.imports: Flags = (dynamics.gains.T @ setting.infected > 0) & standing.any(axis=1)
        new = dynamics.gains[infected] @ sparse.diags_array(setting.infections.astype(float))
        #: F and V, each `[time, infected, infected]`.
        self.arising, self.leaving = by_lane(new, self.each), by_lane(new - dynamics.changes[infected], self.each)

    @classmethod
    def at_start(cls, setting: Setting) -> "Invasion":
        """On day 0, with the immunity that the file starts with and its first cases susceptible."""
        state = setting.dynamics.initial
        return cls(setting, np.where(setting.infected, 0.0, state + origins(setting) @ (state * setting.infected)))

    def _check_slopes(self, rates: Floats) -> None:
        setting, dynamics = self.setting, self.setting.dynamics
        steep = ~(np.isfinite(rates).all(axis=1) & (np.abs(self.each) < 1e60).all(axis=(1, 2)))
        if dynamics.tape.nodes_of(("^", "sqrt", "log"), dynamics.tape.resting_on(range(dynamics.size))).size:
            fewer = self.states * np.where(setting.infected, _TRACE, 1.0)[:, None]
            again = dynamics.linearised(fewer, np.flatnonzero(setting.infected), self.times)[1]
            steep |= (np.abs(again) > 1.001 * np.abs(self.each) + 1e-20).any(axis=(1, 2))
        steep |= setting.unlimited & (dynamics.losses.T @ setting.infected > 0) & self.each.any(axis=(1, 2))
        for flow in np.flatnonzero(steep & setting.disease_flows)[:1]:
            raise Unavailable(
                f"The rate of '{dynamics.flows[flow]}' is not in proportion to the cases when they are few, so a "
                "single case has no fixed number of offspring and the next-generation method does not apply."
            )
        # What is left of a product of two traces.
        self.each[np.abs(self.each) < 1e-25] = 0.0

    @cached_property
    def chain(self) -> Integers:
        """Of the infected compartments, those that lie between one infection and the next at these values."""
        links, arising = sparse.csr_array(self.leaving.any(axis=0).T), np.abs(self.arising).sum(axis=0)
        return np.flatnonzero(reach(arising.sum(axis=1) > 0, links) & reach(arising.sum(axis=0) > 0, links.T))

    @cached_property
    def clears(self) -> bool:
        """Whether every infected compartment would empty if there were no new infections."""
        leaving = self.leaving.mean(axis=0)
        return leading_eigenvalue(-leaving) < -1e-13 * np.abs(leaving).max()

    def on_chain(self, matrices: Floats) -> Floats:
        return matrices[..., self.chain[:, None], self.chain]

    @cached_property
    def entries(self) -> Integers:
        """The places in the chain at which new infections arrive."""
        return np.flatnonzero(self.on_chain(self.arising).any(axis=(0, 2)))

    @cached_property
    def stays(self) -> Floats:
        """`[chain, entry]`: the time that a new case spends in each compartment, at the mean rates."""
        arising, leaving = self.on_chain(self.arising).mean(axis=0), self.on_chain(self.leaving).mean(axis=0)
        slack = 1e-12 * max(np.abs(leaving).max(initial=0), np.abs(arising).max(initial=0))
        if (arising < -slack).any() or (leaving - np.diag(np.diag(leaving)) > slack).any():
            raise Unavailable(
                "Some cases lower the number of others, as a negative rate would, so the next-generation method does "
                "not apply. Check the flows, and the choice of infected compartments."
            )
        try:
            stays = np.linalg.solve(
                leaving, np.column_stack([np.eye(len(leaving))[:, self.entries], np.ones(len(leaving))])
            )
        except np.linalg.LinAlgError:
            stays = np.zeros((len(leaving), 1))
        if not np.all((stays[:, -1] > 0) & (stays[:, -1] * np.abs(leaving).max(initial=0) < 1e13)):
            names = self.setting.dynamics.named(np.flatnonzero(self.setting.infected)[self.chain])
            raise Unavailable(
                f"The infected ({listing(names)}) never clear, even with no new infections, so one case infects "
                "others without end and R0 is not finite."
            )
        return stays[:, :-1]

    @cached_property
    def generation(self) -> Floats:
        """`[entry, entry]`: the new cases of each kind that one of each kind causes, at the mean rates."""
        return self.on_chain(self.arising).mean(axis=0)[self.entries] @ self.stays

    @cached_property
    def averaged_number(self) -> float:
        return max(leading_eigenvalue(self.generation), 0.0) if len(self.chain) else 0.0

    @cached_property
    def number(self) -> float:
        guess = self.averaged_number
        if np.size(self.times) == 1 or not guess:
            return guess
        arising, leaving = self.on_chain(self.arising), self.on_chain(self.leaving)

        def growth(log_number: float) -> float:
            return self._growth(arising / math.exp(log_number) - leaving)

        for width in (0.25, 1, 4, 16):
            low, high = math.log(guess) - width, math.log(guess) + width
            if growth(low) > 0 > growth(high):
                return math.exp(brentq(growth, low, high, xtol=1e-11))
        raise Unavailable("The seasons keep infection and infectiousness so far apart that R0 could not be found.")

    def numbers_at_each_time(self) -> Floats:
        """As if the rates of that time lasted."""
        return spectral_radii(self.on_chain(self.arising), self.on_chain(self.leaving))

    @cached_property
    def growth_rate(self) -> float:
        net = self.arising - self.leaving
        # Compartments that nobody leaves, and that infect nobody, would pin the rate at 0.
        active = np.flatnonzero(np.diagonal(self.leaving, axis1=1, axis2=2).any(axis=0) | self.arising.any(axis=(0, 1)))
        return self._growth(net[:, active[:, None], active]) if len(active) else 0.0

    def _growth(self, net: Floats) -> float:
        return leading_eigenvalue(net[0]) if len(net) == 1 else floquet_exponent(net, float(np.diff(self.times)[0]))


def with_trace(setting: Setting, states: Floats) -> Floats:
    """A trace of cases puts a test such as I > 0 on the side that an outbreak sees. An empty group gets none."""
    states = np.array(states if states.ndim == 2 else states[:, None])
    hosts = np.bincount(setting.populations, ~setting.infected) > 0
    empty = hosts & (np.bincount(setting.populations, states.max(axis=1) * ~setting.infected) == 0)
    states[setting.infected] = np.where(empty[setting.populations], 0.0, _TRACE)[setting.infected, None]
    return states


@dataclass(frozen=True)
class Threshold:
    """A model at its disease-free state."""

    setting: Setting
    rest: DiseaseFree
    invasion: Invasion

    @property
    def mean_state(self) -> Floats:
        cycles = np.ptp(self.invasion.states, axis=1) > 0
        return np.where(cycles, self.invasion.states.mean(axis=1), self.rest.state)

    @classmethod
    def of(cls, setting: Setting, fineness: int = 1) -> "Threshold":
        rest = disease_free(setting)
        if setting.period is None:
            return cls(setting, rest, Invasion(setting, rest.state))
        setting.require_small("The analysis of seasons", 200)
        times = _season_grid(setting, setting.period, fineness)
        return cls(setting, rest, Invasion(setting, seasonal_orbit(setting, rest, times), times))


def _season_grid(setting: Setting, period: float, fineness: int) -> Floats:
    """Steps that divide a day where they can, because terms and holidays change on whole days."""
    days = round(period)
    wanted = fineness * (min(max(1460, 4 * days), 12_000) if setting.dynamics.size <= 30 else 365)
    count = days * math.ceil(wanted / days) if days and abs(period - days) < 1e-9 else max(wanted, days)
    return (np.arange(count) + 0.5) * period / count
