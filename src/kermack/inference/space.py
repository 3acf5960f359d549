"""The fitted parameters as a point with no bounds, and the prior density of that point."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from kermack.arrays import Floats
from kermack.inference.walks import Walk
from kermack.model.definition import Prior
from kermack.model.priors import prior_quantile

# Up to a constant, of the value x and the prior's first and last argument.
_LOG_DENSITIES: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "uniform": lambda x, low, high: 0 * x,
    "normal": lambda x, mean, sd: -0.5 * ((x - mean) / sd) ** 2,
    "lognormal": lambda x, median, sigma: -0.5 * (np.log(x / median) / sigma) ** 2 - np.log(x),
    "beta": lambda x, a, b: (a - 1) * np.log(x) + (b - 1) * np.log1p(-x),
    "gamma": lambda x, shape, rate: (shape - 1) * np.log(x) - rate * x,
    "exponential": lambda x, rate, _: -rate * x,
}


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
        families = np.array([prior.family for prior in priors.values()])
        first, last = (
            np.array([(prior.arguments[0], prior.arguments[-1]) for prior in priors.values()]).reshape(-1, 2).T
        )
        groups = {family: np.flatnonzero(families == family) for family in _LOG_DENSITIES if family in list(families)}
        self._groups = [(_LOG_DENSITIES[family], group, first[group], last[group]) for family, group in groups.items()]

    def values_and_log_prior(self, points: Floats, by_volume: bool = True) -> tuple[dict[str, Floats], Floats]:
        """The density is that of the points. Without `by_volume` it is that of the values."""
        values, log_prior = points[:, : len(self.priors)].copy(), np.zeros(len(points))
        with np.errstate(all="ignore"):
            if len(self._beyond):
                logs = points[:, self._beyond]
                values[:, self._beyond] = self._origin[self._beyond] + self._direction * np.exp(logs)
                log_prior += logs.sum(axis=1)
            if len(self._between):
                logits = points[:, self._between]
                log_share = -np.logaddexp(0, -logits)
                values[:, self._between] = self._origin[self._between] + self._width * np.exp(log_share)
                log_prior += (2 * log_share - logits).sum(axis=1)
            log_prior = log_prior if by_volume else np.zeros(len(points))
            for log_density, group, first, last in self._groups:
                log_prior += log_density(values[:, group], first, last).sum(axis=1)
            named = dict(zip(self.priors, values.T, strict=True))
            for walk in self.walks:
                levels, density = walk.levels_and_log_prior(points[:, len(named) :][:, : len(walk.names)], named)
                named, log_prior = named | levels, log_prior + density
        return named, np.where(log_prior < np.inf, log_prior, -np.inf)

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
