"""Metropolis-Hastings proposals shaped like a cloud of points, with a ladder of step sizes.

A mixture of Student's t distributions is fitted to the cloud, and a point moves within a component that it belongs to.
Random walks suit any shape. The other moves are reversible for the mixture itself (t-preconditioned Crank-Nicolson:
Grumitt, Karamanis and Seljak 2024), so they can take long steps; the longest is an independent draw, which also jumps
between modes. Each rung is used as much as it has been moving the chains. That needs no target acceptance rate, which
a noisy density could not reach.
"""

import numpy as np

from kermack.arrays import Flags, Floats, Integers
from kermack.inference.samplers.mixture import DEGREES, Mixture

_WALKS = np.array([1.0, 0.4, 0.12, 0.03, 0.005])
_TURNS = np.array([0.17, 0.28, 0.42, 0.6, 0.8, 1.0])
_RUNGS = len(_WALKS) + len(_TURNS)
_LEAST_SHARE, _WALK_SHARE = 0.008, 0.2


class Proposal:
    def __init__(self, mixture: Mixture) -> None:
        self.mixture = mixture
        self._steps = np.concatenate([_WALKS * 2.38 / np.sqrt(mixture.dimensions), _TURNS])
        self._kept = np.concatenate([np.ones(len(_WALKS)), np.sqrt(1 - _TURNS**2)])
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

    def propose(self, random: np.random.Generator, points: Floats) -> tuple[Floats, Floats, Integers]:
        """New points, the log of q(old | new) / q(new | old), and the rung that each used."""
        mixture, each = self.mixture, np.arange(len(points))
        rungs = np.searchsorted(self._cumulative_shares, random.random(len(points)))
        is_turn, is_fresh = rungs >= len(_WALKS), rungs == _RUNGS - 1
        offsets, radii, parts = mixture.place(points)
        odds = np.where(is_fresh, mixture.log_weights[:, None], parts)
        chosen = (odds + random.gumbel(size=odds.shape)).argmax(axis=0)
        freedom = DEGREES + np.where(is_fresh, 0, mixture.dimensions)
        widening = np.sqrt(np.where(is_fresh, DEGREES, radii[chosen, each]) / random.chisquare(freedom))
        steps = self._steps[rungs] * np.where(is_turn, widening, 1.0)
        moved = self._kept[rungs, None] * offsets[chosen, each] + steps[:, None] * random.standard_normal(points.shape)
        proposed = mixture.centres[chosen] + (moved @ mixture.shapes)[chosen, each]
        new_parts = mixture.place(proposed)[2]
        log_ratio = np.logaddexp.reduce(parts) - np.logaddexp.reduce(new_parts)
        log_ratio += np.where(is_turn, 0.0, new_parts[chosen, each] - parts[chosen, each])
        return proposed, log_ratio, rungs

    def travel(self, old: Floats, new: Floats) -> Floats:
        """Each move's squared length, in units of the cloud's spread."""
        return np.square(self.mixture.standardised(new) - self.mixture.standardised(old)).sum(axis=1)

    @property
    def mean_travel(self) -> float:
        return float(self._travel.sum() / max(self._tries.sum(), 1))

    def credit(self, rungs: Integers, moves: Integers, travel: Floats) -> None:
        """`travel` is that of the points that moved."""
        self._tries += np.bincount(rungs, minlength=_RUNGS)
        self._travel += np.bincount(rungs[moves], travel, minlength=_RUNGS)


def accepted(random: np.random.Generator, new: Floats, old: Floats, log_ratio: Floats | float) -> Flags:
    """The Metropolis-Hastings test. A point with no density is never moved to."""
    with np.errstate(invalid="ignore"):
        return new - old + log_ratio > -random.standard_exponential(len(new))
