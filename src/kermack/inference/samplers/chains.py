"""Many Metropolis-Hastings chains that step together and share one adapted proposal.

The density may be a noisy, unbiased estimate. With a guide, a cheap and rough version of the density, a move can be a
short chain on the guide that the true density then accepts or refuses whole (Liu 2001, section 9.4.3). That is
delayed acceptance over many steps, and it leaves the target exact however poor the guide is.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from kermack.arrays import Flags, Floats, Integers, Keys
from kermack.inference.samplers.flow import Flow, bent_back, straightened
from kermack.inference.samplers.mixture import Mixture
from kermack.inference.samplers.proposals import Proposal, accepted

#: Chains stick wherever the guide is narrower than the density, so it errs on the wide side.
_GUIDE_HEAT = 0.92
_LEAST_USEFUL_WEIGHT = 0.15


class Densities(NamedTuple):
    """Both take points `[chain, dimension]`, and `true` also a key for each point's noise."""

    true: Callable[[Floats, Keys], Floats]
    guide: Callable[[Floats], Floats] | None = None


class Chains:
    """They hold numbers only, so that a checkpoint can hold them."""

    _places: Floats
    _volumes: Floats

    def __init__(self, points: Floats, flow: Flow, mixture: Mixture, is_guided: bool) -> None:
        self.points = points
        self.densities: Floats = np.zeros(len(points))
        self.keys: Keys = np.zeros(len(points), np.uint64)
        self.direct, self.guided = Proposal(mixture), Proposal(mixture)
        self._guided_share = 0.5 if is_guided else 0.0
        self._guide_steps = 3 + points.shape[1] // 4
        #: The guide's weight, and then those of the features that tilt it.
        self._tilt = np.append(1.0, np.zeros(2 * points.shape[1]))
        # For direct and for guided moves: how many were made, and how far they went.
        self._record = np.zeros((2, 2))
        self.reshape(flow, mixture)

    def refresh(self, densities: Densities, random: np.random.Generator) -> None:
        """Evaluates the density afresh, as is needed at the start and once it has been tuned."""
        self.keys = random.bit_generator.random_raw(len(self.points))
        self.densities = densities.true(self.points, self.keys)

    def keep(self, chosen: Integers) -> None:
        self.points, self.densities, self.keys = self.points[chosen], self.densities[chosen], self.keys[chosen]
        self._places, self._volumes = self._places[chosen], self._volumes[chosen]

    def reshape(self, flow: Flow, mixture: Mixture) -> None:
        """`mixture` is the shape of the points once `flow` has straightened them."""
        self.flow = flow
        self._places, self._volumes = straightened(flow, self.points.copy())
        self.direct.adapt(mixture)
        self.guided.adapt(mixture)

    def tune_guide(self, cloud: Floats, densities: Floats, guide: Callable[[Floats], Floats]) -> None:
        # Two independent points lie a squared distance of twice the dimensions apart.
        self._guide_steps = int(np.clip(2.5 * cloud.shape[1] / (self.guided.mean_travel + 1e-9), 3, 30))
        direct, guided = self._record[:, 1] / np.maximum(self._record[:, 0], 1) + 1e-12
        # A guided move costs about half as much again. Some of each kind are kept, for where the other kind sticks.
        self._guided_share = float(np.clip(guided**2 / (guided**2 + 2 * direct**2), 0.1, 0.8))
        self._record /= 4
        heights = guide(cloud)
        known = np.isfinite(heights + densities)
        if len(np.unique(heights[known])) < 12 * cloud.shape[1]:
            self._tilt[1:] = 0.0
            return
        # The guide is flattened and tilted by least squares, to follow the true density over the cloud.
        features = self._features(straightened(self.flow, cloud[known])[0])
        design = np.column_stack([heights[known] - heights[known].mean(), features, np.ones(known.sum())])
        fitted = np.linalg.lstsq(design, densities[known], rcond=None)[0]
        if fitted[0] > _LEAST_USEFUL_WEIGHT:
            self._tilt = _GUIDE_HEAT * fitted[:-1]
        else:
            # Chance shapes this epidemic so much that its mean says little about the fit.
            self._guided_share = 0.0

    def step(self, densities: Densities, random: np.random.Generator) -> None:
        if densities.guide is not None and random.random() < self._guided_share:
            places, points, volumes, log_ratio = self._follow_guide(densities.guide, random)
            travel = self.direct.travel(self._places, places)
            taken = self._try(densities, random, places, points, volumes, log_ratio)
            self._record[1] += 1, travel[taken].sum() / len(points)
            return
        proposed = self.direct.propose(random, self._places)
        points, volumes = bent_back(self.flow, proposed.points)
        taken = self._try(
            densities, random, proposed.points, points, volumes, proposed.log_ratio + volumes - self._volumes
        )
        self.direct.credit(proposed, taken)
        if densities.guide is not None:
            self._record[0] += 1, proposed.travel[taken].sum() / len(points)

    def _try(
        self,
        densities: Densities,
        random: np.random.Generator,
        places: Floats,
        points: Floats,
        volumes: Floats,
        log_ratio: Floats,
    ) -> Flags:
        """Takes the moves that the true density accepts, and says which."""
        keys, worth_trying = random.bit_generator.random_raw(len(points)), log_ratio > -np.inf
        if worth_trying.all():
            heights = densities.true(points, keys)
        else:
            heights, log_ratio = np.full(len(points), -np.inf), np.where(worth_trying, log_ratio, 0.0)
            if worth_trying.any():
                heights[worth_trying] = densities.true(points[worth_trying], keys[worth_trying])
        taken = accepted(random, heights, self.densities, log_ratio)
        _take(taken, (places, self._places), (points, self.points), (volumes, self._volumes))
        _take(taken, (heights, self.densities), (keys, self.keys))
        return taken

    def _follow_guide(self, guide: Callable[[Floats], Floats], random: np.random.Generator) -> tuple[Floats, ...]:
        def tilted(points: Floats, places: Floats) -> Floats:
            return self._tilt[0] * guide(points) + self._features(places) @ self._tilt[1:]

        places, points, volumes = self._places.copy(), self.points.copy(), self._volumes.copy()
        opening = tilted(points, places)
        heights = opening.copy()
        for _ in range(self._guide_steps):
            proposed = self.guided.propose(random, places)
            new_points, new_volumes = bent_back(self.flow, proposed.points)
            new_heights = tilted(new_points, proposed.points)
            taken = accepted(random, new_heights + new_volumes, heights + volumes, proposed.log_ratio)
            self.guided.credit(proposed, taken)
            _take(
                taken, (proposed.points, places), (new_points, points), (new_volumes, volumes), (new_heights, heights)
            )
        # A chain that has not moved needs no new estimate.
        moved = (places != self._places).any(axis=1)
        return places, points, volumes, np.where(moved, opening - np.where(moved, heights, 0.0), -np.inf)

    def _features(self, places: Floats) -> Floats:
        # Bounded, so that far from the cloud it is the guide alone that speaks.
        offsets = np.clip(self.guided.mixture.standardised(places), -4, 4)
        return np.hstack([offsets, offsets**2])


def _take(taken: Flags, *new_and_old: tuple[Any, Any]) -> None:
    for new, old in new_and_old:
        np.copyto(old, new, where=taken[:, None] if old.ndim > 1 else taken)
