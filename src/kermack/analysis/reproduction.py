"""R(t): how many people a case would infect if conditions stayed as they are at time t.

It is the spectral radius of the next-generation matrix F·V⁻¹ (van den Driessche and Watmough 2002), built from the
rates for each infected person in the current state. Where nobody is infected and all else is at rest, it is R0.
"""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from kermack.analysis.matrices import spectral_radii
from kermack.analysis.transmission import Transmission
from kermack.arrays import Floats
from kermack.engines.codegen import generate
from kermack.engines.system import System
from kermack.model.expression import COMPARISONS, Expression, Name, Number, apply, fold


def reproduction_numbers(system: System, transmission: Transmission, frame: Floats) -> Floats:
    """One for each lane. NaN where there is none, as when the infected never leave."""
    model, infected = system.model, transmission.infected
    places = {name: place for place, name in enumerate(infected)}
    held_rows = {_held(name): len(frame) + row for row, name in enumerate(model.compartments)}
    definitions = _with_held_copies(system.equations.definitions, model.compartments)
    varying = {*model.compartments, *system.equations.definitions}
    rates_of = generate(
        [_split(f.rate, varying)[0] for f in model.flows.values()], definitions, system.rows | held_rows
    )

    state = frame[: len(model.compartments)]
    both = np.vstack([frame, state])
    # An empty compartment is given a trace of a case, so that its rates for each person exist.
    least = 1e-6 * sum(frame[system.rows[name]] for name in infected) + 1e-12 * state.sum(axis=0) + 1e-200
    arising, leaving = np.zeros((2, frame.shape[1], len(infected), len(infected)))
    for cause, compartment in enumerate(infected):
        row = system.rows[compartment]
        both[row] = 0.0
        without = rates_of(both)
        both[row] = people = np.maximum(frame[row], least)
        with_them, both[row] = rates_of(both), frame[row]
        for (name, flow), rate, background in zip(model.flows.items(), with_them, without, strict=True):
            new, sources = name in transmission.infections, [source for source, change in flow.changes if change < 0]
            # An infected person who meets another is moved by their own rate, which is counted once, in their column.
            if not new and compartment not in sources and any(source in places for source in sources):
                continue
            with np.errstate(all="ignore"):
                each = (rate if compartment in sources else np.maximum(rate - background, 0)) / people
            for effect, change in ((places[c], change) for c, change in flow.changes if c in places):
                if new and change > 0:
                    arising[:, effect, cause] += change * each
                elif change > 0 or effect == cause:
                    leaving[:, effect, cause] -= change * each
    return spectral_radii(arising, leaving)


def _held(name: str) -> str:
    return f"held:{name}"


def _with_held_copies(definitions: Mapping[str, Expression], compartments: Collection[str]) -> dict[str, Expression]:
    varying, both = {*compartments, *definitions}, {}
    for name, expression in definitions.items():
        both[name], both[_held(name)] = _split(expression, varying)
    return both


def _split(expression: Expression, varying: Collection[str]) -> tuple[Expression, Expression]:
    """The expression with its denominators and tests held at the true state, and with everything held there.

    One more case must not change the population that its contacts are divided by, nor trip a threshold.
    """

    def combine(operator: str, arguments: Sequence[tuple[Expression, Expression]]) -> tuple[Expression, Expression]:
        live, held = zip(*arguments, strict=True)
        inverts = operator == "^" and getattr(held[1], "operator", None) == "neg"
        if operator in COMPARISONS or inverts:
            live = held
        elif operator == "/":
            live = (live[0], held[1])
        return apply(operator, *live), apply(operator, *held)

    def named(name: str) -> tuple[Expression, Expression]:
        return Name(name), Name(_held(name) if name in varying else name)

    return fold(expression, lambda value: (Number(value), Number(value)), named, combine)
