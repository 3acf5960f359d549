"""The fitted parameters as a point with no bounds, and the prior density of that point."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from kermack.arrays import Floats
from kermack.engines.jit import inlined, kernel
from kermack.inference.walks import Walk
from kermack.model.definition import Prior
from kermack.model.priors import prior_quantile

_FAMILIES = ("uniform", "normal", "lognormal", "beta", "gamma", "exponential")
_UNIFORM, _NORMAL, _LOGNORMAL, _BETA, _GAMMA, _EXPONENTIAL = range(6)


class Space:
    """Points are `[point, parameter]`. One bound is removed by a logarithm, and two by a logit."""

    def __init__(self, priors: Mapping[str, Prior], walks: Sequence[Walk] = ()) -> None:
        self.priors, self.walks = dict(priors), walks
        self.dimensions = len(priors) + sum(len(walk.names) for walk in walks)
        low, high = np.array([(prior.low, prior.high) for prior in priors.values()]).reshape(-1, 2).T
        self._between = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
        self._beyond = np.flatnonzero(np.isfinite(low) ^ np.isfinite(high))
        self._origin = np.where(np.isfinite(low), low, high)
        self._direction = np.where(np.isfinite(low), 1.0, -1.0)[self._beyond]
        self._width = (high - low)[self._between]
        self._table = np.array(
            [(_FAMILIES.index(p.family), p.arguments[0], p.arguments[-1], p.low, p.high) for p in priors.values()],
            float,
        ).reshape(-1, 5)

    def values_and_log_prior(self, points: Floats, by_volume: bool = True) -> tuple[dict[str, Floats], Floats]:
        """The density is that of the points. Without `by_volume` it is that of the values."""
        values, log_prior = np.empty((len(self.priors), len(points))), np.zeros(len(points))
        _bound(self._table, np.ascontiguousarray(points), by_volume, values, log_prior)
        named: dict[str, Floats] = dict(zip(self.priors, values, strict=True))
        for walk in self.walks:
            with np.errstate(all="ignore"):
                levels, density = walk.levels_and_log_prior(points[:, len(named) :][:, : len(walk.names)], named)
                named, log_prior = named | levels, np.where(log_prior + density < np.inf, log_prior + density, -np.inf)
        return named, log_prior

    def points_of(self, values: Mapping[str, Floats | float]) -> Floats:
        """With every walk standing still. A value that lies on a bound is moved just inside it."""
        points = np.zeros((max(map(np.size, values.values()), default=1), self.dimensions))
        for column, name in enumerate(self.priors):
            points[:, column] = values[name]
        distance = self._direction * (points[:, self._beyond] - self._origin[self._beyond])
        share = np.clip((points[:, self._between] - self._origin[self._between]) / self._width, 1e-300, 1 - 1e-15)
        points[:, self._beyond] = np.log(np.maximum(distance, 1e-300))
        points[:, self._between] = np.log(share) - np.log1p(-share)
        return points

    def draw(self, random: np.random.Generator, count: int) -> Floats:
        values = {name: prior_quantile(prior, random.random(count)) for name, prior in self.priors.items()}
        own = np.broadcast_to(self.points_of(values)[:, : len(values)], (count, len(values)))
        return np.hstack([own, *(walk.draw(random, count, values) for walk in self.walks)])


@kernel
def _bound(table: Floats, points: Floats, by_volume: bool, values: Floats, log_prior: Floats) -> None:
    """Each row of `table` is a prior: its family, its first and last argument, and its bounds."""
    for row in range(len(table)):
        family, first, last, low, high = table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4]
        for index in range(len(points)):
            value = place = points[index, row]
            log_volume = 0.0
            if low > -np.inf and high < np.inf:
                odds = math.exp(-abs(place))
                value = low + (high - low) * ((1.0 if place > 0 else odds) / (1 + odds))
                log_volume = -abs(place) - 2 * math.log(1 + odds)
            elif low > -np.inf or high < np.inf:
                value, log_volume = low + math.exp(place) if low > -np.inf else high - math.exp(place), place
            values[row, index] = value
            log_prior[index] += _log_density(int(family), value, first, last) + (log_volume if by_volume else 0.0)
    for index in range(len(points)):
        log_prior[index] = log_prior[index] if log_prior[index] < np.inf else -np.inf


@inlined
def _log_density(family: int, x: float, first: float, last: float) -> float:
    """Up to a constant."""
    if family == _NORMAL:
        return -0.5 * ((x - first) / last) ** 2
    if family == _LOGNORMAL:
        return -0.5 * (math.log(x / first) / last) ** 2 - math.log(x)
    if family == _BETA:
        return (first - 1) * math.log(x) + (last - 1) * math.log1p(-x)
    if family == _GAMMA:
        return (first - 1) * math.log(x) - last * x
    return -first * x if family == _EXPONENTIAL else 0 * x
