"""The disease-free state: where the population comes to rest if the disease never arrives.

A closed population has many such states, one for each number of immune people. The one that R0 refers to is found by
returning the infected and the once infected to the susceptible, and then letting births, vaccination and waning run.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from kermack.analysis.dynamics import Dynamics, by_lane, reach
from kermack.analysis.limits import Deadline, Unavailable
from kermack.analysis.setting import Setting
from kermack.arrays import Flags, Floats

_RESTLESS = "Without the disease the population does not come to rest, so there is no disease-free state."
_RUNAWAY = 1e9
#: Of a step times the fastest rate. Past it, rounding would move a conserved total.
_STIFFEST = 1e8


@dataclass(frozen=True)
class DiseaseFree:
    state: Floats
    #: Before any vaccination, birth or death.
    naive: Floats
    #: The compartments of populations that grow or shrink for ever. `state` has their final mix at their first size.
    drifting: Flags


def origins(setting: Setting) -> Any:
    """`[susceptible, compartment]`, sparse: where the people of each compartment were before the disease came."""
    dynamics, susceptible, initial = setting.dynamics, setting.susceptible.copy(), setting.dynamics.initial
    moves = dynamics.transfers()
    # The recovered can be susceptible too. They are told from the naive by being fewer, and reached only by disease.
    later = reach(setting.infected, moves)
    for population in np.unique(setting.populations[susceptible & later]):
        own = susceptible & (setting.populations == population)
        susceptible &= ~(own & later & (initial < initial[own & ~later].max(initial=0.0)))
    returning = reach(setting.infected | (_reached_by_disease(setting) & ~susceptible), moves, susceptible)
    rows: list[int] = np.flatnonzero(~returning).tolist()
    columns, shares, backward = list(rows), [1.0] * len(rows), moves.T.tocsr()
    for compartment in np.flatnonzero(returning).tolist():
        seen, front = {compartment}, {compartment}
        homes: list[int] = []
        while front and not homes:
            front = {c for at in front for c in backward.indices[backward.indptr[at] : backward.indptr[at + 1]]} - seen
            seen |= front
            homes = sorted(c for c in front if susceptible[c])
        weights = initial[homes] if initial[homes].any() else np.ones(len(homes))
        rows, columns = rows + homes, columns + [compartment] * len(homes)
        shares += list(weights / weights.sum()) if homes else []
    return sparse.csr_array((shares, (rows, columns)), (dynamics.size, dynamics.size))


def _reached_by_disease(setting: Setting) -> Flags:
    """The targets of the flows that run only while somebody is infected, such as the tracing of contacts."""
    dynamics = setting.dynamics
    state = dynamics.random_states(1)
    during, without = dynamics.rates(np.hstack([state, state * ~setting.infected[:, None]])).T
    return np.asarray(dynamics.gains @ ((during > 0) & (without == 0)) > 0) & ~(dynamics.gains @ (without > 0) > 0)


def without_disease(setting: Setting) -> Dynamics:
    """The dynamics with no flow into or out of the infected, not even from outside."""
    kept = sparse.diags_array((~setting.disease_flows).astype(float))
    return setting.dynamics.but(changes=setting.dynamics.changes @ kept)


def disease_free(setting: Setting) -> DiseaseFree:
    """By implicit Euler steps that keep growing. They hold every conserved total, and end as Newton's method."""
    dynamics, naive = without_disease(setting), origins(setting) @ setting.dynamics.initial
    free, labels = np.flatnonzero(~setting.infected), setting.populations
    state, counted, drifting = naive.copy(), ~setting.tallies, np.zeros(labels.max() + 1, dtype=bool)
    first, hosts = np.bincount(labels, naive), np.bincount(labels, setting.susceptible) > 0
    rates = dynamics.rates(state, dynamics.times).mean(axis=1)
    if not np.isfinite(rates[~setting.disease_flows]).all():
        raise Unavailable("A rate is not a finite number when nobody is infected, so there is no disease-free state.")
    if np.all(np.abs(dynamics.changes @ rates) <= 1e-14 * (abs(dynamics.changes) @ np.abs(rates))):
        return DiseaseFree(state, naive, drifting[labels])

    deadline, step = Deadline(10, "The search for the disease-free state"), 0.0
    for _ in range(600):
        deadline.check()
        change, slopes = (part[free] for part in dynamics.jacobian(state, free))
        step = step or 0.3 / (np.abs(slopes).max() or 1.0)
        moved, step = _implicit_step(state[free], change, slopes, step)
        before, state = state, state.copy()
        state[free] = moved
        living, everyone = np.bincount(labels, state * counted), np.bincount(labels, state)
        drifting |= (first > 0) & ((living > _RUNAWAY * 1e3 * first) | (hosts & (everyone < first / _RUNAWAY)))
        state *= np.where(drifting & (living > 0), first / np.maximum(living, 1e-300), 1.0)[labels]
        sizes = np.maximum(np.bincount(labels, state * counted), first)[labels] + 1e-300
        shift = (np.abs(state - before) / sizes)[counted].max(initial=0.0)
        # Rounding, which long steps magnify along a conserved total, sets a floor under the shift.
        stiffness = step * np.abs(slopes).max()
        if shift < 1e-13 + 1e-15 * min(stiffness, 6 * _STIFFEST) and (step > 1e4 or drifting.any()):
            state[state < 1e-13 * sizes] = 0.0
            state[setting.tallies & _still_filling(dynamics, state)] = 0.0
            return DiseaseFree(state, naive, drifting[labels])
        step = min(step * 6, 1e15) if stiffness < _STIFFEST or shift > 0.1 else step
    raise Unavailable(_RESTLESS)


