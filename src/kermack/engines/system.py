"""A model under one scenario, compiled: the layout of its frame, and the functions that the engines call.

A frame is an array `[row, lane]` that holds everything about each run at one moment. Its rows are the compartments,
each flow's count since the last saved row, the switches (see `Equations`), the time, and the input parameters.
Kernels see only rows and addresses, never a name.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.engines.breakpoints import Breakpoints
from kermack.engines.codegen import Generated, generate
from kermack.engines.ode_equations import guarded_rates, ode_equations
from kermack.engines.ode_step import OdeWiring
from kermack.engines.simd.lanes import padded
from kermack.model.aims import with_audiences
from kermack.model.checks import initial_definitions
from kermack.model.definition import Definition
from kermack.model.expression import TIME, Expression, Name, apply, total
from kermack.model.scenarios import equations_under, input_name
from kermack.model.timing import NOTED_TIME

#: The rows after the time's, in which an engine hands its own generated code what that needs.
ENGINE_ROWS = STEP_END, STEP, WAIT, LEVEL = "t:end", "t:step", "t:wait", "t:level"


class Wiring(NamedTuple):
    """What the kernels with a fixed step know of any model."""

    compartments: int
    flows: int
    switches: int
    time_row: int
    rates: int
    #: Gives the next switches, and then the next compartments.
    update: int
    #: Flow f changes `change_rows[i]` by `change_amounts[i]`, for i from `change_starts[f]` to `change_starts[f + 1]`.
    change_starts: Integers
    change_rows: Integers
    change_amounts: Floats


class System:
    def __init__(self, model: Definition, scenario: str | None = None) -> None:
        self.equations = equations_under(model, scenario)
        self.model = model = with_audiences(model)
        self.ode = ode_equations(model, self.equations)
        #: The names of the rows that are saved, which come first.
        self.columns = [*model.compartments, *model.flows, *self.ode.switches]
        names = [*self.columns, TIME, *ENGINE_ROWS, *map(input_name, model.inputs)]
        self.rows = {name: row for row, name in enumerate(names)}
        self.time_row = self.rows[TIME]
        self._fixed_breakpoints: dict[float, Floats] = {}
        self._code: set[Generated] = set()

    def compile(
        self, expressions: Sequence[Expression], definitions: Mapping[str, Expression] | None = None
    ) -> Generated:
        """The code lives as long as this system does, so its address can be handed to kernels."""
        rows = self.rows | {NOTED_TIME: self.time_row}
        code = generate(expressions, self.equations.definitions if definitions is None else definitions, rows)
        self._code.add(code)
        return code

    def compile_in_place(self, changes: Mapping[str, Expression], definitions: Mapping[str, Expression]) -> Generated:
        """A function to call with the frame as its output too. Each change may use only its own row and definitions."""
        last = max(self.rows[name] for name in changes)
        return self.compile([changes.get(name, Name(name)) for name in list(self.rows)[: last + 1]], definitions)

    def after_moves(self, moves: Mapping[str, Expression]) -> dict[str, Expression]:
        """Each compartment and each flow's count, once every flow has moved so many."""
        after: dict[str, Expression] = {flow: apply("+", Name(flow), moved) for flow, moved in moves.items()}
        for name, through in self.model.flows_through.items():
            terms = [
                (change, moves[flow] if abs(change) == 1 else apply("*", abs(change), moves[flow]))
                for flow, change in through
            ]
            entered = total([Name(name), *(term for change, term in terms if change > 0)])
            after[name] = apply("-", entered, total([term for change, term in terms if change < 0]))
        return after

    def frame(self, runs: int, values: Mapping[str, Floats] | None = None) -> Floats:
        """A frame at t = 0, with the model's own parameters but for `values`. Spare lanes repeat the last run."""
        frame = np.zeros((len(self.rows), padded(runs)))
        frame[self.time_row + 1 + len(ENGINE_ROWS) :] = self._inputs
        for name, value in (values or {}).items():
            frame[self.rows[input_name(name)], :runs] = value
        if runs < frame.shape[1]:
            frame[:, runs:] = frame[:, runs - 1, None]
        start, count, switches = self._start(frame), len(self.model.compartments), len(self.equations.switches)
        frame[:count], frame[count + len(self.model.flows) :][:switches] = start[:count], start[count:]
        return frame

    def frame_of_rows(self, rows: Floats, times: Floats, frame: Floats) -> Floats:
        """A frame with a lane for each saved row of each run. `rows` is `[column, run, time]`."""
        columns, runs, count = rows.shape
        lanes = np.zeros((len(self.rows), padded(runs * count)))
        used = lanes[:, : runs * count]
        used[:] = np.repeat(frame[:, :runs], count, axis=1)
        used[:columns], used[self.time_row] = rows.reshape(columns, -1), np.tile(times, runs)
        return lanes

    def breakpoints(self, frame: Floats, end: float) -> Floats:
        """`[breakpoint, lane]`: each lane's own, in order, and then infinity."""
        if end not in self._fixed_breakpoints:
            fixed = [finder.times({}, 1, end) for finder in self.breakpoint_finders if not finder.inputs]
            self._fixed_breakpoints[end] = _in_order([*fixed, np.full((1, 1), np.inf)])
        lanes = frame.shape[1]
        shared = np.repeat(self._fixed_breakpoints[end], lanes, axis=1)
        own = [
            finder.times({name: frame[self.rows[name]] for name in finder.inputs}, lanes, end)
            for finder in self.breakpoint_finders
            if finder.inputs
        ]
        return _in_order([shared, *own]) if own else shared

    @cached_property
    def breakpoint_finders(self) -> list[Breakpoints]:
        """The baseline's, then every scenario's. Sharing all breakpoints makes scenarios take the same steps."""
        rates = [flow.rate for flow in self.model.flows.values()]
        every = [equations_under(self.model, scenario) for scenario in (None, *self.model.scenarios)]
        return [
            Breakpoints([*rates, *e.switches.values()], e.definitions, [*self.model.compartments, *e.switches])
            for e in every
        ]

    @cached_property
    def has_triggers(self) -> bool:
        """Under any scenario, so that all of them take the same steps."""
        return bool(self.model.events) or any(m.is_triggered for own in self.model.scenarios.values() for m in own)

    @cached_property
    def longest_step(self) -> float:
        """A day, if a long ODE step could pass over a smooth pulse in time or over a trigger."""
        return 1.0 if self.has_triggers or any(finder.time_flows for finder in self.breakpoint_finders) else np.inf

    @cached_property
    def rate_definitions(self) -> dict[str, Expression]:
        """The definitions, with each flow's rate as `rate:flow`."""
        return self.equations.definitions | guarded_rates(self.model, self.equations.definitions)

    @cached_property
    def rates(self) -> Generated:
        return self.compile([Name(f"rate:{name}") for name in self.model.flows], self.rate_definitions)

    @cached_property
    def ode_functions(self) -> tuple[Generated, Generated]:
        """The slopes, and the update of the switches. With no switches the second is never called."""
        slopes = self.compile(self.ode.slopes, self.ode.definitions)
        return slopes, self._update(self.ode.switches, self.ode.definitions, False) if self.ode.switches else slopes

    @cached_property
    def ode_wiring(self) -> OdeWiring:
        slopes, update = self.ode_functions
        counts = len(self.model.compartments), len(self.model.compartments) + len(self.model.flows)
        return OdeWiring(*counts, len(self.ode.switches), self.time_row, slopes.address, update.address)

    def wiring(self, whole_people: bool) -> Wiring:
        model, switches = self.model, self.equations.switches
        changes = [change for flow in model.flows.values() for change in flow.changes]
        return Wiring(
            len(model.compartments),
            len(model.flows),
            len(switches),
            self.time_row,
            self.rates.address,
            self._update(switches, self.equations.definitions, whole_people).address if switches else 0,
            np.cumsum([0, *(len(flow.changes) for flow in model.flows.values())], dtype=np.int64),
            np.array([self.rows[name] for name, _ in changes], np.int64),
            np.array([amount for _, amount in changes], np.float64),
        )

    def _update(
        self, switches: Mapping[str, Expression], definitions: Mapping[str, Expression], whole: bool
    ) -> Generated:
        def rounded(people: Expression) -> Expression:
            return apply("floor", apply("+", people, 0.5)) if whole else people

        resets = {name: rounded(people) for name, people in self.equations.resets.items()}
        definitions = {**definitions, **{name: rounded(definitions[name]) for name in self.equations.headcounts}}
        state = [resets.get(name, Name(name)) for name in self.model.compartments]
        return self.compile([*switches.values(), *state], definitions)

    @cached_property
    def _start(self) -> Generated:
        names = [Name(name) for name in (*self.model.compartments, *self.equations.switches)]
        return self.compile(names, initial_definitions(self.model, self.equations))

    @cached_property
    def _inputs(self) -> Floats:
        return np.array(list(self.model.inputs.values()), dtype=float)[:, None]


def _in_order(parts: Sequence[Floats]) -> Floats:
    times = np.sort(np.concatenate(parts), axis=0)
    times[1:][times[1:] == times[:-1]] = np.inf
    times.sort(axis=0)
    return np.ascontiguousarray(times[: np.isfinite(times).any(axis=1).sum() + 1])


@lru_cache(maxsize=32)
def system_of(model: Definition, scenario: str | None = None) -> System:
    return System(model, scenario)
