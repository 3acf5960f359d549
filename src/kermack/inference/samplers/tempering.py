"""Finds where a target's mass lies, by cooling a population from a wide base (Del Moral, Doucet and Jasra 2006).

Chains that start from its result are spread over the whole target, and over each mode that matters.
"""

from collections.abc import Callable

import numpy as np

from kermack.arrays import Floats
from kermack.inference.samplers.mixture import Mixture
from kermack.inference.samplers.proposals import Proposal, accepted

#: The base's log density at each point, and what the target's adds to it.
BaseAndGain = Callable[[Floats], tuple[Floats, Floats]]

_KEPT_SHARE = 0.5
_MOST_STAGES = 300
_MOST_MOVES = 30


class Tempering:
    def __init__(self, points: Floats, base_and_gain: BaseAndGain) -> None:
        self.points = points
        self._base, self._gain = base_and_gain(points)
        self._proposal, self._start = Proposal(Mixture.single(points)), points
        self._heat, self._stage, self._moves = 0.0, 0, 0

    @property
    def usable(self) -> int:
        """How many points have any density."""
        return int(np.isfinite(self._base + self._gain).sum())

    @property
    def is_done(self) -> bool:
        return self._heat >= 1 - 1e-12 and not self._moves

    def step(self, base_and_gain: BaseAndGain, random: np.random.Generator) -> None:
        if not self._moves:
            self.cool(random, self._stage >= _MOST_STAGES)
        points, heat, dimensions = self.points, self._heat, self.points.shape[1]
        proposed = self._proposal.propose(random, points)
        base, gain = base_and_gain(proposed.points)
        taken = accepted(random, base + heat * gain, self._base + heat * self._gain, proposed.log_ratio)
        self._proposal.credit(proposed, taken)
        points[taken], self._base[taken], self._gain[taken] = proposed.points[taken], base[taken], gain[taken]
        self._moves += 1
        has_mixed = self._moves > 3 and self._proposal.travel(self._start, points).mean() > 1.2 * dimensions
        if has_mixed or self._moves >= min(8 + 2 * dimensions, _MOST_MOVES):
            self._moves = 0

    def cool(self, random: np.random.Generator, all_the_way: bool) -> None:
        relative = np.where(np.isfinite(self._base + self._gain), self._gain, -np.inf)
        relative -= relative.max()
        rise = max(1 - self._heat, 1e-300)
        rise = rise if all_the_way else _next_rise(relative, rise)
        reached = np.cumsum(np.exp(rise * relative))
        levels = (np.arange(len(reached)) + random.random()) / len(reached) * reached[-1]
        chosen = np.searchsorted(reached, np.minimum(levels, np.nextafter(reached[-1], 0)), side="right")
        self.points, self._base, self._gain = self.points[chosen], self._base[chosen], self._gain[chosen]
        self._heat, self._stage, self._moves, self._start = self._heat + rise, self._stage + 1, 0, self.points.copy()
        if len(np.unique(chosen)) > 2 * self.points.shape[1]:
            self._proposal.adapt(Mixture.single(self.points))


def _next_rise(gains: Floats, most: float) -> float:
    """The largest rise in heat that keeps a set share of the population effective."""
    wanted = _KEPT_SHARE * np.isfinite(gains).sum()

    def effective(rise: float) -> float:
        weights = np.exp(rise * gains)
        return float(weights.sum() ** 2 / np.square(weights).sum())

    if effective(most) >= wanted:
        return most
    low, high = np.log(1e-300), np.log(most)
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if effective(np.exp(middle)) >= wanted else (low, middle)
    return float(np.exp(low))