def _still_filling(dynamics: Dynamics, state: Floats) -> Flags:
    return np.asarray(dynamics.changes @ dynamics.rates(state, dynamics.times).mean(axis=1) > 1e-14 * state)


def _implicit_step(state: Floats, change: Floats, slopes: Floats, step: float) -> tuple[Floats, float]:
    """A step too long for a growing population would overshoot below zero, and is shortened."""
    for _ in range(80):
        try:
            moved = state + np.linalg.solve(np.eye(len(state)) / step - slopes, change)
        except np.linalg.LinAlgError:
            moved = np.full(len(state), np.nan)
        if np.all(moved >= -1e-14 * state.sum()) and np.isfinite(moved).all():
            return np.maximum(moved, 0.0), step
        step /= 2.3
    raise Unavailable(_RESTLESS)


def seasonal_orbit(setting: Setting, rest: DiseaseFree, times: Floats) -> Floats:
    """`[compartment, time]` at these evenly spaced midpoints, by Newton's method on the implicit midpoint rule."""
    dynamics, free = without_disease(setting), np.flatnonzero(~setting.infected & ~setting.tallies)
    orbit, step = np.repeat(rest.state[:, None], len(times), axis=1), times[1] - times[0]
    changes = dynamics.changes[free]
    rates = dynamics.rates(orbit, times)
    net, gross = changes @ rates, abs(changes) @ np.abs(rates)
    if np.all(np.abs(net - net.mean(axis=1, keepdims=True)) <= 1e-12 * gross):
        return orbit
    if rest.drifting.any():
        raise Unavailable("The population has seasons of its own and never settles, so R0 has no state to refer to.")
    identity, start = np.eye(len(free)), rest.state[free]
    for _ in range(30):
        rates, by_flow = dynamics.linearised(orbit, free, times)
        slopes = by_lane(changes, by_flow)
        offsets = (changes @ rates).T - np.einsum("kij,jk->ki", slopes, orbit[free])
        halves = np.linalg.inv(identity - step / 2 * slopes)
        # Each column but the last follows one coordinate of the start, and the last the inflow.
        course = np.empty((len(times) + 1, len(free), len(free) + 1))
        course[0] = np.column_stack([identity, np.zeros(len(free))])
        inflows = step * np.einsum("kij,kj->ki", halves, offsets)
        for k, advance in enumerate(2 * halves - identity):
            course[k + 1] = advance @ course[k]
            course[k + 1, :, -1] += inflows[k]
        # The small excess leaves conserved totals as they are, where the plain system would be singular.
        gap = course[-1] @ np.append(start, 1) - start
        start = start + np.linalg.solve((1 + 1e-6) * identity - course[-1, :, :-1], gap)
        ends = (course @ np.append(start, 1)).T
        before, orbit[free] = orbit[free], np.maximum((ends[:, 1:] + ends[:, :-1]) / 2, 0.0)
        if np.all(np.abs(orbit[free] - before) <= 1e-7 * before.max(axis=1, keepdims=True) + 1e-12 * before.max()):
            return orbit
    raise Unavailable(
        "Without the disease the population does not settle into a cycle, so R0 has no state to refer to."
    )
