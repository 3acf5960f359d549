"""Samples a log density that a user wrote in Python."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from kermack.arrays import Floats
from kermack.errors import KermackError, shorten
from kermack.inference.samplers.budget import AS_ASKED, OUT_OF_TIME, Budget
from kermack.inference.samplers.metropolis import random_walk
from kermack.inference.samplers.schedule import Sampler
from kermack.inference.samplers.target import Target

MOST_DIMENSIONS, MOST_VALUES = 200, 100_000_000
#: The search for modes starts from a Student's t with these degrees of freedom, whose tails reach far.
_DEGREES = 3.0


@dataclass(frozen=True)
class Sampled:
    #: `[chain, draw, dimension]`
    points: Floats
    densities: Floats
    ended_by: str


class UserDensity:
    """Calls the user's function on `[point, dimension]`, and checks what it gives."""

    def __init__(self, function: Callable[[Any], Any], is_scalar: bool, is_vectorized: bool) -> None:
        self._function, self._is_scalar, self._is_vectorized = function, is_scalar, is_vectorized
        #: How many points gave NaN, and were taken to have no density.
        self.undefined = 0

    def __call__(self, points: Floats) -> Floats:
        given = (points[:, 0] if self._is_scalar else points).copy()
        with np.errstate(all="ignore"):
            results = self._function(given) if self._is_vectorized else [self._function(point) for point in given]
        try:
            densities = np.array(results, dtype=float).reshape(len(points))
        except (TypeError, ValueError):
            shown = shorten(repr(results if self._is_vectorized else results[0]))
            raise KermackError(f"log_density must give one number for each point, not {shown}.") from None
        for point in points[densities == np.inf][:1]:
            raise KermackError(f"log_density is infinite at {point.tolist()}. Give a density that has a finite height.")
        self.undefined += int(np.isnan(densities).sum())
        return np.where(np.isnan(densities), -np.inf, densities)


def numbers(name: str, given: Any) -> Floats:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if not values.size or not np.isfinite(values).all():
        raise KermackError(f"Give {name} as finite numbers, not {shorten(repr(given))}.")
    return values


def covariance_of(name: str, given: Any, size: int) -> Floats:
    """From one sd, an sd for each dimension, or a covariance matrix."""
    values = numbers(name, given)
    if values.shape in ((), (size,)) and (values > 0).all():
        return np.eye(size) * values**2
    if values.shape == (size, size) and np.allclose(values, values.T) and np.linalg.eigvalsh(values)[0] > 0:
        return values
    raise KermackError(f"Give {name} as an sd above 0, as {size} of them, or as a covariance matrix of that size.")


def by_default(density: UserDensity, start: Floats, spread: Floats | None, budget: Budget, seed: int) -> Sampled:
    random, size = np.random.default_rng(seed), len(start)
    if spread is None:
        # As wide as leaves a fair share of the points where the density exists.
        spread = np.diag(100 * np.maximum(start**2, 1))
        for _ in range(12):
            if np.isfinite(density(_around(start, spread, random, 200))).mean() >= 0.05:
                break
            spread = spread / 16
    precision = np.linalg.inv(spread)

    def base_and_gain(points: Floats) -> tuple[Floats, Floats]:
        radii = np.einsum("ij,ij->i", (points - start) @ precision, points - start)
        base = -0.5 * (_DEGREES + size) * np.log1p(radii / _DEGREES)
        return base, density(points) - base

    def draw(random: np.random.Generator, count: int) -> Floats:
        return np.vstack([start, _around(start, spread, random, 2 * count - 1)])

    sampler = Sampler(random, 0)
    sampler.run(Target(size, draw, base_and_gain), budget)
    return Sampled(*sampler.draws.arrays()[:2], sampler.ended_by)


def _around(start: Floats, spread: Floats, random: np.random.Generator, count: int) -> Floats:
    widening = np.sqrt(_DEGREES / random.chisquare(_DEGREES, (count, 1)))
    return start + widening * random.standard_normal((count, len(start))) @ np.linalg.cholesky(spread).T


def by_metropolis(
    density: UserDensity, starts: Floats, proposal: Floats | None, burn_in: int, budget: Budget, seed: int
) -> Sampled:
    if (burn_in + (budget.draws or 0)) * starts.size > MOST_VALUES:
        raise KermackError(f"This is past the limit of {MOST_VALUES:,} stored values. Ask for fewer draws or chains.")
    points, densities = random_walk(density, starts, proposal, burn_in, budget, np.random.default_rng(seed))
    return Sampled(points, densities, AS_ASKED if points.shape[1] == budget.draws else OUT_OF_TIME)
