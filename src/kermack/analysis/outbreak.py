"""What one outbreak comes to: its final size, R0 from an observed size, and the immunity that would prevent it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from kermack.analysis.dynamics import reach
from kermack.analysis.generation import Threshold
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.matrices import leading_eigenvalue
from kermack.arrays import Flags, Floats
from kermack.errors import listing

_SEED = 1e-11


@dataclass(frozen=True)
class Outbreak:
    """An epidemic in the populations where nobody is born susceptible or becomes so again."""

    threshold: Threshold
    #: The compartments of those populations.
    closed: Flags
    #: The flows that infect their people.
    counted: Flags

    @classmethod
    def of(cls, threshold: Threshold) -> "Outbreak":
        setting, dynamics = threshold.setting, threshold.setting.dynamics
        setting.require_small("The final size")
        if threshold.invasion.imports.any():
            raise Unavailable("Cases keep arriving from outside, so the outbreak has no final size.")
        if not setting.susceptible.any():
            raise Unavailable("No compartment of susceptible people is used up, so there is no final size.")
        rates = dynamics.rates(dynamics.random_states(8))
        moves, refilled = dynamics.transfers(np.count_nonzero(rates, axis=1) > 0), setting.refilled()
        closed = np.isin(setting.populations, setting.populations[setting.susceptible])
        closed &= ~np.isin(setting.populations, setting.populations[refilled])
        if not closed.any():
            raise Unavailable(
                f"Births or loss of immunity refill {listing(dynamics.named(refilled))}, so infections need not end "
                "and there is no final size."
            )
        return cls(threshold, closed, _same_contacts(threshold, rates, moves) & (dynamics.losses.T @ closed > 0))

    def size(self, deadline: Deadline, boost: float = 1.0) -> float:
        """The share ever infected after a few cases arrive, with infection `boost` times as fast."""
        threshold, state = self.threshold, self.threshold.rest.state.copy()
        if threshold.rest.drifting.any():
            raise Unavailable(
                "The population grows or shrinks meanwhile, so the size depends on how few the cases are."
            )
        if boost * threshold.invasion.number <= 1:
            return 0.0
        people = state[self.closed].sum()
        entries = np.flatnonzero(threshold.setting.infected)[threshold.invasion.chain[threshold.invasion.entries]]
        state[entries] = (
            _SEED * np.bincount(threshold.setting.populations, state)[threshold.setting.populations[entries]]
        )
        return min(self._infections(state, boost, deadline) / people, 1.0)

    def size_from_start(self, deadline: Deadline) -> float:
        """The share who are infected on day 0, or later."""
        setting = self.threshold.setting
        state = setting.dynamics.initial
        cases = state[self.closed & setting.infected].sum() + self._infections(state, 1.0, deadline)
        return min(float(cases / (state[self.closed].sum() or 1.0)), 1.0)

    def number_for(self, observed: float, deadline: Deadline) -> float:
        """The R0 at which this model, with every infection scaled alike, infects the observed share."""
        number = self.threshold.invasion.number
        if not number:
            raise Unavailable("R0 is 0 here however fast infection is, so no outbreak has that size.")

        def excess(candidate: float) -> float:
            return self.size(deadline, candidate / number) - observed

        # Kermack and McKendrick's relation is exact when everyone mixes alike.
        low, high = 1.0, -math.log1p(-observed) / observed
        while (gap := excess(high)) < -1e-7:
            low, high = high, 2 * high
            if high > 1e4:
                raise Unavailable(f"No R0 infects {observed:.4g} of this population: at most {gap + observed:.4g} are.")
        return high if gap < 1e-7 else float(brentq(excess, low, high, rtol=1e-7))

    def _infections(self, state: Floats, boost: float, deadline: Deadline) -> float:
        setting, dynamics = self.threshold.setting, self.threshold.setting.dynamics
        weights = np.where(setting.infections | self.counted, boost, 1.0)
        changes = np.vstack([dynamics.changes.toarray(), self.counted]) * weights
        people, everyone = state[self.closed].sum(), np.arange(dynamics.size)
        spreading = np.flatnonzero(setting.infected)[self.threshold.invasion.chain]
        spreading = spreading if len(spreading) else np.flatnonzero(setting.infected)
        if not state[setting.infected].any():
            return 0.0
        last = min(1e-2 * state[spreading].sum(), 1e-11 * people)

        def slopes(_: float, values: Floats) -> Floats:
            deadline.check()
            return changes @ dynamics.rates(np.maximum(values[:-1], 0))[:, 0]

        def jacobian(_: float, values: Floats) -> Floats:
            by_flow = dynamics.linearised(np.maximum(values[:-1], 0), everyone)[1][:, 0]
            return np.pad(changes @ by_flow, [(0, 0), (0, 1)])

        def over(_: float, values: Floats) -> float:
            return float(values[spreading].sum() - last)

        over.terminal, over.direction = True, -1  # type: ignore[attr-defined]
        course = solve_ivp(
            slopes, (0, 1e9), np.append(state, 0), "LSODA", events=over, jac=jacobian, rtol=1e-8, atol=1e-14 * people
        )
        if course.status != 1 or not np.isfinite(course.y[-1, -1]):
            raise Unavailable("The outbreak could not be followed to an end, so no final size is given.")
        return float(course.y[-1, -1])


def _same_contacts(threshold: Threshold, rates: Floats, moves: sparse.csr_array) -> Flags:
    """The new infections, and flows that take a fixed share of the same contacts to a stage that infects nobody."""
    setting, dynamics = threshold.setting, threshold.setting.dynamics
    found, returning = setting.infections.copy(), reach(setting.susceptible, moves.T)
    with np.errstate(all="ignore"):
        shapes = rates / rates.sum(axis=1, keepdims=True)
    leaving = (dynamics.losses.T @ setting.susceptible > 0) & (dynamics.gains.T @ ~returning > 0)
    for flow in np.flatnonzero(leaving & ~found):
        found[flow] = np.isclose(shapes[setting.infections], shapes[flow], rtol=1e-9, atol=0).all(axis=1).any()
    return found


def herd_immunity(threshold: Threshold, among: Flags | None = None) -> float:
    """The share of the susceptible, or of some of them, who must be made immune at random to bring R0 to 1."""
    setting, invasion, dynamics = threshold.setting, threshold.invasion, threshold.setting.dynamics
    if invasion.number <= 1:
        return 0.0
    spared = setting.infections & ~(dynamics.losses.T @ (setting.susceptible if among is None else among) > 0)
    if not spared.any() or not setting.susceptible.any():
        return 1 - 1 / invasion.number
    if setting.period is not None:
        raise Unavailable("With seasons, and infections that immunity does not stop, no single share is worked out.")
    rows = np.flatnonzero(setting.infected)[invasion.chain[invasion.entries]]
    unstopped = dynamics.gains[rows] @ (invasion.each[:, 0, invasion.chain] * spared[:, None]) @ invasion.stays

    def excess(share: float) -> float:
        return leading_eigenvalue(unstopped + (1 - share) * (invasion.generation - unstopped)) - 1

    if excess(1.0) >= 0:
        raise Unavailable("Infections that immunity does not stop, such as those at birth, keep R0 above 1.")
    return float(brentq(excess, 0, 1, xtol=1e-12))
