"""All that a sampler knows of what it samples."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats, Keys
from kermack.inference.samplers.chains import Densities
from kermack.inference.samplers.tempering import BaseAndGain

#: The variance of a log density's estimate at which the sampler does most for its time (Doucet et al. 2015).
_WANTED_VARIANCE = 1.0
#: A flow is poor beyond the points that it was trained on, and the true density tends to be wider than its guide.
_REHEARSAL_HEAT = 0.7


@dataclass(frozen=True)
class Target:
    dimensions: int
    #: Gives so many points from the base.
    draw: Callable[[np.random.Generator, int], Floats]
    #: The density, or a cheap and rough version of it if `noisy` is given.
    smooth: BaseAndGain
    #: An unbiased estimate, from points, a key for each, and an effort such as a number of particles.
    noisy: Callable[[Floats, Keys, int], tuple[Floats, Floats]] | None = None
    #: The efforts to choose from, in order.
    efforts: range = range(0)

    @property
    def population(self) -> int:
        return 256 + 32 * min(self.dimensions, 24)

    def guide(self, points: Floats) -> Floats:
        return np.add(*self.smooth(points))

    def densities(self, effort: int) -> Densities:
        """With an effort of 0, the smooth density is taken as the true one."""
        noisy, heat = self.noisy, 1.0 if self.noisy is None else _REHEARSAL_HEAT
        if noisy is None or not effort:
            return Densities(lambda points, keys: heat * self.guide(points))
        return Densities(lambda points, keys: np.add(*noisy(points, keys, effort)), self.guide)

    def cooling(self, effort: int, random: np.random.Generator) -> BaseAndGain:
        noisy = self.noisy
        if noisy is None or not effort:
            return self.smooth
        return lambda points: noisy(points, random.bit_generator.random_raw(len(points)), effort)

    def tuned(self, effort: int, points: Floats, random: np.random.Generator) -> int:
        """Scales the effort to the variance that the estimate shows at some of the points."""
        if len(self.efforts) < 2:
            return effort
        repeats = 8
        estimates = self.cooling(effort, random)(np.repeat(points[:12], repeats, axis=0))[1]
        variance = np.quantile(np.maximum(estimates, -1e100).reshape(-1, repeats).var(axis=1, ddof=1), 0.6)
        excess = variance / _WANTED_VARIANCE if np.isfinite(estimates).mean() > 0.5 else np.inf
        if 0.7 < excess < 1.3:
            return effort
        wanted = effort * min(max(excess, 0.5), 4)
        return self.efforts[min(int(np.searchsorted(self.efforts, wanted)), len(self.efforts) - 1)]
