"""How a kernel tells what went wrong in a lane, and how that is put into words.

A fault stops only its own lane, because in a fit it means a rejected proposal and nothing more.
"""

from typing import TYPE_CHECKING

from kermack.arrays import Floats
from kermack.engines.jit import helper
from kermack.engines.simd.lanes import WIDTH
from kermack.errors import KermackError

if TYPE_CHECKING:
    from kermack.engines.system import System

#: The rows of a fault table `[row, lane]`. `ITEM` is the compartment or flow concerned.
KIND, WHEN, ITEM, VALUE = range(4)
FAULT_ROWS = 4

#: Kinds below 0 leave a usable result.
VANISHED, OVERSHOT, HELD_AT_ZERO, STIFF, SLIDING = range(-5, 0)
BAD_START, BAD_RATE, NEGATIVE, TOO_MANY_STEPS, TOO_LARGE, BAD_EVENT, NO_NUMBER, UNBOUNDED = range(1, 9)

#: Doubles count people exactly well past this.
MOST_PEOPLE = 1e15


@helper
def record(faults: Floats, lane: int, kind: int, time: float, item: int, value: float) -> None:
    """Keeps a lane's first fault."""
    if faults[KIND, lane] == 0 or faults[KIND, lane] < 0 < kind:
        faults[KIND, lane], faults[WHEN, lane], faults[ITEM, lane], faults[VALUE, lane] = kind, time, item, value


@helper
def record_where(
    faults: Floats, lane: int, which: int, kind: int, frame: Floats, time_row: int, item: int, values: Floats
) -> None:
    """Records a fault for the lanes of a vector whose bits are set in `which`."""
    for offset in range(WIDTH):
        if (which >> offset) & 1:
            record(faults, lane + offset, kind, frame[time_row, lane + offset], item, values[item, lane + offset])


def describe_fault(system: "System", fault: Floats, context: str = "") -> str:
    model, item, value = system.model, int(fault[ITEM]), float(fault[VALUE])
    when = f"on {model.moment_text(fault[WHEN])}{context}"
    if fault[KIND] == BAD_RATE:
        name = list(model.flows)[item]
        remedy = "Look for a division by zero, an overflow, or a log or root of a negative number."
        if -float("inf") < value < 0:
            remedy = "This engine cannot run a flow backwards. Write max(0, ...), or add a flow the other way."
        return model.source.describe(("flows", name), f"The rate of '{name}' is {value:g} {when}. {remedy}")
    if fault[KIND] == TOO_MANY_STEPS:
        return (
            f"{model.source.name}: the solver gave up {when}, after {value:,.0f} steps. The model grows without "
            "bound, is both large and stiff, or has a rate that jumps back and forth with the state. Slow its fastest "
            "flow, or replace the jump with min or max."
        )
    if fault[KIND] == UNBOUNDED:
        remedy = "Look for a division by zero or a root of a negative number, or use a shorter dt."
        return f"{model.source.name}: the rates have no finite bound {when}, so events cannot be timed. {remedy}"
    if fault[KIND] == SLIDING:
        return (
            f"{model.source.name}: a rate jumps back and forth with the state {when}, which holds the model at its "
            "threshold. That was followed in short steps, to about 1%. For a measure that stays on for a while, use a "
            "scenario with when and until_when."
        )
    if fault[KIND] == STIFF:
        return f"{model.source.name} is stiff{context}, so it was handed to SciPy's LSODA solver."
    name = system.columns[item]
    messages = {
        BAD_START: f"'{name}' would start at {value:g}{context}. Make it a finite number, 0 or more.",
        NEGATIVE: f"'{name}' falls below zero {when}, because a rate is negative. Write max(0, ...) around it.",
        TOO_LARGE: f"'{name}' is past the limit of {MOST_PEOPLE:g} people {when}. Check the rates, or simulate less.",
        BAD_EVENT: f"An event sets '{name}' to {value:g} {when}. Make it a finite number, 0 or more.",
        NO_NUMBER: f"'{name}' stops being a number {when}. Look for a bad division, log or root in its rates or noise.",
        OVERSHOT: f"A step makes '{name}' negative ({value:.4g}) {when}. Use a shorter dt, or the ode engine.",
        HELD_AT_ZERO: f"'{name}' would go below zero {when}, and is held at 0, which adds people. Check its noise.",
        VANISHED: f"'{name}' fell below {value:g} {when}, past what is followed. It may not grow back as it should.",
    }
    return model.source.describe(("compartments", name), messages[int(fault[KIND])])


def fault_error(system: "System", fault: Floats, context: str = "") -> KermackError:
    return KermackError(describe_fault(system, fault, context))
