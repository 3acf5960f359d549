"""A mixture of Student's t distributions fitted to a cloud of points, as the shape for proposals."""

from typing import Self

import numpy as np

from kermack.arrays import Floats

DEGREES = 10.0
_SIZES = (2, 4, 7)
_ROUNDS = 25
#: The weight of a last component that spans the whole cloud, so that no region is left without proposals.
_WIDE_WEIGHT = 0.1


class Mixture:
    """The last component has the whole cloud's mean and covariance."""

    def __init__(self, weights: Floats, centres: Floats, covariances: Floats) -> None:
        self.dimensions, self.centres = centres.shape[1], centres
        self.log_weights = np.log(weights / weights.sum())
        self.shapes = np.linalg.cholesky(covariances).transpose(0, 2, 1)
        self._whiteners = np.linalg.inv(self.shapes)
        self._log_heights = self.log_weights - np.log(np.diagonal(self.shapes, axis1=1, axis2=2)).sum(axis=1)

    @classmethod
    def single(cls, cloud: Floats) -> Self:
        return cls(np.ones(1), cloud.mean(axis=0)[None], _covariance(cloud)[None])

    @classmethod
    def best(cls, cloud: Floats, random: np.random.Generator) -> Self:
        """Adds components while a fit to the cloud's first half explains its second half better."""
        seen, unseen = np.array_split(cloud, 2)
        size, score = 1, cls.single(seen).mean_log_density(unseen)
        for candidate in _SIZES:
            new_score = cls._of_size(seen, candidate, random).mean_log_density(unseen)
            if new_score < score + 0.03:
                break
            size, score = candidate, new_score
        return cls.single(cloud) if size == 1 else cls._of_size(cloud, size, random)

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

    def place(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """By `[component, point]`: the whitened offset, its squared length plus the degrees, and the log density."""
        offsets = (points - self.centres[:, None]) @ self._whiteners
        radii = DEGREES + np.einsum("kij,kij->ki", offsets, offsets)
        return offsets, radii, self._log_heights[:, None] - 0.5 * (DEGREES + self.dimensions) * np.log(radii)

    def mean_log_density(self, points: Floats) -> float:
        """Up to a constant that depends on the dimensions alone."""
        return float(np.logaddexp.reduce(self.place(points)[2]).mean())

    def standardised(self, points: Floats) -> Floats:
        return (points - self.centres[-1]) @ self._whiteners[-1]


def _covariance(cloud: Floats) -> Floats:
    covariance = np.atleast_2d(np.cov(cloud, rowvar=False))
    # Few distinct points span too few directions, and the chains could never leave those.
    ridge = 1e-9 if len(np.unique(cloud[:, 0])) > 3 * cloud.shape[1] else 0.05
    return covariance + np.diag(ridge * np.diag(covariance) + 1e-20 * cloud[0] ** 2 + 1e-30)
