"""The level and growth of log(1 + count), from a bank of robust Kalman filters.

Each filter is a damped local linear trend with its own reporting noise and its own drift in growth, and is weighted by
how well it has predicted lately. A surprise may be chance, a faulty report or a lasting shift. The three are merged
into one normal (Harrison and Stevens 1976), whose width lets the next count settle which it was.
"""

from dataclasses import dataclass

import numpy as np

from kermack.arrays import Floats

#: The variances of each filter: of a report around the level, and of a step's change in growth.
_NOISE, _DRIFT = (grid.ravel() ** 2 for grid in np.meshgrid([0.015, 0.05, 0.17, 0.6], [0.04, 0.1, 0.25, 0.6]))
_LOG_PRIOR = -0.5 * (np.log(_NOISE / 0.06**2) / 2.4) ** 2 - 0.5 * (np.log(_DRIFT / 0.11**2) / 1.4) ** 2
_DAMPING, _MEMORY = 0.88, 0.85
#: Odds against chance. A report falls short, by being late or incomplete, more often than it overshoots.
_SHORTFALL, _BACKLOG = 0.04, 0.015
#: The same for a lasting shift, down or up.
_DROP, _JUMP = 0.001, 0.005
_FIRST_GROWTH_VARIANCE = 0.25
#: Real counts scatter more than Poisson's, even where they are small.
_SCATTER = 1.5
LARGEST_LOG = 34.0


@dataclass(frozen=True)
class Trend:
    """Each is `[step]`."""

    level: Floats
    growth: Floats
    level_variance: Floats
    noise: Floats
    drift: Floats
    #: The chance that the step's count is a faulty report.
    faulty: Floats


def chance_variance(count: Floats) -> Floats:
    """About that of log(1 + a Poisson count)."""
    return (count + 0.3) / (count + 1.3) ** 2


def trend_of(counts: Floats, first_growth: float = 0.0) -> Trend:
    """NaN is missing. The first count must be there."""
    size = len(_NOISE)
    level, growth, score = np.full(size, np.log1p(counts[0])), np.full(size, first_growth), np.zeros(size)
    # The covariance of level and growth.
    ll, lg, gg = _NOISE + _SCATTER * chance_variance(counts[0]), np.zeros(size), np.full(size, _FIRST_GROWTH_VARIANCE)
    states = np.zeros((len(counts), 5, size))
    states[0, :3] = level, growth, ll
    for step, count in enumerate(counts[1:].tolist(), start=1):
        growth = _DAMPING * growth
        level, gg = level + growth, _DAMPING**2 * gg + _DRIFT
        ll, lg = ll + 2 * _DAMPING * lg + gg, _DAMPING * lg + gg
        score, faulty = _MEMORY * score, np.zeros(size)
        if not np.isnan(count):
            expected = np.expm1(np.minimum(np.maximum(level, 0), LARGEST_LOG))
            noise, error = _NOISE + _SCATTER * chance_variance((count + expected) / 2), np.log1p(count) - level
            squared, usual = error * error, ll + noise
            wide = usual + 1 + squared
            by_chance, heavy = np.exp(-0.5 * squared / usual) / np.sqrt(usual), (usual + 1) / wide**1.5
            # With next to no cases there are few to hold back, and a jump is more likely an outbreak.
            by_fault = heavy * np.where(error < 0, _SHORTFALL, _BACKLOG * (expected + 2) / (expected + 10))
            by_shift = heavy * np.where(error < 0, _DROP, _JUMP)
            density = by_chance + by_fault + by_shift
            chance, shift, faulty = by_chance / density, by_shift / density, by_fault / density
            # The gains of level and of growth: by chance, after a shift, and on average.
            kl, kg, sl, sg = ll / usual, lg / usual, 1 - noise / wide, lg / wide
            ml, mg = chance * kl + shift * sl, chance * kg + shift * sg
            ll, lg, gg = (
                ll - chance * kl * ll + shift * (noise * sl - ll) + squared * (chance * kl**2 + shift * sl**2 - ml**2),
                lg - ml * lg + squared * (chance * kl * kg + shift * sl * sg - ml * mg),
                gg - mg * lg + squared * (chance * kg**2 + shift * sg**2 - mg**2),
            )
            level, growth, score = level + ml * error, growth + mg * error, score + np.log(density)
        states[step] = level, growth, ll, faulty, score
    return _averaged(*states.transpose(1, 0, 2))


def _averaged(levels: Floats, growths: Floats, variances: Floats, faulty: Floats, scores: Floats) -> Trend:
    weights = np.exp(scores + _LOG_PRIOR - (scores + _LOG_PRIOR).max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)

    def mean(values: Floats) -> Floats:
        return (weights * values).sum(axis=1)

    level = mean(levels)
    variance = mean(variances + (levels - level[:, None]) ** 2)
    drift = np.exp(mean(np.log(_DRIFT)))
    return Trend(np.clip(level, 0, LARGEST_LOG), mean(growths), variance, mean(_NOISE), drift, mean(faulty))
