"""Warm-up: rounds of growing length, after each of which the proposal is fitted anew, until the chains agree.

A noisy density is warmed up twice. The rehearsal is on its guide, where learning a flow costs little.
"""

import numpy as np

from kermack.inference.samplers.chains import Chains
from kermack.inference.samplers.diagnostics import unmixed_share
from kermack.inference.samplers.draws import Draws
from kermack.inference.samplers.mixture import Mixture
from kermack.inference.samplers.shaping import best_shape, from_slopes, new_flow
from kermack.inference.samplers.target import Target

FIRST_ROUND = 24
#: Many chains share the cost of a step. In long rounds, and for sampling, few long ones serve better.
FIRST_CHAINS, _CHAINS, COSTLY_CHAINS, _FEWEST_CHAINS = 128, 64, 32, 16
_MANY_DIMENSIONS, _GREAT_EFFORT = 24, 192
_KEPT_OF_A_ROUND, _MOST_ROUNDS, _MOST_REHEARSALS, _FEWEST_NOISY_ROUNDS = 200, 14, 7, 3
#: A warm-up ends when no more of any variance than this lies between chains. That is an R-hat of 1.15.
_WARM_SHARE, _REHEARSED_SHARE = 0.25, 0.4
#: Chains that take more steps than these to forget their place are worth a new mixture, and a new flow.
_SLOW, _VERY_SLOW = 4.0, 12.0
_SLOPED_ROUNDS = 4


class WarmUp:
    def __init__(self, chains: Chains, target: Target, effort: int, random: np.random.Generator) -> None:
        """An `effort` of 0 is for the smooth density."""
        self.chains, self.draws = chains, Draws(_KEPT_OF_A_ROUND)
        self.effort = effort and target.tuned(effort, chains.points, random)
        self.is_rehearsal = target.noisy is not None and not effort
        self.length, self._rounds = FIRST_ROUND, 0
        self._earlier = chains.points[:, None, :][:, :0].copy()
        chains.refresh(target.densities(self.effort), random)

    def step(self, target: Target, random: np.random.Generator, is_late: bool) -> bool:
        """Returns whether the warm-up is over."""
        self.chains.step(target.densities(self.effort), random)
        self.draws.add(self.chains)
        is_late &= self.draws.is_usable
        if self.draws.steps < self.length and not is_late:
            return False
        share = self._adapt(target, random, is_late)
        self._rounds += 1
        if self.is_rehearsal:
            is_over = share < _REHEARSED_SHARE or self._rounds >= _MOST_REHEARSALS
        else:
            is_over = share < _WARM_SHARE and self._rounds >= (_FEWEST_NOISY_ROUNDS if self.effort else 1)
        if is_over or is_late or self._rounds >= _MOST_ROUNDS:
            self._thin(COSTLY_CHAINS if self.is_rehearsal or target.dimensions > _MANY_DIMENSIONS else _CHAINS)
            return True
        self.length, self.draws = self.length * 8 // 5, Draws(_KEPT_OF_A_ROUND)
        self._thin(_CHAINS if self.length > _KEPT_OF_A_ROUND else FIRST_CHAINS)
        if self.effort and self.effort != (effort := target.tuned(self.effort, self.chains.points, random)):
            self.effort = effort
            self.chains.refresh(target.densities(effort), random)
        return False

    def relearn(self, draws: Draws, random: np.random.Generator) -> None:
        """Fits the proposal anew to long chains, with more weight on those that stand apart."""
        chains, (points, densities, _) = self.chains, draws.arrays()
        apart = np.abs(points.mean(axis=1) - points.mean(axis=(0, 1))) / np.maximum(points.std(axis=(0, 1)), 1e-300)
        strays = np.argsort(-apart.max(axis=1))[: len(points) // 16]
        picked = np.concatenate([np.arange(len(points)), *[strays] * 4])
        # The test is on a stretch from the middle of every chain, since only one may know the region.
        order = np.argsort(np.arange(points.shape[1]) * 5 // points.shape[1] == 2, kind="stable")
        cloud = points[picked][:, order].swapaxes(0, 1).reshape(-1, points.shape[2])
        flows = [chains.flow, new_flow(cloud, densities[picked][:, order].T.ravel(), random)]
        flow, mixture = best_shape(cloud, flows, random)
        chains.reshape(flow, mixture.hedged())

    def _thin(self, count: int) -> None:
        count = _FEWEST_CHAINS if self.effort >= _GREAT_EFFORT else count
        if len(self.chains.points) > count:
            self.chains.keep(np.arange(0, len(self.chains.points), len(self.chains.points) // count))

    def _adapt(self, target: Target, random: np.random.Generator, is_late: bool) -> float:
        """Returns how far the chains were from agreeing."""
        chains, (points, densities, _) = self.chains, self.draws.arrays()
        share = unmixed_share(np.dstack([points, np.maximum(densities, -1e100)]))
        memory, settled = share * self.draws.steps / 2, slice(points.shape[1] // 5, None)
        cloud, heights = points[:, settled].reshape(-1, points.shape[2]), densities[:, settled].ravel()
        flows = [chains.flow]
        if memory > (_SLOW if self.is_rehearsal else _VERY_SLOW) and self._rounds and not (self.effort or is_late):
            flows.append(new_flow(cloud, heights, random))
        if self.effort:
            # These steps are dear, so one round's points are few. The round before is used too.
            both = np.concatenate([self._earlier[:: len(self._earlier) // len(points)], points[:, settled]], axis=1)
            flow, mixture = best_shape(both.reshape(-1, points.shape[2]), flows, random)
            chains.reshape(flow, mixture.hedged())
            chains.tune_guide(cloud, heights, target.guide)
            self._earlier = points[:, points.shape[1] // 2 :]
        elif memory > _SLOW and self._rounds:
            # The mixture in use may know a small mode that a new one would overlook.
            ready = [] if chains.flow or len(chains.direct.mixture.centres) == 1 else [chains.direct.mixture]
            is_large = target.dimensions > _MANY_DIMENSIONS and not is_late
            sloped = from_slopes(cloud, target.guide, random) if is_large else []
            if sloped and self._rounds <= _SLOPED_ROUNDS:
                # The cloud is still too narrow to judge by, because tempering leaves few ancestors in many dimensions.
                chains.reshape((), sloped[0])
            else:
                chains.reshape(*best_shape(cloud, flows, random, [*ready, *sloped]))
        else:
            is_plain = not chains.flow and len(chains.direct.mixture.centres) == 1
            chains.reshape(chains.flow, Mixture.single(cloud) if is_plain else chains.direct.mixture)
        return share
