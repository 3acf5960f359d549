"""Which compartments are infected and which flows are new infections, from the structure and never from names.

A flow is by contact if its rate rises with a compartment other than its source. The infected are those compartments
that lie on the way from such a flow's target to a compartment that drives one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import compress
from typing import Any

import numpy as np
from scipy import sparse

from kermack.analysis.dynamics import Dynamics, dynamics_of, reach
from kermack.analysis.limits import Unavailable
from kermack.arrays import Flags
from kermack.model.definition import Definition

_NO_CHAIN = (
    "No flow infects people by contact with the infected. If one does, name the infected compartments in the file, "
    'under [analysis], as in infected = ["E", "I"].'
)


@dataclass(frozen=True)
class Transmission:
    infected: tuple[str, ...]
    infections: tuple[str, ...]
    #: Why there are none, if so.
    reason: str = field(default="", compare=False)


@lru_cache(maxsize=4)
def find_transmission(model: Definition) -> Transmission:
    """Both are empty if the model has no chain of transmission. The file's own choices are kept."""
    try:
        dynamics = dynamics_of(model)
    except Unavailable as reason:
        return Transmission((), (), str(reason))
    chosen = choices_of(model)
    infected = np.isin(dynamics.names, chosen["infected"]) if "infected" in chosen else None
    new = np.isin(dynamics.flows, chosen["infections"]) if "infections" in chosen else None
    if infected is None or new is None:
        drivers = _drivers(dynamics)
        if infected is None:
            infected, found = _chain(dynamics, drivers, new)
        else:
            found = _new_infections(dynamics, drivers, infected)
        new = found if new is None else new
    if not (infected.any() and new.any()):
        return Transmission((), (), _NO_CHAIN)
    return Transmission(tuple(compress(dynamics.names, infected)), tuple(compress(dynamics.flows, new)))


def choices_of(model: Definition) -> dict[str, tuple[str, ...]]:
    """What the file's [analysis] table sets."""
    return {key: names for key, names in vars(model.analysis).items() if names is not None}


def _any(matrix: Any, flags: Flags) -> Flags:
    return np.asarray(matrix @ flags.astype(float) > 0)


def _chain(dynamics: Dynamics, drivers: Any, given: Flags | None) -> tuple[Flags, Flags]:
    gains, losses, everyone = dynamics.gains, dynamics.losses, np.ones(dynamics.size, dtype=bool)
    sourced, targeted, driven = _any(losses.T, everyone), _any(gains.T, everyone), _any(drivers, everyone)
    # An infection may be written as two flows, one out of the susceptible and one into the infected.
    halves = np.zeros(len(sourced), dtype=bool)
    for flow in np.flatnonzero(sourced & ~targeted & driven) if (driven & ~sourced).any() else ():
        both = (drivers[[flow]].toarray()[0] > 0) | (losses[:, [flow]].toarray()[:, 0] > 0)
        if both.sum() < dynamics.size or dynamics.size == 2:
            halves |= ~sourced & (drivers @ both.astype(float) == both.sum()) & ~_any(drivers, ~both)
    contacts = (sourced & targeted & driven) | halves if given is None else given
    sources = _any(losses, contacts | (driven & ~targeted & halves.any()))
    susceptible = sources & ~_any(gains, contacts)
    if not susceptible.any() and sources.any():
        susceptible[np.argmax(np.where(sources, dynamics.initial, -1))] = True

    def links(flows: Flags) -> Any:
        # A flow from nowhere, such as shedding into water, leads on from whatever drives it.
        shed = np.flatnonzero(flows & ~sourced)
        return dynamics.transfers(flows) + drivers[shed].T @ gains[:, shed].T

    drivers = _first_order(dynamics, drivers, reach(_any(gains, contacts), links(targeted), susceptible))
    contacts = contacts & _any(drivers, everyone) if given is None else given
    while True:
        onward = links(~contacts)
        downstream = reach(_any(gains, contacts), onward, susceptible)
        infected = downstream & reach(_any(drivers.T, contacts) & ~susceptible, onward.T, susceptible)
        kept = contacts & _any(gains.T, infected) & _any(drivers, infected)
        if given is not None or (kept == contacts).all():
            break
        contacts = kept
    return infected, _new_infections(dynamics, drivers, infected, contacts)


