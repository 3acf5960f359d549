"""Rank-normalised split R-hat and effective sample sizes (Vehtari et al. 2021), as ArviZ computes them."""

from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats

MOST_R_HAT = 1.05
LEAST_ESS = 400


@dataclass(frozen=True)
class Diagnostics:
    """One value for each dimension. Where the chains never moved, R-hat is infinite and the ESS is 0."""

    r_hat: Floats
    ess_bulk: Floats

    @classmethod
    def of(cls, draws: Floats) -> "Diagnostics":
        """`draws` is `[chain, draw, dimension]`."""
        from arviz_stats.base import array_stats

        by_dimension = np.moveaxis(draws, -1, 0)
        with np.errstate(all="ignore"):
            r_hat = np.atleast_1d(array_stats.rhat(by_dimension))
            ess = np.atleast_1d(array_stats.ess(by_dimension, method="bulk"))
        usable = np.isfinite(r_hat) & np.isfinite(ess)
        return cls(np.where(usable, r_hat, np.inf), np.where(usable, ess, 0.0))

    def meet(self, most_r_hat: float = MOST_R_HAT, least_ess: float = LEAST_ESS) -> bool:
        return bool(self.r_hat.max() <= most_r_hat and self.ess_bulk.min() >= least_ess)


def unmixed_share(draws: Floats) -> float:
    """The largest share of any dimension's variance that lies between half-chains: a quick stand-in for R-hat.

    It is 1 for chains that stand still, and about the steps that they take to forget over the steps in a half.
    """
    half = draws.shape[1] // 2
    halves = draws[:, : 2 * half].reshape(2 * len(draws), half, -1)
    between, within = halves.mean(axis=1).var(axis=0), halves.var(axis=1).mean(axis=0)
    varies = between + within > 0
    return float(np.max(between[varies] / (between + within)[varies])) if varies.any() else 1.0
