"""Metropolis-Hastings proposals shaped like a cloud of points, with a ladder of step sizes.

A mixture of Student's t distributions is fitted to the cloud, and a point moves within a component that it belongs to.
Random walks suit any shape. The other moves are reversible for the mixture itself (t-preconditioned Crank-Nicolson:
Grumitt, Karamanis and Seljak 2024), so they can take long steps; the longest is an independent draw, which also jumps
between modes. Each rung is used as much as it has been moving the chains. That needs no target acceptance rate, which
a noisy density could not reach.
"""

import math
from typing import NamedTuple

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.engines.jit import helper, inlined, kernel
from kermack.inference.samplers.mixture import DEGREES, Mixture

_WALKS = np.array([1.0, 0.4, 0.12, 0.03, 0.005])
_TURNS = np.array([0.17, 0.28, 0.42, 0.6, 0.8, 1.0])
_RUNGS = len(_WALKS) + len(_TURNS)
_FIRST_TURN, _FRESH = len(_WALKS), _RUNGS - 1
_LEAST_SHARE, _WALK_SHARE = 0.008, 0.2


class Proposed(NamedTuple):
    points: Floats
    #: The log of q(old | new) / q(new | old).
    log_ratio: Floats
    #: The rung that each move used, and its `travel`.
    rungs: Integers
    travel: Floats


class Proposal:
    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture
        self._steps = np.concatenate([_WALKS * 2.38 / np.sqrt(mixture.dimensions), _TURNS])
        self._tries, self._travel = np.zeros(_RUNGS), np.zeros(_RUNGS)
        self._cumulative_shares = np.linspace(0, 1, _RUNGS + 1)[1:-1]

    def adapt(self, mixture: Mixture) -> None:
        """Takes a new shape, and favours the rungs that have travelled furthest."""
        self.mixture = mixture
        merit = (self._travel / np.maximum(self._tries, 1)) ** 2
        if merit.any():
            shares = merit / merit.sum() + _LEAST_SHARE
            # Long moves travel furthest on average, but only walks get a chain out of a tail that the mixture misses.
            walks = merit[: len(_WALKS)] + 1e-300
            shares[: len(_WALKS)] += _WALK_SHARE * walks / walks.sum()
            self._cumulative_shares = np.cumsum(shares / shares.sum())[:-1]
        self._tries, self._travel = self._tries / 4, self._travel / 4

    def propose(self, random: np.random.Generator, points: Floats) -> Proposed:
        mixture, levels = self.mixture, random.random((2, len(points)))
        rungs = self._cumulative_shares.searchsorted(levels[0])
        squares = random.chisquare(DEGREES + mixture.dimensions * (rungs < _FRESH))
        proposed, figures = random.standard_normal(points.shape), np.empty((2, len(points)))
        shape = mixture.centres, mixture.whiteners, mixture.log_heights
        chances = rungs, levels[1], squares
        _move(shape, mixture.shapes, mixture.log_weights, self._steps, chances, points, proposed, figures)
        return Proposed(proposed, figures[0], rungs, figures[1])

    def travel(self, old: Floats, new: Floats) -> Floats:
        """Each move's squared length, in units of the cloud's spread."""
        return np.square(self.mixture.standardised(new) - self.mixture.standardised(old)).sum(axis=1)

    @property
    def mean_travel(self) -> float:
        return float(self._travel.sum() / max(self._tries.sum(), 1))

    def credit(self, proposed: Proposed, taken: Flags) -> None:
        self._tries += np.bincount(proposed.rungs, minlength=_RUNGS)
        self._travel += np.bincount(proposed.rungs[taken], proposed.travel[taken], minlength=_RUNGS)


def accepted(random: np.random.Generator, new: Floats, old: Floats, log_ratio: Floats | float) -> Flags:
    """The Metropolis-Hastings test. A point with no density is never moved to."""
    with np.errstate(invalid="ignore"):
        return new + log_ratio + random.standard_exponential(len(new)) > old


@kernel
def _move(
    shape: tuple[Floats, Floats, Floats],
    roots: Floats,
    log_weights: Floats,
    steps: Floats,
    chances: tuple[Integers, Floats, Floats],
    points: Floats,
    proposed: Floats,
    figures: Floats,
) -> None:
    """`proposed` comes in as normal noise. `figures` gets each move's log ratio and its travel.

    `chances` are each point's rung, a uniform number that picks its component, and a chi-squared one.
    """
    centres, (components, size) = shape[0], shape[0].shape
    offsets, sizes = np.empty((2, components, size)), np.empty((2, 2, components))
    for index in range(len(points)):
        rung, point = chances[0][index], proposed[index]
        before = _place(shape, points[index], offsets[0], sizes[0])
        radii, parts = sizes[0, 0], sizes[0, 1]
        is_fresh, is_turn, step = rung == _FRESH, rung >= _FIRST_TURN, steps[rung]
        level, chosen = chances[1][index], 0
        while chosen < components - 1:
            level -= math.exp(log_weights[chosen] if is_fresh else parts[chosen] - before)
            if level < 0:
                break
            chosen += 1
        kept = math.sqrt(1 - step * step) if is_turn else 1.0
        step *= math.sqrt((DEGREES if is_fresh else radii[chosen]) / chances[2][index]) if is_turn else 1.0
        moved = offsets[1, 0]
        for axis in range(size):
            moved[axis] = kept * offsets[0, chosen, axis] + step * point[axis]
            point[axis] = centres[chosen, axis]
        for axis in range(size):
            _add_multiple(moved[axis], roots[chosen, axis], point)
        after = _place(shape, point, offsets[1], sizes[1])
        figures[0, index] = before - after + (0.0 if is_turn else sizes[1, 1, chosen] - parts[chosen])
        travel = 0.0
        for axis in range(size):
            travel += (offsets[1, components - 1, axis] - offsets[0, components - 1, axis]) ** 2
        figures[1, index] = travel


@helper
def _place(shape: tuple[Floats, Floats, Floats], point: Floats, offsets: Floats, sizes: Floats) -> float:
    """`Mixture.place` for one point, with its last two results in the rows of `sizes`. Returns the log density."""
    centres, whiteners, log_heights = shape
    highest, total = -np.inf, 0.0
    for component in range(len(centres)):
        offset, radius = offsets[component], DEGREES
        for axis in range(len(point)):
            offset[axis] = 0.0
        for axis in range(len(point)):
            _add_multiple(point[axis] - centres[component, axis], whiteners[component, axis], offset)
        for axis in range(len(point)):
            radius += offset[axis] * offset[axis]
        sizes[0, component] = radius
        sizes[1, component] = log_heights[component] - 0.5 * (DEGREES + len(point)) * math.log(radius)
        highest = max(highest, sizes[1, component])
    if len(centres) == 1:
        return highest
    for component in range(len(centres)):
        total += math.exp(sizes[1, component] - highest)
    return highest + math.log(total)


@inlined
def _add_multiple(factor: float, row: Floats, total: Floats) -> None:
    for axis in range(len(total)):
        total[axis] += factor * row[axis]