def _new_infections(dynamics: Dynamics, drivers: Any, infected: Flags, contacts: Flags | None = None) -> Flags:
    """The flows that the infected drive into their own ranks: from the uninfected, or by birth."""
    gains, losses = dynamics.gains, dynamics.losses
    adding = _any(gains.T, infected) & _any(drivers, infected) & ~_any(losses.T, infected)
    contacts = adding & (_any(losses.T, ~infected) if contacts is None else contacts)
    if not contacts.any():
        return adding
    people = np.isin(dynamics.populations(), dynamics.populations()[_any(gains, contacts) & infected])
    return contacts | (adding & _any(gains.T, people) & ~_any(losses.T, ~infected))


def _drivers(dynamics: Dynamics) -> Any:
    """`[flow, compartment]`, sparse: the compartments, other than its sources, that raise a flow's rate somewhere."""
    found = sparse.csr_array(dynamics.changes.T.shape)
    for rates, effects in _probes(dynamics, None):
        found = found + _above(effects, 1e-9 * np.abs(rates))
    return _without(found, dynamics.losses.T)


def _first_order(dynamics: Dynamics, drivers: Any, cases: Flags) -> Any:
    """Keeps the drivers that still matter when cases are very few. The rest only modulate a flow, as N may."""
    found, seen = sparse.csr_array(drivers.shape), np.zeros(drivers.shape[0], dtype=bool)
    for _, effects in _probes(dynamics, cases):
        largest = abs(effects).max(axis=1).toarray().ravel()
        found, seen = found + _above(effects, 1e-12 * largest), seen | (largest > 0)
    # A rate that is 0 for few cases, such as one behind a threshold, keeps the drivers that it has for many.
    unseen = sparse.diags_array((~seen).astype(float)) @ drivers @ sparse.diags_array(cases.astype(float))
    return _without(found + unseen, dynamics.losses.T)


def _probes(dynamics: Dynamics, few: Flags | None) -> Iterator[tuple[Any, Any]]:
    """At random states and times: the rates, and the effect on each of a small relative rise in each compartment."""
    count = int(np.clip(400_000 // len(dynamics.tape.nodes), 2, 12))
    random, tests = np.random.default_rng(0), dynamics.timed_nodes()
    scale = 1.0 if few is None else np.where(few, 1e-30, 1.0)
    columns = np.arange(dynamics.size) if few is None else np.flatnonzero(few)
    for probe, state in enumerate(dynamics.random_states(count).T):
        # A parameter at 0 or 1 may switch off a flow that is still an infection.
        moved = {name: (value or 0.5) * random.uniform(0.8, 1) for name, value in dynamics.parameters.items()}
        varied = dynamics.at(moved) if probe % 2 else dynamics
        # A test on time can hold too briefly for any probe to meet it.
        varied = varied.pinned(tests, float(probe % 3 == 1)) if probe % 3 else varied
        state = state * scale * (1.0 if probe < 6 else 10 ** random.uniform(-3, 3))
        values = varied.values(state, random.uniform(0, dynamics.model.days or 365) if probe else 0.0)
        spread = sparse.csr_array((state[columns], (np.arange(len(columns)), columns)), (len(columns), dynamics.size))
        rates = values[dynamics.tape.outputs, 0]
        defined = sparse.diags_array(np.isfinite(rates).astype(float))
        yield rates, defined @ dynamics.tape.sparse_derivatives(values, columns) @ spread


def _above(matrix: Any, least: Any) -> Any:
    entries = matrix.tocoo()
    kept = entries.data > least[entries.row]
    return sparse.csr_array((np.ones(kept.sum()), (entries.row[kept], entries.col[kept])), matrix.shape)


def _without(matrix: Any, barred: Any) -> Any:
    return ((matrix > 0).astype(float) - (barred > 0).astype(float) > 0).astype(float).tocsr()
