"""A mixture of Student's t distributions fitted to a cloud of points, as the shape for proposals."""

from typing import Self

import numpy as np

from kermack.arrays import Flags, Floats

DEGREES = 10.0
_SIZES = (2, 4, 7)
_ROUNDS = 15
#: The weight of a last component that spans the whole cloud, so that no region is left without proposals.
_WIDE_WEIGHT = 0.1
_HEDGE_WEIGHT = 0.25


class Mixture:
    """The last component has the whole cloud's mean and covariance."""

    def __init__(self, weights: Floats, centres: Floats, covariances: Floats) -> None:
        self.dimensions, self.centres = centres.shape[1], centres.copy()
        self.log_weights = np.log(weights / weights.sum())
        self.shapes = np.linalg.cholesky(covariances).transpose(0, 2, 1).copy()
        self.whiteners = np.linalg.inv(self.shapes)
        self.log_heights = self.log_weights - np.log(np.diagonal(self.shapes, axis1=1, axis2=2)).sum(axis=1)

    @classmethod
    def single(cls, cloud: Floats) -> Self:
        return cls(np.ones(1), cloud.mean(axis=0)[None], _covariance(cloud)[None])

    @classmethod
    def best(cls, seen: Floats, unseen: Floats, random: np.random.Generator) -> tuple[Self, float]:
        """Adds components while a fit to `seen` explains `unseen` better. Also returns how well."""
        best = cls.single(seen)
        score = float(best.log_density(unseen).mean())
        for size in _SIZES:
            candidate = cls._of_size(seen, size, random)
            if (new_score := float(candidate.log_density(unseen).mean())) < score + 0.03:
                break
            best, score = candidate, new_score
        return cls.single(np.vstack([seen, unseen])) if len(best.centres) == 1 else best, score

    @classmethod
    def _of_size(cls, cloud: Floats, size: int, random: np.random.Generator) -> Self:
        """Expectation-maximisation, from centres chosen far apart."""
        whole = _covariance(cloud)
        standard, distances = cls.single(cloud).standardised(cloud), np.empty((size, len(cloud)))
        for component in range(size):
            odds = distances[:component].min(axis=0) + 1e-12 if component else np.ones(len(cloud))
            distances[component] = np.square(standard - random.choice(standard, p=odds / odds.sum())).sum(axis=1)
        shares = 1.0 * (distances == distances.min(axis=0))
        for _ in range(_ROUNDS):
            weights = shares.sum(axis=1) + 1e-9
            centres = (shares @ cloud + 1e-9 * cloud[0]) / weights[:, None]
            offsets = cloud - centres[:, None]
            scatter = (offsets * shares[:, :, None]).transpose(0, 2, 1) @ offsets
            # Each leans on the components' common spread, as its own rests on few independent points.
            common, lean = scatter.sum(axis=0) / len(cloud) + 1e-6 * whole, 5 * cloud.shape[1]
            covariances = (scatter + lean * common) / (weights + lean)[:, None, None]
            parts = cls(weights, centres, covariances).place(cloud)[2]
            shares = np.exp(parts - parts.max(axis=0))
            shares /= shares.sum(axis=0)
        return cls(
            np.append(weights, _WIDE_WEIGHT * len(cloud)),
            np.vstack([centres, cloud.mean(axis=0)]),
            np.concatenate([covariances, whole[None]]),
        )

    def hedged(self) -> "Mixture":
        """With a wider copy of the last component, for the tails that a small cloud has not reached."""
        covariances = self.shapes.swapaxes(1, 2) @ self.shapes
        wider = (1 + 4 / np.sqrt(self.dimensions)) * covariances[-1]
        return Mixture(
            np.insert(np.exp(self.log_weights), 0, _HEDGE_WEIGHT),
            np.insert(self.centres, 0, self.centres[-1], axis=0),
            np.insert(covariances, 0, wider, axis=0),
        )

    def place(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """By `[component, point]`: the whitened offset, its squared length plus the degrees, and the log density."""
        offsets = (points - self.centres[:, None]) @ self.whiteners
        radii = DEGREES + np.einsum("kij,kij->ki", offsets, offsets)
        return offsets, radii, self.log_heights[:, None] - 0.5 * (DEGREES + self.dimensions) * np.log(radii)

    def log_density(self, points: Floats) -> Floats:
        """Up to a constant that depends on the dimensions alone."""
        return np.asarray(np.logaddexp.reduce(self.place(points)[2]))

    def holds(self, points: Floats) -> Flags:
        """Whether each point lies well within a component. The one that spans the others does not count."""
        radii = self.place(points)[1][: max(len(self.centres) - 1, 1)] - DEGREES
        return np.asarray((radii < 2 * self.dimensions + 9).any(axis=0))

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        """From the last component."""
        widening = np.sqrt(DEGREES / random.chisquare(DEGREES, (count, 1)))
        return self.centres[-1] + widening * random.standard_normal((count, self.dimensions)) @ self.shapes[-1]

    def beside(self, other: "Mixture", share: float, cloud: Floats) -> "Mixture":
        """With `other` as one more component, of this weight. `cloud` covers both."""
        own, whole = slice(max(len(self.centres) - 1, 1)), Mixture.single(cloud)
        weights = np.exp(self.log_weights[own])
        shapes = np.concatenate([self.shapes[own], other.shapes, whole.shapes])
        return Mixture(
            np.append((1 - share) * weights / weights.sum(), [share, _WIDE_WEIGHT]),
            np.vstack([self.centres[own], other.centres, whole.centres]),
            shapes.swapaxes(1, 2) @ shapes,
        )

    def standardised(self, points: Floats) -> Floats:
        return (points - self.centres[-1]) @ self.whiteners[-1]


def _covariance(cloud: Floats) -> Floats:
    covariance = np.atleast_2d(np.cov(cloud, rowvar=False))
    # Few distinct points span too few directions, and the chains could never leave those.
    ridge = 1e-9 if len(np.unique(cloud[:, 0])) > 3 * cloud.shape[1] else 0.05
    return covariance + np.diag(ridge * np.diag(covariance) + 1e-20 * cloud[0] ** 2 + 1e-30)
