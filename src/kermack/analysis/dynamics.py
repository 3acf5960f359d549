"""A model's rates as functions of its state, at one set of parameter values."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from kermack.analysis.tape import Tape
from kermack.arrays import Flags, Floats, Integers
from kermack.model.checks import initial_definitions
from kermack.model.definition import Definition
from kermack.model.expression import COMPARISONS, TIME, Expression, Name
from kermack.model.scenarios import equations_under, input_name
from kermack.model.table import Table

_MOST_DENSE_TANGENTS = 4_000_000


class Dynamics:
    """States are `[compartment, lane]`. The outputs are the flows' rates, unless others are given."""

    def __init__(self, model: Definition, outputs: Sequence[Expression] | None = None) -> None:
        self.model = model
        self.names, self.flows = list(model.compartments), list(model.flows)
        self.size = len(self.names)
        equations, fixed = equations_under(without_events(model)), [TIME, *map(input_name, model.inputs)]
        rates = [flow.rate for flow in model.flows.values()]
        self.tape = Tape(outputs or rates, equations.definitions, [*self.names, *fixed])
        self.start = Tape([Name(name) for name in self.names], initial_definitions(model, equations), fixed)
        self.parameters = dict(model.inputs)
        self.fixed = np.array([0.0, *self.parameters.values()])[:, None]
        #: Comparisons that are held at one outcome, as `Tape.values` takes them.
        self.pins: Floats | None = None
        #: The times over which `slopes` and `jacobian` average.
        self.times: Floats = np.zeros(1)

        rows = {name: row for row, name in enumerate(self.names)}
        entries = [(rows[c], f, by) for f, flow in enumerate(model.flows.values()) for c, by in flow.changes]
        row, column, change = np.array(entries, dtype=float).reshape(-1, 3).T
        #: `[compartment, flow]`, sparse: what one event of a flow adds to a compartment.
        self.changes = sparse.csr_array((change, (row.astype(int), column.astype(int))), (self.size, len(rates)))
        self.gains, self.losses = self.changes.maximum(0), (-self.changes).maximum(0)

    def but(self, **attributes: Any) -> "Dynamics":
        changed = copy(self)
        vars(changed).update(attributes)
        return changed

    def at(self, values: Mapping[str, float]) -> "Dynamics":
        groups = self.model.groups
        parameters = self.parameters | {one: at for name, at in values.items() for one in groups.get(name, (name,))}
        return self.but(parameters=parameters, fixed=np.array([0.0, *parameters.values()])[:, None])

    def value_of(self, name: str) -> float:
        """The mean, for a parameter that differs by stratum."""
        return float(np.mean([self.parameters[element] for element in self.model.parameters_named(name)]))

    @property
    def initial(self) -> Floats:
        return np.maximum(self.start.values(self.fixed)[self.start.outputs, 0], 0.0)

    @property
    def starts_negative(self) -> bool:
        return not np.all(self.start.values(self.fixed)[self.start.outputs] >= -1e-9)

    def timed_nodes(self, operators: Sequence[str] = COMPARISONS) -> Integers:
        """The operations that rest on time and not on the state."""
        timed = self.tape.resting_on([self.size]) & ~self.tape.resting_on(range(self.size))
        return self.tape.nodes_of(operators, timed)

    def pinned(self, tests: Integers, outcomes: Floats | float) -> "Dynamics":
        pins = np.full(len(self.tape.nodes), np.nan)
        pins[tests] = outcomes
        return self.but(pins=pins if len(tests) else None)

    def values(self, states: Floats, times: Floats | float = 0.0) -> Floats:
        states = states if states.ndim == 2 else states[:, None]
        inputs = np.empty((self.tape.inputs, max(states.shape[1], np.size(times))))
        inputs[: self.size], inputs[self.size :] = states, self.fixed
        inputs[self.size] = times
        return self.tape.values(inputs, self.pins)

    def rates(self, states: Floats, times: Floats | float = 0.0) -> Floats:
        """`[flow, lane]`."""
        return self._rates(self.values(states, times))

    def _rates(self, values: Floats) -> Floats:
        rates = values[self.tape.outputs]
        if np.isnan(rates).any() and len(rates) == len(self.flows):
            # As in the engines, `beta / N * S * I` is 0 when there is nobody to take.
            rates[np.isnan(rates) & (self.losses.T @ (values[: self.size] == 0) > 0)] = 0.0
        return rates

    def linearised(self, states: Floats, columns: Integers, times: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """The rates `[flow, lane]`, and their slopes `[flow, lane, column]` in the compartments of `columns`."""
        values = self.values(states, times)
        lanes, at_once = values.shape[1], _MOST_DENSE_TANGENTS // (len(values) * max(len(columns), 1))
        if at_once:
            parts = [self.tape.derivatives(values[:, k : k + at_once], columns) for k in range(0, lanes, at_once)]
        else:
            parts = [self.tape.sparse_derivatives(values[:, [k]], columns).toarray()[:, None] for k in range(lanes)]
        return self._rates(values), parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def jacobian(self, state: Floats, columns: Integers) -> tuple[Floats, Floats]:
        """Each compartment's net change, and its slopes `[compartment, column]`."""
        rates, slopes = self.linearised(state, columns, self.times)
        return self.changes @ rates.mean(axis=1), self.changes @ slopes.mean(axis=1)

    def random_states(self, count: int, around: Floats | None = None) -> Floats:
        """Always the same ones."""
        sizes = np.full(self.size, max(self.initial.mean(), 1e-6)) if around is None else around
        random = np.random.default_rng(0)
        return sizes[:, None] * 10 ** (random.uniform(-1, 0.5, (self.size, count)) + random.uniform(-1, 0.5, count))

    def transfers(self, flows: Flags | None = None) -> Any:
        """`[from, to]`, sparse: the moves between compartments that these flows make."""
        chosen = np.arange(len(self.flows)) if flows is None else np.flatnonzero(flows)
        return self.losses[:, chosen] @ self.gains[:, chosen].T

    def populations(self) -> Integers:
        """A label for each compartment, shared by those between which people move."""
        return csgraph.connected_components(self.transfers(), directed=False)[1]

    def named(self, compartments: Flags | Integers) -> list[str]:
        return [self.names[row] for row in np.arange(self.size)[compartments]]


def without_events(model: Definition) -> Definition:
    return replace(model, events=Table()) if model.events else model


@lru_cache(maxsize=4)
def dynamics_of(model: Definition) -> Dynamics:
    return Dynamics(model)


def by_lane(matrix: Any, slopes: Floats) -> Floats:
    """`[lane, row, column]` from a matrix `[row, flow]` and slopes `[flow, lane, column]`."""
    flows, lanes, columns = slopes.shape
    return (matrix @ slopes.reshape(flows, lanes * columns)).reshape(matrix.shape[0], lanes, columns).transpose(1, 0, 2)


def reach(starts: Flags, links: Any, barred: Flags | None = None) -> Flags:
    """The starts, and all that `links[from, to]` lead to from them without entering what is barred."""
    reached, front, onward = starts.copy(), starts, links.T
    while front.any():
        front = (onward @ front.astype(float) > 0) & ~reached
        if barred is not None:
            front &= ~barred
        reached |= front
    return reached
