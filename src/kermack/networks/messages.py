"""Whom to protect by message passing (Karrer and Newman 2010), which is exact where contacts form no short loops.

A message is the chance that a person would be infected without one of their contacts. Its adjoint is how many more
cases a rise in that chance would bring, so one pass values a dose for everyone at once, with no sampling noise.
"""

import numpy as np

from kermack.arrays import Floats, Integers
from kermack.data.graph import Graph
from kermack.engines.jit import kernel

_FIRST_PASSES, _PASSES, _EXCHANGED = 15, 4, 0.05
#: Messages are divided out again, so none may make infection certain.
_MOST_CHANCE = 0.999


def choose_by_messages(graph: Graph, chances: Floats, first_cases: int, doses: int, steps: int) -> Integers:
    """Gives the doses in so many steps to those who are worth most, and then exchanges some for as many steps."""
    chances, seeded = np.minimum(chances, _MOST_CHANCE), min(first_cases / (graph.size - doses), 0.5)
    is_open, messages, adjoints = np.ones(graph.size), np.full(graph.ends.shape, 0.5), np.zeros(graph.ends.shape)

    def values(passes: int) -> Floats:
        for _ in range(passes):
            escapes, onward, worth = np.full(graph.size, 1 - seeded), np.zeros(graph.size), np.zeros(graph.size)
            _pass(graph.ends, chances, is_open, messages, adjoints, escapes, onward, worth)
        return worth + 1 - escapes

    def protect(count: int, passes: int = _PASSES) -> None:
        is_open[np.argsort(-np.where(is_open, values(passes), -1), kind="stable")[:count]] = 0

    for step, count in enumerate(filter(None, np.diff(np.linspace(0, doses, steps + 1).astype(int)))):
        protect(count, _PASSES if step else _FIRST_PASSES)
    for step in range(steps):
        count = min(int(doses * _EXCHANGED * (1 - step / steps)) + 1, graph.size - doses)
        protect(count)
        is_open[np.argsort(np.where(is_open, np.inf, values(_PASSES)), kind="stable")[:count]] = 1
    return np.flatnonzero(is_open == 0)


@kernel
def _pass(
    ends: Integers,
    chances: Floats,
    is_open: Floats,
    messages: Floats,
    adjoints: Floats,
    escapes: Floats,
    onward: Floats,
    worth: Floats,
) -> None:
    """`messages[side, contact]` goes from `ends[side, contact]` to the other end."""
    for contact in range(len(chances)):
        for side in range(2):
            receiver, missed = np.uint32(ends[1 - side, contact]), 1 - chances[contact] * messages[side, contact]
            escapes[receiver] *= missed
            onward[receiver] += adjoints[1 - side, contact] / missed
    for contact in range(len(chances)):
        chance = chances[contact]
        missed = 1 - chance * messages[1, contact], 1 - chance * messages[0, contact]
        before = adjoints[0, contact], adjoints[1, contact]
        for side in range(2):
            sender = np.uint32(ends[side, contact])
            spared = escapes[sender] / missed[side]
            worth[sender] += before[side] * (1 - spared)
            messages[side, contact] = is_open[sender] * (1 - spared)
            others = max(onward[sender] - before[side] / missed[side], 0.0)
            adjoints[1 - side, contact] = min(chance * is_open[sender] * spared * (1 + others), len(escapes))
