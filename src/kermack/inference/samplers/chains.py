"""Many Metropolis-Hastings chains that step together and share one adapted proposal.

The density may be a noisy, unbiased estimate. With a guide, a cheap and rough version of the density, a move can be a
short chain on the guide that the true density then accepts or refuses whole (Liu 2001, section 9.4.3). That is
delayed acceptance over many steps, and it leaves the target exact however poor the guide is.
"""

from collections.abc import Callable

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.inference.samplers.bend import Bend
from kermack.inference.samplers.mixture import Mixture
from kermack.inference.samplers.proposals import Proposal, accepted

#: Takes points `[chain, dimension]`, and a key for each point's noise.
LogDensity = Callable[[Floats, Keys], Floats]
Guide = Callable[[Floats], Floats]

_MOST_POINTS_LEARNT_FROM = 6_000
#: Chains stick wherever the guide is narrower than the density, so it errs on the wide side.
_GUIDE_HEAT = 0.92


class Chains:
    def __init__(
        self,
        log_density: LogDensity,
        cloud: Floats,
        count: int,
        random: np.random.Generator,
        guide: Guide | None = None,
    ) -> None:
        self.log_density, self.guide, self.random = log_density, guide, random
        self.points = cloud[random.choice(len(cloud), count, replace=len(cloud) < count)]
        self.direct, self.guided = Proposal(Mixture.single(cloud)), Proposal(Mixture.single(cloud))
        self._tuned_guide = guide
        self._guided_share = 0.5 if guide else 0.0
        self._guide_steps = 2 + cloud.shape[1] // 2
        # For direct and for guided moves: how many were made, and how far they went.
        self._record = np.zeros((2, 2))
        self.refresh()

    def refresh(self) -> None:
        """Evaluates the density afresh, as is needed once it has been tuned."""
        self.keys = self._new_keys()
        self.densities = self.log_density(self.points, self.keys)

    def adapt(self, cloud: Floats, densities: Floats) -> None:
        """`cloud` holds recent points, chain after chain."""
        every = -(-len(cloud) // _MOST_POINTS_LEARNT_FROM)
        cloud, densities = cloud[::every], densities[::every]
        bend = Bend(cloud)
        mixture = Mixture.best(cloud - bend.offset(cloud), self.random)
        self.direct.adapt(mixture, bend)
        if self.guide:
            self.guided.adapt(mixture, bend)
            # Two independent points lie a squared distance of twice the dimensions apart.
            self._guide_steps = int(np.clip(2.5 * cloud.shape[1] / (self.guided.mean_travel + 1e-9), 3, 30))
            self._tuned_guide = _calibrated(self.guide, cloud, densities)
            direct, guided = self._record[:, 1] / np.maximum(self._record[:, 0], 1) + 1e-12
            # A guided move costs about half as much again. Some of each kind are kept, for where the other kind sticks.
            self._guided_share = float(np.clip(guided**2 / (guided**2 + 2 * direct**2), 0.1, 0.8))
            self._record /= 4

    def step(self) -> None:
        by_guide = self.guide is not None and self.random.random() < self._guided_share
        if by_guide:
            proposed, log_ratio = self._follow_guide()
        else:
            proposed, log_ratio, rungs = self.direct.propose(self.random, self.points)
        keys, densities = self._new_keys(), np.full(len(proposed), -np.inf)
        worth_trying = log_ratio > -np.inf
        if worth_trying.any():
            densities[worth_trying] = self.log_density(proposed[worth_trying], keys[worth_trying])
        moves = accepted(self.random, densities, self.densities, log_ratio)
        travel = moves * self.direct.travel(self.points, proposed)
        self._record[int(by_guide)] += 1, travel.mean()
        if not by_guide:
            self.direct.credit(rungs, travel)
        self.points[moves], self.densities[moves], self.keys[moves] = proposed[moves], densities[moves], keys[moves]

    def _follow_guide(self) -> tuple[Floats, Floats]:
        assert self._tuned_guide is not None
        points, opening = self.points.copy(), self._tuned_guide(self.points)
        heights = opening.copy()
        for _ in range(self._guide_steps):
            proposed, log_ratio, rungs = self.guided.propose(self.random, points)
            new_heights = self._tuned_guide(proposed)
            moves = accepted(self.random, new_heights, heights, log_ratio)
            self.guided.credit(rungs, moves * self.guided.travel(points, proposed))
            points[moves], heights[moves] = proposed[moves], new_heights[moves]
        # A chain that has not moved needs no new estimate.
        moved = (points != self.points).any(axis=1)
        return points, np.where(moved, opening - np.where(moved, heights, 0.0), -np.inf)

    def _new_keys(self) -> Keys:
        return self.random.bit_generator.random_raw(len(self.points))


def _calibrated(guide: Guide, cloud: Floats, densities: Floats) -> Guide:
    """The guide, flattened and tilted by least squares to follow the true density over the cloud."""
    heights = guide(cloud)
    known = np.isfinite(heights + densities)
    if len(np.unique(heights[known])) < 20 * cloud.shape[1]:
        return guide
    whole = Mixture.single(cloud)

    def features(points: Floats) -> Floats:
        # Bounded, so that far from the cloud it is the guide alone that speaks.
        offsets = np.clip(whole.standardised(points), -4, 4)
        return np.hstack([offsets, offsets**2])

    design = np.column_stack([heights[known] - heights[known].mean(), features(cloud[known]), np.ones(known.sum())])
    fitted = np.linalg.lstsq(design, densities[known], rcond=None)[0]
    if not fitted[0] > 0:
        return guide
    return lambda points: _GUIDE_HEAT * (fitted[0] * guide(points) + features(points) @ fitted[1:-1])
