"""A model under one scenario, compiled: the layout of its frame, and the functions that the engines call.

A frame is an array `[row, lane]` that holds everything about each run at one moment. Its rows are the compartments,
each flow's count since the last saved row, the switches of triggered measures, the time, and the input parameters.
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
from kermack.model.checks import initial_definitions
from kermack.model.definition import Definition
from kermack.model.expression import TIME, Expression, Name
from kermack.model.scenarios import equations_under, input_name

#: In place of a compartment, at the open end of a flow.
OUTSIDE = -1


class Wiring(NamedTuple):
    """What the kernels know of a model."""

    compartments: int
    flows: int
    switches: int
    time_row: int
    rates: int
    next_switches: int
    sources: Integers
    targets: Integers
    #: The exits of one compartment form a chain, which ends in -1 both ways.
    previous_exit: Integers
    next_exit: Integers
    #: The flows by their place in those chains: all first exits, then all second ones, and so on.
    draw_order: Integers
    round_starts: Integers


class System:
    def __init__(self, model: Definition, scenario: str | None = None) -> None:
        self.model = model
        self.equations = equations_under(model, scenario)
        self.ode = ode_equations(model, self.equations)
        #: The names of the rows that are saved, which come first.
        self.columns = [*model.compartments, *model.flows]
        names = [*self.columns, *self.ode.switches, TIME, *map(input_name, model.inputs)]
        self.rows = {name: row for row, name in enumerate(names)}
        self.time_row = self.rows[TIME]
        self._fixed_breakpoints: dict[float, Floats] = {}

    def compile(self, expressions: Sequence[Expression]) -> Generated:
        return generate(expressions, self.equations.definitions, self.rows)

    def frame(self, runs: int, values: Mapping[str, Floats] | None = None) -> Floats:
        """A frame at t = 0, with the model's own parameters but for `values`. Spare lanes repeat the last run."""
        frame = np.zeros((len(self.rows), padded(runs)))
        frame[self.time_row + 1 :] = self._inputs
        for name, value in (values or {}).items():
            row = frame[self.rows[input_name(name)]]
            row[:runs] = value
            row[runs:] = row[runs - 1]
        frame[: len(self.model.compartments)] = self._initial_state(frame)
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
        if any(finder.inputs for finder in self.breakpoint_finders):
            return self._find_breakpoints(frame, end)
        if end not in self._fixed_breakpoints:
            self._fixed_breakpoints[end] = self._find_breakpoints(frame[:, :1], end)
        return np.repeat(self._fixed_breakpoints[end], frame.shape[1], axis=1)

    def _find_breakpoints(self, frame: Floats, end: float) -> Floats:
        lanes = frame.shape[1]
        found = [
            f.times({name: frame[self.rows[name]] for name in f.inputs}, lanes, end) for f in self.breakpoint_finders
        ]
        times = np.sort(np.concatenate([*found, np.full((1, lanes), np.inf)]), axis=0)
        times[1:][times[1:] == times[:-1]] = np.inf
        times.sort(axis=0)
        return np.ascontiguousarray(times[: np.isfinite(times).any(axis=1).sum() + 1])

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
    def longest_step(self) -> float:
        """A day, if a long ODE step could pass over a smooth pulse in time or over a trigger."""
        measures = [measure for scenario in self.model.scenarios.values() for measure in scenario]
        triggered = any(measure.when or measure.until_when for measure in measures)
        return 1.0 if triggered or any(finder.time_flows for finder in self.breakpoint_finders) else np.inf

    @cached_property
    def rates(self) -> Generated:
        definitions = self.equations.definitions | guarded_rates(self.model, self.equations.definitions)
        return generate([Name(f"rate:{name}") for name in self.model.flows], definitions, self.rows)

    @cached_property
    def ode_wiring(self) -> OdeWiring:
        ode = self.ode
        self._ode_code = [generate(e, ode.definitions, self.rows) for e in (ode.slopes, [*ode.switches.values()]) if e]
        slopes, next_switches = self._ode_code[0].address, self._ode_code[-1].address
        return OdeWiring(
            len(self.model.compartments), len(self.columns), len(ode.switches), self.time_row, slopes, next_switches
        )

    @cached_property
    def wiring(self) -> Wiring:
        model, switches = self.model, self.equations.switches
        sources = np.array([self.rows[f.source] if f.source else OUTSIDE for f in model.flows.values()], np.int64)
        targets = np.array([self.rows[f.target] if f.target else OUTSIDE for f in model.flows.values()], np.int64)
        count = len(model.compartments)
        return Wiring(
            count,
            len(model.flows),
            len(switches),
            self.time_row,
            self.rates.address,
            self._next_switches.address if switches else 0,
            sources,
            targets,
            *_exit_chains(sources),
        )

    @cached_property
    def _next_switches(self) -> Generated:
        return self.compile(list(self.equations.switches.values()))

    @cached_property
    def _initial_state(self) -> Generated:
        names = [Name(name) for name in self.model.compartments]
        return generate(names, initial_definitions(self.model, self.equations), self.rows)

    @cached_property
    def _inputs(self) -> Floats:
        return np.array(list(self.model.inputs.values()), dtype=float)[:, None]


@lru_cache(maxsize=32)
def system_of(model: Definition, scenario: str | None = None) -> System:
    return System(model, scenario)


def _exit_chains(sources: Integers) -> tuple[Integers, Integers, Integers, Integers]:
    previous, following, places = np.full((3, len(sources)), -1, np.int64)
    latest: dict[int, int] = {}
    for flow, source in enumerate(sources):
        places[flow] = 0
        if source != OUTSIDE and source in latest:
            previous[flow], following[latest[source]], places[flow] = latest[source], flow, places[latest[source]] + 1
        latest[source] = flow
    order = np.argsort(places, kind="stable").astype(np.int64)
    return previous, following, order, np.searchsorted(places[order], np.arange(places.max() + 2)).astype(np.int64)
